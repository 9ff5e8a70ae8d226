package ingest

import (
	"slices"
	"strings"

	"github.com/rdapid/rdapid/internal/withheld"
)

// withhold blanks what the contact asked not to disclose. It returns what had a
// value, and whether the contact asked that of anything.
func (o *escrowObject) withhold() (leftOut withheld.Contact, asked bool) {
	d := o.Disclose
	if d == nil || d.Flag == "1" || strings.EqualFold(string(d.Flag), "true") {
		return leftOut, false
	}
	before := o.fields()
	for i := range o.Postal {
		p := &o.Postal[i]
		listed := func(fields []typedText) bool {
			return slices.ContainsFunc(fields, func(f typedText) bool {
				return f.Type == "" || strings.EqualFold(string(f.Type), string(p.Type))
			})
		}
		had := p.fields()
		if listed(d.Name) {
			p.Name = ""
		}
		if listed(d.Org) {
			p.Org = ""
		}
		if listed(d.Addr) {
			*p = escrowPostal{Type: p.Type, Name: p.Name, Org: p.Org}
		}
		leftOut.Fields |= had &^ p.fields()
	}
	if len(d.Voice) > 0 {
		o.Voice = nil
	}
	if len(d.Fax) > 0 {
		o.Fax = nil
	}
	if len(d.Email) > 0 {
		o.Email = ""
	}
	leftOut.Fields |= before &^ o.fields()
	leftOut.Partly = leftOut.Fields & o.fields()
	return leftOut, len(d.Name)+len(d.Org)+len(d.Addr)+len(d.Voice)+len(d.Fax)+len(d.Email) > 0
}

// fields returns those that have a value.
func (o *escrowObject) fields() withheld.Fields {
	all := fieldIf(o.Voice.uri() != "", withheld.Voice) | fieldIf(o.Fax.uri() != "", withheld.Fax) | fieldIf(o.Email != "", withheld.Email)
	for _, p := range o.Postal {
		all |= p.fields()
	}
	return all
}

func (p *escrowPostal) fields() withheld.Fields {
	return fieldIf(p.Name != "", withheld.Name) | fieldIf(p.Org != "", withheld.Org) | fieldIf(p.adr() != nil, withheld.Address)
}

func fieldIf(has bool, field withheld.Fields) withheld.Fields {
	if has {
		return field
	}
	return 0
}

type parameters map[string]string

// vcard returns the jCard of a contact or registrar.
func (o *escrowObject) vcard() []any {
	properties := []any{[]any{"version", parameters{}, "text", "4.0"}}
	add := func(name string, p parameters, valueType string, value token) {
		if value != "" {
			properties = append(properties, []any{name, p, valueType, value})
		}
	}

	add("fn", nil, "text", o.Name)
	for _, p := range o.Postal {
		add("fn", nil, "text", p.Name)
	}
	if len(properties) == 1 { // jCard requires fn
		properties = append(properties, []any{"fn", parameters{}, "text", ""})
	}
	for _, p := range o.Postal {
		add("org", nil, "text", p.Org)
		if adr := p.adr(); adr != nil {
			properties = append(properties, adr)
		}
	}
	add("tel", parameters{"type": "voice"}, "uri", o.Voice.uri())
	add("tel", parameters{"type": "fax"}, "uri", o.Fax.uri())
	add("email", nil, "text", o.Email)
	add("url", nil, "uri", o.URL)
	return []any{"vcard", properties}
}

// adr has the country as a code alone, in the parameter of RFC 8605.
func (p *escrowPostal) adr() []any {
	lines := slices.DeleteFunc(slices.Clone(p.Street), func(line token) bool { return line == "" })
	if len(lines) == 0 && p.City+p.Region+p.Postcode+p.Country == "" {
		return nil
	}
	var street any = ""
	if len(lines) == 1 {
		street = lines[0]
	} else if len(lines) > 1 {
		street = lines
	}
	code := parameters{}
	if p.Country != "" {
		code["cc"] = strings.ToUpper(string(p.Country))
	}
	return []any{"adr", code, "text", []any{"", "", street, p.City, p.Region, p.Postcode, ""}}
}

func (p *escrowPhone) uri() token {
	switch {
	case p == nil || p.Number == "":
		return ""
	case p.Extension != "":
		return "tel:" + p.Number + ";ext=" + p.Extension
	}
	return "tel:" + p.Number
}
