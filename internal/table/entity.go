package table

import (
	"cmp"
	"slices"
	"strings"

	"github.com/rdapid/rdapid/internal/withheld"
	"github.com/rdapid/rdapid/rdap"
)

// secrets follows what is withheld of one entity.
type secrets struct{ asked, leftOut withheld.Fields }

// shows reports whether a field is to be written, and notes it if it has a value but is not.
func (s *secrets) shows(field withheld.Fields, hasValue bool) bool {
	if hasValue && s.asked&field != 0 {
		s.leftOut |= field
		return false
	}
	return hasValue
}

func (w *writer) entity(s *shape, at place) {
	var hidden secrets
	for _, name := range w.list(s, fieldWithhold) {
		hidden.asked |= withholdable[name]
	}
	handle := cmp.Or(w.one(s, fieldHandle), at.handle)
	if at.handle != "" && handle != at.handle {
		w.fail(s, fieldHandle, "the entity has two handles, %s and %s", quote(at.handle), quote(handle))
	}
	if at.path == "" && hidden.asked&withheld.Handle != 0 {
		w.fail(s, fieldWithhold, "the handle is this entity's key, so only a policy can hide it")
	}
	roles := w.roles(s, at)

	w.next("")
	start := len(w.out)
	w.raw(`{"objectClassName":"` + rdap.Entity.ObjectClassName() + `"`)
	if hidden.shows(withheld.Handle, handle != "") {
		w.text("handle", handle)
	}
	w.each("roles", roles, w.quoted)
	w.card(s, &hidden)
	if id := w.one(s, fieldIANAID); id != "" {
		w.next(`"publicIds":[{"type":"IANA Registrar ID","identifier":"` + id + `"}]`)
	}
	if slices.Contains(roles, "registrar") {
		w.aboutLink(s, &hidden)
	}
	w.common(s, at, hidden.shows(withheld.Remarks, len(w.list(s, fieldRemarks)) > 0))
	w.raw("}")
	hidden.leftOut |= w.addForeign(s, start, hidden.asked)
	w.report(hidden.leftOut, at, roles)
	if at.path == "" {
		w.addRedacted()
	}
}

// roles takes no entity for a registrar by its url alone: policies spare
// registrars, and anybody may have a web site.
func (w *writer) roles(s *shape, at place) []string {
	roles := slices.Clip(w.list(s, fieldRoles))
	implied := at.role
	if implied == "" && w.one(s, fieldIANAID)+w.one(s, fieldRDAPURL) != "" {
		implied = "registrar"
	}
	if implied != "" && !slices.Contains(roles, implied) {
		roles = slices.Insert(roles, 0, implied)
	}
	return roles
}

// aboutLink has the registrar's RDAP base URL for its value, as the gTLD profile asks.
func (w *writer) aboutLink(s *shape, hidden *secrets) {
	base, site := w.one(s, fieldRDAPURL), w.one(s, fieldURL)
	if hidden.asked&withheld.URL != 0 {
		site = ""
	}
	if base+site == "" {
		return
	}
	w.next(`"links":[{`)
	w.text("value", base)
	w.text("rel", "about")
	w.text("href", cmp.Or(site, base))
	if site != "" {
		w.text("type", "text/html")
	}
	w.raw("}]")
}

// card writes the jCard, unless it would say nothing.
func (w *writer) card(s *shape, hidden *secrets) {
	start, name := len(w.out), w.one(s, fieldName)
	w.next(`"vcardArray":["vcard",[["version",{},"text","4.0"]`)
	if !hidden.shows(withheld.Name, name != "") {
		name = ""
	}
	w.property(`["fn",{},"text",`, name)
	afterName := len(w.out)

	if kind := w.one(s, fieldKind); kind != "" {
		w.property(`["kind",{},"text",`, kind)
	}
	if org := w.one(s, fieldOrg); hidden.shows(withheld.Org, org != "") {
		w.property(`["org",{},"text",`, org)
	}
	w.address(s, hidden)
	if numbers := w.list(s, fieldVoice); hidden.shows(withheld.Voice, len(numbers) > 0) {
		w.phones(`["tel",{"type":"voice"},`, numbers)
	}
	if numbers := w.list(s, fieldFax); hidden.shows(withheld.Fax, len(numbers) > 0) {
		w.phones(`["tel",{"type":"fax"},`, numbers)
	}
	if addresses := w.list(s, fieldEmail); hidden.shows(withheld.Email, len(addresses) > 0) {
		for _, address := range addresses {
			w.property(`["email",{},"text",`, address)
		}
	}
	if url := w.one(s, fieldURL); hidden.shows(withheld.URL, url != "") {
		w.property(`["url",{},"uri",`, url)
	}

	if name == "" && len(w.out) == afterName && hidden.leftOut&^withheld.Handle == 0 {
		w.out = w.out[:start]
	} else {
		w.raw("]]")
	}
}

func (w *writer) property(start, value string) {
	w.next(start)
	w.quoted(value)
	w.raw("]")
}

func (w *writer) phones(start string, numbers []string) {
	for _, number := range numbers {
		if strings.HasPrefix(number, "tel:") {
			w.property(start+`"uri",`, number)
		} else {
			w.property(start+`"text",`, number)
		}
	}
}

// address has the country as a code alone, in the parameter of RFC 8605.
func (w *writer) address(s *shape, hidden *secrets) {
	street, country := w.list(s, fieldStreet), w.one(s, fieldCC)
	parts := [...]string{w.one(s, fieldCity), w.one(s, fieldRegion), w.one(s, fieldPostcode)}
	if !hidden.shows(withheld.Address, len(street) > 0 || country != "" || parts != [len(parts)]string{}) {
		return
	}
	w.next(`["adr",{`)
	w.text("cc", country)
	w.raw(`},"text",["","",`)
	if len(street) > 1 {
		w.array(street, w.quoted)
	} else {
		w.quoted(strings.Join(street, ""))
	}
	for _, part := range parts {
		w.raw(",")
		w.quoted(part)
	}
	w.raw(`,""]]`)
}
