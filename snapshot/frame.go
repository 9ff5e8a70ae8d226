package snapshot

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"

	"github.com/klauspost/compress/zstd"
	"github.com/vmihailenco/msgpack/v5"

	"github.com/rdapid/rdapid/rdap"
)

const (
	magic   = "RDAPSNAP"
	version = 1
	// maxFrame is above a full frame followed by the largest record.
	maxFrame = 64 << 20
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

type frameKind uint8

const (
	pieceFrame frameKind = iota + 1
	objectFrame
	endFrame
)

type frame struct {
	Kind     frameKind
	Class    rdap.Class
	Revision uint64
	Blobs    [][]byte
}

// A frame's checksum covers every payload so far, so a frame that is missing,
// repeated or out of place is noticed too.
type frameWriter struct {
	w          io.Writer
	compressor *zstd.Encoder
	checksum   uint32
	encoded    bytes.Buffer
	framed     []byte
}

func newFrameWriter(w io.Writer) (*frameWriter, error) {
	if _, err := w.Write(binary.BigEndian.AppendUint32([]byte(magic), version)); err != nil {
		return nil, err
	}
	compressor, err := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1), zstd.WithEncoderLevel(zstd.SpeedFastest),
		zstd.WithWindowSize(frameSize), zstd.WithEncoderCRC(false))
	return &frameWriter{w: w, compressor: compressor}, err
}

func (w *frameWriter) close() { _ = w.compressor.Close() }

func (w *frameWriter) write(f frame) error {
	w.encoded.Reset()
	e := msgpack.NewEncoder(&w.encoded)
	err := errors.Join(e.EncodeArrayLen(4), e.EncodeUint(uint64(f.Kind)), e.EncodeUint(uint64(f.Class)),
		e.EncodeUint(f.Revision), e.EncodeArrayLen(len(f.Blobs)))
	for _, blob := range f.Blobs {
		err = errors.Join(err, e.EncodeBytesLen(len(blob)))
		w.encoded.Write(blob)
	}
	if err != nil {
		return err
	}
	w.framed = w.compressor.EncodeAll(w.encoded.Bytes(), append(w.framed[:0], make([]byte, 8)...))
	w.checksum = crc32.Update(w.checksum, castagnoli, w.framed[8:])
	binary.BigEndian.PutUint32(w.framed, uint32(len(w.framed)-8))
	binary.BigEndian.PutUint32(w.framed[4:], w.checksum)
	_, err = w.w.Write(w.framed)
	return err
}

type frameReader struct {
	r                io.Reader
	decompressor     *zstd.Decoder
	checksum         uint32
	frames           int
	payload, encoded []byte
}

func newFrameReader(r io.Reader) (*frameReader, error) {
	in := &frameReader{r: r}
	var header [len(magic) + 4]byte
	if err := in.fill(header[:]); err != nil {
		return nil, err
	}
	found := binary.BigEndian.Uint32(header[len(magic):])
	if string(header[:len(magic)]) != magic || found == 0 {
		return nil, fmt.Errorf("%w: it does not start as an rdapid snapshot does", ErrDamaged)
	}
	if found > version {
		return nil, fmt.Errorf("%w: it is version %d, and this rdapid reads up to version %d; upgrade rdapid", ErrNewer, found, version)
	}
	var err error
	in.decompressor, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(maxFrame))
	return in, err
}

func (r *frameReader) close() { r.decompressor.Close() }

func (r *frameReader) damaged(cause string) error {
	return fmt.Errorf("%w: frame %d: %s", ErrDamaged, r.frames, cause)
}

func (r *frameReader) fill(buffer []byte) error {
	_, err := io.ReadFull(r.r, buffer)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return r.damaged("the data is cut short")
	}
	return err
}

// read fills f with blobs that are valid until the next call.
func (r *frameReader) read(f *frame) error {
	r.frames++
	var header [8]byte
	if err := r.fill(header[:]); err != nil {
		return err
	}
	size := binary.BigEndian.Uint32(header[:])
	if size > maxFrame {
		return r.damaged("its length is impossible")
	}
	r.payload = slices.Grow(r.payload[:0], int(size))[:size]
	err := r.fill(r.payload)
	if err != nil {
		return err
	}
	if r.checksum = crc32.Update(r.checksum, castagnoli, r.payload); r.checksum != binary.BigEndian.Uint32(header[4:]) {
		return r.damaged("its checksum does not match")
	}
	if r.encoded, err = r.decompressor.DecodeAll(r.payload, r.encoded[:0]); err == nil {
		err = f.decode(r.encoded)
	}
	if err != nil {
		return r.damaged(err.Error())
	}
	return nil
}

// decode slices the blobs out of the data, and so allocates nothing that a length demands.
func (f *frame) decode(data []byte) error {
	rest := bytes.NewReader(data)
	d := msgpack.NewDecoder(rest)
	members, membersErr := d.DecodeArrayLen()
	kind, kindErr := d.DecodeUint8()
	class, classErr := d.DecodeUint8()
	revision, revisionErr := d.DecodeUint64()
	blobs, blobsErr := d.DecodeArrayLen()
	if errors.Join(membersErr, kindErr, classErr, revisionErr, blobsErr) != nil || members != 4 {
		return errors.New("its header is malformed")
	}
	*f = frame{frameKind(kind), rdap.Class(class), revision, f.Blobs[:0]}
	for range blobs {
		size, err := d.DecodeBytesLen()
		if err != nil || size < 0 || size > rest.Len() || size >= maxFrame/2 {
			return errors.New("an entry is malformed")
		}
		start := len(data) - rest.Len()
		f.Blobs = append(f.Blobs, data[start:start+size])
		rest.Reset(data[start+size:])
	}
	return nil
}
