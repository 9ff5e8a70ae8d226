package rdap

import (
	"cmp"
	"iter"
	"slices"
	"strings"

	"github.com/rdapid/rdapid/internal/nested"
	"github.com/rdapid/rdapid/internal/rawjson"
)

// TermList is a set of terms in a canonical form, so that equal sets are equal
// strings. Each term is its field, its text and a zero byte.
type TermList string

// All yields each term, in order of field and text.
func (l TermList) All() iter.Seq2[Field, string] {
	return func(yield func(Field, string) bool) {
		for rest := string(l); len(rest) > 1; {
			field := Field(rest[0])
			var text string
			text, rest, _ = strings.Cut(rest[1:], "\x00")
			if !yield(field, text) {
				return
			}
		}
	}
}

// Satisfies reports whether some term meets the condition.
func (l TermList) Satisfies(c Condition) bool {
	for field, text := range l.All() {
		if field == c.Field && c.Pattern.Match(text) {
			return true
		}
	}
	return false
}

// maxTermBytes is far above any real list. Terms beyond it are not searchable.
const maxTermBytes = 4 << 20

type termSet []string

func (s *termSet) add(f Field, text string) {
	if text != "" {
		*s = append(*s, string(rune(f))+text+"\x00")
	}
}

func (s *termSet) addAddresses(ipAddresses []byte, suffix string) {
	for _, list := range rawjson.Members(ipAddresses) {
		for text := range texts(list) {
			if address, err := parseAddress(text); err == nil {
				s.add(HostAddress, address.String()+suffix)
			}
		}
	}
}

func (s *termSet) addHost(nameserver []byte) {
	var ldhName, unicodeName, suffix string
	var addresses []byte
	marked := false
	for member, value := range rawjson.Members(nameserver) {
		switch string(member) {
		case "ldhName":
			ldhName = rawjson.Text(value)
		case "unicodeName":
			unicodeName = rawjson.Text(value)
		case "ipAddresses":
			addresses = value
		case nested.Mark:
			marked = string(value) == "true"
		}
	}
	if key, err := nameKey(cmp.Or(ldhName, unicodeName)); err == nil {
		s.add(HostName, key)
		s.add(HostUnicode, unicodeText(key))
		if marked && ldhName != "" {
			// A reference's own addresses count only while its target is missing, which a join decides.
			suffix = " " + key
		}
	}
	s.addAddresses(addresses, suffix)
}

func (s termSet) list() TermList {
	slices.Sort(s)
	list := strings.Join(slices.Compact(s), "")
	if len(list) > maxTermBytes {
		list = list[:strings.LastIndexByte(list[:maxTermBytes], 0)+1]
	}
	return TermList(list)
}

// Contacts returns the reverse search terms of each entity that is directly
// embedded in an object's JSON.
func Contacts(json []byte) []TermList {
	var contacts []TermList
	for entity := range rawjson.Elements(rawjson.Member(json, "entities")) {
		var terms termSet
		for member, value := range rawjson.Members(entity) {
			switch string(member) {
			case "handle":
				terms.add(ContactHandle, matchText(scalar(value)))
			case "roles":
				for role := range texts(value) {
					terms.add(ContactRole, matchText(role))
				}
			case "vcardArray":
				for _, property := range readCard(value) {
					if property.is("fn") {
						terms.add(ContactFn, matchText(property.text()))
					} else if property.is("email") {
						terms.add(ContactEmail, matchText(property.text()))
					}
				}
			}
		}
		if len(terms) > 0 {
			contacts = append(contacts, terms.list())
		}
	}
	return contacts
}
