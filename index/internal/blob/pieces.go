package blob

import (
	"errors"
	"fmt"
	"iter"
	"slices"

	"github.com/rdapid/rdapid/index/internal/hashtable"
	"github.com/rdapid/rdapid/internal/outline"
	"github.com/rdapid/rdapid/internal/packed"
	"github.com/rdapid/rdapid/rdap"
)

const (
	// objectsToShare is how many objects must show a byte range before it becomes
	// a piece. For fewer, the piece costs more than it saves.
	objectsToShare = 3
	minCandidates  = 1 << 8
	maxCandidates  = 1 << 20
	// candidatesPerRecord keeps rewrites from growing the table of a small shard.
	candidatesPerRecord = 16
	// What most objects have is shared first, so the commonPieces make up most of a page.
	commonPieces = 2048
	// Input comes class by class, and a page has several. So these many of the
	// commonPieces are kept for each class that references lead to, and for domains.
	reservedPieces = 128
)

// Pieces packs objects, and holds the byte ranges of JSON that they share. It is
// for one goroutine, and its zero value is empty.
//
// A piece has one user for each time that a live record names it: every record
// from Pack or Adopt must end in Forget. Check tests this.
type Pieces struct {
	shared   Dictionary
	outlines outlines
	// candidates is a lossy table of the byte ranges seen lately that are not pieces.
	candidates []candidate
	offered    int
	records    int
	object     uint16
	// reserved has each class's unused numbers.
	reserved [rdap.Entity + 1][]uint32
	scratch  []byte
}

type candidate struct {
	hash uint32
	// object keeps the rewrites of one object from counting as sharing.
	object, count uint16
}

// Blobs returns the current pieces, which follow later writes.
func (p *Pieces) Blobs() *Set { return p.shared.Blobs() }

// Len returns the number of pieces.
func (p *Pieces) Len() int { return p.shared.Len() }

// Footprint is Arena.Footprint.
func (p *Pieces) Footprint() int { return p.shared.arena.Footprint() }

// Pack returns a record that is valid until the next call.
func (p *Pieces) Pack(object rdap.Object, revision uint64) packed.Record {
	record := p.pack(object, revision, true)
	if outline.Wanted(object.Class, object.LinksAt > 0, object.Value) {
		return p.outlines.attach(record, object.Class, object.JSON, object.Value(rdap.References) != "", p.records)
	}
	return record
}

// PackStored is Pack in the form of a snapshot, which has no outlines. It reserves
// no numbers, so that those of new pieces rise without a gap.
func (p *Pieces) PackStored(object rdap.Object, revision uint64) packed.Record {
	return p.pack(object, revision, false)
}

func (p *Pieces) pack(object rdap.Object, revision uint64, reserving bool) packed.Record {
	p.records++
	p.object = uint16(hashtable.HashString(object.Key))
	p.scratch = packed.Append(p.scratch[:0], object, revision, func(text []byte) (uint32, bool) {
		hash := hashtable.HashBytes(text)
		if n, ok := p.shared.find(text, hash); ok {
			p.shared.users[n]++
			return n, true
		}
		if !p.seenOften(hash) {
			return 0, false
		}
		if reserving {
			p.offerReserved(object.Class)
		}
		n, _ := p.shared.Acquire(text)
		return n, true
	})
	record := p.scratch
	if cap(p.scratch) > maxChunkSize {
		p.scratch = nil
	}
	return record
}

// offerReserved makes the next piece one of the commonPieces, if its class has some left.
func (p *Pieces) offerReserved(class rdap.Class) {
	arena := &p.shared.arena
	if int(arena.limit) == commonPieces-len(p.reserved)*reservedPieces {
		for ; arena.limit < commonPieces; arena.limit++ {
			numbers := &p.reserved[(commonPieces-1-arena.limit)/reservedPieces]
			*numbers = append(*numbers, arena.limit)
		}
	}
	if int(class) < len(p.reserved) && len(p.reserved[class]) > 0 {
		numbers := &p.reserved[class]
		arena.freed, *numbers = append(arena.freed, (*numbers)[0]), (*numbers)[1:]
	}
}

