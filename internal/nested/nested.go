// Package nested walks the objects inside an RDAP object. It alone decides which
// of them are entities and which are references, so that indexing, resolving and
// redaction cannot disagree.
package nested

import (
	"strconv"

	"github.com/rdapid/rdapid/internal/rawjson"
)

// Mark is the member that makes a reference of an element, when it is true.
const Mark = "rdapid_ref"

// maxDepth bounds the stack. Ingest has a far lower limit.
const maxDepth = 10_000

// Object is one JSON object. Its bytes are slices of what is being walked. The
// Object, its Members and its Path are valid only during the visit.
type Object struct {
	JSON    []byte
	Members []Member
	// Path leads to it from the top object, and is empty for that.
	Path []Step
	// IsEntity holds for an element of entities, and for an object anywhere else that
	// has roles, a vcardArray or that class name: contacts may hide in unknown members.
	IsEntity bool
	Roles    []byte
	Marked   bool
}

// Member is a name, as written between its quotes, and a value.
type Member struct {
	Name, Value []byte
	// Holds is set if the visitor returned true for an object in the value.
	Holds bool
}

// Step is a member's name as written, or else an index.
type Step struct {
	Name  []byte
	Index int
}

// Get returns the value of the named member, or nil.
func (o *Object) Get(name string) []byte {
	for i := range o.Members {
		if string(o.Members[i].Name) == name {
			return o.Members[i].Value
		}
	}
	return nil
}

// List returns the name of the array that the object is an element of, or nil.
func (o *Object) List() []byte {
	if n := len(o.Path); n >= 2 && o.Path[n-1].Name == nil {
		return o.Path[n-2].Name
	}
	return nil
}

// KeyMember returns the member that names the target of a reference, or "" if the
// object is no marked element of entities or nameservers.
func (o *Object) KeyMember() string {
	switch {
	case !o.Marked:
	case string(o.List()) == "entities":
		return "handle"
	case string(o.List()) == "nameservers":
		return "ldhName"
	}
	return ""
}

// A Walker is for one walk at a time. Its zero value is ready, and is worth reusing.
type Walker struct {
	json    []byte
	visit   func(*Object) bool
	object  Object
	members []Member
	path    []Step
	held    int // how often visit has returned true
}

// broken stands for an offset once the JSON has proved not to be compact.
const broken = -1

// Walk visits every object in json, each after those inside it. isEntity is for
// the top object. It stops and returns false at anything that compact JSON cannot
// have between its values, but it does not validate the values themselves.
func (w *Walker) Walk(json []byte, isEntity bool, visit func(*Object) bool) bool {
	w.json, w.visit, w.members, w.path = json, visit, w.members[:0], w.path[:0]
	return rawjson.IsObject(json) && w.walkObject(0, isEntity) == len(json)
}

// at returns 0 beyond either end.
func (w *Walker) at(i int) byte {
	if uint(i) < uint(len(w.json)) {
		return w.json[i]
	}
	return 0
}

func (w *Walker) walkObject(start int, isEntity bool) int {
	json, depth, first := w.json, len(w.path), len(w.members)
	w.path = append(w.path, Step{})
	var roles []byte
	marked, i := false, start+1
	for more := w.at(i) != '}'; more; {
		if w.at(i) != '"' {
			return broken
		}
		colon := rawjson.StringEnd(json, i)
		if w.at(colon) != ':' {
			return broken
		}
		name, held := json[i+1:colon-1], w.held
		w.path[depth].Name = name
		if i = w.walkValue(colon+1, string(name) == "entities"); i == broken {
			return broken
		}
		value := json[colon+1 : i]
		switch string(name) {
		case "roles":
			isEntity, roles = true, value
		case "vcardArray":
			isEntity = true
		case "objectClassName":
			isEntity = isEntity || string(value) == `"entity"`
		case Mark:
			marked = string(value) == "true"
		}
		w.members = append(w.members, Member{name, value, w.held != held})
		if more = w.at(i) == ','; more {
			i++
		}
	}
	if w.at(i) != '}' {
		return broken
	}
	w.path = w.path[:depth]
	w.object = Object{json[start : i+1], w.members[first:], w.path, isEntity, roles, marked}
	if w.visit(&w.object) {
		w.held++
	}
	w.members = w.members[:first]
	return i + 1
}

func (w *Walker) walkArray(i int, holdsEntities bool) int {
	depth := len(w.path)
	w.path = append(w.path, Step{})
	for more := w.at(i+1) != ']'; more; w.path[depth].Index++ {
		if w.at(i+1) == '"' {
			i = rawjson.StringEnd(w.json, i+1)
		} else {
			i = w.walkValue(i+1, holdsEntities)
		}
		more = w.at(i) == ','
	}
	if w.path[depth].Index == 0 {
		i++
	}
	if w.at(i) != ']' {
		return broken
	}
	w.path = w.path[:depth]
	return i + 1
}

func (w *Walker) walkValue(start int, holdsEntities bool) int {
	switch c := w.at(start); {
	case c == '"':
		return rawjson.StringEnd(w.json, start)
	case len(w.path) > maxDepth:
		return broken
	case c == '{':
		return w.walkObject(start, holdsEntities)
	case c == '[':
		return w.walkArray(start, holdsEntities)
	}
	end := start
	for c := w.at(end); isLetter(c) || isDigit(c) || c == '-' || c == '+' || c == '.'; c = w.at(end) {
		end++
	}
	if end == start {
		return broken
	}
	return end
}

func isLetter(c byte) bool { return 'a' <= c|0x20 && c|0x20 <= 'z' }

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

// AppendPath appends steps as JSONPath segments, escaped for a JSON string.
func AppendPath(dst []byte, steps ...Step) []byte {
	for _, s := range steps {
		if s.Name == nil {
			dst = append(strconv.AppendInt(append(dst, '['), int64(s.Index), 10), ']')
		} else {
			dst = appendName(dst, s.Name)
		}
	}
	return dst
}

func appendName(dst, name []byte) []byte {
	plain := len(name) > 0
	for i, c := range name {
		plain = plain && (c == '_' || isLetter(c) || i > 0 && isDigit(c))
	}
	if plain {
		return append(append(dst, '.'), name...)
	}
	// A JSONPath string has JSON's escapes, so the name can stay as it is written.
	quoted := rawjson.AppendQuoted(nil, `["`+string(name)+`"]`)
	return append(dst, quoted[1:len(quoted)-1]...)
}
