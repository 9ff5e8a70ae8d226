package table_test

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/rdapid/rdapid/internal/rawjson"
	"github.com/rdapid/rdapid/internal/table"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/rdap/ingest"
)

func cellsOf(row string) [][]byte { return bytes.Split([]byte(row), []byte("¦")) }

// build returns a line for each result: its JSON, or its error. It also holds
// each object to the promise that ingest would store it as it is.
func build(t *testing.T, o table.Options, header string, rows ...string) []string {
	t.Helper()
	layout, err := table.NewLayout(strings.Split(header, "¦"), o)
	if err != nil {
		return []string{err.Error()}
	}
	var results []string
	b := layout.NewBuilder(func(r *table.Result) error {
		if r.Err != nil {
			results = append(results, fmt.Sprintf("%d [%s] %v", r.Line, r.Key, r.Err))
			return nil //nolint:nilerr // a bad row is a result
		}
		results = append(append(results, string(r.JSON)), r.Warnings...)
		_, err := ingest.ReadStream(t.Context(), "row", bytes.NewReader(r.JSON), ingest.Options{}, func(o rdap.Object) error {
			if o.Key != r.Key || o.Class != layout.Class() || !r.Foreign && !bytes.Equal(o.JSON, r.JSON) {
				t.Errorf("ingest turns %s %s\ninto %s %s", r.Key, r.JSON, o.Key, o.JSON)
			}
			return nil
		})
		return err
	})
	for i, row := range rows {
		err = errors.Join(err, b.Add(i+1, cellsOf(row)))
	}
	if err = errors.Join(err, b.Flush()); err != nil {
		t.Fatal(err)
	}
	return results
}

const (
	card   = `"vcardArray":["vcard",[["version",{},"text","4.0"],`
	digest = "49FD46E6C4B45C55D4AC69CBD3CD34AC1AFE51DE"
)

