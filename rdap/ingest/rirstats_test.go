package ingest_test

import (
	"strings"
	"testing"

	"github.com/rdapid/rdapid/rdap/ingest"
)

func TestStatisticsMapping(t *testing.T) {
	got := mustRead(t, fixture(t, "delegated.txt"))
	got.wantKeys(t, "AS64496 AS64500-AS64511 192.0.2.0-192.0.2.175 2001:db8::-2001:db8:7fff:ffff:ffff:ffff:ffff:ffff")
	got.wantJSON(t, "AS64500-AS64511", `{"objectClassName":"autnum","handle":"AS64500-AS64511",
		"startAutnum":64500,"endAutnum":64511,"type":"ALLOCATED","status":["active"]}`)
	got.wantJSON(t, "192.0.2.0-192.0.2.175", `{"objectClassName":"ip network","handle":"192.0.2.0-192.0.2.175",
		"startAddress":"192.0.2.0","endAddress":"192.0.2.175","ipVersion":"v4","type":"ALLOCATED","country":"DE","status":["active"],
		"entities":[{"objectClassName":"entity","handle":"B2","roles":["registrant"]}],
		"events":[{"eventAction":"registration","eventDate":"2010-06-07T00:00:00Z"}]}`)
	wantFindings(t, got.Warnings)
}

func TestCutOffStatisticsAreRefused(t *testing.T) {
	text := fixture(t, "delegated.txt")
	for size := strings.Index(text, "example|*"); size < len(text)-len("|\n"); size++ {
		read(t, text[:size], ingest.Options{}).wantRefused(t, "")
	}
}

func TestBadStatisticsRecordIsNamed(t *testing.T) {
	for bad, cause := range map[string]string{
		"x|NL|asn|4294967295|2||assigned":       "count from 1 to 1",
		"x|NL|asn|AS1|1||assigned":              "not an AS number",
		"x|NL|ipv4|192.0.2.0|0||assigned":       "count from 1",
		"x|NL|ipv4|2001:db8::|1||assigned":      "not an IPv4 address",
		"x|NL|ipv6|2001:db8::1|32||assigned":    "not an IPv6 prefix",
		"x|NL|ipv5|1|1||assigned":               `type "ipv5"`,
		"x|NL|asn|1|1||given":                   `status "given"`,
		"x|NL|asn|1|1||assigned|B\xfcro":        "not UTF-8",
		"x|NL|asn":                              "expected registry|cc",
		"x|NL|asn|" + strings.Repeat("1", 5000): "limit of 4096 bytes",
	} {
		got := read(t, "2|x|1|1|0|0|+0000\n"+bad+"\nx|NL|asn|7|1||assigned\n", ingest.Options{SkipInvalid: true})
		got.wantKeys(t, "AS7")
		wantFindings(t, got.Problems, "2: "+cause)
	}
}

func TestRecordCutShortByDamagedCompressionIsDropped(t *testing.T) {
	text := gzipped("2|x|1|2|0|0|+0000\nx|NL|asn|7|1||assigned|HOLDER\nx|NL|asn|8|1||assigned|HOL") + gzipped("DER\n")[:5]
	got := read(t, text, ingest.Options{SkipInvalid: true})
	got.wantKeys(t, "AS7")
	wantFindings(t, got.Problems, "3: gzip data is cut off")
}
