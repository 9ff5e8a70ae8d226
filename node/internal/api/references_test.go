package api

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/rdapid/rdapid/rdap"
)

func nameAndEmail(fn, email string) string {
	return fmt.Sprintf(`"vcardArray":["vcard",[["fn",{},"text",%q],["email",{},"text",%q]]]`, fn, email)
}

func refer(handle, members string) string {
	return `{"objectClassName":"entity","handle":"` + handle + `",` + members + `"rdapid_ref":true}`
}

func registrarNamed(name string) string {
	return `{"objectClassName":"entity","handle":"292","roles":["registrar"],` + nameAndEmail(name, "info@registrar.test") +
		`,"links":[{"rel":"about","value":"https://rdap.registrar.test/","href":"https://registrar.test/"}],"entities":[` + refer("ABUSE", `"roles":["abuse"],`) + "]}\n"
}

var referring = registrarNamed("Old Names") + `
{"objectClassName":"entity","handle":"ABUSE",` + nameAndEmail("Abuse Desk", "abuse@registrar.test") + `,"entities":[` + refer("292", `"roles":["sponsor"],`) + `]}
{"rdapConformance":["cidr0"],"objectClassName":"entity","handle":"JANE","roles":["registrar"],"vcardArray":["vcard",[["fn",{},"text","Jane Doe"]]],` +
	`"redacted":[{"name":{"description":"Contact Email"},"prePath":"$.vcardArray[1][?(@[0]=='email')]"}]}
{"objectClassName":"nameserver","ldhName":"ns1.b.test","ipAddresses":{"v4":["192.0.2.1"]}}
{"objectClassName":"domain","ldhName":"a.test","entities":[` + refer("292", `"roles":["registrar"],`) + "," + refer("JANE", `"roles":["registrant"],`) + `],` +
	`"nameservers":[{"objectClassName":"nameserver","ldhName":"NS1.B.TEST.","ipAddresses":{"v4":["192.0.2.9"]},"rdapid_ref":true}]}
{"objectClassName":"domain","ldhName":"b.test","entities":[` + refer("292", "") + "," + refer("GONE", nameAndEmail("Written Name", "w@b.test")+",") + `]}
`

const publicRegistry = `
profile: gtld
tiers: {anonymous: {redact: {fields: [fn, email], except-roles: [registrar, abuse]}}}`

func TestReferencesAreServedAsTheirTargets(t *testing.T) {
	s := newServer(t, referring)
	s.get("/domain/a.test").is(http.StatusOK, "Old Names", "Abuse Desk", "192.0.2.1",
		`"href":"http://rdap.example/entity/ABUSE"`, `"href":"http://rdap.example/nameserver/ns1.b.test"`,
		`"handle":"JANE","roles":["registrant"]`,
		`"entities":[{"objectClassName":"entity","handle":"292","roles":["sponsor"]}]`, // the third level
		`"redacted":[{"name":{"type":"Registrant Email"},"prePath":"$.entities[1].vcardArray[1][?(@[0]=='email')]"}]}`,
	).lacks("rdapid_ref", "192.0.2.9", `"related"`, "Contact Email").declares("cidr0", "redacted")
	s.get("/domain/b.test").is(http.StatusOK, `"handle":"292","roles":["registrar"]`, "Written Name").lacks("rdapid_ref", "/entity/GONE").declares()
	s.get("/domains?name=*&sort=name:d").is(http.StatusOK, `"$.domainSearchResults[1].entities[1].vcardArray`, "cidr0").lacks("rdapid_ref")
	s.get("/domains?name=*&fieldSet=brief").has("a.test", "b.test").lacks("Old Names", "cidr0", "redacted")
}

