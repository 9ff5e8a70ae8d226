package ingest_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/rdap/ingest"
)

// expand writes the domains a, b and c where a text has @a, @b and @c.
var expand = strings.NewReplacer("@a", domain("a"), "@b", domain("b"), "@c", domain("c")).Replace

func TestEveryFramingGivesTheSameObjects(t *testing.T) {
	want := mustRead(t, expand("@a\n@b\n@c\n"))
	want.wantKeys(t, "a b c")
	pretty := strings.NewReplacer("{", "{\n  ", ",", ",\n  ", ":", " : ", "}", "\n}")
	for name, text := range map[string]string{
		"concatenated":          "@a@b @c",
		"array":                 "[@a,@b,@c]",
		"arrays":                "[[@a],[]] [@b]\n@c",
		"array by lines":        "[\n@a,\n@b\n,@c\n]\n",
		"RFC 7464":              "\x1e@a\n\x1e\x1e@b\n\x1e@c\n",
		"byte-order marks":      "\uFEFF@a\n\uFEFF[\uFEFF@b]\x1e\uFEFF@c",
		"blank lines":           "\n \n@a\n\n\t@b\n\n@c\n\n",
		"search":                `{"rdapConformance":["rdap_level_0","paging"],"domainSearchResults":[@a,@b,@c],"paging_metadata":{}}`,
		"searches in an array":  `[{"domainSearchResults":[@a]},{"domainSearchResults":[]},{"domainSearchResults":[@b,@c]}]`,
		"two arrays of results": `{"domainSearchResults":[@a,@b],"entitySearchResults":[@c]}`,
		"bulk":                  "\x1e{\"rdapConformance\":[\"nroBulkRdap1\"],\"objectCount\":3}\n\x1e@a\n\x1e@b\n\x1e@c\n",
	} {
		t.Run(name, func(t *testing.T) {
			for _, text := range []string{expand(text), pretty.Replace(expand(text))} {
				got := readFrom(t, iotest.OneByteReader(strings.NewReader(strings.Repeat(" ", 1<<16)+text)), ingest.Options{})
				got.succeeded(t).wantSame(t, want)
				wantFindings(t, got.Warnings)
			}
		})
	}
}

func TestBadRecordIsNamedAndItsNeighboursSurvive(t *testing.T) {
	deep := `{"x":` + strings.Repeat("[", 64) + strings.Repeat("]", 64) + "}"
	for name, c := range map[string]struct {
		text, keys string
		problems   []string
	}{
		"cut in a string":     {"@a\n{\"ldhName\":\"x\n@b\n", "a b", []string{"2: cut off"}},
		"cut after a value":   {"@a\n{\"ldhName\":\"x\"\n@b\n", "a b", []string{"2: cut off"}},
		"cut after a comma":   {"@a\n{\"status\":[1,\n@b\n@c\n", "a b c", []string{"2: cut off"}},
		"cut before the last": {"@a\n{\"status\":\n@b\n", "a b", []string{"2: cut off"}},
		"cut twice":           {"{\"x\":[\n{\"y\":\n@a\n", "a", []string{"1: cut off", "2: cut off"}},
		"cut at the end":      {"@a\n{\"ldh", "a", []string{"2: cut off"}},
		"cut in a sequence":   {"\x1e@a\n\x1e{\"x\":[\n\x1e@b\n", "a b", []string{"2: cut off"}},
		"cut array":           {"[@a,\n@b", "a b", []string{"2: array that starts on line 1 is cut off"}},
		"cut search":          {`{"domainSearchResults":[@a],"x":`, "a", []string{"1: search response is cut off"}},
		"text first":          {"HTTP/1.1 200 OK\nServer: x\n\n@a", "a", []string{`1: found "HTTP/1.1 200 OK"`}},
		"text between":        {"@a\nnull\n12\n@b", "a b", []string{`2: found "null"`, `3: found "12"`}},
		"scalar in an array":  {"[@a,\nnull,@b]", "a b", []string{`2: found "null"`}},
		"commas of an array":  {"[,@a\n@b,\n]", "a b", []string{"1: comma", "2: expected ','", "3: comma"}},
		"broken element":      {"[\n@a,\n{\"x\":\"y},\n@b,\n@c\n]", "a b c", []string{"3: cut off"}},
		"line in an object":   {"{\n \"a\": 1,\n \"b\": tru\n}\n@a", "a", []string{"3: (in b)"}},
		"embedded is no record": {
			"{\n\"a\": \"x,\n\"entities\": [\n{\n\"objectClassName\": \"entity\",\n\"handle\": \"E\"\n}\n]\n}\n@a",
			"a", []string{"1: cut off"},
		},
		"Latin-1":        {"{\"handle\":\"B\xfcro\"}\n@a", "a", []string{"1: 0xFC is not UTF-8"}},
		"CR line ends":   {"@a\r\r{]\r@b", "a b", []string{"3: invalid JSON"}},
		"CRLF line ends": {"@a\r\n\r\n{]\r\n@b", "a b", []string{"3: invalid JSON"}},
		"too deep":       {"[" + deep + ",@a]", "a", []string{"1: limit of 64 levels"}},
		"unknown class":  {`{"objectClassName":"zone"}@a`, "a", []string{`1: objectClassName is "zone"`}},
		"unclear class":  {`{"ldhName":"x"}{}@a`, "a", []string{"1: objectClassName is missing", "1: objectClassName is missing"}},
		"no key":         {`{"objectClassName":"entity"}@a`, "a", []string{"1: no handle"}},
		"bad name":       {domain("x..y") + "@a", "a", []string{"1: empty label"}},
		"bad links":      {`{"objectClassName":"domain","ldhName":"x","links":"x"}@a`, "a", []string{"1: links must be an array"}},
		"bad results":    {`{"domainSearchResults":@b}@a`, "a", []string{"1: must be an array"}},
		"short bulk":     {"{\"objectCount\":3}\n@a\n@b\n", "a b", []string{"1: objectCount is 3, but it is followed by 2"}},
		"short bulk first": {
			"{\"objectCount\":2}\n@a\n{\"objectCount\":1}\n@b\n", "a b", []string{"1: objectCount is 2"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			got := read(t, expand(c.text), ingest.Options{SkipInvalid: true}).succeeded(t)
			got.wantKeys(t, c.keys)
			wantFindings(t, got.Problems, c.problems...)
			read(t, expand(c.text), ingest.Options{}).wantRefused(t, got.Problems.First[0].String())
		})
	}
}

