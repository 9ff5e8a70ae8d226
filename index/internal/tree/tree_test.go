package tree_test

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/rdapid/rdapid/index/internal/tree"
	"github.com/rdapid/rdapid/index/internal/tree/treetest"
	"github.com/rdapid/rdapid/rdap"
)

func checkIntervals(t *testing.T, frozen *tree.Tree, items treetest.Items, prefix string) {
	t.Helper()
	want := items.Where(func(value string) bool { return strings.HasPrefix(value, prefix) })
	slices.SortStableFunc(want, func(a, b uint32) int { return strings.Compare(items[a], items[b]) })
	interval := frozen.StartingWith(items, prefix)
	for _, descending := range []bool{false, true} {
		var blocks [][]uint32
		interval.Scan(descending, func(b tree.Block, from, to int) bool {
			var some []uint32
			for i := from; i < to; i++ {
				some = append(some, b.Item(i))
			}
			blocks = append(blocks, some)
			return true
		})
		if descending {
			slices.Reverse(blocks)
		}
		if got := slices.Concat(blocks...); !slices.Equal(got, want) || interval.Len() != len(want) {
			t.Fatalf("%q, descending %t: %d entries %v, want %v", prefix, descending, interval.Len(), got, want)
		}
	}
}

func TestTreeEqualsASortedSlice(t *testing.T) {
	key := func(dst []byte, from tree.Items, item uint32) []byte {
		return append(append(dst, from.Value(item, rdap.Name)...), 0)
	}
	sign := func(_ tree.Items, item uint32) (head, tail uint64) { return uint64(item) << 32, uint64(item) }
	for seed, spec := range []tree.Spec{{Key: key}, {Key: key, Sign: sign}, {Key: key, Sign: sign, LongKeys: true}} {
		random := rand.New(rand.NewPCG(uint64(seed), 0))
		// The texts tie in their first word, in their second, and altogether.
		text := func() string { return strings.Repeat("a", 7*random.IntN(4)) + "abc\xff"[random.IntN(4):] }
		items := make(treetest.Items, 200)
		for i := range 100 {
			items[2*i] = text()
		}
		w := tree.NewWriter(treetest.Geometry, spec)
		w.Build(items, items, new(tree.Scratch))
		for round := range 30 {
			old, oldItems := w.Freeze(), slices.Clone(items)
			for range 100 {
				item := random.Uint32N(items.Limit())
				if items.Has(item) {
					w.Drop(items, item)
				}
				if items[item] = ""; round/10 != 1 { // The middle rounds empty the tree.
					items[item] = text()
					w.Add(items, item)
				}
			}
			if err := w.Check(items, items); err != nil {
				t.Fatal(err)
			}
			for _, prefix := range []string{"", "a", "\xff", text(), text()} {
				checkIntervals(t, w.Freeze(), items, prefix)
				checkIntervals(t, old, oldItems, prefix)
			}
		}
		items[0] = "changed behind the tree's back"
		if w.Check(items, items) == nil {
			t.Fatal("Check missed a stale entry")
		}
	}
}