func TestRowsGiveObjects(t *testing.T) {
	for _, c := range []struct {
		name, header string
		rows         []string
		want         string
	}{
		{"a join", "Domain Name¦handle¦NS-1¦ns2¦status¦ds¦registrar¦registrant¦tech¦created¦remarks¦port43",
			[]string{
				" Bücher.Example. ¦D1-X¦ns1.a.example¦NS2.a.example¦ok; addPeriod¦1 8 1 " + strings.ToLower(digest) + "¦Acme, Inc.¦C1¦C1¦2020-01-02¦one, two\nthree¦whois.example",
				"xn--bcher-kva.example¦¦ns2.a.example ns3.a.example¦¦Client Hold¦¦Acme, Inc.¦¦C2¦2020-01-02T00:00:00Z",
			},
			`{"objectClassName":"domain","handle":"D1-X","ldhName":"xn--bcher-kva.example","unicodeName":"bücher.example","nameservers":[` +
				`{"objectClassName":"nameserver","ldhName":"ns1.a.example","rdapid_ref":true},{"objectClassName":"nameserver","ldhName":"ns2.a.example","rdapid_ref":true},` +
				`{"objectClassName":"nameserver","ldhName":"ns3.a.example","rdapid_ref":true}],` +
				`"secureDNS":{"delegationSigned":true,"dsData":[{"keyTag":1,"algorithm":8,"digestType":1,"digest":"` + digest + `"}]},` +
				`"status":["active","add period","client hold"],"entities":[` +
				`{"objectClassName":"entity","handle":"C1","roles":["registrant","technical"],"rdapid_ref":true},` +
				`{"objectClassName":"entity","handle":"C2","roles":["technical"],"rdapid_ref":true},` +
				`{"objectClassName":"entity","handle":"Acme, Inc.","roles":["registrar"],"rdapid_ref":true}],` +
				`"events":[{"eventAction":"registration","eventDate":"2020-01-02T00:00:00Z"}],"remarks":[{"description":["one, two","three"]}],"port43":"whois.example"}`},
		{"unsigned", "domain¦ds", []string{"a.example¦{}"},
			`{"objectClassName":"domain","ldhName":"a.example","secureDNS":{"delegationSigned":false}}`},
		{"a host", "host¦addresses", []string{`ns.example¦{192.0.2.1/32,"2001:DB8::1",NULL}`, `ns.example¦["192.000.002.010", null]`},
			`{"objectClassName":"nameserver","ldhName":"ns.example","ipAddresses":{"v4":["192.0.2.1","192.0.2.10"],"v6":["2001:db8::1"]}}`},
		{"a network", "network¦handle¦name¦type¦country¦parent", []string{"2001:db8::/126¦N1¦Lab¦ASSIGNED¦nl¦N0"},
			`{"objectClassName":"ip network","handle":"N1","startAddress":"2001:db8::","endAddress":"2001:db8::3","ipVersion":"v6","name":"Lab","type":"ASSIGNED","country":"NL","parentHandle":"N0"}`},
		{"a range", "network", []string{"192.0.2.0 - 192.0.2.9"},
			`{"objectClassName":"ip network","startAddress":"192.0.2.0","endAddress":"192.0.2.9","ipVersion":"v4"}`},
		{"AS numbers", "autnum", []string{"as64496 - AS64500", "64496-64500"},
			`{"objectClassName":"autnum","startAutnum":64496,"endAutnum":64500}`},
		{"a registrar", "entity¦name¦iana_id¦url¦rdap_url¦abuse.email¦abuse.voice", []string{`292¦A "B"¦292¦r.example¦https://rdap.r.example/¦a@r.example¦+1.555x7`},
			`{"objectClassName":"entity","handle":"292","roles":["registrar"],` + card + `["fn",{},"text","A \"B\""],["url",{},"uri","https://r.example"]]],` +
				`"publicIds":[{"type":"IANA Registrar ID","identifier":"292"}],"links":[{"value":"https://rdap.r.example/","rel":"about","href":"https://r.example","type":"text/html"}],` +
				`"entities":[{"objectClassName":"entity","roles":["abuse"],` + card + `["fn",{},"text",""],["tel",{"type":"voice"},"uri","tel:+1.555;ext=7"],["email",{},"text","a@r.example"]]]}]}`},
		{"a contact", "entity¦kind¦street1¦street2¦city¦cc¦fax¦email¦url", []string{"C1¦Person¦1 High St, Flat 2¦Soho¦London¦gb¦020 7946 0000¦a@x.example; b@x.example¦http://x.example"},
			`{"objectClassName":"entity","handle":"C1",` + card + `["fn",{},"text",""],["kind",{},"text","individual"],` +
				`["adr",{"cc":"GB"},"text",["","",["1 High St, Flat 2","Soho"],"London","","",""]],["tel",{"type":"fax"},"text","020 7946 0000"],` +
				`["email",{},"text","a@x.example"],["email",{},"text","b@x.example"],["url",{},"uri","http://x.example"]]]}`},
		{"withheld", "entity¦name¦voice¦fax¦email¦withhold", []string{"C1¦Jo¦+1.1¦¦jo@x.example¦fn, tel"},
			`{"objectClassName":"entity","handle":"C1",` + card + `["fn",{},"text",""],["email",{},"text","jo@x.example"]]],"redacted":[` +
				`{"name":{"description":"Contact Name"},"method":"emptyValue","postPath":"$.vcardArray[1][?(@[0]=='fn')][3]"},` +
				`{"name":{"description":"Contact Phone"},"method":"removal","prePath":"$.vcardArray[1][?(@[1].type=='voice')]"}]}`},
		{"withheld of an embedded entity", "domain¦registrant¦tech¦tech.email¦tech.withhold", []string{"a.example¦C1¦C2¦t@x.example¦email handle"},
			`{"objectClassName":"domain","ldhName":"a.example","entities":[{"objectClassName":"entity","handle":"C1","roles":["registrant"],"rdapid_ref":true},` +
				`{"objectClassName":"entity","roles":["technical"],` + card + `["fn",{},"text",""]]]}],"redacted":[` +
				`{"name":{"type":"Tech Email"},"method":"removal","prePath":"$.entities[1].vcardArray[1][?(@[0]=='email')]"},` +
				`{"name":{"type":"Registry Tech ID"},"method":"removal","prePath":"$.entities[1].handle"}]}`},
		{"more members", "domain¦status¦ds¦rdap", []string{`a.example¦ok¦¦{"status": ["locked"], "lang": "en", "x": null, "secureDNS": {"delegationSigned": true, "keyData": []}}`},
			`{"objectClassName":"domain","ldhName":"a.example","secureDNS":{"delegationSigned":true,"keyData":[]},"status":["active","locked"],"lang":"en"}`},
		{"more of a card, some withheld", "entity¦name¦withhold¦rdap", []string{`C1¦Jo¦note¦{"vcardArray":["vcard",[["title",{},"text","Dr"],["NOTE",{},"text","secret"]]]}`},
			`{"objectClassName":"entity","handle":"C1",` + card + `["fn",{},"text","Jo"],["title",{},"text","Dr"]]],"redacted":[` +
				`{"name":{"description":"Contact Note"},"method":"removal","prePath":"$.vcardArray[1][?(@[0]=='note')]"}]}`},
		{"an odd status", "domain¦status", []string{"a.example¦parked", "a.example¦clientHold serverHold"},
			`{"objectClassName":"domain","ldhName":"a.example","status":["parked","client hold","server hold"]}` +
				"\n" + `column 2 (status): "parked" is no status of EPP or RDAP, and is kept as written`},
	} {
		if got := strings.Join(build(t, table.Options{}, c.header, c.rows...), "\n"); got != c.want {
			t.Errorf("%s:\n got %s\nwant %s", c.name, got, c.want)
		}
	}
}

