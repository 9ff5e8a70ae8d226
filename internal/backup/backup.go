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

	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/snapshot"
)

const version = 1

var magic = [8]byte{'R', 'D', 'A', 'P', 'I', 'D', 'B', 'K'}

// header is stored big-endian.
type header struct {
	Magic   [8]byte
	Version uint32
	Shards  uint32
}

// Write writes a backup. It calls writeShard for each shard in turn, to write that shard's snapshot.
func Write(w io.Writer, shards int, writeShard func(w io.Writer, shard int) error) error {
	sum := sha256.New()
	summed := io.MultiWriter(w, sum)
	if err := binary.Write(summed, binary.BigEndian, header{magic, version, uint32(shards)}); err != nil {
		return err
	}
	for shard := range shards {
		if err := writeShard(summed, shard); err != nil {
			return fmt.Errorf("shard %d: %w", shard, err)
		}
	}
	_, err := w.Write(sum.Sum(nil))
	return err
}

// Read passes every object of a backup to emit. The backup is whole only if
// Read returns nil, so nothing may be stored before that.
func Read(r io.Reader, emit func(rdap.Object) error) error {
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
