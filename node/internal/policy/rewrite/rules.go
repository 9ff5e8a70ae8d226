package rewrite

import (
	"errors"
	"fmt"
	"net/mail"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/rdapid/rdapid/internal/contact"
	"github.com/rdapid/rdapid/internal/rawjson"
)

// field is something about a contact that a policy can hide.
type field struct {
	name  string
	label string
	// properties are the jCard properties that hold it or give it away.
	properties []string
	// scheme is the contact.Scheme of a URI that holds it.
	scheme string
}

var fields = []field{
	{"fn", "Name", []string{"fn", "n", "nickname"}, ""},
	{"org", "Organization", []string{"org"}, ""},
	{"email", "Email", []string{"email", "e-mail"}, "mailto:"},
	{"tel", "Phone", []string{"tel"}, "tel:"},
	{"adr", "Address", []string{"adr", "label", "geo"}, "geo:"},
	{"title", "Title", []string{"title"}, ""},
	{"role", "Role", []string{"role"}, ""},
	{"url", "URL", []string{"url"}, ""},
	{"contact-uri", "Contact URI", []string{"contact-uri"}, ""},
	{"note", "Note", []string{"note"}, ""},
	{"handle", "ID", []string{"uid"}, ""},
	{"remarks", "Remarks", nil, ""},
}

// Fields returns the names of what can be hidden.
func Fields() (names []string) {
	for _, f := range fields {
		names = append(names, f.name)
	}
	return names
}

// Rules say what is hidden of which entities. A nil *Rules hides nothing.
type Rules struct {
	hidden      []field
	exceptRoles []string
	// gtld keeps the region and the country of an address, as that profile asks.
	gtld bool
	// replacement is the property that stands in for a hidden e-mail address, or nil.
	replacement   []byte
	replacesByURI bool
	// Most objects have one of a few sets of roles. Their length picks a slot in
	// verdicts, which keeps the first result of Touches that it is given.
	verdicts [64]atomic.Pointer[verdict]
}

type verdict struct {
	roleSets string
	touches  bool
}

// NewRules hides the named fields of every entity, but for one that has roles
// which are all among exceptRoles.
func NewRules(names, exceptRoles []string, gtld bool) (*Rules, error) {
	if len(names) == 0 {
		return nil, errors.New("fields names nothing to hide")
	}
	r := &Rules{exceptRoles: exceptRoles, gtld: gtld}
	for _, name := range names {
		i := slices.IndexFunc(fields, func(f field) bool { return f.name == name })
		if i < 0 {
			return nil, fmt.Errorf("field %q is unknown; the fields are %s", name, strings.Join(Fields(), ", "))
		}
		r.hidden = append(r.hidden, fields[i])
	}
	return r, nil
}

// ReplaceEmail makes an address, or the https URL of a form, stand in for each hidden address.
func (r *Rules) ReplaceEmail(with string) error {
	form, err := url.Parse(with)
	r.replacesByURI = err == nil && form.Scheme == "https" && form.Host != "" && !strings.Contains(with, " ")
	opening := `["contact-uri",{},"uri",`
	if !r.replacesByURI {
		if address, err := mail.ParseAddress(with); err != nil || address.Address != with {
			return fmt.Errorf("%q is neither an e-mail address nor an https:// URL", with)
		}
		opening = `["email",{},"text",`
	}
	if !r.Hides("email") {
		return errors.New("it replaces hidden addresses, so email must be among the fields")
	}
	r.replacement = append(rawjson.AppendQuoted([]byte(opening), with), ']')
	return nil
}

// Hides reports whether the named field is hidden.
func (r *Rules) Hides(name string) bool {
	return r != nil && slices.ContainsFunc(r.hidden, func(f field) bool { return f.name == name })
}

// Touches reports whether the rules apply to any entity of an object, given the
// value of its rdap.Roles field.
func (r *Rules) Touches(roleSets []byte) bool {
	if r == nil {
		return false
	}
	slot := &r.verdicts[len(roleSets)%len(r.verdicts)]
	known := slot.Load()
	if known != nil && known.roleSets == string(roleSets) {
		return known.touches
	}
	touches := false
	for roles := range rawjson.Elements(roleSets) {
		touches = touches || !r.Spares(roles)
	}
	if known == nil {
		slot.Store(&verdict{string(roleSets), touches})
	}
	return touches
}

// Spares reports whether an entity with this roles member is shown whole.
func (r *Rules) Spares(roles []byte) bool {
	hasRoles := false
	for role := range rawjson.Elements(roles) {
		if hasRoles = true; !contact.IsAnyOf(rawjson.Unquote(role), r.exceptRoles...) {
			return false
		}
	}
	return hasRoles
}

// fieldOfProperty returns the hidden field that a jCard property belongs to, or nil.
func (r *Rules) fieldOfProperty(name []byte) *field {
	for i := range r.hidden {
		if contact.IsAnyOf(name, r.hidden[i].properties...) {
			return &r.hidden[i]
		}
	}
	return nil
}

// fieldOfURI returns the hidden field that a URI holds, or nil.
func (r *Rules) fieldOfURI(uri []byte) *field {
	scheme := contact.Scheme(uri)
	for i := range r.hidden {
		if scheme != "" && r.hidden[i].scheme == scheme {
			return &r.hidden[i]
		}
	}
	return nil
}