func TestBadRowsAreNamed(t *testing.T) {
	for _, c := range []struct{ table, want string }{
		{"Name¦Owner", `no key column (domain, network, autnum, nameserver or entity); its headings are "Name", "Owner"`},
		{"domain¦Expires¦expires", "column 2 (Expires) and column 3 (expires) mean the same"},
		{"domain¦handle\na.example¦1\na.example¦2", `2 [a.example] column 2 (handle): "2" differs from "1" in row 1`},
		{"domain¦registrar\na.example¦1\na.example¦2", `2 [a.example] column 2 (registrar): "2" differs`},
		{"domain\na.example\nb.example\nA.example", `3 [a.example] column 1 (domain): "a.example" was already given in row 1`},
		{"network¦handle\n192.0.2.0/25¦N\n192.0.2.128/25¦N", `2 [N] column 1 (network): "N" was already given in row 1`},
		{"network¦handle¦country\n192.0.2.0/25¦N¦Peru", `1 [N] column 3 (country): "Peru" is not a country code`},
		{"domain¦handle\n¦1", "1 [] column 1 (domain): the key is empty"},
		{"domain¦ns\na.example¦ns.example 192.0.2.1", `"192.0.2.1" is a number or an address`},
		{"domain¦tech\na.example¦['A', 'B']", "is no array of plain values"},
		{"domain¦tech¦tech.name\na.example¦A,B¦Jo", "there are 2 handles"},
		{"domain¦ds\na.example¦1 8 2", "is not KEYTAG ALGORITHM DIGESTTYPE DIGEST"},
		{"domain¦rdap\na.example¦[1]", "is not a JSON object"},
		{"domain¦rdap\na.example¦{} x", "goes on after"},
		{"domain¦rdap\n" + `a.example¦{"ldh\u004eame":"b.example"}`, `its ldhName is "b.example", but the other columns give "a.example"`},
		{"domain¦registrar\na.example¦N/A", "leave the cell empty if it means none"},
		{"entity\n292.0", "may be a handle that was formatted as a number"},
		{"entity¦voice\nC1¦1.55555501", "may have lost its +"},
		{"network\n192.0.2.1/24", "is not the start of its prefix"},
		{"autnum\n5-4", "is not an AS number"},
		{"entity¦withhold\nC1¦phone", `"phone" cannot be withheld`},
		{"entity¦withhold\nC1¦handle", "only a policy can hide it"},
		{"entity¦voice\nC1¦4.42079E+11", "a spreadsheet has rounded this"},
		{"entity¦url\nC1¦javascript:alert(1)", "is not an http or https URL"},
		{"entity¦name\nC1¦M\xfcller", "column 2 (name): the text is not UTF-8"},
	} {
		rows := strings.Split(c.table, "\n")
		results := build(t, table.Options{}, rows[0], rows[1:]...)
		if got := results[len(results)-1]; !strings.Contains(got, c.want) {
			t.Errorf("%q:\n got %s\nwant %s", c.table, got, c.want)
		}
	}
}

