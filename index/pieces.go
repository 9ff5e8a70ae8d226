package index

import (
	"hash/maphash"

	"github.com/rdapid/rdapid/internal/packed"
	"github.com/rdapid/rdapid/rdap"
)

const (
	// sightingsToShare is how many objects must show a stretch before it becomes
	// a piece. For fewer, the piece costs more than it saves.
	sightingsToShare = 3
	minSightings     = 1 << 8
	maxSightings     = 1 << 20
	// sightingsPerRecord keeps rewrites from growing the table of a small shard.
	sightingsPerRecord = 16
	// What most objects have is shared first, so the earlyPieces make up most of a page.
	earlyPieces = 2048
)

// pieceStore holds the stretches of JSON that objects share.
type pieceStore struct {
	dictionary
	// sightings is a lossy table of the stretches seen lately that are not pieces.
	sightings []sighting
	offered   int
	records   int
	object    uint16
	scratch   []byte
}

type sighting struct {
	hash uint32
	// object keeps the rewrites of one object from counting as sharing.
	object, count uint16
}

// pack returns a record that is valid until the next call.
func (p *pieceStore) pack(object rdap.Object, revision uint64) packed.Record {
	p.records++
	p.object = uint16(maphash.String(hashSeed, object.Key))
	p.scratch = packed.Append(p.scratch[:0], object, revision, p.share)
	record := p.scratch
	if cap(p.scratch) > maxChunkSize {
		p.scratch = nil
	}
	return record
}

func (p *pieceStore) share(stretch []byte) (uint32, bool) {
	hash := hashOf(stretch)
	if n, ok := p.find(stretch, hash); ok {
		p.users[n]++
		return n, true
	}
	if !p.seenOften(hash) {
		return 0, false
	}
	n, _ := p.acquire(stretch)
	return n, true
}

func (p *pieceStore) seenOften(hash uint64) bool {
	if p.offered++; p.offered > len(p.sightings) && len(p.sightings) < min(maxSightings, minSightings+sightingsPerRecord*p.records) {
		p.sightings = make([]sighting, max(minSightings, 4*len(p.sightings)))
	}
	s := &p.sightings[hash&uint64(len(p.sightings)-1)]
	if s.hash != uint32(hash>>32) {
		*s = sighting{hash: uint32(hash >> 32), object: p.object, count: 1}
	} else if s.object != p.object {
		s.object, s.count = p.object, min(s.count+1, sightingsToShare)
	}
	return s.count == sightingsToShare
}

func (p *pieceStore) freeze() *blobs {
	if p.unchanged < earlyPieces {
		p.early = make([]string, min(p.limit, earlyPieces))
		for n := range p.early {
			p.early[n] = packed.String(p.get(uint32(n)))
		}
	}
	return p.arena.freeze()
}

// forget gives up the pieces that a record uses.
func (p *pieceStore) forget(record packed.Record) {
	p.records--
	// A stored record is well formed.
	_ = record.EachPiece(func(n uint32) bool {
		p.release(n)
		return true
	})
}
