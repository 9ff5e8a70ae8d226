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
	got.wantJSON(t, "alpha.example", `{"objectClassName":"domain","handle":"alpha.example","ldhName":"alpha.example","status":["active"],
		"nameservers":[`+glued+`,{"objectClassName":"nameserver","ldhName":"ns2.alpha.example"}],
		"secureDNS":{"delegationSigned":true,"dsData":[{"keyTag":12345,"algorithm":13,"digestType":2,"digest":"`+strings.Repeat("0123456789ABCDEF", 4)+`"}]}}`)
	got.wantJSON(t, "xn--bcher-kva.example", `{"objectClassName":"domain","handle":"xn--bcher-kva.example","ldhName":"xn--bcher-kva.example","unicodeName":"bücher.example",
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
	wantFindings(t, read(t, "$ORIGIN a..b.\n"+relative, ingest.Options{}).Problems, "1: is not a domain name, so the rest of the zone")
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
		"x A 192.0.2":                    `A needs one address of its kind, but has "192.0.2"`,
		"x AAAA 192.0.2.1":               "AAAA needs one address",
		"x DS 1 8":                       "DS data needs",
		"x NS ns ns":                     "NS needs one host",
		"x NS ns )":                      "closes nothing",
		"x NS ( ns":                      "not closed",
		"x TXT \"text":                   "not closed",
		"x 36OO IN NS ns":                `"36OO" is no TTL, class or type`,
		" x IN NS ns":                    `"x" is no TTL, class or type`,
		"x IN ns.test.":                  "is no TTL, class or type",
		`x NS \# 2 FFFF`:                 "generic form",
		"$GENERATE 1-2000000 x$ NS ns":   "at most 1048576 steps",
		"$GENERATE 1-2 x${0,1,q} NS ns":  "not a domain name",
		"$GENERATE 1-2 x${-5} NS ns":     "not a domain name",
		"$ORIGN x":                       "no directive",
		"x DS 1 8 2 ABCD":                "not a whole DS digest",
		"x NS":                           "zone record",
		"x IN N":                         "zone record",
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

const zoneHead = "$ORIGIN test.\n@ SOA a b 1 2 3 4 5\n"

func TestRecordsWithABlankOwnerOutliveABadOne(t *testing.T) {
	for _, bad := range []string{"x A 192.0.2", "x DS ( 1 8 2 AB", `x TXT "open`, "x 1x NS a.", "x DS (\n 1 8 2\n zz )", "x NS ns\n  A 1"} {
		got := read(t, zoneHead+"w NS ns\n"+bad+"\n  NS other\n\tNS ns\ny NS ns\n", ingest.Options{SkipInvalid: true})
		got.wantKeys(t, "w.test x.test y.test ns.test other.test")
		if got.Problems.Count != 1 || strings.Contains(string(got.objects[0].JSON), "other") {
			t.Errorf("after %q:\n%s", bad, got.Report)
		}
	}
}

func TestUnusedRecordsArePassedOverWhateverTheirData(t *testing.T) {
	want := mustRead(t, zoneHead+"a NS ns\nb NS ns\n")
	for unused, unknownType := range map[string]string{
		"x MX nonsense": "", "x LOC 99 99 99 Q": "", `x HTTPS 1 . odd="a;(b"`: "", "x TYPE65534 \\# 1 00": "",
		"x TXT ( \"a\"\n \"b)\" ) ; c": "", "x TXT \"two\nlines\"": "", "x TXT smile :)": "", `x\032y CNAME a..b`: "",
		"x CH A host 0177": "", "key. 0 ANY TSIG hmac-sha256. 1 300 0 1 NOERROR 0": "",
		"x TXT " + strings.Repeat("y", 2<<20): "",
		"x ALIAS y.\ny 60 IN ALIAS z.":        "ALIAS", "x IN SN ns": "SN", "x WALLET2 (\n NS x )": "WALLET2",
	} {
		got := mustRead(t, zoneHead+"a NS ns\n"+unused+"\nb NS ns\n")
		got.wantSame(t, want)
		if unknownType == "" {
			wantFindings(t, got.Warnings)
		} else {
			wantFindings(t, got.Warnings, `4: unknown type "`+unknownType+`"`)
		}
	}
}

func TestLegalZoneSyntax(t *testing.T) {
	long := strings.Repeat("word ", 400_000)
	for text, keys := range map[string]string{
		"$GENERATE 255-256 ${0,3,n} NS ns":                                              "f.f.test 0.0.1.test",
		"$GENERATE 10-10 ${1,5,N}.z 1h IN NS ns":                                        "b.0.0.z.test",
		"$generate 8-12/4 a${-1,3,o}-${0,2,X}-$ NS ns":                                  "a007-08-8.test a013-0c-12.test",
		"$GENERATE 1-1 a$ NS \"ns\"\n$GENERATE 1-9 $ PTR x":                             "a1.test",
		"a NS ( ;" + long + "\n ns ) ;" + long:                                          "a.test",
		"a IN 1w2D ns ns\n$DATE 20240101000000":                                         "a.test",
		"a ( IN\n NS\nns )":                                                             "a.test",
		`\097\-b CLASS1 TYPE2 \# 9 026E73 0474657374 00`:                                "a-b.test",
		"$ORIGIN sub\n@ NS ns.test.\n DS 1 RSASHA256 SHA-1 " + strings.Repeat("ab", 20): "sub.test",
		"in NS ns\nns2 NS ns\n3600 NS ns":                                               "in.test ns2.test 3600.test",
	} {
		got := mustRead(t, ";"+long+"\n"+zoneHead+text+"\n")
		if domains := strings.Replace(got.keys()+" ", "ns.test ", "", 1); domains != keys+" " || got.Warnings.Count > 0 {
			t.Errorf("%.60q gives %s, want %s\n%s", text, got.keys(), keys, got.Report)
		}
	}
}

func TestNSRecordsThatDelegateNoName(t *testing.T) {
	got := mustRead(t, zoneHead+"* NS w.\n*.co NS w.\n DS 1 8 99 AB\nx.y.a NS h.\na NS ns\nb.co NS ns\nold DNAME new\nx.old NS h.\n")
	got.wantKeys(t, "a.test b.co.test ns.test")
	wantFindings(t, got.Warnings, "3: wildcard", "4: wildcard", "6: below the delegation of a.test", "10: below the DNAME record of old.test")
}

func TestZoneTransferCountsOnlyIfWhole(t *testing.T) {
	parts := strings.NewReplacer(
		"<dig>", "\n; <<>> DiG 9.20.1 <<>> axfr test @192.0.2.1\n;; global options: +cmd\n",
		"<one>", "; <<>> DiG 9.20.1 <<>> +onesoa test AXFR\n", "<ixfr>", "; <<>> DiG 9.20.1 <<>> test ixfr=1\n",
		"<kdig>", ";; AXFR for test.\n", "<lost>", ";; communications error to 192.0.2.1#53: timed out\n",
		"<1>", "test. 60 IN SOA a. b. 1 2 3 4 5\n", "<2>", "test. 60 IN SOA a. b. 2 2 3 4 5\n", "<ns>", "a.test. 60 IN NS ns.\n",
		"<host>", "Trying \"test\"\nUsing domain server:\nName: ns.test\nAddress: 192.0.2.1#53\nAliases: \n\n",
		"<asked>", ";; QUESTION SECTION:\n;test.\t\tIN\tAXFR\n\n;; ANSWER SECTION:\n", "<got>", "\nReceived 99 bytes from 192.0.2.1#53 in 1 ms\n",
		"<tsig>", "k. 0 ANY TSIG hmac-sha256. 1 300 0 1 NOERROR 0\n",
		"<=3>", ";; XFR size: 3 records (messages 1, bytes 99)\n", "<=4>", ";; Received 99 B (1 messages, 4 records)\n")
	for text, cause := range map[string]string{
		"<dig><1><ns><tsig><1><tsig><=3>": "", "<dig><lost><1><ns><1>": "", "<1><ns><1>": "", "<kdig><1><ns><ns><1><=4>": "",
		"<one><1><ns><=3>": "", "<ixfr><2><ns><2><=3>": "", "<=3><dig><ns><1><1>": "",
		"; Transfer failed for Acme in May\n;; ERROR: see below\n<1><ns>": "",
		"<host><asked><1><ns><1><got>":                                    "", "<host><asked><1><ns><got><1><got>": "",

		"<host><asked><1><ns><got>": "cut off", "<host>Host test not found: 5(REFUSED)\n<got>": "REFUSED",
		"<1><ns>;; ERROR: malformed reply packet from 192.0.2.1@53(TCP)\n": "malformed reply",
		"<1><ns>;; WARNING: connection timeout for 192.0.2.1@853(TLS)\n":   "connection timeout",

		"<dig><1><ns>": "cut off", "<kdig><1><ns>": "cut off", "<one><1><ns>": "cut off", "<dig><1><ns><1><dig><1><ns>": "cut off",
		"<dig>": "cut off", "<1><ns><lost>": "timed out", "<lost><1><ns>": "timed out", "<dig>; Transfer failed.\n": "failed",
		"<kdig><1><ns>;; ERROR: failed to query server\n":                        "failed to query",
		"<1><ns>;; WARNING: response timeout for 192.0.2.1@53(TCP)\n":            "response timeout",
		"<1><ns>;; ERROR: failed to query server\n":                              "failed to query",
		"<dig>;; Couldn't verify signature: tsig verify failure\n<1><ns><1><=3>": "verify signature",
		"<1><ns><2>": "differs from the first", "<dig><1><ns><1><=4>": "counts 4 records, but the file holds 3",
		"<2><1><ns><2><ns><2>": "IXFR", "<ixfr><1>": "IXFR",
	} {
		got := read(t, parts.Replace(text), ingest.Options{SkipInvalid: true})
		if cause == "" && (got.Total() != 2 || got.Problems.Count+got.Warnings.Count > 0) ||
			cause != "" && (got.Total() > 0 || got.Problems.Count != 1 || !strings.Contains(got.Problems.First[0].Cause, cause)) {
			t.Errorf("%q, want %q:\n%s", text, cause, got.Report)
		}
	}
	wantFindings(t, mustRead(t, parts.Replace("<1><ns><1><ns>")).Warnings, "3: follow the repeated SOA")
}
