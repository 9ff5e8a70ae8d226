package rdap

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/rdapid/rdapid/internal/rawjson"
)

// source is one object's JSON, taken apart in a single pass for the fields to read.
type source struct {
	json                                     []byte
	class                                    Class
	key, handle, extensions                  string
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

func (s *source) scan() { s.scanObject(0, s.class == Entity, s.keep) }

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

// scanObject notes the roles of every entity at or below the object at offset
// i, and returns the object's end. Entities may hide in unknown members.
func (s *source) scanObject(i int, isEntity bool, keep func(member, value []byte)) int {
	json := s.json
	var roles []byte
	for i++; json[i] != '}'; {
		colon := rawjson.StringEnd(json, i)
		member := json[i+1 : colon-1]
		end := s.scanValue(colon+1, string(member) == "entities")
		value := json[colon+1 : end]
		switch string(member) {
		case "roles":
			isEntity, roles = true, value
		case "vcardArray":
			isEntity = true
		case "objectClassName":
			isEntity = isEntity || string(value) == `"entity"`
		}
		if keep != nil {
			keep(member, value)
		}
		if i = end; json[i] == ',' {
			i++
		}
	}
	if isEntity {
		s.noteRoles(roles)
	}
	return i + 1
}

func (s *source) scanValue(i int, holdsEntities bool) int {
	switch s.json[i] {
	case '"':
		return rawjson.StringEnd(s.json, i)
	case '{':
		return s.scanObject(i, holdsEntities, nil)
	case '[':
		for i++; s.json[i] != ']'; {
			if i = s.scanValue(i, holdsEntities); s.json[i] == ',' {
				i++
			}
		}
		return i + 1
	}
	return rawjson.End(s.json, i)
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
		terms.addAddresses(s.ipAddresses)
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
