package match

import (
	"slices"
)

// IDSet is a set of numbers: a sorted list while it is small, else with a bitmap.
type IDSet struct {
	ids  []uint32
	bits []uint64
}

// NewIDSet takes over ids, which may have repeats.
func NewIDSet(ids []uint32) IDSet {
	const fewEnoughToSearch = 64
	if len(ids) <= fewEnoughToSearch {
		slices.Sort(ids)
		return IDSet{ids: slices.Compact(ids)}
	}
	set := IDSet{ids: ids[:0], bits: make([]uint64, slices.Max(ids)/64+1)}
	for _, id := range ids {
		if !set.Has(id) {
			set.bits[id/64] |= 1 << (id % 64)
			set.ids = append(set.ids, id)
		}
	}
	return set
}

// IDs returns each number once, in no certain order. The slice is shared.
func (s *IDSet) IDs() []uint32 { return s.ids }

// Has reports whether a number is in the set.
func (s *IDSet) Has(id uint32) bool {
	if s.bits == nil {
		_, found := slices.BinarySearch(s.ids, id)
		return found
	}
	return int(id/64) < len(s.bits) && s.bits[id/64]&(1<<(id%64)) != 0
}
