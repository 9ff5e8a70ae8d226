package snapshot

import (
	"errors"
	"io"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/internal/packed"
	"github.com/rdapid/rdapid/rdap"
)

// Writer makes a snapshot from objects as they come, with no index. It keeps in
// memory only what they share. It is for one goroutine.
type Writer struct {
	packer   index.Packer
	frames   interleaver
	revision uint64
}

var errNoOutput = errors.New("a snapshot needs a Writer from NewWriter, and somewhere to write")

// NewWriter starts a snapshot in which every object has the given revision.
func NewWriter(w io.Writer, revision uint64) (*Writer, error) {
	if w == nil {
		return nil, errNoOutput
	}
	out, err := newFrameWriter(w)
	if err != nil {
		return nil, err
	}
	return &Writer{frames: interleaver{out: out}, revision: revision}, nil
}

// Add copies an object, and returns the bytes that it takes in packed form. Of
// several with one key, Restore and Load keep the last.
func (w *Writer) Add(object rdap.Object) (size int, err error) {
	if w.frames.out == nil {
		return 0, errNoOutput
	}
	before := len(w.frames.memory)
	if err := w.packer.Pack(object, w.revision, &w.frames); err != nil {
		return 0, err
	}
	size = len(w.frames.memory) - before
	if len(w.frames.memory) >= frameSize {
		err = w.frames.flush()
	}
	return size, err
}

// Close ends the snapshot. Without it the snapshot reads as cut short.
func (w *Writer) Close() error {
	if w.frames.out == nil {
		return errNoOutput
	}
	defer w.frames.out.close()
	if err := w.frames.flush(); err != nil {
		return err
	}
	return w.frames.out.write(frame{Kind: endFrame, Revision: w.revision})
}

// interleaver collects blobs of all kinds at once, and writes pieces before the objects that use them.
type interleaver struct {
	out     *frameWriter
	memory  []byte
	pieces  [][]byte
	objects [rdap.Autnum + 1][][]byte
}

func (i *interleaver) keep(blob []byte) []byte {
	i.memory = append(i.memory, blob...)
	return i.memory[len(i.memory)-len(blob):]
}

func (i *interleaver) AddPiece(piece []byte) error {
	i.pieces = append(i.pieces, i.keep(piece))
	return nil
}

func (i *interleaver) AddRecord(class rdap.Class, record packed.Record) error {
	i.objects[class] = append(i.objects[class], i.keep(record))
	return nil
}

func (i *interleaver) flush() error {
	frames := []frame{{Kind: pieceFrame, Blobs: i.pieces}}
	for class, blobs := range i.objects {
		frames = append(frames, frame{Kind: objectFrame, Class: rdap.Class(class), Blobs: blobs})
		i.objects[class] = blobs[:0]
	}
	i.memory, i.pieces = i.memory[:0], i.pieces[:0]
	for _, f := range frames {
		if len(f.Blobs) == 0 {
			continue
		}
		if err := i.out.write(f); err != nil {
			return err
		}
	}
	return nil
}
