package index

import (
	"github.com/rdapid/rdapid/index/internal/blob"
	"github.com/rdapid/rdapid/internal/concat"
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
	// The first taken records are in the batch, and those before next are copied.
	batch       blob.Batch
	taken, next int
}

// Reset gives the Copier the records to copy. It keeps the slice.
func (c *Copier) Reset(records []Record) { c.records, c.taken, c.next = records, 0, 0 }

// AppendNext is Record.AppendJSON of the first record that has not been copied.
// After the last it appends nothing.
func (c *Copier) AppendNext(dst []byte) []byte {
	if c.next == len(c.records) {
		return dst
	}
	if c.next == c.taken {
		c.Reset(c.records[c.next:])
		c.takeApart(c.records[:min(len(c.records), copierWindow)])
	}
	i := c.next
	c.next++
	parts := c.batch.Parts(i)
	if len(parts) == 0 {
		return c.records[i].AppendJSON(dst)
	}
	return concat.Append(dst, parts)
}

func (c *Copier) takeApart(records []Record) {
	c.batch.Reset()
	for _, r := range records {
		if pieces := r.origin().pieces; pieces != nil && len(r.packed.Record()) <= largeRecord {
			c.batch.Add(r.packed, pieces)
		} else {
			c.batch.Skip()
		}
	}
	c.batch.Finish()
	c.taken = len(records)
}
