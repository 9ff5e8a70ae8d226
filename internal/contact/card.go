// Package contact reads the parts of an entity that redaction turns on: the
// properties of its jCard, the values that give others away, and the entries of a
// redacted member (RFC 9537). All results are slices of the input.
package contact

import (
	"bytes"

	"github.com/rdapid/rdapid/internal/rawjson"
)

// Property is one property of a jCard (RFC 7095), in raw parts.
type Property struct {
	Whole, Parameters, Value []byte
	Name                     []byte // without quotes, and nil if it is no string
	Index, Parts             int
}

// AddressSlots is the length of a structured address.
const AddressSlots = 7

// ReadCard overwrites room with the properties of a vcardArray. Of a card that is
// out of shape it reads none and returns false: there is no telling what it holds where.
func ReadCard(room []Property, card []byte) ([]Property, bool) {
	const opening = `["vcard",[`
	properties := room[:0]
	if len(card) < len(opening) || !IsAnyOf(card[:len(opening)], opening) {
		return properties, false
	}
	i := len(opening)
	for card[i] == '[' {
		p := Property{Index: len(properties)}
		start := i
		for ; card[i] != ']'; p.Parts++ {
			part := card[i+1 : rawjson.End(card, i+1)]
			switch i += 1 + len(part); p.Parts {
			case 0:
				p.Name = rawjson.Unquote(part)
			case 1:
				p.Parameters = part
			case 3:
				p.Value = part
			}
		}
		i++
		p.Whole = card[start:i]
		properties = append(properties, p)
		if card[i] == ',' {
			i++
		}
	}
	if string(card[i:]) != "]]" {
		return properties[:0], false
	}
	return properties, true
}

// Address returns the slots of the value, if it is a structured address.
func (p *Property) Address() (slots [AddressSlots][]byte, ok bool) {
	count := 0
	for slot := range rawjson.Elements(p.Value) {
		slots[min(count, len(slots)-1)] = slot
		count++
	}
	return slots, count == len(slots)
}

// IsLabel reports whether a parameter is free text, which often starts with the name.
func IsLabel(parameter []byte) bool { return IsAnyOf(parameter, "label", "sort-as") }

// Scheme returns the start of a URI that is itself contact data, in lower case, or "".
func Scheme(uri []byte) string {
	for _, scheme := range [...]string{"mailto:", "tel:", "geo:"} {
		if len(uri) > len(scheme) && IsAnyOf(uri[:len(scheme)], scheme) {
			return scheme
		}
	}
	return ""
}

// IsAnyOf compares without regard to letter case.
func IsAnyOf(text []byte, words ...string) bool {
	for _, word := range words {
		if len(text) == len(word) && bytes.EqualFold(text, []byte(word)) {
			return true
		}
	}
	return false
}

// HasWord reports whether value is the given string, or an array that holds it.
func HasWord(value []byte, word string) bool {
	for element := range rawjson.Elements(value) {
		if IsAnyOf(rawjson.Unquote(element), word) {
			return true
		}
	}
	return IsAnyOf(rawjson.Unquote(value), word)
}

// IsOtherCard reports whether a member of an entity has the card's data in another form.
func IsOtherCard(name []byte) bool {
	return string(name) == "jscard" || string(name) == "jscontact" || string(name) == "jscontact_card"
}

// LastUpdate is the action of the event that the gTLD profile leaves to the server.
const LastUpdate = "last update of RDAP database"

// IsLastUpdate reports whether an event has that action.
func IsLastUpdate(event []byte) bool {
	return IsAnyOf(rawjson.Unquote(rawjson.Member(event, "eventAction")), LastUpdate)
}
