// Package snapshot turns a view of an index into a byte stream and back. The
// stream is versioned, and each frame's checksum is tested before it is
// decoded. It holds objects, not trees; docs/formats.md gives the layout.
//
// Begin with [Write] and [Restore]. [Objects] reads a snapshot without building
// an index.
package snapshot

import (
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/internal/packed"
	"github.com/rdapid/rdapid/rdap"
)

var (
	// ErrDamaged marks a stream that is cut short, altered or no snapshot at all.
	ErrDamaged = errors.New("damaged snapshot")
	// ErrNewer marks a snapshot from a later release.
	ErrNewer = errors.New("newer snapshot format")
)

// frameSize is how many bytes of blobs close a frame. Compressing one holds a
// core, so a larger size shows in the latency of reads.
const frameSize = 32 << 10

// Write streams a view. Reads and writes of its index go on meanwhile.
func Write(w io.Writer, view *index.View) error {
	if w == nil || view == nil {
		return errors.New("a snapshot needs a writer and a view")
	}
	out, err := newFrameWriter(w)
	if err != nil {
		return err
	}
	defer out.close()
	b := batcher{out: out}
	if err := view.Packed(&b); err != nil {
		return err
	}
	if err := b.flush(); err != nil {
		return err
	}
	return out.write(frame{Kind: endFrame, Revision: view.Revision()})
}

// batcher collects blobs of one kind into frames.
type batcher struct {
	out     *frameWriter
	pending frame
	size    int
}

func (b *batcher) AddPiece(piece []byte) error { return b.add(pieceFrame, 0, piece) }

func (b *batcher) AddRecord(class rdap.Class, record packed.Record) error {
	return b.add(objectFrame, class, record)
}

func (b *batcher) add(kind frameKind, class rdap.Class, blob []byte) error {
	if kind != b.pending.Kind || class != b.pending.Class || b.size >= frameSize {
		if err := b.flush(); err != nil {
			return err
		}
	}
	b.pending.Kind, b.pending.Class, b.pending.Blobs = kind, class, append(b.pending.Blobs, blob)
	b.size += len(blob) + 1
	return nil
}

func (b *batcher) flush() error {
	if b.size == 0 {
		return nil
	}
	err := b.out.write(b.pending)
	b.pending.Blobs, b.size = b.pending.Blobs[:0], 0
	return err
}

// Restore replaces the contents of an index with a snapshot's. On any error the
// index is left as it was. Until the swap both are in memory. It reads no
// byte past the snapshot's end.
func Restore(r io.Reader, into *index.Index) error {
	if into == nil {
		return errors.New("a restore needs an index")
	}
	builder, revision, err := Load(r)
	if err != nil {
		return err
	}
	into.Replace(builder, revision)
	return nil
}

// Load is the first half of Restore. It returns a snapshot's objects in a Builder,
// to which more can be added, and its revision.
func Load(r io.Reader) (*index.Builder, uint64, error) {
	builder := index.NewBuilder()
	revision, err := read(r, builder.Packed())
	if err != nil {
		return nil, 0, err
	}
	return builder, revision, nil
}

// Objects yields a snapshot's objects, and ends with an error if it is not
// whole. It keeps only the shared pieces in memory, and reads no byte past the
// snapshot's end, so snapshots can follow each other in one stream.
func Objects(r io.Reader) iter.Seq2[rdap.Object, error] {
	return func(yield func(rdap.Object, error) bool) {
		if _, err := read(r, &unpacker{yield: yield}); err != nil && !errors.Is(err, errStopped) {
			yield(rdap.Object{}, err)
		}
	}
}

var errStopped = errors.New("the caller stopped")

type unpacker struct {
	pieces [][]byte
	yield  func(rdap.Object, error) bool
}

func (u *unpacker) Piece(n uint32) []byte { return u.pieces[n] }

func (u *unpacker) AddPiece(piece []byte) error {
	u.pieces = append(u.pieces, slices.Clone(piece))
	return nil
}

func (u *unpacker) AddRecord(class rdap.Class, record packed.Record) error {
	if err := record.EachPiece(func(n uint32) bool { return int(n) < len(u.pieces) && len(u.pieces[n]) > 0 }); err != nil {
		return err
	}
	if !u.yield(slices.Clone(record).Object(class, u), nil) {
		return errStopped
	}
	return nil
}

// read gives a sink blobs that it must copy.
func read(r io.Reader, sink packed.Sink) (revision uint64, err error) {
	if r == nil {
		return 0, errors.New("reading a snapshot needs a reader")
	}
	in, err := newFrameReader(r)
	if err != nil {
		return 0, err
	}
	defer in.close()
	for f := (frame{}); ; {
		if err := in.read(&f); err != nil {
			return 0, err
		}
		if f.Kind == endFrame {
			return f.Revision, nil
		}
		if f.Kind != pieceFrame && f.Kind != objectFrame || f.Class > rdap.Autnum {
			return 0, in.damaged("it is of an unknown kind")
		}
		for _, blob := range f.Blobs {
			if f.Kind == pieceFrame {
				err = sink.AddPiece(blob)
			} else {
				err = sink.AddRecord(f.Class, blob)
			}
			if err != nil {
				return 0, fmt.Errorf("%w: frame %d: %w", ErrDamaged, in.frames, err)
			}
		}
	}
}
