// Package backup reads and writes the file that holds a whole registry: a
// header, one snapshot per shard, and the SHA-256 of all that.
package backup

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/snapshot"
)

// version is the newest. It adds the source time, so a backup without one has version 1.
const version = 2

var magic = [8]byte{'R', 'D', 'A', 'P', 'I', 'D', 'B', 'K'}

// header is stored big-endian.
type header struct {
	Magic   [8]byte
	Version uint32
	Shards  uint32
}

// sourceTime follows the header in version 2.
type sourceTime struct {
	UnixSeconds int64
	Nanoseconds uint32
}

// Write writes a backup of a store whose source time may be zero. It calls writeShard for each shard in turn, to write that shard's snapshot.
func Write(w io.Writer, shards int, source time.Time, writeShard func(w io.Writer, shard int) error) error {
	sum := sha256.New()
	summed := io.MultiWriter(w, sum)
	head := []any{header{magic, 1, uint32(shards)}}
	if !source.IsZero() {
		head = []any{header{magic, version, uint32(shards)}, sourceTime{source.Unix(), uint32(source.Nanosecond())}}
	}
	for _, part := range head {
		if err := binary.Write(summed, binary.BigEndian, part); err != nil {
			return err
		}
	}
	for shard := range shards {
		if err := writeShard(summed, shard); err != nil {
			return fmt.Errorf("shard %d: %w", shard, err)
		}
	}
	_, err := w.Write(sum.Sum(nil))
	return err
}

// Read passes every object of a backup to emit, and returns its source time, which
// may be zero. The backup is whole only if the error is nil, so nothing may be stored before that.
func Read(r io.Reader, emit func(rdap.Object) error) (source time.Time, err error) {
	err = read(r, &source, emit)
	return source, err
}

func read(r io.Reader, source *time.Time, emit func(rdap.Object) error) error {
	sum := sha256.New()
	buffered := bufio.NewReaderSize(r, 64<<10)
	summed := io.TeeReader(buffered, sum)

	var h header
	if start, _ := buffered.Peek(len(magic)); !bytes.HasPrefix(magic[:], start) {
		return errors.New("not an rdapid backup")
	}
	if err := binary.Read(summed, binary.BigEndian, &h); err != nil {
		return cutShort(err)
	}
	if h.Version > version {
		return fmt.Errorf("the backup has format version %d, and this rdapid reads up to version %d; use a newer rdapid", h.Version, version)
	}
	if h.Version == version {
		var stored sourceTime
		if err := binary.Read(summed, binary.BigEndian, &stored); err != nil {
			return cutShort(err)
		}
		*source = time.Unix(stored.UnixSeconds, int64(stored.Nanoseconds)).UTC()
	}
	for shard := range h.Shards {
		for object, err := range snapshot.Objects(summed) {
			if err != nil {
				return fmt.Errorf("the backup cannot be read in part %d of %d: %w", shard+1, h.Shards, err)
			}
			if err := emit(object); err != nil {
				return err
			}
		}
	}

	var stored [sha256.Size]byte
	if _, err := io.ReadFull(buffered, stored[:]); err != nil {
		return cutShort(err)
	}
	if !bytes.Equal(stored[:], sum.Sum(nil)) {
		return errors.New("the backup is damaged: its checksum does not match")
	}
	switch _, err := buffered.ReadByte(); {
	case err == nil:
		return errors.New("the backup is damaged: data follows its end")
	case !errors.Is(err, io.EOF):
		return err
	}
	return nil
}

func cutShort(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the backup is cut short")
	}
	return err
}
