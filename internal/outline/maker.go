package outline

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/rdapid/rdapid/internal/contact"
	"github.com/rdapid/rdapid/internal/nested"
	"github.com/rdapid/rdapid/internal/rawjson"
	"github.com/rdapid/rdapid/internal/reference"
	"github.com/rdapid/rdapid/rdap"
)

// A Maker finds outlines. It is for one goroutine, and its zero value is ready.
//
// Whatever package reference or the policy's rewrite reads of an object must stay
// out of the holes. A test in package render holds them to that.
type Maker struct {
	walker nested.Walker
	json   []byte
	holes  []hole // in any order, and never overlapping
	echoes []echo
	sites  reference.Sites
	// kept has the offsets of the objects that are more than a part of a hole.
	kept []int
	// failed is set for an object whose edits depend on more than a form can say.
	failed        bool
	hasReferences bool

	entity        entity
	form, lengths []byte
}

type hole struct {
	from, to int32
	kind     Kind
	// scheme is how much of the string stands before a Text.
	scheme uint8
}

// echo says that a string repeats a value. Both are known by where their holes start.
type echo struct{ in, of int32 }

// Make returns a Form and its Outline.Lengths, which are valid until the next call.
// It returns nil for an object that has no outline. hasReferences is rdap.References:
// a release before references stored a mark as data, and it is still served as such.
func (m *Maker) Make(class rdap.Class, json []byte, hasReferences bool) (form, lengths []byte) {
	m.hasReferences = hasReferences
	m.json, m.holes, m.echoes, m.sites, m.kept, m.failed = json, m.holes[:0], m.echoes[:0], m.sites[:0], m.kept[:0], false
	if !m.walker.Walk(json, class == rdap.Entity, m.visit) || m.failed || bytes.IndexByte(json, escape) >= 0 {
		return nil, nil
	}
	slices.SortFunc(m.holes, func(a, b hole) int { return int(a.from - b.from) })
	m.sites = slices.DeleteFunc(m.sites, func(s reference.Site) bool { return s.Key == nil })
	if m.write(); len(m.form) > maxFormSize || m.failed {
		return nil, nil
	}
	return m.form, m.lengths
}

// visit reports whether an edit may read the object, or one inside it.
func (m *Maker) visit(o *nested.Object) bool {
	read := len(o.Path) == 0 || o.IsEntity || o.Marked
	for i := range o.Members {
		member := &o.Members[i]
		read = read || member.Holds || string(member.Name) == "redacted" || string(member.Name) == "events" && hasLastUpdate(member.Value)
	}
	if m.failed = m.failed || o.Marked && !m.hasReferences; !read || m.failed {
		return read
	}
	m.kept = append(m.kept, m.offset(o.JSON))
	m.sites.Note(o)
	m.entity.reset()
	for i := range o.Members {
		if member := &o.Members[i]; member.Holds {
			m.addHolder(o, member)
		} else if !m.addMember(o, member) {
			m.addMembers(member.Name, member.Value)
		}
	}
	m.findEchoes()
	return true
}

// addHolder takes a member whose objects have been visited.
func (m *Maker) addHolder(o *nested.Object, member *nested.Member) {
	switch string(member.Name) {
	case "entities":
	case "nameservers":
		for element := range rawjson.Elements(member.Value) {
			from := m.offset(element)
			if !slices.ContainsFunc(m.kept, func(at int) bool { return from <= at && at < from+len(element) }) {
				m.addValues(element)
			}
		}
		m.failed = m.failed || len(m.kept) > maxFormSize
	case "vcardArray", "links", "handle", "roles", "redacted", "publicIds", "events", o.KeyMember():
		m.failed = true
	}
}

