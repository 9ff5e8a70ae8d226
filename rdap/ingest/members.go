package ingest

import (
	"bytes"
	"slices"

	"github.com/rdapid/rdapid/internal/rawjson"
)

// member is a name, as written between its quotes, and a compact JSON value.
type member struct{ name, value []byte }

// members is an object's top level, taken apart for editing.
type members []member

// split replaces the members with those of an object.
func (m *members) split(object []byte) {
	*m = (*m)[:0]
	for name, value := range rawjson.Members(object) {
		*m = append(*m, member{name, value})
	}
}

func (m members) index(name string) int {
	for i := range m {
		if string(m[i].name) == name {
			return i
		}
	}
	return -1
}

// get returns nil for a member that is absent, null or an empty string.
func (m members) get(name string) []byte {
	i := m.index(name)
	if i < 0 || string(m[i].value) == "null" || string(m[i].value) == `""` {
		return nil
	}
	return m[i].value
}

func (m members) hasAny(names ...string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return m.get(name) != nil })
}

// set replaces a member where it stands, or adds it at the end.
func (m *members) set(name string, value []byte) {
	if i := m.index(name); i >= 0 {
		(*m)[i].value = value
	} else {
		*m = append(*m, member{[]byte(name), value})
	}
}

// take removes a member and returns its value.
func (m *members) take(name string) []byte {
	value := m.get(name)
	if i := m.index(name); i >= 0 {
		*m = slices.Delete(*m, i, i+1)
	}
	return value
}

// join returns the object in memory of its own.
func (m members) join() []byte {
	size := len("{}")
	for _, one := range m {
		size += len(one.name) + len(one.value) + len(`"":,`)
	}
	out := append(make([]byte, 0, size), '{')
	for _, one := range m {
		out = append(append(rawjson.AppendComma(out), '"'), one.name...)
		out = append(append(out, '"', ':'), one.value...)
	}
	return append(out, '}')
}

// mapElements returns an array with each element changed, or dropped for nil.
// When nothing changes it returns the array itself and allocates nothing.
func mapElements(array []byte, change func(element []byte) []byte) []byte {
	var out []byte
	for element := range rawjson.Elements(array) {
		changed := change(element)
		if out == nil && !bytes.Equal(changed, element) {
			before := array[:max(1, rawjson.Offset(array, element)-1)]
			out = append(make([]byte, 0, len(array)-len(element)+len(changed)), before...)
		}
		if out != nil && changed != nil {
			out = append(rawjson.AppendComma(out), changed...)
		}
	}
	if out == nil {
		return array
	}
	return append(out, ']')
}

// mapMembers returns an object with each value changed. When nothing changes
// it returns the object itself and allocates nothing.
func mapMembers(object []byte, change func(name, value []byte) []byte) []byte {
	var out []byte
	copied := 0
	for name, value := range rawjson.Members(object) {
		if changed := change(name, value); !bytes.Equal(changed, value) {
			start := rawjson.Offset(object, value)
			out = append(append(out, object[copied:start]...), changed...)
			copied = start + len(value)
		}
	}
	if out == nil {
		return object
	}
	return append(out, object[copied:]...)
}

func quoted(text string) []byte { return rawjson.AppendQuoted(nil, text) }
