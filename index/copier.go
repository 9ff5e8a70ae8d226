package index

import (
	"slices"

	"github.com/rdapid/rdapid/internal/packed"
	"github.com/rdapid/rdapid/internal/prefetch"
	"github.com/rdapid/rdapid/internal/wide"
)

const (
	// copierWindow records are taken apart together.
	copierWindow = 64
	// A packed record above largeRecord is copied as it comes, as is one from another node.
	largeRecord = 2 << 10
)

// A Copier appends the JSON of records in turn. Record.AppendJSON meets its
// cache misses one after another and waits for each; a Copier overlaps them. The
// zero value is ready, and is worth reusing. It is for one goroutine.
type Copier struct {
	records []Record
	// The first records have been taken apart: record i is parts[starts[i]:starts[i+1]].
	parts  packed.Parts
	starts []int
	next   int
	places []uint64
}

// Reset gives the Copier the records to copy. It keeps the slice.
func (c *Copier) Reset(records []Record) { c.records, c.starts, c.next = records, c.starts[:0], 0 }

// AppendNext is Record.AppendJSON of the first record that has not been copied.
func (c *Copier) AppendNext(dst []byte) []byte {
	if c.next+1 >= len(c.starts) {
		c.Reset(c.records[c.next:])
		c.takeApart(c.records[:min(len(c.records), copierWindow)])
	}
	i := c.next
	c.next++
	parts := c.parts.Texts[c.starts[i]:c.starts[i+1]]
	if len(parts) == 0 {
		return c.records[i].AppendJSON(dst)
	}
	return wide.Append(dst, parts)
}

func (c *Copier) takeApart(records []Record) {
	c.parts.Texts, c.starts = c.parts.Texts[:0], append(c.starts, 0)
	for i, r := range records {
		pieces := r.origin().pieces
		if pieces != nil && len(r.packed.Record()) <= largeRecord {
			c.parts.Add(r.packed, pieces.early)
		}
		c.starts = append(c.starts, len(c.parts.Texts))
		if i+1 == len(records) || records[i+1].origin().pieces != pieces {
			c.fillGaps(pieces)
		}
	}
}

// fillGaps reads the places of pieces in a loop of their own, so that the misses
// overlap. These are the rarer pieces, so it also prefetches them.
func (c *Copier) fillGaps(pieces *blobs) {
	gaps := c.parts.Gaps
	c.places = slices.Grow(c.places[:0], len(gaps))[:len(gaps)]
	for i, gap := range gaps {
		c.places[i] = pieces.places.get(gap.Piece)
	}
	for i, gap := range gaps {
		c.parts.Texts[gap.At] = packed.String(pieces.at(c.places[i]))
		prefetch.Strings(c.parts.Texts[gap.At : gap.At+1])
	}
	c.parts.Gaps = gaps[:0]
}
