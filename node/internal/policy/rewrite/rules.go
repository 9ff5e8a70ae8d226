package rewrite

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/rdapid/rdapid/internal/rawjson"
)

// field is something about a contact that a policy can hide.
type field struct {
	name  string
	label string
	// properties are the jCard properties that hold it or give it away.
	properties []string
	// scheme starts a URI that holds it.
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

// Rules say what is hidden of which entities. A nil *Rules hides nothing.
type Rules struct {
	hidden      []field
	exceptRoles []string
	// gtld keeps the region and the country of an address, as that profile asks.
	gtld bool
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
			var known []string
			for _, f := range fields {
				known = append(known, f.name)
			}
			return nil, fmt.Errorf("field %q is unknown; the fields are %s", name, strings.Join(known, ", "))
		}
		r.hidden = append(r.hidden, fields[i])
	}
	return r, nil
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
		touches = touches || !r.spares(roles)
	}
	if known == nil {
		slot.Store(&verdict{string(roleSets), touches})
	}
	return touches
}

func (r *Rules) spares(roles []byte) bool {
	hasRoles := false
	for role := range rawjson.Elements(roles) {
		if hasRoles = true; !isAnyOf(rawjson.Unquote(role), r.exceptRoles...) {
			return false
		}
	}
	return hasRoles
}

// fieldOfProperty returns the hidden field that a jCard property belongs to, or nil.
func (r *Rules) fieldOfProperty(name []byte) *field {
	for i := range r.hidden {
		if isAnyOf(name, r.hidden[i].properties...) {
			return &r.hidden[i]
		}
	}
	return nil
}

// fieldOfURI returns the hidden field that a URI holds, or nil.
func (r *Rules) fieldOfURI(uri []byte) *field {
	for i := range r.hidden {
		if scheme := r.hidden[i].scheme; scheme != "" && len(uri) > len(scheme) && isAnyOf(uri[:len(scheme)], scheme) {
			return &r.hidden[i]
		}
	}
	return nil
}

// isAnyOf compares without regard to letter case.
func isAnyOf(text []byte, words ...string) bool {
	for _, word := range words {
		if len(text) == len(word) && bytes.EqualFold(text, []byte(word)) {
			return true
		}
	}
	return false
}
