package gtld

import (
	"strings"
	"testing"

	"github.com/rdapid/rdapid/rdap"
)

const complete = `{"objectClassName":"domain","handle":"1_DOMAIN-EX","ldhName":"a.example","status":["active"],` +
	`"events":[{"eventAction":"registration","eventDate":"2020-01-01T00:00:00Z"},{"eventAction":"expiration","eventDate":"2030-01-01T00:00:00Z"}],` +
	`"secureDNS":{"delegationSigned":false},"nameservers":[{"ldhName":"ns.example","handle":"2-EX"}],` +
	`"links":[{"rel":"related","href":"https://rdap.registrar.example/domain/a.example"}],"entities":[` +
	`{"roles":["registrant"],"handle":"3-EX","vcardArray":["vcard",[["fn",{},"text","Jo"],["adr",{"cc":"NL"},"text",["","","1 St","Town","","1",""]]]]},` +
	`{"roles":["registrar"],"handle":"77","publicIds":[{"type":"IANA Registrar ID","identifier":"77"}],"vcardArray":["vcard",[["fn",{},"text","Registrar"]]],` +
	`"links":[{"rel":"about","href":"https://registrar.example/","value":"https://rdap.registrar.example/"}],` +
	`"entities":[{"roles":["abuse"],"vcardArray":["vcard",[["tel",{"type":["voice"]},"uri","tel:+1.5555550100"],["email",{},"text","abuse@registrar.example"]]]}]}]}`

func TestEachLackIsNamedAlone(t *testing.T) {
	for _, test := range []struct {
		want    string
		changes []string // old and new text in turn
	}{
		{"", nil},
		{"", []string{`"77"`, `"9999"`, `"related"`, `"other"`, `"value":"https://`, `"value":"`}},
		{"", []string{`"handle":"1_DOMAIN-EX"`, `"redacted":[{"name":{"type":"Registry Domain ID"}}]`}},
		{"", []string{`false}`, `true,"dsData":[{}]}`}},
		{"", []string{`"active"`, `"active","add period"`}},
		{"", []string{`"active"`, `"pending delete","redemption period"`}},
		{"", []string{`"related"`, `"other"`}},
		{"", []string{`["registrant"],"handle":"3-EX"`, `["reseller"],"handle":"3"`}},
		{"", []string{`"2-EX"`, `"2-EX","entities":[{"roles":["registrar"],"handle":"not applicable"}]`}},
		{"domain's handle", []string{"1_DOMAIN-EX", "1"}},
		{"no registration event", []string{`"registration"`, `"transfer"`}},
		{"no expiration event", []string{"2030-01-01T00:00:00Z", ""}},
		{"no status", []string{`["active"]`, `[]`}},
		{"active stands beside", []string{`"active"`, `"active","client hold"`}},
		{"no secureDNS", []string{`false`, `"false"`}},
		{"no dsData or keyData", []string{`false`, `true`}},
		{"nameserver has no ldhName", []string{`"ldhName":"ns.example",`, ``}},
		{"nameserver's handle", []string{"2-EX", "2"}},
		{"contact's handle", []string{"3-EX", "3"}},
		{"contact's handle", []string{`["registrant"],"handle":"3-EX"`, `["billing"],"handle":"3"`}},
		{"no jCard with fn", []string{`["fn",{},"text","Jo"],`, ``}},
		{"role that is not", []string{`["registrant"]`, `["registrant","owner"]`}},
		{"status that is not", []string{`"active"`, `"clientHold"`}},
		{"also prohibited", []string{`"active"`, `"pending renew","server renew prohibited"`}},
		{"more than one pending", []string{`"active"`, `"pending renew","pending update"`}},
		{"in redemption", []string{`"active"`, `"redemption period"`}},
		{"nameserver's status active", []string{`"2-EX"`, `"2-EX","status":["active","associated","locked"]`}},
		{"no related link", []string{`/domain/a.example`, `/`}},
		{"no related link", []string{`"related"`, `"other"`, `"value":"https://`, `"value":"`}},
		{"exactly one registrar", []string{`["registrar"]`, `["reseller"]`}},
		{"registrar has no fn", []string{`"Registrar"`, `""`}},
		{"among its publicIds", []string{"IANA Registrar ID", "Other"}},
		{"handle is not its IANA", []string{`"handle":"77"`, `"handle":"R77"`}},
		{"no abuse contact", []string{`"email"`, `"url"`}},
		{"no about link", []string{"https://registrar.example/", "http://registrar.example/"}},
		{"seven parts", []string{`"1",""]`, `"1"]`}},
		{"country name", []string{`"1",""]`, `"1","Exampleland"]`}},
		{"cc parameter", []string{`{"cc":"NL"}`, `[]`}},
		{"voice nor fax", []string{`["voice"]`, `"work"`}},
	} {
		object, err := rdap.NewObject(rdap.Domain, []byte(strings.NewReplacer(test.changes...).Replace(complete)), nil)
		if err != nil {
			t.Fatal(err)
		}
		got := Check(object).Lacks
		if test.want == "" && got != nil || test.want != "" && (len(got) != 1 || !strings.Contains(got[0], test.want)) {
			t.Errorf("after %q: got %q, want %q", test.changes, got, test.want)
		}
	}
}

func TestWhatICANNDoesNotTestIsAdvice(t *testing.T) {
	registrar := strings.TrimSuffix(complete[strings.Index(complete, `{"roles":["registrar"]`):], "]}")
	const name, rest = `["fn",{},"text","Registrar"]`, `,["tel",{"type":"voice"},"uri","tel:+1.1"],["email",{},"text","a@b"],["adr",{"cc":"GB"},"text",["","",["1 St"],"Town","","",""]]`
	for card, want := range map[string]string{
		name + rest: "",
		name:        "its own street",
		name + strings.Replace(rest, "GB", "UK", 1): "ISO 3166",
		name + strings.Replace(rest, "GB", "XA", 1): "ISO 3166",
	} {
		got := Check(rdap.Object{Class: rdap.Entity, JSON: []byte(strings.Replace(registrar, name, card, 1))})
		if advice := strings.Join(got.Advice, "; "); got.Lacks != nil || (advice == "") != (want == "") || !strings.Contains(advice, want) {
			t.Errorf("%s: got %q, want advice on %q", card, got, want)
		}
	}
}
