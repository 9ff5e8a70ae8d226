package rewrite

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/rdapid/rdapid/internal/rawjson"
	"github.com/rdapid/rdapid/rdap"
)

var personal = []string{"fn", "org", "email", "tel", "adr"}

func mustRules(t testing.TB, gtld bool, names ...string) *Rules {
	t.Helper()
	rules, err := NewRules(names, []string{"registrar", "abuse"}, gtld)
	if err != nil {
		t.Fatal(err)
	}
	return rules
}

func replacing(t *testing.T, with string) *Rules {
	t.Helper()
	rules := mustRules(t, true, "email")
	if err := rules.ReplaceEmail(with); err != nil {
		t.Fatal(err)
	}
	return rules
}

func TestOnlyAnAddressOrAnHTTPSURLReplacesAHiddenEmail(t *testing.T) {
	for _, with := range []string{"", "relay", "http://nic.example/", "https://", "mailto:a@nic.example", "Relay <a@nic.example>"} {
		if mustRules(t, false, "email").ReplaceEmail(with) == nil {
			t.Errorf("%q was taken", with)
		}
	}
	if mustRules(t, false, "fn").ReplaceEmail("a@nic.example") == nil {
		t.Error("an address that is shown can be replaced")
	}
}

// apply runs a job behind other bytes, as in a response.
func apply(t testing.TB, job Job, object string) (out string, redacted bool) {
	t.Helper()
	const before = `{"results":[`
	buf, redacted := job.Append([]byte(before), []byte(object))
	out, ok := strings.CutPrefix(string(buf), before)
	if !ok || !jsontext.Value(out).IsValid() {
		t.Fatalf("the edit of %s broke the response: %s", object, buf)
	}
	return out, redacted
}

// takeApart returns an object without its redacted member, and a line for each entry of that.
func takeApart(object string) (rest string, entries []string) {
	redacted := rawjson.Member([]byte(object), "redacted")
	for entry := range rawjson.Elements(redacted) {
		var words []string
		for name, value := range rawjson.Members(entry) {
			for kind, label := range rawjson.Members(value) {
				name, value = kind, label
			}
			words = append(words, fmt.Sprintf("%s=%s", name, rawjson.Text(value)))
		}
		entries = append(entries, strings.Join(words, " "))
	}
	return strings.Replace(object, `,"redacted":`+string(redacted), "", 1), entries
}

func card(properties string) string { return `"vcardArray":["vcard",[` + properties + `]]` }

