package ingest_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/rdapid/rdapid/rdap/ingest"
)

// depositOn is a deposit of a day of the month, with the fixture's namespaces.
func depositOn(t *testing.T, day int, attributes, deletes, contents string) string {
	start, _, _ := strings.Cut(fixture(t, "full.xml"), "<watermark>")
	return strings.Replace(start, `type="FULL" id="1"`, attributes, 1) +
		fmt.Sprintf("<watermark>2024-01-%02dT00:00:00Z</watermark><deletes>%s</deletes><contents>%s</contents></deposit>\n", day, deletes, contents)
}

func escrowDomain(name string) string { return "<d:domain><d:name>" + name + "</d:name></d:domain>" }

func TestDepositMapping(t *testing.T) {
	got := mustRead(t, fixture(t, "full.xml"))
	got.wantKeys(t, "alpha.example xn--bcher-kva.example ns1.alpha.example C1-EX 9999")
	const (
		watermark = `{"eventAction":"last update of RDAP database","eventDate":"2024-01-07T00:00:00Z"}`
		host      = `"objectClassName":"nameserver","handle":"H1-EX","ldhName":"ns1.alpha.example","ipAddresses":{"v4":["192.0.2.1"],"v6":["2001:db8::1"]}`
		registrar = `"objectClassName":"entity","handle":"9999","roles":["registrar"],"publicIds":[{"type":"IANA Registrar ID","identifier":"9999"}],
			"vcardArray":["vcard",[["version",{},"text","4.0"],["fn",{},"text","Example Registrar"]]]`
		contact = `"objectClassName":"entity","handle":"C1-EX","publicIds":[{"type":"EPP Contact ID","identifier":"holder"}],
			"remarks":[{"type":"object truncated due to authorization","description":["The contact has asked that some data not be disclosed."]}],
			"vcardArray":["vcard",[["version",{},"text","4.0"],["fn",{},"text","Hostmaster & Büro"],["org",{},"text","Example Org"],
				["adr",{"cc":"NL"},"text",["","","1 Example Street","Example City","","",""]],
				["tel",{"type":"voice"},"uri","tel:+1.5555550100;ext=9"],["email",{},"text","hostmaster@alpha.example"]]]`
	)
	got.wantJSON(t, "alpha.example", `{"objectClassName":"domain","handle":"D1-EX","ldhName":"alpha.example",
		"status":["client transfer prohibited","auto renew period"],
		"nameservers":[{`+host+`},{"objectClassName":"nameserver","ldhName":"ns.example.net"}],
		"secureDNS":{"delegationSigned":true,"dsData":[{"keyTag":12345,"algorithm":13,"digestType":2,"digest":"ABCDEF"}]},
		"entities":[{`+contact+`,"roles":["registrant","administrative"]},{`+registrar+`}],
		"redacted":[{"name":{"type":"Registrant Fax"},"method":"removal","prePath":"$.entities[0].vcardArray[1][?(@[1].type=='fax')]"}],
		"events":[{"eventAction":"registration","eventDate":"2020-01-02T03:04:05Z"},{"eventAction":"expiration","eventDate":"2030-01-02T03:04:05Z"},`+watermark+`]}`)
	got.wantJSON(t, "xn--bcher-kva.example", `{"objectClassName":"domain","handle":"D2-EX","ldhName":"xn--bcher-kva.example",
		"unicodeName":"bücher.example","status":["active"],"events":[`+watermark+`],
		"nameservers":[{"objectClassName":"nameserver","ldhName":"ns.xn--bcher-kva.example","unicodeName":"ns.bücher.example","ipAddresses":{"v4":["192.0.2.7"]}}],
		"secureDNS":{"delegationSigned":true,"maxSigLife":600,"keyData":[{"flags":257,"protocol":3,"algorithm":13,"publicKey":"AAAABBBB"}]}}`)
	got.wantJSON(t, "ns1.alpha.example", `{`+host+`,"status":["associated"],"events":[`+watermark+`]}`)
	got.wantJSON(t, "C1-EX", `{`+contact+`,"events":[`+watermark+`],
		"redacted":[{"name":{"description":"Contact Fax"},"method":"removal","prePath":"$.vcardArray[1][?(@[1].type=='fax')]"}]}`)
	got.wantJSON(t, "9999", `{`+registrar+`,"status":["active"],"events":[`+watermark+`]}`)
	if got.EscrowContacts != 1 || got.Warnings.Count != 0 {
		t.Errorf("%d contacts, report:\n%s", got.EscrowContacts, got.Report)
	}
}

func TestDepositIsReadInTheEncodingThatItDeclares(t *testing.T) {
	full := fixture(t, "full.xml")
	stale := strings.Replace(full, "UTF-8", "ISO-8859-1", 1)
	mustRead(t, strings.Replace(stale, "ü", "\xfc", 1)).wantSame(t, mustRead(t, full))
	mustRead(t, "\uFEFF"+stale).wantSame(t, mustRead(t, full))
}

