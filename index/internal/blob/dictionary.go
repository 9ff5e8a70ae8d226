package blob

import (
	"bytes"

	"github.com/rdapid/rdapid/index/internal/hashtable"
)

// Dictionary stores each distinct blob once, for as long as it has users. It is
// for one goroutine, and its zero value is empty.
type Dictionary struct {
	arena  Arena
	users  []uint32
	byHash hashtable.Table
}

// Blobs returns the current contents, which follow later writes.
func (d *Dictionary) Blobs() *Set { return &d.arena.Set }

// Len returns the number of distinct blobs.
func (d *Dictionary) Len() int { return d.byHash.Len() }

// Find returns the number of a blob.
func (d *Dictionary) Find(blob []byte) (uint32, bool) { return d.find(blob, hashtable.HashBytes(blob)) }

func (d *Dictionary) find(blob []byte, hash uint64) (uint32, bool) {
	return findIn(d.Blobs(), &d.byHash, blob, hash)
}

func findIn(s *Set, byHash *hashtable.Table, blob []byte, hash uint64) (uint32, bool) {
	return byHash.Find(uint32(hash), func(n uint32) bool { return bytes.Equal(s.Get(n), blob) })
}

// Acquire counts a user of a blob, which is not empty, and reports whether it
// is the first. It copies what it keeps.
func (d *Dictionary) Acquire(blob []byte) (n uint32, first bool) {
	hash := hashtable.HashBytes(blob)
	n, found := d.find(blob, hash)
	if !found {
		n = d.arena.Add(blob)
		d.enter(n, hash)
	}
	d.users[n]++
	return n, !found
}

// enter makes a blob that the arena holds findable, with no users yet.
func (d *Dictionary) enter(n uint32, hash uint64) {
	for len(d.users) < int(d.arena.limit) {
		d.users = append(d.users, 0)
	}
	d.byHash.Add(uint32(hash), n)
}

// HasOneUser reports whether the next Release removes the blob.
func (d *Dictionary) HasOneUser(n uint32) bool { return d.users[n] == 1 }

// Release undoes one Acquire.
func (d *Dictionary) Release(n uint32) {
	if d.users[n]--; d.users[n] > 0 {
		return
	}
	d.byHash.Remove(uint32(hashtable.HashBytes(d.arena.Get(n))), n)
	d.arena.Remove(n)
}

// Freeze returns a Set that later writes leave alone.
func (d *Dictionary) Freeze() *Set { return d.arena.Freeze() }

// FreezeFindable is Freeze for readers that also find blobs by their bytes.
// The writes after it copy a little more.
func (d *Dictionary) FreezeFindable() Findable { return Findable{d.Freeze(), d.byHash.Freeze()} }

// Findable is a frozen Dictionary.
type Findable struct {
	*Set
	byHash hashtable.Table
}

// Find returns the number of a blob.
func (f *Findable) Find(blob []byte) (uint32, bool) {
	return findIn(f.Set, &f.byHash, blob, hashtable.HashBytes(blob))
}
