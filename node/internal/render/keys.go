package render

import (
	"hash/maphash"

	"github.com/rdapid/rdapid/internal/reference"
)

// keyNumbers numbers distinct keys from 0. A page has hundreds, for which a map
// takes several times as long. Its zero value is empty.
type keyNumbers struct {
	keys []reference.Key
	// slots has each number plus 1 at or after its hash, and is at most half full.
	slots []int32
}

const minKeySlots = 1024

var keySeed = maphash.MakeSeed()

func (k *keyNumbers) reset() {
	if len(k.keys) > 0 {
		k.keys, k.slots = k.keys[:0], k.slots[:minKeySlots]
		clear(k.slots)
	}
}

// slot returns where a key is, or belongs.
func (k *keyNumbers) slot(key reference.Key) *int32 {
	for at := maphash.String(keySeed, key.Name); ; at++ {
		if slot := &k.slots[at&uint64(len(k.slots)-1)]; *slot == 0 || k.keys[*slot-1] == key {
			return slot
		}
	}
}

// find returns a key's number, or none.
func (k *keyNumbers) find(key reference.Key) int32 {
	if len(k.keys) == 0 {
		return none
	}
	return *k.slot(key) - 1
}

// add returns a key's number, and whether it is new.
func (k *keyNumbers) add(key reference.Key) (number int32, isNew bool) {
	if 2*len(k.keys) >= len(k.slots) {
		k.slots = make([]int32, max(2*len(k.slots), minKeySlots))
		for i, known := range k.keys {
			*k.slot(known) = int32(i + 1)
		}
	}
	slot := k.slot(key)
	if isNew = *slot == 0; isNew {
		k.keys = append(k.keys, key)
		*slot = int32(len(k.keys))
	}
	return *slot - 1, isNew
}