func TestRedaction(t *testing.T) {
	const (
		name    = `["fn",{"sort-as":"Doe"},"text","Jane Doe"]`
		noName  = `["fn",{},"text",""]`
		email   = `["email",{},"text","jane@example.com"]`
		address = `["adr",{"cc":"XA","label":"1 Main St"},"text",["","",["1 Main St","Floor 2"],"Town","North","1234",""]]`
	)
	own := func(roles, members string) string { return `{"entities":[{` + members + `,"roles":[` + roles + `]}]}` }
	tests := []struct {
		name         string
		class        rdap.Class
		rules        *Rules
		object, want string
		entries      []string
	}{{
		name: "RFC 9537 §3.1 and §3.2: fn is emptied, optional properties are removed", rules: mustRules(t, false, personal...),
		object: own(`"registrant"`, card(email+`,`+name+`,`+email+`,`+address+`,["tel",{"type":["work","fax"]},"uri","tel:+1-555"]`)),
		want:   own(`"registrant"`, card(noName)),
		entries: []string{
			"type=Registrant Email method=removal prePath=$.entities[0].vcardArray[1][?(@[0]=='email')]",
			"type=Registrant Name method=emptyValue postPath=$.entities[0].vcardArray[1][?(@[0]=='fn')][3]",
			"description=Contact Address method=removal prePath=$.entities[0].vcardArray[1][?(@[0]=='adr')]",
			"type=Registrant Fax method=removal prePath=$.entities[0].vcardArray[1][?(@[0]=='tel')]",
		},
	}, {
		name: "the gTLD profile keeps region and country", rules: mustRules(t, true, "adr"),
		object: own(`"registrant"`, card(address+`,["adr",{},"text","1 Main St"]`)),
		want:   own(`"registrant"`, card(`["adr",{"cc":"XA"},"text",["","","","","North","",""]]`)),
		entries: []string{
			"type=Registrant Street method=emptyValue postPath=$.entities[0].vcardArray[1][?(@[0]=='adr')][3][:3]",
			"type=Registrant City method=emptyValue postPath=$.entities[0].vcardArray[1][?(@[0]=='adr')][3][3]",
			"type=Registrant Postal Code method=emptyValue postPath=$.entities[0].vcardArray[1][?(@[0]=='adr')][3][5]",
			"description=Contact Label method=removal prePath=$.entities[0].vcardArray[1][0][1].label",
			"description=Contact Address method=removal prePath=$.entities[0].vcardArray[1][1]",
		},
	}, {
		name: "an entity whose roles are all excepted is spared", rules: mustRules(t, false, personal...),
		object: own(`"registrar","Abuse"`, card(name)), want: own(`"registrar","Abuse"`, card(name)),
	}, {
		name: "one other role ends the exception", rules: mustRules(t, false, personal...),
		object: own(`"abuse","technical"`, card(email)), want: own(`"abuse","technical"`, card("")),
		entries: []string{"type=Tech Email method=removal prePath=$.entities[0].vcardArray[1][?(@[0]=='email')]"},
	}, {
		name: "a top-level entity keeps its handle and a spared one inside", class: rdap.Entity, rules: mustRules(t, false, "email", "handle"),
		object:  `{"handle":"A",` + card(email) + `,"entities":[{"roles":["abuse"],` + card(email) + `}]}`,
		want:    `{"handle":"A",` + card("") + `,"entities":[{"roles":["abuse"],` + card(email) + `}]}`,
		entries: []string{"description=Contact Email method=removal prePath=$.vcardArray[1][?(@[0]=='email')]"},
	}, {
		name: "an entity under an unknown member", rules: mustRules(t, false, "email"),
		object:  `{"x_set":{"a \"b\"":[1,{` + card(`["EMAIL",{},"text","a@b"]`) + `}]}}`,
		want:    `{"x_set":{"a \"b\"":[1,{` + card("") + `}]}}`,
		entries: []string{`description=Contact Email method=removal prePath=$.x_set["a \"b\""][1].vcardArray[1][?(@[0]=='EMAIL')]`},
	}, {
		name: "a handle takes its links with it", rules: mustRules(t, false, "handle"),
		object: own(`"registrant"`, `"handle":"C1-EX","links":[{"rel":"self","href":"https://r.example/entity/C1-EX"}]`),
		want:   `{"entities":[{"roles":["registrant"]}]}`,
		entries: []string{
			"type=Registry Registrant ID method=removal prePath=$.entities[0].handle",
			"description=Contact Links method=removal prePath=$.entities[0].links",
		},
	}, {
		name: "links, labels and URIs that repeat a hidden value", rules: mustRules(t, false, "fn", "email"),
		object: own("", `"links":[{"href":"MAILTO:x@y"},{"href":"https://r.example/"},{"href":"https://r.example/?q=Jane%20Doe"}],`+
			card(name+`,["adr",{"label":"Jane Doe\nTown"},"text",null],["contact-uri",{},"uri","mailto:x@y"]`)),
		want: own("", `"links":[{"href":"https://r.example/"}],`+card(noName+`,["adr",{},"text",null]`)),
		entries: []string{
			"description=Contact Name method=emptyValue postPath=$.entities[0].vcardArray[1][?(@[0]=='fn')][3]",
			"description=Contact URI method=removal prePath=$.entities[0].vcardArray[1][2]",
			"description=Contact Label method=removal prePath=$.entities[0].vcardArray[1][1][1].label",
			"description=Contact Link method=removal prePath=$.entities[0].links[0]",
			"description=Contact Link method=removal prePath=$.entities[0].links[2]",
		},
	}, {
		name: "a card that is out of shape is withheld whole", rules: mustRules(t, false, "email"),
		object:  own("", `"vcardArray":["vcard",`+email+`]`),
		want:    `{"entities":[{"roles":[]}]}`,
		entries: []string{"description=Contact Card method=removal prePath=$.entities[0].vcardArray"},
	}, {
		name: "a telephone and a fax each have a path of their own", rules: mustRules(t, false, "tel"),
		object: own(`"registrant"`, card(`["tel",{"type":"voice"},"uri","tel:+1"],["tel",{"type":"fax"},"uri","tel:+2"]`)), want: own(`"registrant"`, card("")),
		entries: []string{
			"type=Registrant Phone method=removal prePath=$.entities[0].vcardArray[1][?(@[0]=='tel' && @[1].type=='voice')]",
			"type=Registrant Fax method=removal prePath=$.entities[0].vcardArray[1][?(@[0]=='tel' && @[1].type=='fax')]",
		},
	}, {
		name: "also among several types", rules: mustRules(t, false, "tel"),
		object: own(`"registrant"`, card(`["tel",{},"uri","tel:+1"],["tel",{"type":["work","FAX"]},"uri","tel:+2"]`)), want: own(`"registrant"`, card("")),
		entries: []string{
			"type=Registrant Phone method=removal prePath=$.entities[0].vcardArray[1][?(@[0]=='tel' && @[1].type[1]!='FAX')]",
			"type=Registrant Fax method=removal prePath=$.entities[0].vcardArray[1][?(@[0]=='tel' && @[1].type[1]=='FAX')]",
		},
	}, {
		name: "response profile 2.7.8.1: an address stands in for all", rules: replacing(t, "relay@nic.example"),
		object: own(`"registrant"`, card(email+`,["contact-uri",{},"uri","https://a.example/"],`+email)),
		want:   own(`"registrant"`, card(`["email",{},"text","relay@nic.example"]`)),
		entries: []string{
			"type=Registrant Email method=replacementValue postPath=$.entities[0].vcardArray[1][?(@[0]=='email')][3]",
			"description=Contact Contact URI method=removal prePath=$.entities[0].vcardArray[1][1]",
		},
	}, {
		name: "response profile 2.7.8.2: a form stands in for it", rules: replacing(t, "https://nic.example/write"),
		object: own(`"technical"`, card(email)), want: own(`"technical"`, card(`["contact-uri",{},"uri","https://nic.example/write"]`)),
		entries: []string{"type=Tech Email method=replacementValue prePath=$.entities[0].vcardArray[1][?(@[0]=='email')]" +
			" replacementPath=$.entities[0].vcardArray[1][?(@[0]=='contact-uri')]"},
	}, {
		name: "nothing stands in for no address", rules: replacing(t, "relay@nic.example"),
		object: own("", card(name)), want: own("", card(name)),
	}, {
		name: "public IDs go with the handle", class: rdap.Entity, rules: mustRules(t, false, "handle"),
		object: `{"publicIds":[{"type":"VAT"}],"entities":[{"publicIds":[{"type":"VAT"},{"type":"IANA Registrar ID"},{}]}]}`,
		want:   `{"entities":[{"publicIds":[{"type":"IANA Registrar ID"}]}]}`,
		entries: []string{
			"description=Contact Public IDs method=removal prePath=$.entities[0].publicIds[?(@.type!='IANA Registrar ID')]",
			"description=Contact Public IDs method=removal prePath=$.publicIds",
		},
	}, {
		name: "what is empty already is not reported", rules: mustRules(t, false, personal...),
		object: own("", card(noName)), want: own("", card(noName)),
	}}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			out, redacted := apply(t, Job{Class: test.class, Rules: test.rules}, test.object)
			got, entries := takeApart(out)
			if got != test.want {
				t.Errorf("got  %s\nwant %s", got, test.want)
			}
			if !slices.Equal(entries, test.entries) || redacted != (test.entries != nil) {
				t.Errorf("redacted is %t with entries:\n%s\nwant:\n%s", redacted, strings.Join(entries, "\n"), strings.Join(test.entries, "\n"))
			}
		})
	}
}

