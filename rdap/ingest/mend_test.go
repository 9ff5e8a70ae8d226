package ingest_test

import (
	"strings"
	"testing"

	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/rdap/ingest"
)

// withMembers is an object of a class that has only its key beside the members.
func withMembers(class, members string) string {
	return `{"objectClassName":"` + class + `",` + map[string]string{
		"domain": `"ldhName":"k"`, "nameserver": `"ldhName":"k"`, "entity": `"handle":"k"`, "ip network": `"handle":"k"`, "autnum": `"handle":"k"`,
	}[class] + "," + members + "}"
}

func TestMembersWithOneMeaningAreRepaired(t *testing.T) {
	const (
		fn   = `["fn",{},"text","N"]`
		card = `"vcardArray":["vcard",[` + fn + `]]`
		host = `{"objectClassName":"nameserver","ldhName":"ns.test"}`
		v4   = `"ipVersion":"v4","startAddress":"198.51.100.0",`
	)
	for _, c := range []struct{ class, given, want string }{
		{"domain", `"status":"locked"`, `"status":["locked"]`},
		{"domain", `"status":[["locked"],null],"port43":null,"remarks":""`, `"status":["locked"]`},
		{"domain", `"nameservers":["ns.test"]`, `"nameservers":[` + host + `]`},
		{"domain", `"name_servers":"ns.test"`, `"nameservers":[` + host + `]`},
		{"domain", `"nameservers":{"LDHName":"ü.test ","ipAddresses":["2001:db8::1","192.0.2.1"]}`,
			`"nameservers":[{"ldhName":"xn--tda.test","ipAddresses":{"v4":["192.0.2.1"],"v6":["2001:db8::1"]}}]`},
		{"domain", `"handle":7,"port43":["w"],"lang":["en"]`, `"handle":"7","port43":"w","lang":"en"`},
		{"domain", `"secureDns":[{"delegationSigned":"true","zoneSigned":0,"maxSigLife":"60","dsData":{"keyTag":"1","algorithm":8.0}}]`,
			`"secureDNS":{"delegationSigned":true,"zoneSigned":false,"maxSigLife":60,"dsData":[{"keyTag":1,"algorithm":8}]}`},
		{"domain", `"secureDNS":{"dsData":"1 8 99 ab cd","keyData":["257 3 13 QUJD"]}`,
			`"secureDNS":{"dsData":[{"keyTag":1,"algorithm":8,"digestType":99,"digest":"ABCD"}],"keyData":[{"flags":257,"protocol":3,"algorithm":13,"publicKey":"QUJD"}]}`},
		{"domain", `"variants":{"relation":"conjoined","variantNames":["v.test",{"unicodeName":"xn--tda.test"}]}`,
			`"variants":[{"relation":["conjoined"],"variantNames":[{"ldhName":"v.test"},{"unicodeName":"ü.test"}]}]`},
		{"domain", `"remarks":["a",{"description":"b"}]`, `"remarks":[{"description":["a"]},{"description":["b"]}]`},
		{"domain", `"Links":[{"rel":"self"},{"href":["h"],"hreflang":"en"}]`, `"links":[{"href":"h","hreflang":"en"}]`},
		{"domain", `"links":{"href":"h"},"publicIds":{"type":"t","identifier":9}`, `"links":[{"href":"h"}],"publicIds":[{"type":"t","identifier":"9"}]`},
		{"domain", `"entities":["E",{"objectClassName":"Entity","roles":"abuse","entities":{"vCardArray":[` + fn + `]}}]`,
			`"entities":[{"objectClassName":"entity","handle":"E"},{"objectClassName":"entity","roles":["abuse"],"entities":[{` + card + `}]}]`},
		{"domain", `"network":[{"country":"nl","ipVersion":6}]`, `"network":{"country":"NL","ipVersion":"v6"}`},
		{"nameserver", `"ipAddresses":{"V4":"192.0.2.1"}`, `"ipAddresses":{"v4":["192.0.2.1"]}`},
		{"entity", `"vcardArray":["vcard",` + fn + `]`, card},
		{"entity", `"vcardArray":[[` + fn + `]]`, card},
		{"entity", `"vcardArray":["VCARD",[["FN",[],"text","N"]]]`, card},
		{"entity", `"asEventActor":{"event_action":"transfer","eventDate":20200102},"autnums":{"startAutnum":"AS1"}`,
			`"asEventActor":[{"eventAction":"transfer","eventDate":"2020-01-02T00:00:00Z"}],"autnums":[{"startAutnum":1}]`},
		{"autnum", `"startAutnum":6.45e4,"endAutnum":64510.00`, `"startAutnum":64500,"endAutnum":64510`},
		{"ip network", `"startAddress":"198.51.100.0/25","endAddress":"198.51.100.0/25"`, v4 + `"endAddress":"198.51.100.127"`},
		{"ip network", `"startAddress":"198.51.100.0/25","ipVersion":"v6"`, v4 + `"endAddress":"198.51.100.127"`},
		{"ip network", `"startAddress":"198.51.100.0/26","endAddress":"198.51.100.128/26"`, v4 + `"endAddress":"198.51.100.191"`},
		{"ip network", `"startAddress":"2001:db8::/112","endAddress":"2001:db8::"`, `"ipVersion":"v6","startAddress":"2001:db8::","endAddress":"2001:db8::ffff"`},
	} {
		got := mustRead(t, withMembers(c.class, c.given))
		got.wantJSON(t, "k", withMembers(c.class, c.want))
		got.wantRoundTrip(t)
		if len(got.Repairs) == 0 || got.Warnings.Count > 0 {
			t.Errorf("%s:\n%s", c.given, got.Report)
		}
	}
	mustRead(t, `{"object_class_name":"domain","ldhname":"Ü.test"}`).
		wantJSON(t, "xn--tda.test", `{"objectClassName":"domain","ldhName":"xn--tda.test","unicodeName":"ü.test"}`)
	for _, number := range []string{"1.5", `"1.0"`, "-1", "4294967296.0"} {
		if got := read(t, withMembers("autnum", `"startAutnum":`+number), ingest.Options{}); got.err == nil {
			t.Errorf("%s is taken for an AS number", number)
		}
	}
}

