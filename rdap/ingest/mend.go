package ingest

import (
	"bytes"
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/rdapid/rdapid/internal/rawjson"
)

// mendMembers gives each member of an object its right name and shape, where
// that has one meaning, and warns of the others. Within names the object.
func (p *prepared) mendMembers(s *shape, within string, m *members) {
	for i := 0; i < len(*m); i++ {
		one := &(*m)[i]
		f := s.member(one.name)
		if f == nil {
			if f = s.misspelled(one.name); f == nil {
				continue
			}
			if m.index(f.name) >= 0 {
				p.warn("%s%s looks like %s, which is there too: it is kept as an unknown member", within, one.name, f.name)
				continue
			}
			one.name = []byte(f.name)
			p.repairs[repairMemberName]++
		}
		if f.shape.fits(one.value) {
			continue
		}
		if one.value = p.mend(f.shape, within+f.name, one.value); one.value == nil {
			*m = slices.Delete(*m, i, i+1)
			i--
		}
	}
}

// mend takes a value that does not fit. It returns nil for one that is to be left out.
func (p *prepared) mend(s *shape, member string, value []byte) []byte {
	if string(value) == "null" || string(value) == `""` && s.kind != aString {
		p.repairs[repairNull]++
		return nil
	}
	if s.kind == aCard {
		return p.mendCard(member, value)
	}
	converted := s.converted(value)
	if converted == nil {
		p.warn("%s must be %s, but is %s: it is kept as written", member, s, excerpt(value))
		return value
	}
	if !bytes.Equal(converted, value) {
		p.repairs[repairShape]++
	}
	switch value = converted; {
	case s.fits(value):
	case s.kind == aString:
		text := rawjson.Text(value)
		if s.isRight([]byte(text)) { // it only had escapes
			break
		}
		if right := s.respell(p, member, text); right != text {
			return quoted(right)
		}
	case s.kind == anArray:
		return mapElements(value, func(element []byte) []byte {
			if s.element.fits(element) {
				return element
			}
			return p.mend(s.element, member, element)
		})
	case s.kind == anObject:
		var m members
		m.split(value)
		p.mendMembers(s, member+".", &m)
		return m.join()
	}
	return value
}

// converted returns a value as the kind of JSON that the shape has, or nil if it cannot be one.
func (s *shape) converted(value []byte) []byte {
	switch s.kind {
	case aString:
		if rawjson.IsString(value) {
			return value
		} else if len(bytes.Trim(value, "0123456789")) == 0 {
			return quoted(string(value))
		}
	case aNumber:
		if n, ok := wholeNumber(value); ok && n <= s.max {
			return strconv.AppendUint(nil, n, 10)
		}
	case aBoolean:
		switch strings.ToLower(strings.Trim(string(value), `"`)) {
		case "true", "1", "yes":
			return []byte("true")
		case "false", "0", "no":
			return []byte("false")
		}
	case anArray:
		if rawjson.IsArray(value) {
			return value
		} else if string(value) == "{}" {
			return []byte("[]")
		} else if s.element.converted(value) != nil && !s.element.isMap(value) {
			return slices.Concat([]byte{'['}, value, []byte{']'})
		}
	case anObject:
		if rawjson.IsObject(value) {
			return value
		} else if string(value) == "[]" {
			return []byte("{}")
		} else if s.convert != nil {
			if object := s.convert(value); object != nil {
				return object
			}
		}
	}
	if only := rawjson.Element(value, 0); only != nil && len(only)+len("[]") == len(value) {
		return s.converted(only)
	}
	return nil
}

// isMap tells an object with none of the shape's members, such as events by
// action, which is no element but a list in another form.
func (s *shape) isMap(value []byte) bool {
	for name := range rawjson.Members(value) {
		if cmp.Or(s.member(name), s.misspelled(name)) != nil {
			return false
		}
	}
	return rawjson.IsObject(value)
}

// wholeNumber reads 64496, 64496.0, 6.4496e4, "64496" and "AS64496". In quotes
// a dot is refused, since "1.0" is also how AS65536 is written.
func wholeNumber(value []byte) (uint64, bool) {
	if rawjson.IsString(value) {
		n, err := strconv.ParseUint(strings.TrimPrefix(strings.ToUpper(strings.TrimSpace(rawjson.Text(value))), "AS"), 10, 32)
		return n, err == nil
	}
	n, err := strconv.ParseFloat(string(value), 64)
	return uint64(max(0, min(n, math.MaxUint32))), err == nil && n >= 0 && n <= math.MaxUint32 && n == math.Trunc(n)
}
