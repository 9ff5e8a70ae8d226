// Package blob is the index's store of bytes. Blobs lie in large chunks without
// pointers, which the collector need not scan, and are known by dense numbers.
//
// An [Arena] writes blobs, a [Dictionary] stores each distinct one once, and
// [Pieces] finds the byte ranges that objects share. Each freezes into a [Set]
// for readers. A [Batch] puts packed records together again.
package blob

import (
	"slices"

	"github.com/rdapid/rdapid/index/internal/column"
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

func chunkOf(place uint64) int { return int(place >> (offsetBits + lengthBits)) }

// Set maps dense numbers to blobs. A frozen one is safe for concurrent use; a
// writer's own is for the writer's goroutine. The bytes that it hands out are
// shared: they never change, and the caller must not change them.
type Set struct {
	places column.Column
	chunks [][]byte
	limit  uint32
	// common has the first blobs, one read away. Only frozen Pieces have it.
	common []string
	// forms has those of the outlines. Only frozen Pieces have it.
	forms *Set
}

// Limit is above every number in use.
func (s *Set) Limit() uint32 { return s.limit }

// Has reports whether a number is in use.
func (s *Set) Has(n uint32) bool { return s.places.Get(n) != 0 }

// Get returns a blob, or nil for an unused number.
func (s *Set) Get(n uint32) []byte {
	place := s.places.Get(n)
	if place == 0 {
		return nil
	}
	return s.at(place)
}

// Piece makes a Set serve as packed.Pieces.
func (s *Set) Piece(n uint32) []byte { return s.Get(n) }

func (s *Set) at(place uint64) []byte {
	start := place >> lengthBits % (1 << offsetBits)
	end := start + place%(1<<lengthBits)
	return s.chunks[chunkOf(place)][start:end:end]
}

const (
	// PrefetchBatch is the most blobs that one Prefetch takes.
	PrefetchBatch = 64
	// PrefetchBytes is how much of a blob is worth asking for. The processor fetches the rest by itself.
	PrefetchBytes = 1 << 10
)

// Prefetch brings the start of some blobs, all in use, into the cache. Their
// places are read in a loop of their own, so that those misses overlap too.
func (s *Set) Prefetch(count int, number func(i int) uint32) {
	var places [PrefetchBatch]uint64
	for i := range count {
		places[i] = s.places.Get(number(i))
	}
	var starts [PrefetchBatch]string
	for i, place := range places[:count] {
		blob := s.at(place)
		starts[i] = packed.String(blob[:min(len(blob), PrefetchBytes)])
	}
	prefetch.Strings(starts[:count])
}

// Visit visits the numbers in the low halves of some words, each with its blob
// on the way into the cache. It reports whether it visited all.
func (s *Set) Visit(words []uint64, visit func(n uint32) bool) bool {
	for some := range slices.Chunk(words, PrefetchBatch) {
		s.Prefetch(len(some), func(i int) uint32 { return uint32(some[i]) })
		for _, word := range some {
			if !visit(uint32(word)) {
				return false
			}
		}
	}
	return true
}
