package entry

import (
	"bytes"
	"fmt"
	"iter"
	"slices"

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
	JSON       []byte
	LinksAt    int
	Values     []value
}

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
func Encode(changes []rdap.Change) ([]byte, error) {
	payload, err := appendChanges(nil, changes)
	if err != nil {
		return nil, err
	}
	return SealAs(Version1, payload)
}

func appendChanges(dst []byte, changes []rdap.Change) ([]byte, error) {
	size := 0
	for _, c := range changes {
		size += Size(c)
	}
	payload := bytes.NewBuffer(dst)
	payload.Grow(size + size/4 + 512)
	encoder := msgpack.NewEncoder(payload)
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
	return payload.Bytes(), nil
}

func decodeChanges(payload []byte) ([]rdap.Change, error) {
	var stored []change
	if err := msgpack.Unmarshal(payload, &stored); err != nil {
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
