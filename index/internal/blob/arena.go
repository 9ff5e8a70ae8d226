package blob

import (
	"math"
	"slices"
)

// Arena writes a Set, and is for one goroutine. It only appends to a chunk,
// beyond what any frozen Set can reach. When too much of a chunk is dead the
// rest moves out, and the collector frees the chunk once no Set has it. So
// bytes that Get has returned stay as they are, even after a Remove.
// The zero value is empty.
type Arena struct {
	Set
	usage      []chunkUsage
	tail       int
	freeSlots  []int
	freed      []uint32
	ownsChunks bool
	// The numbers below unchanged have kept their places since the last freeze.
	unchanged uint32
}

type chunkUsage struct {
	written, live int
	residents     []uint32 // every number written to the chunk, live or not
}

// Add stores a copy of a blob, which is not empty, under an unused number.
func (a *Arena) Add(blob []byte) uint32 {
	n := a.limit
	if last := len(a.freed) - 1; last >= 0 {
		n, a.freed = a.freed[last], a.freed[:last]
	}
	a.Put(n, blob)
	return n
}

// Remove gives back a number that came from Add.
func (a *Arena) Remove(n uint32) {
	a.Put(n, nil)
	a.freed = append(a.freed, n)
}

// Put stores a copy of a blob under a number, or clears that number.
func (a *Arena) Put(n uint32, blob []byte) {
	old := a.places.Get(n)
	a.place(n, 0)
	a.limit = max(a.limit, n+1)
	if old != 0 {
		a.usage[chunkOf(old)].live -= int(old % (1 << lengthBits))
		a.reclaim(chunkOf(old))
	}
	if len(blob) > 0 {
		a.write(n, blob)
	}
}

func (a *Arena) place(n uint32, place uint64) {
	a.places.Set(n, place)
	a.unchanged = min(a.unchanged, n)
}

func (a *Arena) write(n uint32, blob []byte) {
	closed := -1
	if len(a.chunks) == 0 {
		a.openChunk(len(blob))
	} else if a.usage[a.tail].written+len(blob) > len(a.chunks[a.tail]) {
		closed = a.tail
		a.openChunk(len(blob))
	}
	usage := &a.usage[a.tail]
	copy(a.chunks[a.tail][usage.written:], blob)
	a.place(n, (uint64(a.tail)<<offsetBits|uint64(usage.written))<<lengthBits|uint64(len(blob)))
	usage.written += len(blob)
	usage.live += len(blob)
	usage.residents = append(usage.residents, n)
	if closed >= 0 {
		a.reclaim(closed)
	}
}

// openChunk starts small, as a node may hold hundreds of nearly empty arenas.
// A blob larger than any chunk gets one to itself.
func (a *Arena) openChunk(need int) {
	chunk := make([]byte, max(need, min(maxChunkSize, firstChunkSize<<min(len(a.chunks)-len(a.freeSlots), offsetBits))))
	if last := len(a.freeSlots) - 1; last >= 0 {
		a.tail, a.freeSlots = a.freeSlots[last], a.freeSlots[:last]
		a.setChunk(a.tail, chunk)
		return
	}
	a.tail = len(a.chunks)
	a.chunks, a.usage = append(a.chunks, chunk), append(a.usage, chunkUsage{})
}

func (a *Arena) setChunk(slot int, chunk []byte) {
	if !a.ownsChunks {
		a.chunks, a.ownsChunks = slices.Clone(a.chunks), true
	}
	a.chunks[slot] = chunk
}

// reclaim empties a closed chunk once a third of what was written to it is dead.
func (a *Arena) reclaim(slot int) {
	usage := a.usage[slot]
	if slot == a.tail || 3*usage.live > 2*usage.written {
		return
	}
	for _, n := range usage.residents {
		if place := a.places.Get(n); place != 0 && chunkOf(place) == slot {
			a.write(n, a.Get(n))
		}
	}
	a.usage[slot] = chunkUsage{}
	a.setChunk(slot, nil)
	a.freeSlots = append(a.freeSlots, slot)
}

// Footprint returns the bytes that the arena's chunks take, dead ones included.
func (a *Arena) Footprint() (bytes int) {
	for _, chunk := range a.chunks {
		bytes += len(chunk)
	}
	return bytes
}

// Freeze returns a Set that later writes leave alone.
func (a *Arena) Freeze() *Set {
	a.ownsChunks, a.unchanged = false, math.MaxUint32
	return &Set{places: a.places.Freeze(), chunks: a.chunks, limit: a.limit, common: a.common}
}
