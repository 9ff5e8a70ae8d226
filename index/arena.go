package index

import (
	"math"
	"slices"

	"github.com/rdapid/rdapid/internal/packed"
	"github.com/rdapid/rdapid/internal/prefetch"
)

// A place is a blob's chunk, offset and length in one word.
const (
	offsetBits = 20
	lengthBits = 25

	firstChunkSize = 1 << 12
	maxChunkSize   = 1 << offsetBits
)

// blobs maps dense numbers to byte strings that lie in large, pointer-free chunks.
type blobs struct {
	places column
	chunks [][]byte
	// limit is above every number in use.
	limit uint32
	// early has the first blobs, one read away. Only frozen pieces have it.
	early []string
}

func chunkOf(place uint64) int { return int(place >> (offsetBits + lengthBits)) }

// get returns bytes that never change, or nil for an unused number.
func (b *blobs) get(n uint32) []byte {
	place := b.places.get(n)
	if place == 0 {
		return nil
	}
	return b.at(place)
}

func (b *blobs) at(place uint64) []byte {
	start := place >> lengthBits % (1 << offsetBits)
	end := start + place%(1<<lengthBits)
	return b.chunks[chunkOf(place)][start:end:end]
}

// prefetch takes up to prefetchBatch blobs. The processor fetches ahead by itself beyond prefetchBytes.
const (
	prefetchBatch = 64
	prefetchBytes = 1 << 10
)

// prefetch brings the start of some blobs into the cache. Their places are read
// in a loop of their own, so that those misses overlap too.
func (b *blobs) prefetch(count int, number func(i int) uint32) {
	var places [prefetchBatch]uint64
	for i := range count {
		places[i] = b.places.get(number(i))
	}
	var starts [prefetchBatch]string
	for i, place := range places[:count] {
		blob := b.at(place)
		starts[i] = packed.String(blob[:min(len(blob), prefetchBytes)])
	}
	prefetch.Strings(starts[:count])
}

// visitEntries visits the blobs' numbers in some words of a block, each with its
// blob on the way into the cache. It reports whether it visited all.
func (b *blobs) visitEntries(words []uint64, visit func(n uint32) bool) bool {
	for some := range slices.Chunk(words, prefetchBatch) {
		b.prefetch(len(some), func(i int) uint32 { return uint32(some[i]) })
		for _, word := range some {
			if !visit(uint32(word)) {
				return false
			}
		}
	}
	return true
}

// Piece makes the blobs of a dictionary serve as packed.Pieces.
func (b *blobs) Piece(n uint32) []byte { return b.get(n) }

// arena writes blobs. It only appends to a chunk, beyond what any view can
// reach. When too much of a chunk is dead the rest moves out, and the
// collector frees the chunk once no view has it.
type arena struct {
	blobs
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

// add stores a copy of a blob, which is not empty, under an unused number.
func (a *arena) add(blob []byte) uint32 {
	n := a.limit
	if last := len(a.freed) - 1; last >= 0 {
		n, a.freed = a.freed[last], a.freed[:last]
	}
	a.set(n, blob)
	return n
}

// remove gives back a number that came from add.
func (a *arena) remove(n uint32) {
	a.set(n, nil)
	a.freed = append(a.freed, n)
}

// set stores a copy of a blob under a number, or clears that number.
func (a *arena) set(n uint32, blob []byte) {
	old := a.places.get(n)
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

func (a *arena) place(n uint32, place uint64) {
	a.places.set(n, place)
	a.unchanged = min(a.unchanged, n)
}

func (a *arena) write(n uint32, blob []byte) {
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
func (a *arena) openChunk(need int) {
	chunk := make([]byte, max(need, min(maxChunkSize, firstChunkSize<<min(len(a.chunks)-len(a.freeSlots), offsetBits))))
	if last := len(a.freeSlots) - 1; last >= 0 {
		a.tail, a.freeSlots = a.freeSlots[last], a.freeSlots[:last]
		a.setChunk(a.tail, chunk)
		return
	}
	a.tail = len(a.chunks)
	a.chunks, a.usage = append(a.chunks, chunk), append(a.usage, chunkUsage{})
}

func (a *arena) setChunk(slot int, chunk []byte) {
	if !a.ownsChunks {
		a.chunks, a.ownsChunks = slices.Clone(a.chunks), true
	}
	a.chunks[slot] = chunk
}

// reclaim empties a closed chunk once a third of what was written to it is dead.
func (a *arena) reclaim(slot int) {
	usage := a.usage[slot]
	if slot == a.tail || 3*usage.live > 2*usage.written {
		return
	}
	for _, n := range usage.residents {
		if place := a.places.get(n); place != 0 && chunkOf(place) == slot {
			a.write(n, a.get(n))
		}
	}
	a.usage[slot] = chunkUsage{}
	a.setChunk(slot, nil)
	a.freeSlots = append(a.freeSlots, slot)
}

func (a *arena) freeze() *blobs {
	a.ownsChunks, a.unchanged = false, math.MaxUint32
	return &blobs{a.places.freeze(), a.chunks, a.limit, a.early}
}