func TestAWriteToATargetShowsAtOnce(t *testing.T) {
	s := newServer(t, referring, withPolicy(openPolicy))
	const reverse = "/domains/reverse_search/entity?"
	tag := s.get("/domain/a.test").header.Get("ETag")
	s.get(reverse+"fn=old*").has("a.test", "b.test")
	s.put(registrarNamed("New Names") + `{"objectClassName":"nameserver","ldhName":"ns1.b.test","ipAddresses":{"v4":["192.0.2.2"]}}`)
	s.get("/domain/a.test", "If-None-Match", tag).is(http.StatusOK, "New Names", "192.0.2.2")
	for search, want := range map[string][]string{
		reverse + "fn=old*":                     nil,
		reverse + "fn=new*&role=registrar":      {"a.test", "b.test"},
		reverse + "fn=jane*&role=registrant":    {"a.test"},
		reverse + "fn=jane*&role=registrar":     nil, // the target's own role is not served
		reverse + "fn=written*":                 {"b.test"},
		reverse + "email=abuse@registrar.test":  nil,
		"/domains?nsIp=192.0.2.2":               {"a.test"},
		"/domains?nsIp=192.0.2.9":               nil,
		"/domains?nsLdhName=ns1.b.*":            {"a.test"},
		"/entities/reverse_search/entity?fn=a*": {"292"},
	} {
		s.get(search).has(want...)
	}

	s.put(`{"objectClassName":"entity","handle":"GONE"}`)
	s.store.apply(rdap.Change{Object: rdap.Object{Class: rdap.Nameserver, Key: "ns1.b.test"}, Delete: true})
	s.get(reverse + "fn=written*").has()
	s.get("/domains?nsIp=192.0.2.9").has("a.test")
}

func TestATargetOutOfReachIsAnError(t *testing.T) {
	s := newServer(t, "")
	last := len(s.store.shards) - 1
	find := func(class rdap.Class, format string, inLast bool) string {
		for i := 0; ; i++ {
			if key := fmt.Sprintf(format, i); (rdap.ShardOf(class, key, last+1) == last) == inLast {
				return key
			}
		}
	}
	name := find(rdap.Domain, "d%d.test", false)
	s.put(`{"objectClassName":"domain","ldhName":"` + name + `","entities":[` + refer(find(rdap.Entity, "E%d", true), "") + "]}")
	s.get("/domain/" + name).has(name)
	s.store.lost.Store(true)
	s.get("/domain/" + name).is(http.StatusServiceUnavailable)
}

func TestTheProfileLinksToTheRegistrarsServer(t *testing.T) {
	const related = `,"rel":"related","href":"https://rdap.registrar.test/domain/`
	embedded := `{"objectClassName":"domain","ldhName":"c.test","links":[{"rel":"about"}],"entities":[` +
		strings.Replace(strings.TrimSpace(registrarNamed("Old Names")), `,"rdapid_ref":true`, "", 1) + "]}"
	s := newServer(t, referring+embedded, withPolicy(publicRegistry))
	s.get("/domain/A.test?x").is(http.StatusOK, `{"value":"http://rdap.example/domain/A.test?x"`+related+`a.test"`).lacks("Jane Doe")
	s.get("/domains?name=*").is(http.StatusOK, `{"value":"http://rdap.example/domain/b.test"`+related+`b.test"`, related+`c.test"`)

	own := serve(t, s.store, withPolicy(publicRegistry), with(func(c *Config) { c.BaseURL = "https://rdap.registrar.test" }))
	own.get("/domain/a.test").is(http.StatusOK).lacks(`"related"`)
}

func TestTheProfileFindsARegistrarByName(t *testing.T) {
	s := newServer(t, referring, withPolicy(publicRegistry))
	s.get("/entity/Old%20Names").has("292")
	s.get("/entity/Old*").has()
	s.get("/entity/Abuse%20Desk").has()
	serve(t, s.store).get("/entity/Old%20Names").has()
	serve(t, s.store, withPolicy("{profile: gtld, tiers: {anonymous: {redact: {fields: fn}}}}")).get("/entity/Old%20Names").has()
}