func TestObjectLimitsAreExact(t *testing.T) {
	if testing.Short() {
		t.Skip("it is slow under the race detector")
	}
	const start = `{"objectClassName":"domain","ldhName":"x","x":`
	nested := func(depth int) string {
		return start + strings.Repeat("[", depth-1) + strings.Repeat("]", depth-1) + "}"
	}
	sized := func(size int) string { return start + `"` + strings.Repeat("y", size-len(start)-3) + `"}` }

	mustRead(t, `{"domainSearchResults":[`+nested(64)+"]}"+sized(16<<20)).wantRoundTrip(t)
	text := "[" + nested(65) + ",\n" + sized(16<<20+1) + ",\n" + sized(17<<20) + ",\n" + domain("a") + "]"
	got := read(t, text, ingest.Options{SkipInvalid: true})
	got.wantKeys(t, "a")
	wantFindings(t, got.Problems, "1: 64 levels", "2: 16 MiB", "3: 16 MiB")
}

func TestDocumentsWithoutObjectsAreSkipped(t *testing.T) {
	documents := `{"errorCode":404,"domainSearchResults":[]}
		{"rdapConformance":["rdap_level_0"],"notices":[]}
		{"rdapConformance":["history_version_0"],"records":[{"content":` + domain("old") + `}]}
		{"version":"1.0","services":[]}`
	got := mustRead(t, documents+domain("a"))
	got.wantKeys(t, "a")
	wantFindings(t, got.Warnings, "1: error", "2: help", "3: history", "4: bootstrap")
	if want := "4 documents without an object"; got.Skipped() != want {
		t.Errorf("Skipped is %q, want %q", got.Skipped(), want)
	}
	for _, text := range []string{documents, "", "[]", `{"objectCount":0}`, "junk"} {
		if err := read(t, text, ingest.Options{SkipInvalid: true}).err; !errors.Is(err, ingest.ErrNoObjects) {
			t.Errorf("%q gives %v", text, err)
		}
	}
}

func TestResultsInheritFromTheirResponse(t *testing.T) {
	const conformance = `"rdapConformance":["rdap_level_0","redacted","sorting"]`
	const results = `"domainSearchResults":[{"ldhName":"a","rdapConformance":["own"],"redacted":[
		{"prePath":"$.domainSearchResults[0].handle","postPath":"$['domainSearchResults'][0]['x']","name":"$.domainSearchResults[0]"}]}]`
	for _, text := range []string{"{" + conformance + "," + results + "}", "{" + results + "," + conformance + "}"} {
		got := mustRead(t, text)
		got.wantJSON(t, "a", `{"objectClassName":"domain","ldhName":"a",
			"redacted":[{"prePath":"$.handle","postPath":"$['x']","name":"$.domainSearchResults[0]"}]}`)
		if extensions := got.objects[0].Value(rdap.Extensions); extensions != "own redacted" {
			t.Errorf("the extensions are %q", extensions)
		}
	}
}

func TestSearchResponseMayExceedTheObjectLimit(t *testing.T) {
	var results []string
	for i := range 20 {
		results = append(results, fmt.Sprintf(`{"ldhName":"d%d","x":%q}`, i, strings.Repeat("y", 1<<20)))
	}
	got := mustRead(t, `{"domainSearchResults":[`+strings.Join(results, ",")+`],"rdapConformance":["late"]}`)
	if got.Total() != 20 || got.objects[19].Key != "d19" {
		t.Errorf("got %s", got.keys())
	}
	wantFindings(t, got.Warnings, `1: do not inherit "late"`)
}
