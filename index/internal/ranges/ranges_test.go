package ranges

import (
	"slices"
	"testing"

	"github.com/rdapid/rdapid/index/internal/tree/treetest"
	"github.com/rdapid/rdapid/rdap"
)

func TestRelationsAmongOverlappingRanges(t *testing.T) {
	between := func(first, last byte) string { return string([]byte{192, 0, 2, first, 192, 0, 2, last}) }
	objects := treetest.Items{between(0, 255), between(0, 127), between(0, 15), between(100, 160), between(192, 255)}
	w := NewWriter(treetest.Geometry)
	for item := range objects.Limit() {
		for _, tree := range w.Trees() {
			tree.Add(objects, item)
		}
		w.Tally(objects[item], +1)
	}
	x := w.Freeze()
	for address, want := range map[byte]uint32{0: 2, 16: 1, 100: 3, 160: 3, 161: 0, 255: 4} {
		if got, found := x.Smallest(objects, rdap.Range(between(address, address))); !found || got != want {
			t.Errorf("the smallest around .%d is %d, want %d", address, got, want)
		}
	}
	for _, c := range []struct {
		filter rdap.Filter
		want   []uint32
	}{
		{rdap.Filter{Relation: rdap.Up, Range: rdap.Range(objects[2])}, []uint32{1}},
		{rdap.Filter{Relation: rdap.Top, Range: rdap.Range(objects[2])}, []uint32{0}},
		{rdap.Filter{Relation: rdap.Up, Range: rdap.Range(objects[0])}, nil},
		{rdap.Filter{Relation: rdap.Down, Range: rdap.Range(objects[0])}, []uint32{1, 3, 4}},
		{rdap.Filter{Relation: rdap.Bottom, Range: rdap.Range(objects[1])}, []uint32{1, 2, 3}},
	} {
		got := x.Related(objects, c.filter, func() bool { return true })
		if slices.Sort(got); !slices.Equal(slices.Compact(got), c.want) {
			t.Errorf("%s of %v is %v, want %v", c.filter.Relation, []byte(c.filter.Range), got, c.want)
		}
	}
	if got := x.Locator(objects, rdap.Network, 3); got != "192.0.2.128/27" {
		t.Errorf("an unaligned range has the locator %s", got)
	}
}