func TestTimes(t *testing.T) {
	berlin, err := time.LoadLocation("Europe/Berlin")
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		text  string
		order table.DateOrder
		want  string
	}{
		{"2020-07-01 12:00:00.250", "", "2020-07-01T10:00:00.25Z"},
		{"2020-07-01 12:00:00+05", "", "2020-07-01T07:00:00Z"},
		{"2020-07-01 12:00:00 -0330", "", "2020-07-01T15:30:00Z"},
		{"2020-07-01t12:00z", "", "2020-07-01T12:00:00Z"},
		{"20200101", "", "2019-12-31T23:00:00Z"},
		{"1.2.2020 13:05", table.MonthFirst, "2020-02-01T12:05:00Z"},
		{"01/02/2020 12:30 AM", table.DayFirst, "2020-01-31T23:30:00Z"},
		{"01/02/2020 1:30:00 PM", table.MonthFirst, "2020-01-02T12:30:00Z"},
		{"12/31/2020 12:00", "", "2020-12-31T11:00:00Z"},
		{"Sun, 15 Mar 2020 10:00:00 GMT", "", "2020-03-15T10:00:00Z"},
		{"March 15, 2020", "", "2020-03-14T23:00:00Z"},
		{"0000-00-00 00:00:00", "", `"ldhName":"a.example"}`},
		{"infinity", "", `"ldhName":"a.example"}`},
		{"01/02/2020", "", "--date-order dmy or mdy"},
		{"31/12/2020", table.MonthFirst, "not in the calendar with this --date-order"},
		{"2025-00-00", "", "not in the calendar"},
		{"2021-02-29", "", "not in the calendar"},
		{"31.12.20", "", "year of four digits"},
		{"43831", "", "is a number"},
		{"2020-07-01 12:00 CEST", "", "is not a time"},
	} {
		got := build(t, table.Options{Zone: berlin, DateOrder: c.order}, "domain¦created", "a.example¦"+c.text)[0]
		if !strings.Contains(got, c.want) {
			t.Errorf("%s: got %s, want %s", c.text, got, c.want)
		}
	}
}

func TestRenames(t *testing.T) {
	renames, err := table.ParseRenames("domain=Name, ns=First,ns=Second,registrant.org=Owner, legal")
	if err != nil {
		t.Fatal(err)
	}
	o := table.Options{Renames: renames, KeepOwnKey: true}
	got := []byte(build(t, o, "name¦first¦second¦Owner, legal", "a.example¦ns1.example¦ns2.example¦Acme")[0])
	if rawjson.Element(rawjson.Member(got, "nameservers"), 1) == nil || !bytes.Contains(got, []byte(`["org",{},"text","Acme"]`)) {
		t.Errorf("got %s", got)
	}
	if got := build(t, o, "entity¦name", "C1¦Jo")[0]; !strings.Contains(got, `["fn",{},"text","Jo"]`) {
		t.Errorf("a table with a key of its own gives %s", got)
	}
	layout, err := table.NewLayout([]string{"Name", "domain", "City", ""}, table.Options{Renames: renames})
	if err != nil || fmt.Sprint(layout.Unknown(), layout.Applied()) != "[domain City] [{domain Name}]" {
		t.Errorf("got %v, %v", layout, err)
	}
	for _, bad := range []string{"Name", "Name=domain,x=y", "owner=Owner", "domain="} {
		if renames, err := table.ParseRenames(bad); err == nil {
			t.Errorf("%s gives %v", bad, renames)
		}
	}
}

func BenchmarkThickDomain(b *testing.B) {
	layout, err := table.NewLayout(strings.Fields("domain handle status nameservers ds registrar registrant admin tech created updated expires"), table.Options{})
	if err != nil {
		b.Fatal(err)
	}
	builder := layout.NewBuilder(func(r *table.Result) error { return r.Err })
	cells := cellsOf("¦D1234567-EXAMPLE¦{clientTransferProhibited,autoRenewPeriod}¦{ns1.host.example,ns2.host.example}¦¦292¦C1-EXAMPLE¦C2-EXAMPLE¦C3-EXAMPLE" +
		"¦2020-01-02 03:04:05+00¦2021-01-02 03:04:05.123+00¦2030-01-02 03:04:05+00")
	for n := 0; b.Loop(); n++ {
		cells[0] = fmt.Appendf(cells[0][:0], "domain-%d.example", n)
		if err := builder.Add(n, cells); err != nil {
			b.Fatal(err)
		}
	}
}

func TestADatabaseMayHoldWhatLooksLikeASpreadsheetsMishap(t *testing.T) {
	got := build(t, table.Options{FromDatabase: true}, "entity¦name¦voice", "1E+5¦#N/A¦4.4E+11")
	want := `{"objectClassName":"entity","handle":"1E+5",` + card + `["fn",{},"text","#N/A"],["tel",{"type":"voice"},"text","4.4E+11"]]]}`
	if len(got) != 1 || got[0] != want {
		t.Errorf("got %q, want %s", got, want)
	}
}
