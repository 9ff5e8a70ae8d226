// Package spool keeps records in a compressed temporary file. It lets input of
// any size, from a pipe too, be checked to its end before any of it is stored.
package spool

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/klauspost/compress/zstd"
)

// A Spool is written, replayed, and closed, all from one goroutine.
type Spool struct {
	file    *os.File
	encoder *zstd.Encoder
	length  [4]byte
	size    int64
}

// New makes a spool in dir, or in the system's temporary directory if dir is empty.
func New(dir string) (*Spool, error) {
	file, err := os.CreateTemp(dir, "rdapid-spool-")
	if err != nil {
		return nil, explain(err)
	}
	// Where an open file can be removed, not even a kill leaves it behind.
	_ = os.Remove(file.Name())
	encoder, err := zstd.NewWriter(file,
		zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(2), zstd.WithWindowSize(1<<20))
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return &Spool{file: file, encoder: encoder}, nil
}

// Add appends a record.
func (s *Spool) Add(record []byte) error {
	s.size += int64(len(record))
	binary.BigEndian.PutUint32(s.length[:], uint32(len(record)))
	if _, err := s.encoder.Write(s.length[:]); err != nil {
		return explain(err)
	}
	if _, err := s.encoder.Write(record); err != nil {
		return explain(err)
	}
	return nil
}

// Size returns the sum of the records' lengths.
func (s *Spool) Size() int64 { return s.size }

// Replay passes each record, in order, to visit, which must not keep it.
func (s *Spool) Replay(visit func(record []byte) error) error {
	if err := s.encoder.Close(); err != nil {
		return explain(err)
	}
	if _, err := s.file.Seek(0, io.SeekStart); err != nil {
		return explain(err)
	}
	decoder, err := zstd.NewReader(bufio.NewReader(s.file), zstd.WithDecoderConcurrency(1))
	if err != nil {
		return explain(err)
	}
	defer decoder.Close()

	var record []byte
	for left := s.size; left > 0; left -= int64(len(record)) {
		if _, err := io.ReadFull(decoder, s.length[:]); err != nil {
			return explain(err)
		}
		length := int(binary.BigEndian.Uint32(s.length[:]))
		record = slices.Grow(record[:0], length)[:length]
		if _, err := io.ReadFull(decoder, record); err != nil {
			return explain(err)
		}
		if err := visit(record); err != nil {
			return err
		}
	}
	return nil
}

// Close frees the file.
func (s *Spool) Close() {
	_ = s.encoder.Close()
	_ = s.file.Close()
	_ = os.Remove(s.file.Name())
}

func explain(err error) error {
	return fmt.Errorf("keeping the checked input in a temporary file: %w", err)
}