func TestLaterDepositsApplyOnTopWhateverTheirFileNames(t *testing.T) {
	got := readPaths(t, ingest.Options{}, writeFiles(t, map[string]string{
		"c.xml": fixture(t, "full.xml"),
		"b.xml": depositOn(t, 8, `type="DIFF" id="2" prevId="1"`,
			`<d:delete><d:name>XN--BCHER-KVA.example</d:name></d:delete><c:delete><c:id>holder</c:id></c:delete>`,
			escrowDomain("new.example")+`<h:host><h:name>ns9.alpha.example</h:name><h:roid>H1-EX</h:roid></h:host>`),
		"a.xml": depositOn(t, 9, `type="DIFF" id="3" prevId="2"`, `<d:delete><d:name>new.example</d:name></d:delete>`,
			escrowDomain("new.example")+`<r:registrar><r:id>reg</r:id><r:name>Renamed</r:name></r:registrar>`),
	})).succeeded(t)
	got.wantKeys(t, "alpha.example ns9.alpha.example new.example reg")
	if text := string(got.objects[0].JSON); !strings.Contains(text, "Renamed") || !strings.Contains(text, "2024-01-09") || strings.Contains(text, "Büro") {
		t.Errorf("references are not resolved against the final state: %s", text)
	}
	wantFindings(t, withoutLines(got.Warnings), `0: lacks the contact "holder"`)
}

func TestIncrementalDepositDeletesHostsByROIDOrName(t *testing.T) {
	for _, id := range []string{"<h:roid>H1-EX</h:roid>", "<h:name>ns1.alpha.example</h:name>"} {
		got := mustRead(t, fixture(t, "full.xml")+depositOn(t, 9, `type="INCR" id="2"`, "<h:delete>"+id+"</h:delete>", ""))
		got.wantKeys(t, "alpha.example xn--bcher-kva.example C1-EX 9999")
	}
}

func TestLaterFullDepositOfATLDReplacesTheEarlier(t *testing.T) {
	later := func(tld string) string {
		return depositOn(t, 14, `type="FULL" id="8"`, "", "<head:header><head:tld>"+tld+"</head:tld></head:header>"+escrowDomain("only."+tld))
	}
	got := mustRead(t, later("example")+fixture(t, "full.xml")+later("test"))
	got.wantKeys(t, "only.example only.test")
	wantFindings(t, withoutLines(got.Warnings), "0: is not used")
}

func TestLastFileWinsAroundADeposit(t *testing.T) {
	got := readPaths(t, ingest.Options{}, writeFiles(t, map[string]string{
		"a.json": domain("xn--bcher-kva.example"), "b.xml": fixture(t, "full.xml"), "c.json": domain("alpha.example"),
	})).succeeded(t)
	got.wantKeys(t, "xn--bcher-kva.example alpha.example xn--bcher-kva.example ns1.alpha.example C1-EX 9999")
	if got.Duplicates != 2 {
		t.Errorf("%d duplicates", got.Duplicates)
	}
}

func TestRegistrarsThatShareAnIANAIDKeepTheirOwn(t *testing.T) {
	registrar := func(id string) string {
		return "<r:registrar><r:id>" + id + "</r:id><r:gurid>9999</r:gurid></r:registrar>"
	}
	mustRead(t, depositOn(t, 1, `type="FULL" id="1"`, "", registrar("one")+registrar("two"))).wantKeys(t, "one two")
}

func TestUnusableDepositsAreRefusedByName(t *testing.T) {
	full := fixture(t, "full.xml")
	diff := depositOn(t, 9, `type="DIFF" id="3" prevId="2"`, "", escrowDomain("a"))
	for cause, text := range map[string]string{
		"give its full deposit in the same": diff,
		`directly after the deposit "2"`:    full + diff,
		"CSV model":                         depositOn(t, 1, `type="FULL"`, "", `<contents xmlns="urn:ietf:params:xml:ns:csvDomain-1.0"/>`),
		`type is "HALF"`:                    depositOn(t, 1, `type="HALF"`, "", ""),
		"has no name":                       depositOn(t, 1, `type="FULL"`, "", "<d:domain/>"),
		`no element "Domain"`:               strings.ReplaceAll(full, "d:domain>", "d:Domain>"),
		"rdeDomain-9.0":                     strings.ReplaceAll(full, "rdeDomain-1.0", "rdeDomain-9.0"),
		"save the file as UTF-8":            strings.Replace(full, "UTF-8", "EBCDIC", 1),
		"invalid XML: invalid UTF-8":        strings.Replace(full, "ü", "\xfc", 1),
		"limit of 16 MiB":                   strings.Replace(full, "D1-EX", strings.Repeat("x", 16<<20), 1),
		`in:33: a number is expected`:       strings.Replace(full, "12345", "many", 1),
	} {
		read(t, text, ingest.Options{}).wantRefused(t, cause)
	}
}

func TestCutOffDepositGivesNothing(t *testing.T) {
	full := strings.TrimSpace(fixture(t, "full.xml"))
	for size := len(full) - 1; size > 0; size -= 7 {
		if got := read(t, full[:size], ingest.Options{SkipInvalid: true}); got.Problems.Count != 1 || got.Total() != 0 {
			t.Fatalf("at %d bytes:\n%s", size, got.Report)
		}
	}
}
