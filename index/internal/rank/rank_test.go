package rank

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rdapid/rdapid/index/internal/column"
	"github.com/rdapid/rdapid/index/internal/tree/treetest"
	"github.com/rdapid/rdapid/rdap"
)

func TestSelectionEqualsSorting(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	values := make(treetest.Items, 300)
	var abbreviations column.Column
	all := make([]uint32, len(values))
	for i := range values {
		values[i] = []string{"", "a", "b", "one abbreviation", "one abbreviation, but longer"}[random.IntN(5)]
		abbreviations.Set(uint32(i), Abbreviate(values[i]))
		all[i] = uint32(i)
	}
	position := func(item uint32) rdap.Position {
		return rdap.Position{Values: values[item : item+1], Key: values.Key(item)}
	}
	for round := range 40 {
		query := rdap.Query{Sort: rdap.Sort{{Field: rdap.Name, Descending: round&1 != 0}}, Backward: round&2 != 0}
		want := slices.SortedFunc(slices.Values(all), func(a, b uint32) int { return query.Sort.Compare(position(a), position(b)) })
		if query.Backward {
			slices.Reverse(want)
		}
		if at := random.IntN(len(want)); round&4 != 0 {
			after := position(want[at])
			query.After, want = &after, want[at+1:]
		}
		var order Order
		var best Selection
		size := 1 + random.IntN(80)
		order.Reset(values, &query, func(rdap.Field) *column.Column { return &abbreviations })
		best.Reset(&order, 0, size, query.After != nil, nil)
		for _, item := range all {
			best.Offer(item)
		}
		var got []uint32
		for _, c := range best.Sorted() {
			got = append(got, c.Item)
		}
		if want = want[:min(size, len(want))]; !slices.Equal(got, want) {
			t.Fatalf("round %d: got %v, want %v", round, got, want)
		}
	}
}
