package blob

import (
	"slices"

	"github.com/rdapid/rdapid/internal/packed"
	"github.com/rdapid/rdapid/internal/prefetch"
)

// Batch takes packed records apart into their byte ranges. Unpacking one record
// meets its cache misses one after another and waits for each; a Batch overlaps
// those of many. It is for one goroutine. The zero value needs a Reset.
type Batch struct {
	// Record i is parts.Texts[starts[i]:starts[i+1]].
	parts  packed.Parts
	starts []int
	// pieces is what the gaps in parts refer to.
	pieces *Set
	places []uint64
}

// Reset empties the batch, and keeps its memory.
func (b *Batch) Reset() { b.parts.Texts, b.starts = b.parts.Texts[:0], append(b.starts[:0], 0) }

// Add appends a record, whose pieces are frozen.
func (b *Batch) Add(record packed.Opened, pieces *Set) {
	if pieces != b.pieces {
		b.Finish()
		b.pieces = pieces
	}
	b.parts.Add(record, pieces.common)
	b.starts = append(b.starts, len(b.parts.Texts))
}

// Skip appends a record with no parts.
func (b *Batch) Skip() { b.starts = append(b.starts, len(b.parts.Texts)) }

// Finish comes after the last Add. It reads the places of the rarer pieces in a
// loop of their own, so that the misses overlap, and prefetches those pieces.
func (b *Batch) Finish() {
	gaps, pieces := b.parts.Gaps, b.pieces
	b.places = slices.Grow(b.places[:0], len(gaps))[:len(gaps)]
	for i, gap := range gaps {
		b.places[i] = pieces.places.Get(gap.Piece)
	}
	for i, gap := range gaps {
		b.parts.Texts[gap.At] = packed.String(pieces.at(b.places[i]))
		prefetch.Strings(b.parts.Texts[gap.At : gap.At+1])
	}
	b.parts.Gaps, b.pieces = gaps[:0], nil
}

// Parts returns the byte ranges that make up the JSON of record i. The slice is
// valid until the next Reset.
func (b *Batch) Parts(i int) []string { return b.parts.Texts[b.starts[i]:b.starts[i+1]] }
