package rdap

import (
	"errors"
	"fmt"
	"strings"

	"github.com/rdapid/rdapid/internal/rawjson"
)

// Validate returns why an index cannot hold an object that was put together by
// hand. One from NewObject or package ingest always passes. It does not read the
// JSON, or test that the values are those of the JSON.
func (o Object) Validate() error {
	if err := o.Class.check(); err != nil {
		return err
	}
	switch {
	case !rawjson.IsObject(o.JSON) || o.JSON[len(o.JSON)-1] != '}':
		return errors.New("the JSON is not a compact object")
	case o.LinksAt < 0 || o.LinksAt >= len(o.JSON) || o.LinksAt > 0 && o.JSON[o.LinksAt-1] != '[':
		return fmt.Errorf("LinksAt is %d, which is not just past a [", o.LinksAt)
	}
	size, previous := len(o.JSON)*3/2, Field(0)
	for _, v := range o.Values {
		if v.Field <= previous || v.Field >= firstReserved {
			return fmt.Errorf("the value of field %d is out of order", v.Field)
		}
		if !v.wellFormed(o.Class) {
			return fmt.Errorf("the value of field %d is malformed", v.Field)
		}
		size, previous = size+len(v.Data), v.Field
	}
	if size > maxStoredSize || len(o.Key) > maxKeyLength {
		return errors.New("the object or its key is too large")
	}
	return nil
}

// wellFormed passes any value of an unknown field, which may be of a later release.
func (v Value) wellFormed(c Class) bool {
	switch row := v.Field.row(); {
	case v.Data == "":
		return true
	case v.Field == Span:
		return Range(v.Data).wellFormed()
	case v.Field == Terms:
		return TermList(v.Data).wellFormed()
	case row.kind != sortField && row.kind != textField || !row.classes.has(c):
		return true
	case row.width > 0:
		return len(v.Data) == row.width
	}
	return strings.IndexByte(v.Data, 0) < 0
}

func (r Range) wellFormed() bool {
	return (len(r) == 2*4 || len(r) == 2*16) && r[:len(r)/2] <= r[len(r)/2:]
}

func (l TermList) wellFormed() bool {
	for previous, rest := "", string(l); rest != ""; {
		term, after, ended := strings.Cut(rest, "\x00")
		if !ended || len(term) < 2 || term <= previous || Field(term[0]).row().kind != termField {
			return false
		}
		previous, rest = term, after
	}
	return true
}

// Validate returns why a lookup that was put together by hand can find nothing.
// One from ParseLookup always passes.
func (l Lookup) Validate() error {
	if l.Range != "" && !l.Range.wellFormed() {
		return errMalformedRange
	}
	return l.Class.check()
}

var errMalformedRange = errors.New("the range is not a first and a last number of 4 or 16 bytes")

// Validate returns why a query cannot be run, such as a sort of another class.
func (q Query) Validate() error {
	if err := q.Class.check(); err != nil {
		return err
	}
	for _, key := range q.Sort {
		if row := key.Field.row(); row.kind != sortField || !row.classes.has(q.Class) {
			return sortError(q.Class, "%s is not a sort property", fmt.Sprintf("field %d (%s)", key.Field, row.name))
		}
	}
	for _, c := range q.Filter.Contact {
		if !c.Field.isOfContact() && c.Field < firstReserved {
			return errNoContactField(c.Field)
		}
	}
	switch {
	case q.After != nil && len(q.After.Values) < len(q.Sort):
		return fmt.Errorf("the position has %d values for %d sort keys", len(q.After.Values), len(q.Sort))
	case q.Offset < 0 || q.Limit < 0:
		return fmt.Errorf("the offset is %d and the limit %d, but neither may be negative", q.Offset, q.Limit)
	case q.Filter.Relation != "" && !q.Filter.Range.wellFormed():
		return errMalformedRange
	}
	return nil
}

func (f Field) isOfContact() bool { return f.row().kind == termField && f.row().name != "" }

func errNoContactField(f Field) error {
	return fmt.Errorf("field %d is not a property of a reverse search", f)
}
