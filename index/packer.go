package index

import (
	"errors"

	"github.com/rdapid/rdapid/index/internal/blob"
	"github.com/rdapid/rdapid/internal/packed"
	"github.com/rdapid/rdapid/rdap"
)

// Packer is how package snapshot writes objects that no index holds. It keeps only
// the pieces that they share. It is for one goroutine, and its zero value is ready.
type Packer struct {
	pieces blob.Pieces
	passed uint32
}

// Pack gives a sink any new pieces, and then the object's record. The sink must copy them.
func (p *Packer) Pack(object rdap.Object, revision uint64, sink packed.Sink) error {
	if sink == nil {
		return errors.New("packing needs a sink")
	}
	if err := object.Validate(); err != nil {
		return err
	}
	record := p.pieces.PackStored(object, revision)
	// No piece is ever given up, so the new ones have the highest numbers.
	for pieces := p.pieces.Blobs(); p.passed < pieces.Limit(); p.passed++ {
		if err := sink.AddPiece(pieces.Get(p.passed)); err != nil {
			return err
		}
	}
	return sink.AddRecord(object.Class, record)
}
