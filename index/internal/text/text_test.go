package text

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/rdapid/rdapid/index/internal/match"
	"github.com/rdapid/rdapid/index/internal/tree"
	"github.com/rdapid/rdapid/index/internal/tree/treetest"
	"github.com/rdapid/rdapid/rdap"
)

func TestMatchesEqualThePattern(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	names := make(treetest.Items, 300)
	w := NewWriter(treetest.Geometry, rdap.NameText)
	w.KeepEnds()
	for i := range names {
		names[i] = strings.Repeat("ab", random.IntN(5)) + "xyz"[random.IntN(3):] + []string{".test", ".b.test", ".a.b.test", ".example", ""}[random.IntN(5)]
		w.SetEnds(uint32(i), names[i])
	}
	for _, trees := range w.Trees() {
		trees.Build(names, names, new(tree.Scratch))
	}
	x := w.Freeze()
	for _, name := range names {
		prefix, suffix := name[:random.IntN(len(name)+1)], name[random.IntN(len(name)+1):]
		for _, p := range []rdap.Pattern{{Prefix: name}, {Prefix: prefix, Wild: true}, {Suffix: suffix, Wild: true}, {Prefix: prefix, Suffix: suffix, Wild: true}} {
			m, want := x.Match(names, len(names), rdap.Condition{Field: rdap.NameText, Pattern: p}), names.Where(p.Match)
			var got []uint32
			m.List(match.Unwatched(), func(item uint32) { got = append(got, item) })
			if slices.Sort(got); !slices.Equal(got, want) || m.Count(match.Unwatched()) != len(want) {
				t.Fatalf("%+v finds %v, want %v", p, got, want)
			}
			for item, name := range names {
				if m.Has(uint32(item)) != p.Match(name) {
					t.Fatalf("%+v is wrong about %q", p, name)
				}
			}
		}
	}
}