func (p *Pieces) seenOften(hash uint64) bool {
	if p.offered++; p.offered > len(p.candidates) && len(p.candidates) < min(maxCandidates, minCandidates+candidatesPerRecord*p.records) {
		p.candidates = make([]candidate, max(minCandidates, 4*len(p.candidates)))
	}
	c := &p.candidates[hash&uint64(len(p.candidates)-1)]
	if c.hash != uint32(hash>>32) {
		*c = candidate{hash: uint32(hash >> 32), object: p.object, count: 1}
	} else if c.object != p.object {
		c.object, c.count = p.object, min(c.count+1, objectsToShare)
	}
	return c.count == objectsToShare
}

// Forget gives up the pieces that a record uses.
func (p *Pieces) Forget(record packed.Record) {
	p.records--
	p.outlines.forget(record)
	// A stored record is well formed.
	_ = record.EachPiece(func(n uint32) bool {
		p.shared.Release(n)
		return true
	})
}

// Restore appends a snapshot's next piece, which is empty for an unused number.
// All calls come before any other write.
func (p *Pieces) Restore(piece []byte) {
	arena := &p.shared.arena
	n := arena.limit
	arena.Put(n, piece)
	if len(piece) == 0 {
		arena.freed = append(arena.freed, n)
	} else {
		p.shared.enter(n, hashtable.HashBytes(piece))
	}
}

// Adopt counts the uses by a snapshot's record, and returns it as Pack would. It
// fails for one that is malformed or names a missing piece, and the Pieces are
// then to be discarded.
func (p *Pieces) Adopt(class rdap.Class, record packed.Record) (packed.Record, error) {
	p.records++
	err := record.EachPiece(func(n uint32) bool {
		if !p.Blobs().Has(n) {
			return false
		}
		p.shared.users[n]++
		return true
	})
	if err != nil {
		return nil, err
	}
	opened, pieces := record.Open(), p.Blobs()
	if opened.Outline() != "" {
		return nil, packed.ErrMalformed
	}
	if outline.Wanted(class, record.LinksAt() > 0, func(f rdap.Field) string { return opened.Value(f, pieces) }) {
		p.scratch = opened.AppendJSON(p.scratch[:0], pieces)
		record = p.outlines.attach(record, class, p.scratch, opened.Value(rdap.References, pieces) != "", p.records)
	}
	return record, nil
}

// Freeze returns a Set that later writes leave alone.
func (p *Pieces) Freeze() *Set {
	if arena := &p.shared.arena; arena.unchanged < commonPieces {
		arena.common = make([]string, min(arena.limit, commonPieces))
		for n := range arena.common {
			arena.common[n] = packed.String(arena.Get(uint32(n)))
		}
	}
	frozen := p.shared.Freeze()
	frozen.forms = p.outlines.forms.Freeze()
	return frozen
}

// Check tests the counts of users against all live records.
func (p *Pieces) Check(records iter.Seq[packed.Record]) error {
	users := make([]uint32, p.Blobs().Limit())
	forms := make([]uint32, len(p.outlines.forms.users))
	for record := range records {
		if n, _, found := formOf(record.Outline()); found {
			forms[n]++
		}
		if err := record.EachPiece(func(n uint32) bool { users[n]++; return true }); err != nil {
			return err
		}
	}
	for n, count := range users {
		if live := p.Blobs().Has(uint32(n)); live != (count > 0) || live && p.shared.users[n] != count {
			return fmt.Errorf("piece %d has %d uses, which is not what the store says", n, count)
		}
	}
	if !slices.Equal(forms, p.outlines.forms.users) {
		return errors.New("the forms' uses are not what the store says")
	}
	return nil
}
