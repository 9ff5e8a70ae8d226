// Package gtld finds what an object lacks for ICANN's gTLD RDAP profile of
// February 2024, as far as that is a matter of the data and not of the server.
package gtld

import (
	"regexp"
	"slices"
	"strings"

	"github.com/rdapid/rdapid/internal/rawjson"
	"github.com/rdapid/rdapid/rdap"
)

// registryAsRegistrar is the IANA ID of a registry that sponsors a domain itself.
const registryAsRegistrar = "9999"

var (
	roid   = regexp.MustCompile(`^\w{1,80}-\w{1,8}$`)
	digits = regexp.MustCompile(`^[1-9]\d*$`)
)

type findings []string

func (f *findings) need(ok bool, lack string) {
	if !ok && !slices.Contains(*f, lack) {
		*f = append(*f, lack)
	}
}

// Check returns what the object lacks, or nil. The sentences do not name the
// object, so that they can be counted. It is safe for concurrent use.
func Check(o rdap.Object) []string {
	var f findings
	object := value(o.JSON)
	switch o.Class {
	case rdap.Domain:
		f.checkDomain(object)
	case rdap.Nameserver:
		f.checkNameserver(object)
		f.checkEntities(object)
	case rdap.Entity:
		f.checkEntity(object)
	case rdap.Network, rdap.Autnum:
	}
	return f
}

func (f *findings) checkDomain(domain value) {
	isRedacted := slices.ContainsFunc(domain.list("redacted"), func(entry value) bool {
		return entry.member("name").text("type") == "Registry Domain ID"
	})
	f.need(isRedacted || roid.MatchString(domain.text("handle")), "the domain's handle is not a repository object identifier such as 123-EXAMPLE")
	for _, action := range []string{"registration", "expiration"} {
		f.need(domain.find("events", "eventAction", action).text("eventDate") != "", "the domain has no "+action+" event")
	}
	statuses := domain.list("status")
	f.need(len(statuses) > 0, "the domain has no status")
	f.need(len(statuses) < 2 || !domain.member("status").holds("active"), "the domain's status active stands beside another")

	dns := domain.member("secureDNS")
	signed := string(dns.member("delegationSigned"))
	f.need(signed == "true" || signed == "false", "the domain has no secureDNS.delegationSigned")
	f.need(signed != "true" || len(dns.list("dsData"))+len(dns.list("keyData")) > 0, "the domain is signed but has no dsData or keyData")

	for _, nameserver := range domain.list("nameservers") {
		f.checkNameserver(nameserver)
	}
	f.checkEntities(domain)

	registrars := domain.entitiesAs("registrar")
	f.need(len(registrars) == 1, "the domain does not have exactly one registrar")
	if len(registrars) > 0 && registrars[0].text("handle") != registryAsRegistrar {
		related := strings.ToLower(domain.find("links", "rel", "related").text("href"))
		f.need(strings.Contains(related, "/domain/"), "the domain has no related link to its registrar's RDAP server")
	}
}

func (f *findings) checkNameserver(nameserver value) {
	f.need(nameserver.text("ldhName") != "", "a nameserver has no ldhName")
	handle := nameserver.text("handle")
	f.need(handle == "" || roid.MatchString(handle), "a nameserver's handle is not a repository object identifier")
}

func (f *findings) checkEntities(parent value) {
	for _, entity := range parent.list("entities") {
		f.checkEntity(entity)
	}
}

func (f *findings) checkEntity(entity value) {
	roles, handle := entity.member("roles"), entity.text("handle")
	if roles.holds("registrar") {
		f.checkRegistrar(entity)
	} else if roles.holds("registrant") || roles.holds("technical") {
		f.need(handle == "" || roid.MatchString(handle), "a contact's handle is not a repository object identifier")
	}
	for _, address := range entity.properties("adr") {
		slots := address.element(3).elements()
		f.need(len(slots) == 7, "an address does not have seven parts")
		f.need(len(slots) != 7 || string(slots[6]) == `""`, "an address has a country name, which must be empty")
		f.need(len(address.element(1).text("cc")) == 2, "an address has no two-letter cc parameter")
	}
	for _, phone := range entity.properties("tel") {
		kinds := phone.element(1).member("type")
		f.need(kinds.holds("voice") || kinds.holds("fax"), "a telephone number has neither the type voice nor fax")
	}
	f.checkEntities(entity)
}

func (f *findings) checkRegistrar(registrar value) {
	f.need(registrar.has("fn"), "the registrar has no fn")
	id := registrar.find("publicIds", "type", "IANA Registrar ID").text("identifier")
	f.need(digits.MatchString(id), "the registrar has no IANA Registrar ID among its publicIds")
	f.need(id == "" || id == registrar.text("handle"), "the registrar's handle is not its IANA Registrar ID")
	f.need(slices.ContainsFunc(registrar.entitiesAs("abuse"), func(abuse value) bool { return abuse.has("tel") && abuse.has("email") }),
		"the registrar has no abuse contact with tel and email")
	about := registrar.find("links", "rel", "about")
	f.need(strings.HasPrefix(about.text("href"), "https://") && about.text("value") != "",
		"the registrar has no about link with an https href and its RDAP base URL as value")
}

// value is raw JSON. What is missing or of another type reads as empty.
type value []byte

func (v value) member(name string) value { return rawjson.Member(v, name) }

func (v value) element(n int) value { return rawjson.Element(v, n) }

func (v value) text(name string) string { return rawjson.Text(v.member(name)) }

func (v value) list(name string) []value { return v.member(name).elements() }

func (v value) elements() []value {
	var all []value
	for element := range rawjson.Elements(v) {
		all = append(all, element)
	}
	return all
}

// holds reports whether v is the string, or an array that has it.
func (v value) holds(word string) bool {
	return strings.EqualFold(rawjson.Text(v), word) || slices.ContainsFunc(v.elements(), func(e value) bool { return e.holds(word) })
}

// find returns the first object in a list that has the given member.
func (v value) find(list, name, text string) value {
	for _, element := range v.list(list) {
		if element.text(name) == text {
			return element
		}
	}
	return nil
}

func (v value) entitiesAs(role string) []value {
	return slices.DeleteFunc(v.list("entities"), func(entity value) bool { return !entity.member("roles").holds(role) })
}

func (v value) properties(name string) []value {
	return slices.DeleteFunc(v.member("vcardArray").element(1).elements(), func(p value) bool { return !p.element(0).holds(name) })
}

// has reports whether an entity's jCard has the property, with a value.
func (v value) has(name string) bool {
	return slices.ContainsFunc(v.properties(name), func(p value) bool { return rawjson.Text(p.element(3)) != "" })
}
