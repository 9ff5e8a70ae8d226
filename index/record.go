package index

import (
	"slices"

	"github.com/rdapid/rdapid/index/internal/blob"
	"github.com/rdapid/rdapid/internal/outline"
	"github.com/rdapid/rdapid/internal/packed"
	"github.com/rdapid/rdapid/rdap"
)

// Record is a stored object. It is immutable, and stays valid through later
// writes. It and the strings read from it share the index's memory and keep a
// part of that alive, so clone a string that is to be kept for long. The zero
// Record has no key, no values and no JSON.
type Record struct {
	_ [0]func() // Forbids ==, which would compare where a record lies.

	// Up to four words travel in registers. More are copied through memory at each call.
	packed packed.Opened
	from   *origin
}

// origin is the rest of a Record. Those of a table share one, unless they have locators.
type origin struct {
	class   rdap.Class
	pieces  *blob.Set
	locator string
}

var noOrigin origin

func (r Record) origin() *origin {
	if r.from == nil {
		return &noOrigin
	}
	return r.from
}

// Class returns the object's class.
func (r Record) Class() rdap.Class { return r.origin().class }

// Key returns the object's key.
func (r Record) Key() string { return r.packed.Key() }

// Revision returns the revision of the batch that last wrote the object.
func (r Record) Revision() uint64 {
	if r.from == nil {
		return 0
	}
	return r.packed.Record().Revision()
}

// Value returns what a field holds, or "" when the object lacks it.
func (r Record) Value(f rdap.Field) string {
	if r.from == nil || f == 0 {
		return ""
	}
	return r.packed.Value(f, r.from.pieces)
}

// Extensions is Value(rdap.Extensions).
func (r Record) Extensions() string { return r.Value(rdap.Extensions) }

// Roles is Value(rdap.Roles).
func (r Record) Roles() string { return r.Value(rdap.Roles) }

// AppendJSON appends rdap.Object.JSON, by copying its pieces.
func (r Record) AppendJSON(dst []byte) []byte { return r.packed.AppendJSON(dst, r.origin().pieces) }

// LinksAt is rdap.Object.LinksAt.
func (r Record) LinksAt() int {
	if r.from == nil {
		return 0
	}
	return r.packed.Record().LinksAt()
}

// Locator returns the unescaped value for the object's lookup path: its key,
// or for a network or AS number a part of its range that finds it. It is empty
// when every lookup within that range finds another object.
func (r Record) Locator() string {
	if from := r.origin(); from.class == rdap.Network || from.class == rdap.Autnum {
		return from.locator
	}
	return r.Key()
}

// Position returns the object's place in an order.
func (r Record) Position(order rdap.Sort) rdap.Position {
	values := make([]string, len(order))
	for i, key := range order {
		values[i] = r.Value(key.Field)
	}
	return rdap.Position{Values: values, Key: r.Key()}
}

// Object returns the object as it was stored.
func (r Record) Object() rdap.Object {
	if r.from == nil {
		return rdap.Object{}
	}
	return r.packed.Record().Object(r.from.class, r.from.pieces)
}

// Outline is how package node edits an object without reading it. The second
// result is false only if the object has no references and no redacted member.
func (r Record) Outline() (outline.Outline, bool) {
	value := r.packed.Outline()
	if pieces := r.origin().pieces; pieces != nil {
		return pieces.Outline(value), value != ""
	}
	// The record is from another node, which may be of a release without outlines.
	return outline.Parse(value), value != "" || r.from != nil && outline.Wanted(r.Class(), r.LinksAt() > 0, r.Value)
}

// MarshalBinary returns the record with its pieces filled in, for another
// node. The zero Record gives no bytes.
func (r Record) MarshalBinary() ([]byte, error) { return r.AppendBinary([]byte{}) }

// AppendBinary appends what MarshalBinary returns. It never fails.
func (r Record) AppendBinary(dst []byte) ([]byte, error) {
	if r.from == nil {
		return dst, nil
	}
	dst = append(append(dst, byte(r.from.class), byte(len(r.from.locator))), r.from.locator...)
	return r.packed.AppendWhole(dst, r.from.pieces, func(dst []byte) []byte {
		if o, _ := r.Outline(); o.Form != "" {
			return o.Append(dst)
		}
		return dst
	}), nil
}

// remoteOrigins are shared by the records from other nodes that have no locator.
var remoteOrigins = func() (origins [classCount]origin) {
	for _, class := range rdap.Classes() {
		origins[class].class = class
	}
	return origins
}()

// UnmarshalBinary copies what MarshalBinary returned.
func (r *Record) UnmarshalBinary(data []byte) error {
	if *r = (Record{}); len(data) == 0 {
		return nil
	}
	if len(data) < 2 || int(data[0]) >= classCount || len(data) < 2+int(data[1]) {
		return packed.ErrMalformed
	}
	locatorEnd := 2 + int(data[1])
	record := packed.Record(slices.Clone(data[locatorEnd:]))
	if err := record.EachPiece(func(uint32) bool { return false }); err != nil {
		return err
	}
	*r = Record{packed: record.Open(), from: &remoteOrigins[data[0]]}
	if locatorEnd > 2 {
		r.from = &origin{class: rdap.Class(data[0]), locator: string(data[2:locatorEnd])}
	}
	return nil
}
