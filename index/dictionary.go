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
	byHash map[uint64]uint32
	// collided has the blobs whose hash another already had.
	collided map[string]uint32
}

func hashOf(blob []byte) uint64 { return maphash.Bytes(hashSeed, blob) }

func (d *dictionary) find(blob []byte, hash uint64) (uint32, bool) {
	if n, ok := d.byHash[hash]; ok && bytes.Equal(d.get(n), blob) {
		return n, true
	}
	n, ok := d.collided[string(blob)]
	return n, ok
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
	if d.byHash == nil {
		d.byHash, d.collided = map[uint64]uint32{}, map[string]uint32{}
	}
	for len(d.users) < int(d.limit) {
		d.users = append(d.users, 0)
	}
	if _, taken := d.byHash[hash]; taken {
		d.collided[string(d.get(n))] = n
	} else {
		d.byHash[hash] = n
	}
}

func (d *dictionary) hasOneUser(n uint32) bool { return d.users[n] == 1 }

func (d *dictionary) release(n uint32) {
	if d.users[n]--; d.users[n] > 0 {
		return
	}
	blob := d.get(n)
	hash := hashOf(blob)
	if holder, ok := d.byHash[hash]; ok && holder == n {
		delete(d.byHash, hash)
	} else {
		delete(d.collided, string(blob))
	}
	d.remove(n)
}
