package rdap

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/rdapid/rdapid/internal/nested"
	"github.com/rdapid/rdapid/internal/rawjson"
)

// source is one object's JSON, taken apart in a single pass for the fields to read.
type source struct {
	json                                     []byte
	class                                    Class
	walker                                   nested.Walker
	key, handle, extensions, references      string
	span                                     Range
	redacted                                 bool
	card                                     card
	events                                   []event
	roles                                    [][]byte
	ldhName, name, parentHandle, status      []byte
	links, nameservers, ipAddresses          []byte
	startAddress, endAddress, startAS, endAS []byte
}

var sources = sync.Pool{New: func() any { return new(source) }}

type event struct{ action, date []byte }

// maxRoleSets bounds the search for a repeat. Past it, repeats are listed.
const maxRoleSets = 32

// scan reports whether the JSON is a compact object.
func (s *source) scan(class Class, json []byte) bool {
	*s = source{json: json, class: class, walker: s.walker, events: s.events[:0], roles: s.roles[:0]}
	return s.walker.Walk(json, class == Entity, s.visit)
}

func (s *source) visit(o *nested.Object) bool {
	if o.IsEntity {
		s.noteRoles(o.Roles)
	}
	if o.Marked {
		s.references = "1"
	}
	if len(o.Path) == 0 {
		for _, m := range o.Members {
			s.keep(m.Name, m.Value)
		}
	}
	return false
}

func (s *source) keep(member, value []byte) {
	switch string(member) {
	case "ldhName":
		s.ldhName = value
	case "handle":
		s.handle = scalar(value)
	case "name":
		s.name = value
	case "parentHandle":
		s.parentHandle = value
	case "status":
		s.status = value
	case "links":
		s.links = value
	case "nameservers":
		s.nameservers = value
	case "ipAddresses":
		s.ipAddresses = value
	case "startAddress":
		s.startAddress = value
	case "endAddress":
		s.endAddress = value
	case "startAutnum":
		s.startAS = value
	case "endAutnum":
		s.endAS = value
	case "vcardArray":
		s.card = readCard(value)
	case "redacted":
		s.redacted = true
	case "events":
		s.readEvents(value)
	}
}

func (s *source) noteRoles(roles []byte) {
	if roles == nil {
		roles = []byte("[]")
	}
	known := s.roles[:min(len(s.roles), maxRoleSets)]
	if !slices.ContainsFunc(known, func(other []byte) bool { return bytes.Equal(other, roles) }) {
		s.roles = append(s.roles, roles)
	}
}

func (s *source) roleSets() string {
	if len(s.roles) == 0 {
		return ""
	}
	return "[" + string(bytes.Join(s.roles, []byte(","))) + "]"
}

func (s *source) readEvents(events []byte) {
	for one := range rawjson.Elements(events) {
		var e event
		for member, value := range rawjson.Members(one) {
			switch string(member) {
			case "eventAction":
				e.action = rawjson.Unquote(value)
			case "eventDate":
				e.date = rawjson.Unquote(value)
			}
		}
		s.events = append(s.events, e)
	}
}

func (s *source) latestEvent(action string) string {
	var latest string
	for _, e := range s.events {
		if len(e.action) == len(action) && bytes.EqualFold(e.action, []byte(action)) {
			latest = max(latest, instant(e.date))
		}
	}
	return latest
}

// instant turns an RFC 3339 date into microseconds that order as bytes.
func instant(date []byte) string {
	const secondsAt = len("2006-01-02T15:04:")
	var t time.Time
	if t.UnmarshalText(date) != nil {
		// RFC 3339 allows lower case and a leap second; package time does not.
		text, leap := strings.ToUpper(string(date)), time.Duration(0)
		if len(text) > secondsAt+2 && text[secondsAt:secondsAt+2] == "60" {
			text, leap = text[:secondsAt]+"59"+text[secondsAt+2:], time.Second
		}
		parsed, err := time.Parse(time.RFC3339, text)
		if err != nil {
			return ""
		}
		t = parsed.Add(leap)
	}
	var ordered [8]byte
	binary.BigEndian.PutUint64(ordered[:], uint64(t.UnixMicro())^1<<63)
	return string(ordered[:])
}

func (s *source) firstAddress(version string, width int) string {
	address, err := parseAddress(firstText(rawjson.Member(s.ipAddresses, version)))
	if err != nil || address.BitLen() != 8*width {
		return ""
	}
	return string(address.AsSlice())
}

func (s *source) terms() string {
	terms := make(termSet, 0, 8)
	switch s.class {
	case Domain:
		for nameserver := range rawjson.Elements(s.nameservers) {
			terms.addHost(nameserver)
		}
	case Nameserver:
		terms.addAddresses(s.ipAddresses, "")
	case Entity:
		preferred := s.card.preferred("fn", "").text()
		for _, property := range s.card {
			if property.is("fn") && property.text() != preferred {
				terms.add(OtherFn, matchText(property.text()))
			}
		}
	}
	return string(terms.list())
}

func (s *source) statuses() string {
	if s.span == "" {
		return ""
	}
	var terms termSet
	for status := range texts(s.status) {
		terms.add(Status, matchText(status))
	}
	return string(terms.list())
}