// addMember reports false for a member that no edit reads.
func (m *Maker) addMember(o *nested.Object, member *nested.Member) bool {
	switch name, value := member.Name, member.Value; {
	case string(name) == "objectClassName", string(name) == "roles", string(name) == "redacted", string(name) == nested.Mark:
	case string(name) == "links":
		m.addLinks(value)
	case string(name) == "events" && (len(o.Path) == 0 || hasLastUpdate(value)):
		m.addEvents(value)
	case string(name) == "vcardArray":
		m.addCard(value)
	case string(name) == "handle" && o.IsEntity:
		m.once(&m.entity.handle, value)
		m.addValue(value)
	case string(name) == "publicIds" && o.IsEntity:
		for id := range rawjson.Elements(value) {
			m.addAllBut(id, "type")
		}
	case o.Marked && string(name) == o.KeyMember(), o.IsEntity && (string(name) == "remarks" || contact.IsOtherCard(name)):
		m.addValue(value)
	default:
		return false
	}
	return true
}

func hasLastUpdate(events []byte) bool {
	for event := range rawjson.Elements(events) {
		if contact.IsLastUpdate(event) {
			return true
		}
	}
	return false
}

func (m *Maker) addEvents(events []byte) {
	for event := range rawjson.Elements(events) {
		if contact.IsLastUpdate(event) {
			m.addAllBut(event, "eventAction")
		} else {
			m.addValues(event)
		}
	}
}

// addAllBut leaves one member of an object in the form.
func (m *Maker) addAllBut(object []byte, kept string) {
	for name, value := range rawjson.Members(object) {
		if string(name) != kept {
			m.addMembers(name, value)
		}
	}
}

func (m *Maker) offset(part []byte) int { return rawjson.Offset(m.json, part) }

// addValue makes a hole of one value.
func (m *Maker) addValue(value []byte) hole {
	from := int32(m.offset(value))
	m.holes = append(m.holes, hole{from: from, to: from + int32(len(value)), kind: Values})
	return m.holes[len(m.holes)-1]
}

// addValues makes a hole of an element, or extends that of the one before it.
func (m *Maker) addValues(element []byte) { m.addRun(Values, m.offset(element), element) }

func (m *Maker) addMembers(name, value []byte) { m.addRun(Members, m.offset(name)-len(`"`), value) }

func (m *Maker) addRun(kind Kind, from int, end []byte) {
	to := int32(m.offset(end) + len(end))
	if last := len(m.holes) - 1; last >= 0 && m.holes[last].kind == kind && int(m.holes[last].to)+len(",") == from {
		m.holes[last].to = to
	} else {
		m.holes = append(m.holes, hole{from: int32(from), to: to, kind: kind})
	}
}

// numberOf returns the hole that starts at an offset, once the holes are in order.
func (m *Maker) numberOf(from int32) int {
	n, found := slices.BinarySearchFunc(m.holes, from, func(h hole, from int32) int { return int(h.from - from) })
	m.failed = m.failed || !found
	return n
}

func (m *Maker) write() {
	number := func(n int) { m.form = binary.LittleEndian.AppendUint16(m.form, uint16(n)) }
	m.form, m.lengths = append(m.form[:0], make([]byte, hashSize)...), m.lengths[:0]
	number(len(m.holes))
	number(len(m.sites))
	done := int32(0)
	for _, h := range m.holes {
		number(int(h.from - done))
		m.lengths, done = binary.AppendUvarint(m.lengths, uint64(h.to-h.from)), h.to
	}
	for _, site := range m.sites {
		if n := 2 * m.numberOf(int32(m.offset(site.Key))); site.Class == rdap.Nameserver {
			number(n + 1)
		} else {
			number(n)
		}
	}
	done = 0
	for n, h := range m.holes {
		before, after := h.kind.Wrapping()
		m.form = Token{h.kind, n}.Append(append(append(m.form, m.json[done:h.from]...), before...))
		for _, e := range m.echoes {
			if e.in == h.from {
				m.writeEcho(m.numberOf(e.of))
			}
		}
		if m.form, done = append(m.form, after...), h.to; len(m.form) > maxFormSize {
			return
		}
	}
	m.form = append(m.form, m.json[done:]...)
	binary.LittleEndian.PutUint64(m.form, xxhash.Sum64(m.form[hashSize:]))
}

func (m *Maker) writeEcho(n int) {
	h := m.holes[n]
	m.form = append(Token{Kind: Echo}.Append(m.form), m.json[h.from-int32(h.scheme):h.from]...)
	m.form = Token{Kind: EndEcho}.Append(Token{h.kind, n}.Append(m.form))
}
