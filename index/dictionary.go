package index

import (
	"bytes"
	"hash/maphash"
)

var hashSeed = maphash.MakeSeed()

// dictionary stores each distinct blob once, for as long as it has users.
type dictionary struct {
	arena
	users  []uint32
	byHash keyTable
}

func hashOf(blob []byte) uint64 { return maphash.Bytes(hashSeed, blob) }

func (d *dictionary) find(blob []byte, hash uint64) (uint32, bool) {
	return d.findThrough(&d.byHash, blob, hash)
}

// findThrough searches the blobs of a dictionary, frozen or not, by its table.
func (b *blobs) findThrough(byHash *keyTable, blob []byte, hash uint64) (uint32, bool) {
	return byHash.find(uint32(hash), func(n uint32) bool { return bytes.Equal(b.get(n), blob) })
}

// acquire counts a user of the blob, and reports whether it is the first.
func (d *dictionary) acquire(blob []byte) (n uint32, first bool) {
	hash := hashOf(blob)
	n, found := d.find(blob, hash)
	if !found {
		n = d.add(blob)
		d.enter(n, hash)
	}
	d.users[n]++
	return n, !found
}

// enter makes a blob that the arena holds findable, with no users yet.
func (d *dictionary) enter(n uint32, hash uint64) {
	for len(d.users) < int(d.limit) {
		d.users = append(d.users, 0)
	}
	d.byHash.add(uint32(hash), n)
}

func (d *dictionary) hasOneUser(n uint32) bool { return d.users[n] == 1 }

func (d *dictionary) release(n uint32) {
	if d.users[n]--; d.users[n] > 0 {
		return
	}
	d.byHash.remove(uint32(hashOf(d.get(n))), n)
	d.remove(n)
}
