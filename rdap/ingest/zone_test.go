package ingest_test

import (
	"maps"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/rdapid/rdapid/rdap/ingest"
)

func TestZoneMapping(t *testing.T) {
	got := mustRead(t, fixture(t, "example.zone"))
	got.wantKeys(t, "alpha.example xn--bcher-kva.example ns2.alpha.example ns1.alpha.example ns.example.net")
	const glued = `{"objectClassName":"nameserver","ldhName":"ns1.alpha.example","ipAddresses":{"v4":["192.0.2.1"],"v6":["2001:db8::1"]}}`
	got.wantJSON(t, "ns1.alpha.example", glued)
	got.wantJSON(t, "alpha.example", `{"objectClassName":"domain","ldhName":"alpha.example","status":["active"],
		"nameservers":[`+glued+`,{"objectClassName":"nameserver","ldhName":"ns2.alpha.example"}],
		"secureDNS":{"delegationSigned":true,"dsData":[{"keyTag":12345,"algorithm":13,"digestType":2,"digest":"`+strings.Repeat("0123456789ABCDEF", 4)+`"}]}}`)
	got.wantJSON(t, "xn--bcher-kva.example", `{"objectClassName":"domain","ldhName":"xn--bcher-kva.example","unicodeName":"bücher.example",
		"status":["active"],"nameservers":[{"objectClassName":"nameserver","ldhName":"ns.example.net"},`+glued+`],"secureDNS":{"delegationSigned":false}}`)
	wantFindings(t, got.Warnings)
}

func TestLetterCaseOfZonesAndStatisticsIsIgnored(t *testing.T) {
	for _, name := range []string{"example.zone", "delegated.txt"} {
		text := fixture(t, name)
		mustRead(t, strings.ToUpper(text)).wantSame(t, mustRead(t, text))
	}
	zone := fixture(t, "example.zone")
	mustRead(t, strings.ToLower(zone)).wantSame(t, mustRead(t, zone))
}

func TestZoneRecordsMayComeInAnyOrder(t *testing.T) {
	records := []string{
		"test. 1 IN SOA a. b. 1 2 3 4 5", "test. NS a.", "x.test. NS ns.x.test.", "x.test. NS b.", "X.test. NS B.",
		"x.test. DS 2 8 99 AB", "x.test. DS 1 8 99 CD", "ns.x.test. A 192.0.2.2", "ns.x.test. A 192.0.2.1", "y.test. NS b.",
	}
	byKey := func() map[string]string {
		all := map[string]string{}
		for _, object := range mustRead(t, strings.Join(records, "\n")).objects {
			all[object.Key] = string(object.JSON)
		}
		return all
	}
	want := byKey()
	random := rand.New(rand.NewPCG(1, 2))
	for range 50 {
		random.Shuffle(len(records), func(i, j int) { records[i], records[j] = records[j], records[i] })
		if got := byKey(); len(got) != 4 || !maps.Equal(got, want) {
			t.Fatalf("%q gives %v, want %v", records, got, want)
		}
	}
}

func TestZoneOrigin(t *testing.T) {
	const relative = "@ NS a.\nx NS ns.x\n"
	for _, c := range []struct{ text, origin string }{
		{relative, "Test"},
		{"@ SOA a b 1 2 3 4 5\n" + relative, "test."},
		{"$ORIGIN test.\n" + relative, "other"},
		{"; note\n$TTL 1\ntest. 1 IN SOA a b 1 2 3 4 5\n" + relative, ""},
	} {
		read(t, c.text, ingest.Options{Origin: c.origin}).succeeded(t).wantKeys(t, "x.test ns.x.test")
	}
	read(t, relative, ingest.Options{Origin: "."}).succeeded(t).wantKeys(t, "x ns.x")
	read(t, relative, ingest.Options{Origin: "a..b"}).wantRefused(t, "--origin")
	wantFindings(t, read(t, "$ORIGIN a..b.\n"+relative, ingest.Options{}).Problems, "1: bad origin", "1: rest of the zone")
	for _, text := range []string{relative, "x.test. NS ns\n", "x.test. NS a.\n"} {
		wantFindings(t, withoutLines(read(t, text, ingest.Options{}).Problems), "0: name it with --origin")
	}
}

func withoutLines(f ingest.Findings) ingest.Findings {
	for i := range f.First {
		f.First[i].Line = 0
	}
	return f
}

func TestBadZoneRecordIsNamedAndTheRestSurvives(t *testing.T) {
	for bad, cause := range map[string]string{
		"$INCLUDE testdata/example.zone": "$INCLUDE is not followed",
		"x A 192.0.2\n  NS ns.test.":     `bad A A: "192.0.2"`,
		"x DS 1 8 2 ABCD":                "not a whole DS digest",
		"x NS":                           "zone record",
		"x NOSUCH 1":                     "zone record",
		"x\\032y NS ns.test.":            "not a domain name",
		"other. SOA a b 1 2 3 4 5":       "a file of its own",
	} {
		t.Run(bad, func(t *testing.T) {
			got := read(t, "$ORIGIN test.\n@ SOA a b 1 2 3 4 5\na NS ns\n; note\n"+bad+"\nb NS ns\n", ingest.Options{SkipInvalid: true})
			got.wantKeys(t, "a.test b.test ns.test")
			wantFindings(t, got.Problems, "5: "+cause)
		})
	}
}

func TestZoneWarnings(t *testing.T) {
	got := mustRead(t, "$ORIGIN test.\nx.other. NS ns\na NS n")
	got.wantKeys(t, "a.test n.test")
	wantFindings(t, got.Warnings, "3: no line end", "2: outside the zone")
}

func TestUnclosedZoneRecordIsNamedWhereItStarts(t *testing.T) {
	for _, bad := range []string{"x NS ( ns", `x TXT "text`} {
		got := read(t, "$ORIGIN test.\na NS ns\n  ; note\n\n"+bad+"\nb NS ns\nc NS ns\n", ingest.Options{})
		wantFindings(t, got.Problems, "5: invalid zone record")
	}
}
