package ingest

import (
	"hash/maphash"

	"github.com/rdapid/rdapid/rdap"
)

// keySet remembers keys by a 64-bit hash in an open-addressed table, which
// costs 11 to 21 bytes a key. Among 100 million keys, the chance that any two
// are taken for one is about 1 in 4,000.
type keySet struct {
	seed  maphash.Seed
	slots []uint64 // a power of two of them; 0 is free
	used  int
}

func newKeySet() *keySet {
	return &keySet{seed: maphash.MakeSeed(), slots: make([]uint64, 16)}
}

// add reports whether the object's key is new.
func (s *keySet) add(o rdap.Object) bool {
	hash := s.hash(o)
	slot := s.find(hash)
	if *slot != 0 {
		return false
	}
	*slot = hash
	s.used++
	if s.used > len(s.slots)/4*3 {
		s.grow()
	}
	return true
}

func (s *keySet) has(o rdap.Object) bool { return *s.find(s.hash(o)) != 0 }

func (s *keySet) hash(o rdap.Object) uint64 {
	return max(1, maphash.String(s.seed, o.Key)+uint64(o.Class))
}

// find returns the slot that holds hash, or the free one where it belongs.
func (s *keySet) find(hash uint64) *uint64 {
	mask := uint64(len(s.slots) - 1)
	for i := hash; ; i++ {
		if slot := &s.slots[i&mask]; *slot == 0 || *slot == hash {
			return slot
		}
	}
}

func (s *keySet) grow() {
	old := s.slots
	s.slots = make([]uint64, 2*len(old))
	for _, hash := range old {
		if hash != 0 {
			*s.find(hash) = hash
		}
	}
}
