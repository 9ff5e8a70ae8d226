// Package gtld finds what an object lacks for ICANN's gTLD RDAP profile of
// February 2024, as far as that is a matter of the data and not of the server.
package gtld

import (
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/language"

	"github.com/rdapid/rdapid/internal/epp"
	"github.com/rdapid/rdapid/rdap"
)

// Comments cite the sections of the response profile, and with "guide" those of
// the implementation guide. Negative numbers are the tests of ICANN's conformance tool.

const (
	// registryAsRegistrar is the IANA ID of a registry that sponsors a domain itself.
	registryAsRegistrar = "9999"
	// noIANAID is the handle of a nameserver's registrar that has none (4.3).
	noIANAID = "not applicable"
)

var (
	roid   = regexp.MustCompile(`^\w{1,80}-\w{1,8}$`)
	digits = regexp.MustCompile(`^[1-9]\d*$`)
)

// Findings are sentences that do not name the object, so that they can be counted.
type Findings struct {
	Lacks []string
	// Advice is what the profile asks, but ICANN's tests for it do not.
	Advice []string
}

func (f *Findings) need(ok bool, lack string) {
	if !ok && !slices.Contains(f.Lacks, lack) {
		f.Lacks = append(f.Lacks, lack)
	}
}

func (f *Findings) advise(ok bool, advice string) {
	if !ok && !slices.Contains(f.Advice, advice) {
		f.Advice = append(f.Advice, advice)
	}
}

// Check judges an object whose references are resolved. It is safe for concurrent use.
func Check(o rdap.Object) Findings {
	var f Findings
	object := value(o.JSON)
	switch o.Class {
	case rdap.Domain:
		f.checkDomain(object)
	case rdap.Nameserver:
		f.checkNameserver(object)
	case rdap.Entity:
		f.checkEntity(object)
		if object.member("roles").holds("registrar") {
			f.checkSponsor(object)
			f.checkRegistrarLookup(object)
		}
	case rdap.Network, rdap.Autnum:
	}
	return f
}

func (f *Findings) checkDomain(domain value) {
	isRedacted := slices.ContainsFunc(domain.list("redacted"), func(entry value) bool {
		return entry.member("name").text("type") == "Registry Domain ID"
	})
	f.need(isRedacted || roid.MatchString(domain.text("handle")), "the domain's handle is not a repository object identifier such as 123-EXAMPLE") // 2.2

	for _, action := range []string{"registration", "expiration"} { // 2.3.1
		f.need(domain.find("events", "eventAction", action).text("eventDate") != "", "the domain has no "+action+" event")
	}
	statuses := domain.member("status").texts()
	f.need(len(statuses) > 0, "the domain has no status") // 2.6.1
	f.checkStatuses("the domain", statuses, epp.IsGracePeriod)

	dns := domain.member("secureDNS") // 2.9
	signed := string(dns.member("delegationSigned"))
	f.need(signed == "true" || signed == "false", "the domain has no secureDNS.delegationSigned")
	f.need(signed != "true" || len(dns.list("dsData"))+len(dns.list("keyData")) > 0, "the domain is signed but has no dsData or keyData")

	for _, nameserver := range domain.list("nameservers") {
		f.checkNameserver(nameserver)
	}
	for _, entity := range domain.list("entities") {
		f.checkEntity(entity)
		f.checkContact(entity)
	}
	registrars := domain.entitiesAs("registrar")
	f.need(len(registrars) == 1, "the domain does not have exactly one registrar") // 2.4.1
	for _, registrar := range registrars {
		f.checkSponsor(registrar)
	}
	if len(registrars) > 0 && registrars[0].text("handle") != registryAsRegistrar {
		f.need(hasRelatedLink(domain, registrars[0]), "the domain has no related link to its registrar's RDAP server") // guide 3.2
	}
}

// hasRelatedLink counts the one that the server makes from a registrar's about link.
func hasRelatedLink(domain, registrar value) bool {
	if link := domain.find("links", "rel", "related"); link != nil {
		return strings.Contains(strings.ToLower(link.text("href")), "/domain/")
	}
	base := registrar.find("links", "rel", "about").text("value")
	return strings.HasPrefix(base, "https://") || strings.HasPrefix(base, "http://")
}

// checkStatuses has the rules of RFC 5731, RFC 5732 and RFC 3915 (2.6.2; -46900, -47001, -47002, -47204).
func (f *Findings) checkStatuses(owner string, statuses []string, goesWithActive func(status string) bool) {
	has := func(status string) bool { return slices.Contains(statuses, status) }
	for _, status := range statuses {
		registered, known := epp.Status(status)
		f.need(known && registered == status, owner+" has a status that is not in IANA's RDAP registry")
		f.need(!has("active") || status == "active" || goesWithActive(status), owner+"'s status active stands beside another")
	}
	pending := 0
	for _, action := range []string{"create", "delete", "renew", "transfer", "update"} {
		if has("pending " + action) {
			pending++
			f.need(!has("client "+action+" prohibited") && !has("server "+action+" prohibited"), owner+" has a pending "+action+" that is also prohibited")
		}
	}
	f.need(pending < 2, owner+" has more than one pending action")
	f.need(has("pending delete") || !has("redemption period") && !has("pending restore"), owner+" is in redemption without the status pending delete")
}

