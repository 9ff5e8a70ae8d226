package ingest_test

import (
	"testing"

	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/rdap/ingest"
)

func TestObjectsKeepTheirBytesButForRepairs(t *testing.T) {
	const (
		name   = `"objectClassName":"domain","ldhName":"A.Example."`
		asIs   = `{` + name + `,"n":1.0e+2,"s":"\u00e9\/<\"","z":null,"entities":[{"events":[{"eventDate":"2020-01-02T00:00:00Z"}],"links":[{"rel":"self"}]}]}`
		host   = `"objectClassName":"nameserver","ldhName":"ns"`
		autnum = `"objectClassName":"autnum"`
	)
	for title, c := range map[string]struct {
		given, want string
		repairs     int
	}{
		"as given": {asIs, asIs, 0},
		"server's members": {
			`{"rdapConformance":[],"notices":[{}],` + name + `,"links":[{"rel":"self"},{"rel":"related"},{"rel":"SELF"}]}`,
			`{` + name + `,"links":[{"rel":"related"}]}`, 0,
		},
		"no links left":    {`{"links":[{"rel":"self"}],` + name + `}`, `{` + name + `}`, 0},
		"repeated members": {`{"x":1,` + name + `,"x":[{"y":1,"\u0079":2}]}`, `{` + name + `,"x":[{"y":2}]}`, 0},
		"escaped names":    {`{` + name + `,"n\u006ftices":[],"v":"\\","a\/\"":{"\u0062":1}}`, `{` + name + `,"v":"\\","a/\"":{"b":1}}`, 0},
		"class spelling":   {`{"objectClassName":"Domain","ldhName":"a"}`, domain("a"), 1},
		"class of a domain": {
			`{"ldhName":"a","nameservers":[]}`, `{"ldhName":"a","nameservers":[],"objectClassName":"domain"}`, 1,
		},
		"class of an entity": {`{"handle":"AS1","roles":[]}`, `{"handle":"AS1","roles":[],"objectClassName":"entity"}`, 1},
		"class by self link": {
			`{"ldhName":"a","links":[{"rel":"self","href":"https://rdap.example/nameserver/a"}]}`,
			`{"ldhName":"a","objectClassName":"nameserver"}`, 1,
		},
		"ldhName": {
			`{"objectClassName":"domain","unicodeName":"Bücher.example"}`,
			`{"objectClassName":"domain","unicodeName":"Bücher.example","ldhName":"xn--bcher-kva.example"}`, 1,
		},
		"unicodeName": {
			domain("XN--BCHER-KVA.example"),
			`{"objectClassName":"domain","ldhName":"XN--BCHER-KVA.example","unicodeName":"bücher.example"}`, 1,
		},
		"network": {
			`{"startAddress":"192.000.002.000/32","endAddress":"192.0.2.255/32"}`,
			`{"startAddress":"192.0.2.0","endAddress":"192.0.2.255","objectClassName":"ip network","ipVersion":"v4"}`, 4,
		},
		"host addresses": {
			`{` + host + `,"ipAddresses":{"v4":["192.0.2.010"],"v6":["2001:0DB8::0001/128","2001:DB8:0:0:0:0:0:2"]}}`,
			`{` + host + `,"ipAddresses":{"v4":["192.0.2.10"],"v6":["2001:db8::1","2001:DB8:0:0:0:0:0:2"]}}`, 2,
		},
		"glue": {
			`{` + name + `,"nameservers":[{"ipAddresses":{"v4":["192.0.2.010"],"v6":["2001:0db8::1"]}}]}`,
			`{` + name + `,"nameservers":[{"ipAddresses":{"v4":["192.0.2.10"],"v6":["2001:0db8::1"]}}]}`, 1,
		},
		"AS by handle": {
			`{"handle":"AS64496 - AS64511"}`, `{"handle":"AS64496 - AS64511",` + autnum + `,"startAutnum":64496,"endAutnum":64511}`, 2,
		},
		"AS as text": {`{` + autnum + `,"startAutnum":"64496"}`, `{` + autnum + `,"startAutnum":64496,"endAutnum":64496}`, 2},
	} {
		t.Run(title, func(t *testing.T) {
			got := mustRead(t, c.given)
			repairs := 0
			for _, n := range got.Repairs {
				repairs += n
			}
			if text := string(got.objects[0].JSON); text != c.want || repairs != c.repairs {
				t.Errorf("got  %s with %v\nwant %s with %d repairs", text, got.Repairs, c.want, c.repairs)
			}
			got.wantRoundTrip(t)
		})
	}
}

