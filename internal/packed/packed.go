// Package packed is the compact form of an object, in memory and in snapshots.
// Byte ranges that many objects repeat are replaced by the numbers of shared
// pieces. docs/formats.md gives the layout, which is a stored format.
package packed

import (
	"bytes"
	"encoding/binary"
	"errors"
	"iter"
	"unsafe"

	"github.com/rdapid/rdapid/rdap"
)

// Record is one packed object. It is never changed once written, so the strings
// read from it are not copies.
type Record []byte

// Pieces resolves the number of a shared piece. An unused number gives nil.
type Pieces interface{ Piece(number uint32) []byte }

// Sink receives the contents of an index: every piece in order of number, with
// an empty one for each unused number, and then every record.
type Sink interface {
	AddPiece(piece []byte) error
	AddRecord(class rdap.Class, record Record) error
}

// A part starts with a varint tag. Tag 0 stands for the key, an odd tag for
// piece tag/2, and an even tag for the tag/2 bytes that follow it.
const keyTag = 0

// endOfValues stands where the next value's field would.
const endOfValues = 0

// pastAllFields is the number of no field, so skipping to it passes over every value.
const pastAllFields rdap.Field = 255

// String returns bytes that will never change as a string, without a copy.
func String(immutable []byte) string {
	return unsafe.String(unsafe.SliceData(immutable), len(immutable))
}

// varint is small enough to be inlined, which binary.Uvarint is not.
func (r Record) varint(at int) (n uint64, next int) {
	for shift := uint(0); ; shift += 7 {
		b := r[at]
		at++
		if n |= uint64(b&0x7f) << (shift & 63); b < 0x80 {
			return n, at
		}
	}
}

// Revision returns the log index that last wrote the object.
func (r Record) Revision() uint64 {
	revision, _ := r.varint(0)
	return revision
}

// WithRevision returns a copy with another revision.
func (r Record) WithRevision(revision uint64) Record {
	_, rest := r.varint(0)
	return append(binary.AppendUvarint(nil, revision), r[rest:]...)
}

// LinksAt is rdap.Object.LinksAt.
func (r Record) LinksAt() int {
	_, at := r.varint(0)
	linksAt, _ := r.varint(at)
	return int(linksAt)
}

// key also returns where the values start.
func (r Record) key() ([]byte, int) {
	_, at := r.varint(0)
	_, at = r.varint(at)
	length, at := r.varint(at)
	end := at + int(length)
	return r[at:end], end
}

// Key returns the object's key.
func (r Record) Key() string {
	key, _ := r.key()
	return String(key)
}

func (r Record) part(at int, pieces Pieces) ([]byte, int) {
	tag, at := r.varint(at)
	switch {
	case tag&1 == 1:
		return pieces.Piece(uint32(tag >> 1)), at
	case tag == keyTag:
		key, _ := r.key()
		return key, at
	}
	end := at + int(tag>>1)
	return r[at:end], end
}

func (r Record) skipPart(at int) int {
	tag, at := r.varint(at)
	if tag&1 == 1 {
		return at
	}
	return at + int(tag>>1)
}

// skipTo passes over the values of lower fields.
func (r Record) skipTo(field rdap.Field, at int) int {
	for r[at] != endOfValues && rdap.Field(r[at]) < field {
		at = r.skipPart(at + 1)
	}
	return at
}

// Value returns what a field holds, or "".
func (r Record) Value(field rdap.Field, pieces Pieces) string {
	_, at := r.key()
	return r.valueFrom(at, field, pieces)
}

func (r Record) valueFrom(at int, field rdap.Field, pieces Pieces) string {
	if at = r.skipTo(field, at); rdap.Field(r[at]) != field {
		return ""
	}
	value, _ := r.part(at+1, pieces)
	return String(value)
}

// Values yields the fields that are not empty, in order.
func (r Record) Values(pieces Pieces) iter.Seq[rdap.Value] {
	return func(yield func(rdap.Value) bool) {
		for _, at := r.key(); r[at] != endOfValues && rdap.Field(r[at]) != outlineField; {
			value, next := r.part(at+1, pieces)
			if !yield(rdap.Value{Field: rdap.Field(r[at]), Data: String(value)}) {
				return
			}
			at = next
		}
	}
}

// Object unpacks the record. The strings in the result alias it and the pieces.
func (r Record) Object(class rdap.Class, pieces Pieces) rdap.Object {
	var room [8 << 10]byte
	object := rdap.Object{Class: class, Key: r.Key(), LinksAt: r.LinksAt(), JSON: bytes.Clone(r.Open().AppendJSON(room[:0], pieces))}
	object.Values = make([]rdap.Value, 0, 10)
	for value := range r.Values(pieces) {
		object.Values = append(object.Values, value)
	}
	return object
}

// ErrMalformed is returned for bytes that are not a record.
var ErrMalformed = errors.New("malformed object record")

// EachPiece checks the record's structure, and calls use for each use of a
// shared piece, which reports whether that piece exists. The other methods
// trust a record, so one from outside the process passes through here first.
func (r Record) EachPiece(use func(number uint32) bool) error {
	at := 0
	next := func() (uint64, bool) {
		n, size := binary.Uvarint(r[at:])
		at += max(size, 0)
		return n, size > 0
	}
	skip := func(length uint64) bool {
		if length > uint64(len(r)-at) {
			return false
		}
		at += int(length)
		return true
	}
	_, hasRevision := next()
	_, hasLinksAt := next()
	keyLength, hasKey := next()
	if !hasRevision || !hasLinksAt || !hasKey || !skip(keyLength) {
		return ErrMalformed
	}
	inValues := true
	for at < len(r) {
		if inValues {
			if rdap.Field(r[at]) == pastAllFields {
				return ErrMalformed
			}
			inValues = r[at] != endOfValues
			at++
		}
		tag, ok := next()
		if !ok || tag>>33 != 0 || tag&1 == 1 && !use(uint32(tag>>1)) || tag&1 == 0 && !skip(tag>>1) {
			return ErrMalformed
		}
	}
	if inValues {
		return ErrMalformed
	}
	return nil
}
