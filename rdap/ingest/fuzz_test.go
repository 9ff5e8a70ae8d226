package ingest_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/rdapid/rdapid/rdap/ingest"
)

// checkAnyInput holds for all input: the read ends with a verdict on its
// content, and what it emits reads back the same.
func checkAnyInput(t *testing.T, text string) *outcome {
	got := read(t, text, ingest.Options{SkipInvalid: true, ExtractEmbedded: true, MaxBytes: 1 << 20})
	switch {
	case errors.Is(got.err, ingest.ErrNoObjects), errors.Is(got.err, ingest.ErrTooLarge):
	case got.err != nil:
		t.Fatal(got.err)
	default:
		got.wantRoundTrip(t)
	}
	return got
}

func FuzzJSON(f *testing.F) {
	for _, seed := range []string{
		expand("@a\n\uFEFF[@b,[@c]]\r\n\x1e{\"objectCount\":1}\n{\"errorCode\":404}"),
		`{"domainSearchResults":[{"unicodeName":"ü.x","redacted":[{"prePath":"$.domainSearchResults[0].a"}]}],"rdapConformance":["x"]}`,
		`{"ldhName":"xn--bcher-kva","nameservers":[{"ldhName":"n","ipAddresses":{"v4":["01.2.3.4/8"]}}],"links":[{"rel":"self"},1],"\u0061":{"a":1,"a":2}}`,
		`{"handle":"E","roles":[],"vcardArray":["vcard",[["fn",{},"text","F"]]],"entities":[{"handle":"G"}],"events":[{"eventAction":"transfer","eventDate":"2020-01-02 3:04+01"}]}`,
		`{"startAddress":"::01/128","endAddress":"::2"}{"handle":"AS1 - AS2"}`,
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got := checkAnyInput(t, text)
		if got.Problems.Count > 0 || !strings.HasPrefix(text, "{") || strings.ContainsAny(text, "\x00\x1e\uFEFF") {
			return
		}
		// What passed without a problem must be JSON to another reader too.
		values := jsontext.NewDecoder(strings.NewReader(text), jsontext.AllowDuplicateNames(true))
		for values.InputOffset() < int64(len(strings.TrimSpace(text))) {
			if err := values.SkipValue(); err != nil {
				t.Fatalf("accepted invalid JSON: %v", err)
			}
		}
	})
}

func fuzzFrom(f *testing.F, seeds ...string) {
	for _, seed := range seeds {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) { checkAnyInput(t, text) })
}

func FuzzDeposit(f *testing.F) {
	full := fixture(f, "full.xml")
	fuzzFrom(f, full, full+strings.NewReplacer(`"FULL" id="1"`, `"DIFF" prevId="1"`, "contents>", "deletes>").Replace(full))
}

func FuzzZone(f *testing.F) {
	fuzzFrom(f, fixture(f, "example.zone"), "a. SOA a b 1 2 3 4 5\nb NS c\n$ORIGIN d\n$GENERATE 1-2 e$ NS f$\n")
}

func FuzzRPSL(f *testing.F) {
	f.Add(fixture(f, "registry.db"))
	for object := range strings.SplitSeq(fixture(f, "registry.db"), "\n\n") {
		f.Add(object + "\n")
	}
	f.Fuzz(func(t *testing.T, text string) {
		const hash = "$1$fuzz$secret"
		for _, object := range checkAnyInput(t, "route: 192.0.2.0/24\norigin: AS1\n\n"+text+"\nauth: MD5-PW "+hash+"\n").objects {
			if !jsontext.Value(object.JSON).IsValid() || strings.Contains(string(object.JSON), hash) && !strings.Contains(text, "fuzz") {
				t.Fatalf("stored %s", object.JSON)
			}
		}
	})
}

func FuzzStatistics(f *testing.F) { fuzzFrom(f, fixture(f, "delegated.txt")) }
