package index

import "hash/maphash"

// keyTable finds an object's number from its key, in about one cache miss. It
// is a hash table with linear probing, laid out in a column so that views share
// it. A slot holds a key's hash above the number plus one.
type keyTable struct {
	slots column
	mask  uint32
	used  int
}

func hashOfKey(key string) uint32 { return uint32(maphash.String(hashSeed, key)) }

func slotFor(hash, item uint32) uint64 { return pair(hash, item+1) }

// find returns the first number under a hash that isKey accepts.
func (k *keyTable) find(hash uint32, isKey func(item uint32) bool) (uint32, bool) {
	for at := hash & k.mask; ; at = (at + 1) & k.mask {
		slot := k.slots.get(at)
		if slot == 0 {
			return 0, false
		}
		if item := uint32(slot) - 1; uint32(slot>>32) == hash && isKey(item) {
			return item, true
		}
	}
}

// prefetch asks for the slot at which the search for a hash starts.
func (k *keyTable) prefetch(hash uint32) { k.slots.prefetch(hash & k.mask) }

func (k *keyTable) add(hash, item uint32) {
	k.used++
	k.reserve(k.used)
	k.place(slotFor(hash, item))
}

// reserve keeps a quarter of the slots free. Doubling is the one write whose
// cost follows the table's size.
func (k *keyTable) reserve(keys int) {
	if 4*keys <= 3*int(k.mask) {
		return
	}
	old := *k
	for k.slots = (column{}); 4*keys > 3*int(k.mask); {
		k.mask = 2*k.mask + 1
	}
	for at := range old.mask + 1 {
		if slot := old.slots.get(at); slot != 0 {
			k.place(slot)
		}
	}
}

func (k *keyTable) place(slot uint64) {
	at := uint32(slot>>32) & k.mask
	for k.slots.get(at) != 0 {
		at = (at + 1) & k.mask
	}
	k.slots.set(at, slot)
}

// remove moves later slots back into the gap, so that no probe ends too early.
func (k *keyTable) remove(hash, item uint32) {
	k.used--
	gap := hash & k.mask
	for k.slots.get(gap) != slotFor(hash, item) {
		gap = (gap + 1) & k.mask
	}
	for at := (gap + 1) & k.mask; k.slots.get(at) != 0; at = (at + 1) & k.mask {
		if slot := k.slots.get(at); (at-uint32(slot>>32))&k.mask >= (at-gap)&k.mask {
			k.slots.set(gap, slot)
			gap = at
		}
	}
	k.slots.set(gap, 0)
}

func (k *keyTable) freeze() keyTable { return keyTable{k.slots.freeze(), k.mask, k.used} }
