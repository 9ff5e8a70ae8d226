package rdap

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/cespare/xxhash/v2"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/rdapid/rdapid/internal/rawjson"
)

const (
	// maxKeyLength keeps every object within reach of a URL and a cursor.
	maxKeyLength = 1024
	// maxStoredSize is for the values and the JSON, which packing can grow by half.
	maxStoredSize = 31 << 20
)

// Object is an RDAP object with everything that is read from it, so that
// nothing after ingest parses JSON or depends on its own Unicode tables.
type Object struct {
	Class Class
	Key   string
	// JSON is compact, and lacks what the server owns: rdapConformance, notices
	// and the object's own self link.
	JSON []byte
	// LinksAt is the offset in JSON just past the [ of the links member, or 0
	// when there is no such array.
	LinksAt int
	// Values has the fields that are not empty, in order of field.
	Values []Value
}

// Value is what one field holds for an object.
type Value struct {
	Field Field
	Data  string
}

// Change stores or deletes one object.
type Change struct {
	// Object needs only Class and Key in a delete.
	Object Object
	Delete bool
	// IfRevision, unless 0, skips the change when the stored object was written
	// at a later revision.
	IfRevision uint64
}

// NewObject reads the key and the fields of an object, and keeps json, which
// must be valid and as Object.JSON describes. Package ingest makes it so.
// Of JSON with white space it keeps a compact copy.
// Dates and addresses that are not in their standard form count as missing.
func NewObject(c Class, json []byte, extensions []string) (Object, error) {
	if err := c.check(); err != nil {
		return Object{}, err
	}
	s := sources.Get().(*source)
	defer sources.Put(s)
	if !s.scan(c, json) {
		var err error
		if json, err = jsontext.AppendFormat(nil, json, jsontext.PreserveRawStrings(true)); err != nil {
			return Object{}, fmt.Errorf("it is not valid JSON: %w", err)
		}
		if !s.scan(c, json) {
			return Object{}, errors.New("it is not a JSON object")
		}
	}
	if s.redacted {
		// RFC 9537 §4.1 asks for it whether or not the source declared it.
		extensions = append(slices.Clip(extensions), "redacted")
	}
	s.extensions = strings.Join(slices.Compact(slices.Sorted(slices.Values(extensions))), " ")
	if err := s.identify(); err != nil {
		return Object{}, err
	}
	object := Object{Class: c, Key: s.key, JSON: json, Values: make([]Value, 0, 10)}
	if rawjson.IsArray(s.links) {
		object.LinksAt = rawjson.Offset(json, s.links) + 1
	}
	size := len(json) * 3 / 2
	for f := range fields {
		if row := &fields[f]; row.classes.has(c) {
			if data := row.read(s); data != "" {
				object.Values = append(object.Values, Value{Field(f), data})
				size += len(data)
			}
		}
	}
	if size > maxStoredSize {
		return Object{}, fmt.Errorf("with its indexed values the object is larger than the limit of %d MiB", maxStoredSize>>20)
	}
	return object, nil
}

// identify finds the key and the range.
func (s *source) identify() (err error) {
	switch s.class {
	case Domain, Nameserver:
		if !rawjson.IsString(s.ldhName) {
			return fmt.Errorf("the %s has no ldhName", s.class)
		}
		s.key, err = ParseName(rawjson.Text(s.ldhName))
		s.span = reverseRange(s.key)
		return err
	case Entity:
		if s.handle == "" {
			return errors.New("the entity has no handle")
		}
	case Network:
		if s.startAddress == nil || s.endAddress == nil {
			return errors.New("the network needs both startAddress and endAddress")
		}
		s.span, err = parseAddressRange(scalar(s.startAddress), scalar(s.endAddress))
	case Autnum:
		if s.startAS == nil {
			return errors.New("the autnum has no startAutnum")
		}
		s.span, err = autnumRange(scalar(s.startAS), cmp.Or(scalar(s.endAS), scalar(s.startAS)))
	}
	if err != nil {
		return err
	}
	if s.key = s.handle; s.key == "" {
		s.key = s.span.key(s.class)
	}
	return checkHandle(s.key)
}

func checkHandle(handle string) error {
	switch {
	case handle == "":
		return errors.New("the handle is empty")
	case len(handle) > maxKeyLength:
		return fmt.Errorf("the handle is longer than the limit of %d bytes", maxKeyLength)
	case !utf8.ValidString(handle):
		return errors.New("the handle is not UTF-8")
	}
	return nil
}

// Value returns what a field holds, or "" when the object lacks it.
func (o Object) Value(f Field) string {
	for _, value := range o.Values {
		if value.Field == f {
			return value.Data
		}
	}
	return ""
}

// AppendPortable appends the object as a file would hold it: its JSON with an
// rdapConformance member. Reading that back gives an equal Object.
func (o Object) AppendPortable(dst []byte) []byte {
	dst = append(dst, `{"rdapConformance":["rdap_level_0"`...)
	for extension := range strings.FieldsSeq(o.Value(Extensions)) {
		dst = rawjson.AppendQuoted(append(dst, ','), extension)
	}
	if len(o.JSON) <= len("{}") {
		return append(dst, "]}"...)
	}
	return append(append(dst, "],"...), o.JSON[1:]...)
}

// ParseKey reads a key as a user types it. A name may have any spelling. A
// handle is taken as it is; a network or AS number without one is known by
// its range, such as 192.0.2.0-192.0.2.255 or 64496-64511.
func ParseKey(c Class, key string) (string, error) {
	if named.has(c) {
		return ParseName(key)
	}
	return key, checkHandle(key)
}

// ShardOf returns the shard that holds a key: XXH64 of the key, folded for an
// entity, modulo the number of shards. All that has a Range is in shard 0,
// because containment needs the whole hierarchy.
func ShardOf(c Class, key string, shards int) int {
	if shards <= 1 || numbered.has(c) || c == Domain && reverseRange(key) != "" {
		return 0
	}
	if c == Entity {
		key = fold(key)
	}
	return int(xxhash.Sum64String(key) % uint64(shards))
}
