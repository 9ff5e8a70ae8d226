// Package entry is the stored form of raft log entries.
package entry

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"sync"

	"github.com/klauspost/compress/zstd"
)

// The versions. Each entry has the lowest that can express it.
const (
	Version1 = 1
	Version2 = 2
)

// An entry is: version, encoding, CRC-32C of the payload, payload.
const (
	newest     = Version2
	headerSize = 6

	plain      = 0
	compressed = 1

	// Below a disk page, compression saves no writing.
	compressFrom = 4 << 10
	// maxPayload leaves room for the largest object and its indexed values.
	maxPayload = 64 << 20
)

var errDamaged = errors.New("the log entry is damaged")

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)

	// Pools let an idle node give the coders' buffers back.
	encoders = sync.Pool{New: func() any {
		return must(zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1),
			zstd.WithEncoderCRC(false), zstd.WithWindowSize(1<<20)))
	}}
	decoders = sync.Pool{New: func() any {
		return must(zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(maxPayload)))
	}}
)

// must is for constructors that fail only on options that are out of range.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// SealAs wraps a payload as an entry of a version.
func SealAs(version byte, payload []byte) ([]byte, error) {
	if len(payload) > maxPayload {
		return nil, fmt.Errorf("a write of %d bytes exceeds the limit of %d MiB for one log entry", len(payload), maxPayload>>20)
	}
	sealed := []byte{version, plain, 0, 0, 0, 0}
	if len(payload) < compressFrom {
		sealed = append(sealed, payload...)
	} else {
		encoder := encoders.Get().(*zstd.Encoder)
		defer encoders.Put(encoder)
		sealed[1] = compressed
		sealed = encoder.EncodeAll(payload, sealed)
	}
	binary.BigEndian.PutUint32(sealed[2:], crc32.Checksum(sealed[headerSize:], castagnoli))
	return sealed, nil
}

// Check verifies an entry's version and checksum.
func Check(sealed []byte) error {
	if len(sealed) > 0 && sealed[0] > newest {
		return fmt.Errorf("the log entry has format version %d, and this rdapid reads up to %d: upgrade it", sealed[0], newest)
	}
	if len(sealed) < headerSize || sealed[0] < Version1 ||
		binary.BigEndian.Uint32(sealed[2:]) != crc32.Checksum(sealed[headerSize:], castagnoli) {
		return errDamaged
	}
	return nil
}

// Unseal checks an entry and returns its payload, which may share its memory.
func Unseal(sealed []byte) ([]byte, error) {
	if err := Check(sealed); err != nil {
		return nil, err
	}
	switch sealed[1] {
	case plain:
		return sealed[headerSize:], nil
	case compressed:
		decoder := decoders.Get().(*zstd.Decoder)
		defer decoders.Put(decoder)
		payload, err := decoder.DecodeAll(sealed[headerSize:], nil)
		if err != nil {
			return nil, fmt.Errorf("%w: %w", errDamaged, err)
		}
		return payload, nil
	}
	return nil, errDamaged
}
