package entry

import (
	"bytes"
	"fmt"
	"io"
	"iter"
	"slices"
	"sync"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/rdapid/rdapid/rdap"
)

// MaxBytes is the most JSON that Split puts in one entry, unless one object is larger.
const MaxBytes = 4 << 20

// change is the stored form of an rdap.Change: a msgpack array in this order.
type change struct {
	Class      uint8
	Key        string
	Delete     bool
	IfRevision uint64
	JSON       borrowed
	LinksAt    int
	Values     []value
}

// borrowed is bytes that decoding does not copy. The decoder must read from a bytes.Buffer.
type borrowed []byte

func (b *borrowed) DecodeMsgpack(d *msgpack.Decoder) error {
	size, err := d.DecodeBytesLen()
	if err != nil || size < 0 {
		return err
	}
	if *b = slices.Clip(d.Buffered().(*bytes.Buffer).Next(size)); len(*b) < size {
		return io.ErrUnexpectedEOF
	}
	return nil
}

// payloads has buffers for payloads, which sealing copies.
var payloads = sync.Pool{New: func() any { return new(bytes.Buffer) }}

type value struct {
	Field uint8
	Data  string
}

// CheckChange keeps out of the log what would stop every copy that applies it.
func CheckChange(c rdap.Change) error {
	o := c.Object
	classes := rdap.Classes()
	if !slices.Contains(classes[:], o.Class) || o.Key == "" || !c.Delete && (len(o.JSON) < 2 || o.LinksAt < 0 || o.LinksAt >= len(o.JSON)) {
		return fmt.Errorf("the change to %q has no valid object: make it with rdap.NewObject", o.Key)
	}
	return nil
}

// Size is what a change counts towards MaxBytes.
func Size(c rdap.Change) int {
	return max(len(c.Object.JSON), len(c.Object.Key))
}

// Split cuts changes, in order, into runs that each fit one entry.
func Split(changes []rdap.Change) iter.Seq[[]rdap.Change] {
	return func(yield func([]rdap.Change) bool) {
		start, size := 0, 0
		for i, c := range changes {
			if i > start && size+Size(c) > MaxBytes {
				if !yield(changes[start:i]) {
					return
				}
				start, size = i, 0
			}
			size += Size(c)
		}
		if start < len(changes) {
			yield(changes[start:])
		}
	}
}

// Encode returns an ordinary write of all the changes.
func Encode(changes []rdap.Change) ([]byte, error) { return sealChanges(Version1, nil, changes) }

func sealChanges(version byte, header []byte, changes []rdap.Change) ([]byte, error) {
	size := 0
	for _, c := range changes {
		size += Size(c)
	}
	payload, encoder := payloads.Get().(*bytes.Buffer), msgpack.GetEncoder()
	defer payloads.Put(payload)
	defer msgpack.PutEncoder(encoder)
	payload.Reset()
	payload.Grow(size + size/4 + 512)
	payload.Write(header)
	encoder.Reset(payload)
	encoder.UseArrayEncodedStructs(true)
	encoder.UseCompactInts(true)
	if err := encoder.EncodeArrayLen(len(changes)); err != nil {
		return nil, err
	}
	var stored change
	for _, c := range changes {
		o := c.Object
		stored = change{uint8(o.Class), o.Key, c.Delete, c.IfRevision, o.JSON, o.LinksAt, stored.Values[:0]}
		for _, v := range o.Values {
			stored.Values = append(stored.Values, value{uint8(v.Field), v.Data})
		}
		if err := encoder.Encode(&stored); err != nil {
			return nil, err
		}
	}
	return SealAs(version, payload.Bytes())
}

// decodeChanges returns objects whose JSON is part of the payload.
func decodeChanges(payload []byte) ([]rdap.Change, error) {
	var stored []change
	decoder := msgpack.GetDecoder()
	defer msgpack.PutDecoder(decoder)
	decoder.Reset(bytes.NewBuffer(payload))
	if err := decoder.Decode(&stored); err != nil {
		return nil, fmt.Errorf("%w: %w", errDamaged, err)
	}
	changes := make([]rdap.Change, len(stored))
	for i, c := range stored {
		o := rdap.Object{Class: rdap.Class(c.Class), Key: c.Key, JSON: c.JSON, LinksAt: c.LinksAt}
		if len(c.Values) > 0 {
			o.Values = make([]rdap.Value, len(c.Values))
		}
		for j, v := range c.Values {
			o.Values[j] = rdap.Value{Field: rdap.Field(v.Field), Data: v.Data}
		}
		changes[i] = rdap.Change{Object: o, Delete: c.Delete, IfRevision: c.IfRevision}
	}
	return changes, nil
}
