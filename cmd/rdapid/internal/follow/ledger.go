package follow

import (
	"encoding/binary"
	"hash/maphash"
	"iter"

	"github.com/rdapid/rdapid/internal/adminapi"
)

// A ledger has, for one class in one pass, each key that the store or the
// database has shown. A comparison holds every key of a registry, so the ledger
// packs them: about 35 bytes and the key itself, with no pointers.
type ledger struct {
	seed   maphash.Seed
	slots  []uint64 // open addressing: a hash's top bits over an entry's place, or 0
	chunks [][]byte
	count  int
}

const (
	chunkSize = 64 << 10
	placeBits = 40
	placeMask = 1<<placeBits - 1
)

// An entry is a state, the stored object's digest, and the key after its length.
// It lies in its ledger, and stays valid as that grows.
type entry []byte

const (
	digestAt = 1
	lengthAt = digestAt + len(adminapi.Digest{})
	keyAt    = lengthAt + 2
)

// state is what is known of a key.
type state byte

const (
	stored state = 1 << iota // the store has it, with the entry's digest
	newer                    // and it was written after the pass began
	given                    // the database has it
	bad                      // in a bad row, so the stored object stays
)

func (e entry) is(s state) bool         { return state(e[0])&s != 0 }
func (e entry) mark(s state)            { e[0] |= byte(s) }
func (e entry) digest() adminapi.Digest { return adminapi.Digest(e[digestAt:]) }
func (e entry) key() []byte             { return e[keyAt:][:binary.LittleEndian.Uint16(e[lengthAt:])] }

func (e entry) setStored(digest adminapi.Digest) {
	e.mark(stored)
	copy(e[digestAt:], digest[:])
}

func newLedger() *ledger { return &ledger{seed: maphash.MakeSeed(), slots: make([]uint64, 16)} }

func (l *ledger) at(slot uint64) entry {
	place := slot&placeMask - 1
	return l.chunks[place/chunkSize][place%chunkSize:]
}

// entry finds a key's entry, or adds a blank one. The key is one that the store could hold.
func (l *ledger) entry(key string) entry {
	hash := maphash.String(l.seed, key)
	i := l.first(hash)
	for ; l.slots[i] != 0; i = l.next(i) {
		if (l.slots[i]^hash)>>placeBits == 0 && string(l.at(l.slots[i]).key()) == key {
			return l.at(l.slots[i])
		}
	}
	slot := hash&^placeMask | (l.append(key) + 1)
	l.slots[i] = slot
	if l.count++; l.count > len(l.slots)/4*3 {
		l.grow()
	}
	return l.at(slot)
}

func (l *ledger) first(hash uint64) int { return int(hash & uint64(len(l.slots)-1)) }
func (l *ledger) next(i int) int        { return (i + 1) & (len(l.slots) - 1) }

// append stores a blank entry and returns its place.
func (l *ledger) append(key string) uint64 {
	last := len(l.chunks) - 1
	if last < 0 || len(l.chunks[last])+keyAt+len(key) > chunkSize {
		l.chunks, last = append(l.chunks, make([]byte, 0, chunkSize)), last+1
	}
	chunk := l.chunks[last]
	l.chunks[last] = append(binary.LittleEndian.AppendUint16(chunk[:len(chunk)+lengthAt], uint16(len(key))), key...)
	return uint64(last)*chunkSize + uint64(len(chunk))
}

func (l *ledger) grow() {
	old := l.slots
	l.slots = make([]uint64, 2*len(old))
	for _, slot := range old {
		if slot == 0 {
			continue
		}
		i := l.first(maphash.Bytes(l.seed, l.at(slot).key()))
		for l.slots[i] != 0 {
			i = l.next(i)
		}
		l.slots[i] = slot
	}
}

// all yields the entries in the order in which they were added.
func (l *ledger) all() iter.Seq[entry] {
	return func(yield func(entry) bool) {
		for _, chunk := range l.chunks {
			for ; len(chunk) > 0; chunk = chunk[keyAt+len(entry(chunk).key()):] {
				if !yield(chunk) {
					return
				}
			}
		}
	}
}