func (f *Findings) checkNameserver(nameserver value) {
	f.need(nameserver.text("ldhName") != "", "a nameserver has no ldhName") // 2.8.1
	handle := nameserver.text("handle")
	f.need(handle == "" || roid.MatchString(handle), "a nameserver's handle is not a repository object identifier") // 2.8.2
	f.checkStatuses("a nameserver", nameserver.member("status").texts(), func(status string) bool { return status == "associated" })
	for _, entity := range nameserver.list("entities") {
		f.checkEntity(entity)
	}
}

// checkContact is for a domain's own entities (2.7.3; -47600, -63200, -65000).
func (f *Findings) checkContact(entity value) {
	roles, handle := entity.member("roles"), entity.text("handle")
	if !roles.holds("registrar") && !roles.holds("reseller") {
		f.need(handle == "" || roid.MatchString(handle), "a contact's handle is not a repository object identifier")
	}
	if roles.holds("registrant") || roles.holds("technical") {
		f.need(len(entity.properties("fn")) > 0, "a registrant or technical contact has no jCard with fn")
	}
}

// checkEntity has what holds for an entity wherever it stands.
func (f *Findings) checkEntity(entity value) {
	for _, role := range entity.member("roles").texts() { // guide 3.9
		registered, known := epp.Role(role)
		f.need(known && registered == role, "an entity has a role that is not in IANA's RDAP registry")
	}
	if entity.member("roles").holds("registrar") && (entity.text("handle") != noIANAID || entity.member("publicIds") != nil) {
		f.checkIANAID(entity)
	}
	for _, address := range entity.properties("adr") { // 1.4, guide 3.8.1
		slots, code := address.element(3).elements(), address.element(1).text("cc")
		f.need(len(slots) == 7, "an address does not have seven parts")
		f.need(len(slots) != 7 || string(slots[6]) == `""`, "an address has a country name, which must be empty")
		f.need(len(code) == 2, "an address has no two-letter cc parameter")
		f.advise(len(code) != 2 || isCountry(code), "an address has a cc that ISO 3166 has not assigned")
	}
	for _, phone := range entity.properties("tel") { // guide 3.8.2, 3.8.3
		kinds := phone.element(1).member("type")
		f.need(kinds.holds("voice") || kinds.holds("fax"), "a telephone number has neither the type voice nor fax")
	}
	for _, inner := range entity.list("entities") {
		f.checkEntity(inner)
	}
}

func isCountry(code string) bool {
	region, err := language.ParseRegion(code)
	return err == nil && region.IsCountry() && !region.IsPrivateUse() && region.Canonicalize().String() == code
}

// checkIANAID is 2.4.2, 2.4.3 and guide 3.10.
func (f *Findings) checkIANAID(registrar value) {
	id := registrar.find("publicIds", "type", "IANA Registrar ID").text("identifier")
	f.need(digits.MatchString(id), "the registrar has no IANA Registrar ID among its publicIds")
	f.need(id == "" || id == registrar.text("handle"), "the registrar's handle is not its IANA Registrar ID")
}

// checkSponsor has what 2.4 asks of a domain's registrar.
func (f *Findings) checkSponsor(registrar value) {
	f.need(registrar.has("fn"), "the registrar has no fn")
	f.checkIANAID(registrar)
	f.need(slices.ContainsFunc(registrar.entitiesAs("abuse"), func(abuse value) bool { return abuse.hasAll("tel", "email") }),
		"the registrar has no abuse contact with tel and email")
	about := registrar.find("links", "rel", "about")
	f.need(strings.HasPrefix(about.text("href"), "https://") && about.text("value") != "",
		"the registrar has no about link with an https href and its RDAP base URL as value")
}

// checkRegistrarLookup is section 3.
func (f *Findings) checkRegistrarLookup(registrar value) {
	hasAddress := slices.ContainsFunc(registrar.properties("adr"), func(address value) bool {
		const street, city = 2, 3
		return len(address.element(3).element(street)) > len(`""`) && len(address.element(3).element(city)) > len(`""`)
	})
	f.advise(hasAddress && registrar.hasAll("tel", "email"), "a registrar does not have its own street, city, tel and email")
	for _, contact := range slices.Concat(registrar.entitiesAs("administrative"), registrar.entitiesAs("technical")) {
		f.advise(contact.hasAll("fn", "tel", "email"), "a registrar's administrative or technical contact does not have fn, tel and email")
	}
}