func TestPathsThatCameWithTheDataAreRebased(t *testing.T) {
	for _, test := range []struct {
		position   string
		entry, out string
	}{
		{"", `{"prePath":"$.handle"}`, `{"prePath":"$.handle"}`},
		{"", `{"prePath":"$.domainSearchResults[12].handle"}`, `{"prePath":"$.handle"}`},
		{"3", `{"prePath":"$.domainSearchResults[12].handle"}`, `{"prePath":"$.domainSearchResults[3].handle"}`},
		{"3", `{"postPath":"$['handle']","replacementPath":"$..x"}`,
			`{"postPath":"$.domainSearchResults[3]['handle']","replacementPath":"$.domainSearchResults[3]..x"}`},
		{"3", `{"pathLang":"other","prePath":"$.handle"}`, `{"pathLang":"other","prePath":"$.handle"}`},
	} {
		got, redacted := apply(t, Job{Position: test.position}, `{"redacted":[`+test.entry+`]}`)
		if want := `{"redacted":[` + test.out + `]}`; got != want || !redacted {
			t.Errorf("%s at %q: got %s, %t; want %s", test.entry, test.position, got, redacted, want)
		}
	}
}

func TestNewEntriesJoinThoseThatCameWithTheData(t *testing.T) {
	const added = `{"name":{"description":"Contact ID"},"method":"removal","prePath":"$.entities[0].handle"}`
	for given, want := range map[string]string{
		`[]`:                `[` + added + `]`,
		`null`:              `[` + added + `]`,
		`[{"prePath":"$"}]`: `[{"prePath":"$"},` + added + `]`,
		`[{"name":{},"prePath":"$.entities[?(@.handle=='C1')].x"}]`: `[{"name":{}},` + added + `]`,
	} {
		got, _ := apply(t, Job{Rules: mustRules(t, false, "handle")}, `{"redacted":`+given+`,"entities":[{"handle":"C1"}]}`)
		if want := `{"redacted":` + want + `,"entities":[{}]}`; got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}

func TestLastUpdate(t *testing.T) {
	const updated = "2026-03-04T05:07:08Z"
	const (
		now   = `{"eventAction":"last update of RDAP database","eventDate":"2026-03-04T05:07:08Z"}`
		stale = `{"eventAction":"last update of RDAP database","eventDate":"2001-01-01T00:00:00Z"}`
		odd   = `{"eventDate":"2001-01-01T00:00:00.5Z","eventAction":"last update of RDAP database"}`
		other = `{"eventAction":"registration","eventDate":"2001-01-01T00:00:00Z"}`
	)
	for object, want := range map[string]string{
		`{"a":1}`:                    `{"a":1,"events":[` + now + `]}`,
		`{"events":[` + stale + `]}`: `{"events":[` + now + `]}`,
		`{"events":[` + odd + `,` + other + `,` + stale + `]}`: `{"events":[` + other + `,` + now + `]}`,
	} {
		if got, _ := apply(t, Job{Updated: updated}, object); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}

	object := []byte(`{"events":[` + other + `,` + stale + `]}`)
	if done := RefreshLastUpdate(object, updated); !done || string(object) != `{"events":[`+other+`,`+now+`]}` {
		t.Errorf("refreshing gave %t and %s", done, object)
	}
	if RefreshLastUpdate([]byte(`{"events":[`+odd+`]}`), updated) {
		t.Error("an event of another form passed for refreshed")
	}
}

func TestRelatedLinksTakeTheRequestAsContext(t *testing.T) {
	got, _ := apply(t, Job{RequestURL: `https://r.example/domain/a?b`}, `{"links":[{"rel":"related","value":"x"},{"rel":"about","value":"x"},{"rel":"related"}]}`)
	const related = `{"rel":"related","value":"https://r.example/domain/a?b"}`
	if want := `{"links":[` + related + `,{"rel":"about","value":"x"},` + related + `]}`; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

const typicalDomain = `{"objectClassName":"domain","ldhName":"a.example","links":[{"rel":"related"}],"entities":[{"handle":"C1","roles":["registrant"],` +
	`"links":[{"href":"mailto:a@b"}],"vcardArray":["vcard",[["fn",{},"text","Jane"],["adr",{"label":"x"},"text",["","","a","b","c","d",""]],` +
	`["tel",{"type":"voice"},"uri","tel:+1"]]]}],"redacted":[{"prePath":"$.handle"}],` +
	`"events":[{"eventAction":"last update of RDAP database","eventDate":"2001-01-01T00:00:00Z"}]}`

// FuzzAppend checks that any object comes out as valid JSON, and is left alone
// whenever its Roles field says that it may be skipped.
func FuzzAppend(f *testing.F) {
	f.Add([]byte(typicalDomain), true)
	f.Add([]byte(`{"ldhName":"a","x":[{"roles":["abuse"],"vcardArray":["vcard",[[],[1],["org"]]],"entities":[[{}]]}],"redacted":{},"events":1}`), false)
	f.Fuzz(func(t *testing.T, data []byte, gtld bool) {
		value := jsontext.Value(bytes.Clone(data))
		if !value.IsValid() || value.Format() != nil || !json.Valid(value) {
			t.Skip()
		}
		object, err := rdap.NewObject(rdap.Domain, value, nil)
		if err != nil {
			t.Skip()
		}
		rules := mustRules(t, gtld, append([]string{"remarks", "handle"}[:len(data)%3], personal...)...)
		with, _ := apply(t, Job{Position: "1", Rules: rules, Updated: "1970-01-01T00:00:01Z", RequestURL: "u"}, string(value))
		if !rules.Touches([]byte(object.Value(rdap.Roles))) && !bytes.Contains(value, []byte("@.handle")) {
			if without, _ := apply(t, Job{Position: "1", Updated: "1970-01-01T00:00:01Z", RequestURL: "u"}, string(value)); with != without {
				t.Errorf("%s would be skipped, but redaction makes it %s", value, with)
			}
		}
		if RefreshLastUpdate(value, "1970-01-01T00:00:01Z"); !value.IsValid() {
			t.Errorf("refreshing broke %s", value)
		}
	})
}

func TestAVerdictHoldsOnlyForItsOwnRoles(t *testing.T) {
	rules, err := NewRules([]string{"email"}, []string{"registrar"}, false)
	if err != nil {
		t.Fatal(err)
	}
	for range 2 {
		if rules.Touches([]byte(`[["registrar"]]`)) || !rules.Touches([]byte(`[["technical"]]`)) {
			t.Fatal("of two roles of one length, only the registrar is to be spared")
		}
	}
}
