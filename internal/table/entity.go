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
	for _, name := range w.row.list(s, fieldWithhold) {
		hidden.asked |= withholdable[name]
	}
	handle := cmp.Or(w.row.one(s, fieldHandle), at.handle)
	if at.handle != "" && handle != at.handle {
		w.fail(s, fieldHandle, "the entity has two handles, %s and %s", quote(at.handle), quote(handle))
	}
	if at.path == "" && hidden.asked&withheld.Handle != 0 {
		w.fail(s, fieldWithhold, "the handle is this entity's key, so only a policy can hide it")
	}
	roles := w.roles(s, at)

	w.out.next("")
	start := len(w.out.buf)
	w.out.raw(`{"objectClassName":"` + rdap.Entity.ObjectClassName() + `"`)
	if hidden.shows(withheld.Handle, handle != "") {
		w.out.text("handle", handle)
	}
	w.out.each("roles", roles, w.out.quoted)
	w.card(s, &hidden)
	if id := w.row.one(s, fieldIANAID); id != "" {
		w.out.next(`"publicIds":[{"type":"IANA Registrar ID","identifier":"` + id + `"}]`)
	}
	if slices.Contains(roles, "registrar") {
		w.aboutLink(s, &hidden)
	}
	w.common(s, at, hidden.shows(withheld.Remarks, len(w.row.list(s, fieldRemarks)) > 0))
	w.out.raw("}")
	hidden.leftOut |= w.addForeign(s, start, hidden.asked)
	w.report(hidden.leftOut, at, roles)
	if at.path == "" {
		w.addRedacted()
	}
}

// roles takes no entity for a registrar by its url alone: policies spare
// registrars, and anybody may have a web site.
func (w *writer) roles(s *shape, at place) []string {
	roles := slices.Clip(w.row.list(s, fieldRoles))
	implied := at.role
	if implied == "" && w.row.one(s, fieldIANAID)+w.row.one(s, fieldRDAPURL) != "" {
		implied = "registrar"
	}
	if implied != "" && !slices.Contains(roles, implied) {
		roles = slices.Insert(roles, 0, implied)
	}
	return roles
}

// aboutLink has the registrar's RDAP base URL for its value, as the gTLD profile asks.
func (w *writer) aboutLink(s *shape, hidden *secrets) {
	base, site := w.row.one(s, fieldRDAPURL), w.row.one(s, fieldURL)
	if hidden.asked&withheld.URL != 0 {
		site = ""
	}
	if base+site == "" {
		return
	}
	w.out.next(`"links":[{`)
	w.out.text("value", base)
	w.out.text("rel", "about")
	w.out.text("href", cmp.Or(site, base))
	if site != "" {
		w.out.text("type", "text/html")
	}
	w.out.raw("}]")
}

// card writes the jCard, unless it would say nothing.
func (w *writer) card(s *shape, hidden *secrets) {
	start, name := len(w.out.buf), w.row.one(s, fieldName)
	w.out.next(`"vcardArray":["vcard",[["version",{},"text","4.0"]`)
	if !hidden.shows(withheld.Name, name != "") {
		name = ""
	}
	w.property(`["fn",{},"text",`, name)
	afterName := len(w.out.buf)

	if kind := w.row.one(s, fieldKind); kind != "" {
		w.property(`["kind",{},"text",`, kind)
	}
	if org := w.row.one(s, fieldOrg); hidden.shows(withheld.Org, org != "") {
		w.property(`["org",{},"text",`, org)
	}
	w.address(s, hidden)
	if numbers := w.row.list(s, fieldVoice); hidden.shows(withheld.Voice, len(numbers) > 0) {
		w.phones(`["tel",{"type":"voice"},`, numbers)
	}
	if numbers := w.row.list(s, fieldFax); hidden.shows(withheld.Fax, len(numbers) > 0) {
		w.phones(`["tel",{"type":"fax"},`, numbers)
	}
	if addresses := w.row.list(s, fieldEmail); hidden.shows(withheld.Email, len(addresses) > 0) {
		for _, address := range addresses {
			w.property(`["email",{},"text",`, address)
		}
	}
	if url := w.row.one(s, fieldURL); hidden.shows(withheld.URL, url != "") {
		w.property(`["url",{},"uri",`, url)
	}

	if name == "" && len(w.out.buf) == afterName && hidden.leftOut&^withheld.Handle == 0 {
		w.out.buf = w.out.buf[:start]
	} else {
		w.out.raw("]]")
	}
}

func (w *writer) property(start, value string) {
	w.out.next(start)
	w.out.quoted(value)
	w.out.raw("]")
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
	street, country := w.row.list(s, fieldStreet), w.row.one(s, fieldCC)
	parts := [...]string{w.row.one(s, fieldCity), w.row.one(s, fieldRegion), w.row.one(s, fieldPostcode)}
	if !hidden.shows(withheld.Address, len(street) > 0 || country != "" || parts != [len(parts)]string{}) {
		return
	}
	w.out.next(`["adr",{`)
	w.out.text("cc", country)
	w.out.raw(`},"text",["","",`)
	if len(street) > 1 {
		w.out.array(street, w.out.quoted)
	} else {
		w.out.quoted(strings.Join(street, ""))
	}
	for _, part := range parts {
		w.out.raw(",")
		w.out.quoted(part)
	}
	w.out.raw(`,""]]`)
}