func TestDates(t *testing.T) {
	dated := func(date string) string {
		return `{"objectClassName":"domain","ldhName":"a","events":[{"eventAction":"registration","eventDate":"` + date + `"}]}`
	}
	const unreadable = "unreadable"
	for given, want := range map[string]string{
		"2020-03-15T10:00:00.50+09:00":  "2020-03-15T10:00:00.50+09:00",
		"0001-01-01T00:00:00Z":          "0001-01-01T00:00:00Z",
		"2016-12-31T23:59:60Z":          "2016-12-31T23:59:60Z",
		"2020-03-15":                    "2020-03-15T00:00:00Z",
		"20200315":                      "2020-03-15T00:00:00Z",
		"2020/3/5 4:05":                 "2020-03-05T04:05:00Z",
		"2020-03-15T10:00:00":           "2020-03-15T10:00:00Z",
		"2020-03-15T10:00:00.123+0000":  "2020-03-15T10:00:00.123Z",
		"2020-03-15 10:00:00-05":        "2020-03-15T10:00:00-05:00",
		"2020-03-15 10:00:00 UTC":       "2020-03-15T10:00:00Z",
		"2020-03-15t10:00:00,5z":        "2020-03-15T10:00:00.5Z",
		"5 March 2020 10:00:00 +0100":   "2020-03-05T10:00:00+01:00",
		"March 15, 2020":                "2020-03-15T00:00:00Z",
		"15-mar-2020":                   "2020-03-15T00:00:00Z",
		"Sun, 15 Mar 2020 10:00:00 GMT": "2020-03-15T10:00:00Z",
		"":                              unreadable,
		"01/02/2020":                    unreadable,
		"2020-02-30":                    unreadable,
		"2020-03-15 10:00:00 CST":       unreadable,
	} {
		got := mustRead(t, dated(given))
		if want == unreadable {
			want = given
			wantFindings(t, got.Warnings, "1: is not a date")
		} else {
			wantFindings(t, got.Warnings)
		}
		got.wantJSON(t, "a", dated(want))
		if sorts := got.objects[0].Value(rdap.RegistrationDate) != ""; sorts != (got.Warnings.Count == 0) {
			t.Errorf("%q: has a sort value: %v", given, sorts)
		}
	}
}

func TestUnusableValuesAreWarnedAbout(t *testing.T) {
	got := mustRead(t, `{"rdapConformance":["rdap_level_0","b","two words","nroBulkRdap1","a","b"],
		"objectClassName":"nameserver","ldhName":"ns","ipAddresses":{"v4":["192.0.2"]}}`)
	wantFindings(t, got.Warnings, `1: ignored "two words"`, `1: "192.0.2" is not an IP address`)
	got.wantJSON(t, "ns", `{"objectClassName":"nameserver","ldhName":"ns","ipAddresses":{"v4":["192.0.2"]}}`)
	if extensions := got.objects[0].Value(rdap.Extensions); extensions != "a b" {
		t.Errorf("the extensions are %q", extensions)
	}
}

func TestExtractEmbeddedAddsOnlyWhatTheInputLacks(t *testing.T) {
	got := read(t, `
		{"objectClassName":"domain","ldhName":"a",
			"nameservers":[{"ldhName":"NS1","ipAddresses":{"v4":["192.0.2.1"]}},{"ldhName":"ns2"}],
			"entities":[{"handle":"R","roles":["registrar"],"vcardArray":["old"],"entities":[{"handle":"ABUSE"}]},{"roles":["registrant"]}]}
		{"objectClassName":"domain","ldhName":"b","nameservers":[{"ldhName":"ns1"}],"entities":[{"handle":"R","vcardArray":["new"]}]}
		{"objectClassName":"nameserver","ldhName":"ns2","handle":"TOP"}`,
		ingest.Options{ExtractEmbedded: true}).succeeded(t)
	got.wantKeys(t, "a b ns2 ns1 R ABUSE")
	got.wantJSON(t, "ns1", `{"objectClassName":"nameserver","ldhName":"NS1","ipAddresses":{"v4":["192.0.2.1"]}}`)
	got.wantJSON(t, "R", `{"objectClassName":"entity","handle":"R","vcardArray":["new"]}`)
	if got.Extracted != 3 || got.Duplicates != 0 {
		t.Errorf("report:\n%s", got.Report)
	}
}
