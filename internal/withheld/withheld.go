// Package withheld writes the entries of a redacted member (RFC 9537) for what
// the source of the data left out of a contact.
package withheld

import (
	"github.com/rdapid/rdapid/internal/contact"
	"github.com/rdapid/rdapid/internal/rawjson"
)

// Fields is a set of a contact's fields.
type Fields uint16

// The fields that a source can withhold.
const (
	Name Fields = 1 << iota
	Org
	Address
	Voice
	Fax
	Email
	URL
	Title
	Role
	ContactURI
	Note
	Handle
	Remarks
)

// entries has a row for each field, in order.
var entries = [...]struct{ label, path string }{
	{"Name", ".vcardArray[1][?(@[0]=='fn')][3]"},
	{"Organization", ".vcardArray[1][?(@[0]=='org')]"},
	{"Address", ".vcardArray[1][?(@[0]=='adr')]"},
	{"Phone", ".vcardArray[1][?(@[1].type=='voice')]"},
	{"Fax", ".vcardArray[1][?(@[1].type=='fax')]"},
	{"Email", ".vcardArray[1][?(@[0]=='email')]"},
	{"URL", ".vcardArray[1][?(@[0]=='url')]"},
	{"Title", ".vcardArray[1][?(@[0]=='title')]"},
	{"Role", ".vcardArray[1][?(@[0]=='role')]"},
	{"Contact URI", ".vcardArray[1][?(@[0]=='contact-uri')]"},
	{"Note", ".vcardArray[1][?(@[0]=='note')]"},
	{"ID", ".handle"},
	{"Remarks", ".remarks"},
}

// Contact is what was left out of one entity, and where that entity is.
type Contact struct {
	Fields Fields
	// Partly has the Fields of which another value is still shown. No path
	// selects just what they lost, so their entries have none.
	Partly Fields
	// Path is "$" for the object itself, or such as "$.entities[1]".
	Path string
	// DomainRoles are its roles, if it is one of a domain's own entities.
	DomainRoles []string
}

// AppendEntries appends the contact's entries, each after a comma unless dst is empty.
func (c Contact) AppendEntries(dst []byte) []byte {
	roles := []byte{'['}
	for i, role := range c.DomainRoles {
		if i > 0 {
			roles = append(roles, ',')
		}
		roles = rawjson.AppendQuoted(roles, role)
	}
	roles = append(roles, ']')
	for i, e := range entries {
		field := Fields(1) << i
		if c.Fields&field == 0 {
			continue
		}
		add := func(kind, name string) {
			if len(dst) > 0 {
				dst = append(dst, ',')
			}
			dst = append(dst, `{"name":{"`+kind+`":"`+name+`"},`...)
			switch {
			case c.Partly&field != 0:
				dst = append(dst, `"method":"removal"}`...)
			case field == Name: // a jCard must keep its fn
				dst = append(dst, `"method":"emptyValue","postPath":"`+c.Path+e.path+`"}`...)
			default:
				dst = append(dst, `"method":"removal","prePath":"`+c.Path+e.path+`"}`...)
			}
		}
		registered := contact.RegisteredNames(e.label, roles)
		for _, name := range registered {
			add("type", name)
		}
		if registered == nil {
			add("description", contact.Unregistered+e.label)
		}
	}
	return dst
}
