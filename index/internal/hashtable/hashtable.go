// Package hashtable is a hash table of numbers that can be frozen in constant time.
package hashtable

import (
	"hash/maphash"

	"github.com/rdapid/rdapid/index/internal/column"
)

// Table finds a number from the hash of its key, in about one cache miss. The
// caller keeps the keys. It probes linearly through a column, so that frozen
// copies share its memory. A slot holds a hash above the number plus one.
//
// One goroutine writes a Table. What Freeze returns is only read, by any number.
// Some slot is always free, and none is free between an entry and its hash's slot.
type Table struct {
	slots column.Column
	mask  uint32
	used  int
}

var seed = maphash.MakeSeed()

// HashString hashes a key. It agrees with HashBytes, and differs between processes.
func HashString(key string) uint64 { return maphash.String(seed, key) }

// HashBytes hashes a key.
func HashBytes(key []byte) uint64 { return maphash.Bytes(seed, key) }

// Len returns the number of entries.
func (t *Table) Len() int { return t.used }

func slotFor(hash, item uint32) uint64 { return uint64(hash)<<32 | uint64(item+1) }

// Find returns the first number under a hash that isKey accepts.
func (t *Table) Find(hash uint32, isKey func(item uint32) bool) (uint32, bool) {
	for at := hash & t.mask; ; at = (at + 1) & t.mask {
		slot := t.slots.Get(at)
		if slot == 0 {
			return 0, false
		}
		if item := uint32(slot) - 1; uint32(slot>>32) == hash && isKey(item) {
			return item, true
		}
	}
}

// Prefetch asks for the slot at which the search for a hash starts.
func (t *Table) Prefetch(hash uint32) { t.slots.Prefetch(hash & t.mask) }

// Add enters a number under a hash.
func (t *Table) Add(hash, item uint32) {
	t.used++
	t.Reserve(t.used)
	t.place(slotFor(hash, item))
}

// Reserve keeps a quarter of the slots free. Doubling is the one write whose
// cost follows the table's size.
func (t *Table) Reserve(keys int) {
	if 4*keys <= 3*int(t.mask) {
		return
	}
	old := *t
	for t.slots = (column.Column{}); 4*keys > 3*int(t.mask); {
		t.mask = 2*t.mask + 1
	}
	for at := range old.mask + 1 {
		if slot := old.slots.Get(at); slot != 0 {
			t.place(slot)
		}
	}
}

func (t *Table) place(slot uint64) {
	at := uint32(slot>>32) & t.mask
	for t.slots.Get(at) != 0 {
		at = (at + 1) & t.mask
	}
	t.slots.Set(at, slot)
}

// Remove takes out an entry that was added. It moves later slots back into the
// gap, so that no probe ends too early.
func (t *Table) Remove(hash, item uint32) {
	t.used--
	gap := hash & t.mask
	for t.slots.Get(gap) != slotFor(hash, item) {
		gap = (gap + 1) & t.mask
	}
	for at := (gap + 1) & t.mask; t.slots.Get(at) != 0; at = (at + 1) & t.mask {
		if slot := t.slots.Get(at); (at-uint32(slot>>32))&t.mask >= (at-gap)&t.mask {
			t.slots.Set(gap, slot)
			gap = at
		}
	}
	t.slots.Set(gap, 0)
}

// Freeze returns a copy that later writes leave alone.
func (t *Table) Freeze() Table { return Table{t.slots.Freeze(), t.mask, t.used} }
