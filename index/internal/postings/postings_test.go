package postings

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rdapid/rdapid/index/internal/match"
	"github.com/rdapid/rdapid/index/internal/tree/treetest"
)

func TestListsEqualAMatrix(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	var has [12][100]bool
	w := NewWriter(treetest.Geometry)
	w.Defer()
	for owner := range uint32(6) {
		has[owner][7*owner] = true
		w.Add(owner, 7*owner)
	}
	w.Build()
	for range 60 {
		for range 40 {
			owner := random.Uint32N(12)
			member := random.Uint32N(1 + owner*9) // Low owners have few.
			if has[owner][member] = !has[owner][member]; has[owner][member] {
				w.Add(owner, member)
			} else {
				w.Remove(owner, member)
			}
		}
		if err := w.Check(); err != nil {
			t.Fatal(err)
		}
		lists := w.Freeze()
		var owners []uint32
		lists.Owners(func(owner uint32) { owners = append(owners, owner) })
		for owner := range uint32(len(has)) {
			var want, listed, all []uint32
			for member, is := range has[owner] {
				if is {
					want = append(want, uint32(member))
				}
			}
			lists.List(match.Unwatched(), owner, func(member uint32) { listed = append(listed, member) })
			lists.MembersOfAll(match.Unwatched(), match.NewIDSet([]uint32{owner}), func(member uint32) { all = append(all, member) })
			if !slices.Equal(listed, want) || !slices.Equal(all, want) || lists.Count(owner) != len(want) || slices.Contains(owners, owner) != (want != nil) {
				t.Fatalf("owner %d of %v has %d: %v and %v, want %v", owner, owners, lists.Count(owner), listed, all, want)
			}
		}
	}
}