func TestOtherMembersAreKeptAndWarnedOfByName(t *testing.T) {
	for _, c := range []struct{ class, given, warning string }{
		{"domain", `"secureDNS":{"dsData":"ABCD"}`, `secureDNS.dsData must be an array of objects`},
		{"domain", `"secureDNS":{"dsData":[{"keyTag":65536}]}`, `secureDNS.dsData.keyTag must be a whole number from 0 to 65535`},
		{"domain", `"secureDNS":true`, `secureDNS must be an object`},
		{"domain", `"nameservers":"a.test, b.test"`, `nameservers must be an array of objects`},
		{"domain", `"nameservers":[{"ldhName":"a..b"}]`, `nameservers.ldhName "a..b" is not a domain name`},
		{"domain", `"events":{"registration":"2020-01-02"}`, `events must be an array`},
		{"domain", `"status":[],"Status":["locked"]`, `Status looks like status`},
		{"domain", `"unicodeName":"other"`, `unicodeName "other" is not the name`},
		{"domain", `"entities":[{"objectClassName":"contact"}]`, `entities.objectClassName "contact"`},
		{"domain", `"entities":["Some Body"]`, `entities must be an object`},
		{"nameserver", `"ipAddresses":{"v4":["2001:db8::1"]}`, `is not an IPv4 address`},
		{"entity", `"vcardArray":{"fn":"N"}`, `vcardArray must be a jCard`},
		{"entity", `"vcardArray":["vcard",[["fn","N"]]]`, `vcardArray has the property ["fn","N"]`},
		{"autnum", `"startAutnum":1,"endAutnum":1,"country":"Holland"`, `country "Holland"`},

		{"domain", `"status":["serverHold"]`, `status "serverHold" is not registered with IANA, and is served as given: the nearest registered one is "server hold"`},
		{"domain", `"status":["OK"]`, `one is "active"`},
		{"domain", `"status":["pendng delete"]`, `one is "pending delete"`},
		{"domain", `"entities":[{"roles":["admin"]}]`, `one is "administrative"`},
		{"entity", `"roles":["tech"]`, `one is "technical"`},
		{"entity", `"events":[{"eventAction":"created"}]`, `one is "registration"`},
	} {
		given := withMembers(c.class, c.given)
		got := mustRead(t, given)
		wantFindings(t, got.Warnings, "1: "+c.warning)
		if string(got.objects[0].JSON) != given || len(got.Repairs) > 0 {
			t.Errorf("%s became %s with %v", given, got.objects[0].JSON, got.Repairs)
		}
	}
}

func TestExtensionsAndReferencesPassWithoutAWord(t *testing.T) {
	given := withMembers("domain", `"x_status":"a","redacted":[{"name":{"type":"T"}}],"entities":[{"handle":"E","rdapid_ref":true}],"status":["\u0061ctive"]`)
	if got := mustRead(t, given); string(got.objects[0].JSON) != given || got.Warnings.Count+len(got.Repairs) > 0 {
		t.Errorf("%s\n%s", got.objects[0].JSON, got.Report)
	}
}

func TestCommonWarningDoesNotBuryOthers(t *testing.T) {
	got := mustRead(t, strings.Repeat(withMembers("domain", `"status":["ok"]`)+"\n", 200)+withMembers("entity", `"lang":true`))
	if text := got.String(); got.Warnings.Count != 201 || !strings.Contains(text, "in:201: lang must be") || !strings.Contains(text, `in:2: the domain "k" is given more`) {
		t.Errorf("report:\n%s", text)
	}
}

func TestCapitalSharpSIsTheSmallOne(t *testing.T) {
	if got, err := rdap.ParseName("GROẞ.test"); got != "xn--gro-7ka.test" {
		t.Errorf("got %q, %v", got, err)
	}
}
