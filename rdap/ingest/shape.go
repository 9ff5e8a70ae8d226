package ingest

import (
	"strconv"

	"github.com/rdapid/rdapid/internal/rawjson"
)

// shape is what RFC 9083 asks of a value. Shapes do not change once they are made.
type shape struct {
	kind shapeKind

	isRight func(content []byte) bool // of a string, between its quotes; nil allows any
	respell respeller                 // is given each string that isRight refuses
	max     uint64                    // of a number
	element *shape                    // of an array
	orOne   bool                      // an element may stand in place of the array
	members [][]field                 // of an object, by the length of their names
	// convert makes an object of another kind of value, or returns nil if that has no one meaning.
	convert func(value []byte) []byte
}

type shapeKind uint8

const (
	aString shapeKind = iota
	aNumber
	aBoolean
	anArray
	anObject
	aCard
)

type field struct {
	name  string
	shape *shape
}

type fields map[string]*shape

// respeller returns a string in its right spelling, or else warns and returns it as it is.
type respeller func(p *prepared, member, text string) string

func spelled(isRight func([]byte) bool, respell respeller) *shape {
	return &shape{kind: aString, isRight: isRight, respell: respell}
}

func numberUpTo(limit uint64) *shape { return &shape{kind: aNumber, max: limit} }

func listOf(element *shape) *shape { return &shape{kind: anArray, element: element} }

func objectOf(members fields) *shape {
	s := &shape{kind: anObject}
	for name, member := range members {
		for len(s.members) <= len(name) {
			s.members = append(s.members, nil)
		}
		s.members[len(name)] = append(s.members[len(name)], field{name, member})
	}
	return s
}

func (s *shape) or(convert func([]byte) []byte) *shape {
	s.convert = convert
	return s
}

func (s *shape) String() string {
	switch s.kind {
	case aNumber:
		return "a whole number from 0 to " + strconv.FormatUint(s.max, 10)
	case aBoolean:
		return "true or false"
	case anArray:
		if s.element.kind == anObject {
			return "an array of objects"
		}
		return "an array of strings"
	case anObject:
		return "an object"
	case aCard:
		return "a jCard"
	}
	return "a string"
}

// member returns nil for a name that RFC 9083 does not define here.
func (s *shape) member(name []byte) *field {
	if len(name) < len(s.members) {
		for i := range s.members[len(name)] {
			if f := &s.members[len(name)][i]; f.name[0] == name[0] && f.name == string(name) {
				return f
			}
		}
	}
	return nil
}

// misspelled finds the member that a name stands for but for case, "_" and "-".
func (s *shape) misspelled(name []byte) *field {
	letters := make([]byte, 0, 32)
	for _, c := range name[:min(len(name), cap(letters))] {
		if c != '_' && c != '-' {
			letters = append(letters, c)
		}
	}
	if len(letters) < len(s.members) && len(name) <= cap(letters) {
		for i := range s.members[len(letters)] {
			if f := &s.members[len(letters)][i]; equalFold(letters, f.name) {
				return f
			}
		}
	}
	return nil
}

// fits reports whether a value needs neither repair nor warning. Nearly all do, so
// this is one pass that allocates nothing, and mend is left to be slow.
func (s *shape) fits(value []byte) bool { return s.end(value, 0) == len(value) }

const misfit = -1

// end returns the offset just past the value at json[i], or misfit.
func (s *shape) end(json []byte, i int) int {
	switch c := json[i]; {
	case c == '"' && s.kind == aString:
		if end := rawjson.StringEnd(json, i); s.isRight == nil || s.isRight(json[i+1:end-1]) {
			return end
		}
	case c == '{' && s.kind == anObject:
		return s.objectEnd(json, i)
	case c == '[' && s.kind == anArray:
		for i++; json[i] != ']'; {
			if i = s.element.end(json, i); i == misfit {
				return misfit
			} else if json[i] == ',' {
				i++
			}
		}
		return i + 1
	case c == '[' && s.kind == aCard:
		return cardEnd(json, i)
	case (c == 't' || c == 'f') && s.kind == aBoolean:
		return rawjson.End(json, i)
	case s.kind == aNumber:
		end := rawjson.End(json, i)
		if n, err := strconv.ParseUint(string(json[i:end]), 10, 64); err == nil && n <= s.max {
			return end
		}
	case s.orOne:
		return s.element.end(json, i)
	}
	return misfit
}

func (s *shape) objectEnd(json []byte, i int) int {
	for i++; json[i] != '}'; {
		colon := rawjson.StringEnd(json, i)
		name := json[i+1 : colon-1]
		switch f := s.member(name); {
		case f != nil:
			i = f.shape.end(json, colon+1)
		case s.misspelled(name) != nil:
			return misfit
		default:
			i = rawjson.End(json, colon+1)
		}
		if i == misfit {
			return misfit
		} else if json[i] == ',' {
			i++
		}
	}
	return i + 1
}

// equalFold compares ASCII names of one length.
func equalFold(a []byte, b string) bool {
	for i, c := range a {
		if c != b[i] && (c|0x20 != b[i]|0x20 || c|0x20 < 'a' || c|0x20 > 'z') {
			return false
		}
	}
	return true
}
