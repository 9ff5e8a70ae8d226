package ingest_test

import (
	"bytes"
	"encoding/csv"
	"errors"
	"io"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/rdap/ingest"
)

var sheet = [][]string{
	{"domain", "ns", "status", "handle", "registrant.name", "expires", "remarks"},
	{"alpha.example", "ns1.a.example", "ok", "D1", `Müller; "Jo", B|C`, "2030-01-02", "one\ntwo"},
	{"alpha.example", "ns2.a.example", "", "D1", "", "", ""},
	{"beta.example", "", "clientHold", "D2", "Bo", "", ""},
}

func saved(t testing.TB, separator rune) string {
	var text strings.Builder
	w := csv.NewWriter(&text)
	w.Comma = separator
	if err := w.WriteAll(sheet); err != nil {
		t.Fatal(err)
	}
	return text.String()
}

func TestTableIsTheSameHoweverItWasSaved(t *testing.T) {
	commas, semicolons, tabs, bars := saved(t, ','), saved(t, ';'), saved(t, '\t'), saved(t, '|')
	want := mustRead(t, commas)
	want.wantKeys(t, "alpha.example beta.example")
	want.wantJSON(t, "alpha.example", `{"objectClassName":"domain","handle":"D1","ldhName":"alpha.example","status":["active"],
		"nameservers":[{"objectClassName":"nameserver","ldhName":"ns1.a.example","rdapid_ref":true},{"objectClassName":"nameserver","ldhName":"ns2.a.example","rdapid_ref":true}],
		"entities":[{"objectClassName":"entity","roles":["registrant"],"vcardArray":["vcard",[["version",{},"text","4.0"],["fn",{},"text","Müller; \"Jo\", B|C"]]]}],
		"events":[{"eventAction":"expiration","eventDate":"2030-01-02T00:00:00Z"}],"remarks":[{"description":["one","two"]}]}`)

	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(tabs)
	header, _, _ := strings.Cut(commas, "\n")
	eachRow := func(text, before, after string) string {
		return strings.NewReplacer("\nalpha", after+"\n"+before+"alpha", "\nbeta", after+"\n"+before+"beta").Replace(before+text[:len(text)-1]) + after
	}
	for name, text := range map[string]string{
		"semicolons": semicolons, "tabs": tabs, "bars": bars, "UTF-16": wide, "gzip": gzipped(commas),
		"Windows":       "\uFEFF" + strings.ReplaceAll(commas, "\n", "\r\n"),
		"sep line":      "sep=^\n" + saved(t, '^'),
		"title":         "Domain\n\"Our\" names, 2024\nExported,today\n,,,,,,\n" + commas,
		"padded title":  "Names||||||\n\n" + bars,
		"empty rows":    strings.Replace(semicolons, "\nbeta", "\n\n  \n;;;;;;\nbeta", 1) + ";;\n\n",
		"empty columns": eachRow(semicolons, ";", ";;"),
		"no values":     strings.Replace(commas, "D1,,,", `D1,\N,NULL,"\N"`, 1),
		"spaces":        strings.NewReplacer(",D1,", ` , ="D1" , `, "two\"", "two\" ").Replace(commas),
		"joined":        strings.Replace(commas, "\nbeta", "\n\uFEFF"+header+"\nbeta", 1),
		"psql":          strings.Replace(bars, "\n", "\n------+---\n", 1) + "(3 rows)\n",
	} {
		t.Run(name, func(t *testing.T) {
			got := mustRead(t, text)
			got.wantSame(t, want)
			wantFindings(t, got.Warnings)
			readFrom(t, iotest.OneByteReader(strings.NewReader(text)), ingest.Options{}).succeeded(t).wantSame(t, want)
		})
	}

	western, _ := charmap.Windows1252.NewEncoder().String(commas)
	read(t, western, ingest.Options{}).wantRefused(t, `in:2: column 5 (registrant.name): "M\xfcller; \"Jo\", B|C" is not UTF-8: name the file's code page with --encoding`)
	for _, text := range []string{western, commas, wide} {
		read(t, text, ingest.Options{Encoding: "windows-1252"}).succeeded(t).wantSame(t, want)
	}
}

func TestTableIsNotTakenForAnotherFormat(t *testing.T) {
	mustRead(t, "domain\tns\tstatus\na.example\tns.example\tok\n").wantKeys(t, "a.example")
	mustRead(t, "domain|a|b|c|d|e|f\na.example||||||\n").wantKeys(t, "a.example")
	mustRead(t, "domain\tns\tOwner\na.example\tns.example\tJo\n").wantKeys(t, "a.example")
	mustRead(t, "Plan,domain\n<none>,a.example\n").wantKeys(t, "a.example")
	mustRead(t, "domain,Plan\na.example,Plan A 1\n").wantKeys(t, "a.example")
	mustRead(t, "; domain, status\nexample.\tSOA\ta b 1 2 3 4 5\nhost\tNS\tns1\n").wantKeys(t, "host.example ns1.example")
	mustRead(t, "Domain Name\na.example\n").wantKeys(t, "a.example")
	read(t, "; domain\nhost\tA\t192.0.2.1\na\tNS\thost\n", ingest.Options{Origin: "example"}).succeeded(t).wantKeys(t, "a.example host.example")
	read(t, saved(t, ','), ingest.Options{RDAPOnly: true}).wantRefused(t, "this looks like a table")
}

func TestTableFaultsNameLineAndColumn(t *testing.T) {
	const header = "domain,handle,remarks\n"
	for _, c := range []struct{ text, keys, problem string }{
		{header + "a.example,1,\"x\ny\"\nb.example,2\nc.example,3,\n", "a.example c.example", "4: column 3 (remarks) is missing"},
		{header + "a.example,1,x\na.example,1,x, y\n", "", "3: column 4 has no heading"},
		{header + "a.example,1,\"x \\\"y\\\"\"\nb.example,,\n", "b.example", "2: column 3 (remarks): the cell goes on after its closing quote"},
		{header + "a.example,,\nb.example,\"2,x\nc.example,,\n", "a.example", "3: column 2 (handle): a quote is never closed"},
		{header + "a.example,#N/A,\n", "", "2: column 2 (handle): #N/A is a spreadsheet's error"},
		{header + "a.example,,\nb.example,,\na.example,,\n", "a.example b.example", `4: "a.example" was already given in line 2`},
		{header + "a.example,,\nTotal,1,\n", "a.example", "3: a row of totals"},
		{"a.example,1,\n" + header + "e.example,,\n", "e.example", "1: stands above the header"},
		{"Report\nName,Kind\na.example,domain\nb.example,x\n", "", `2: its headings are "Name", "Kind": say which is the key with --columns`},
		{"domain,expires\na.example,01/02/2020\n", "", "2: --date-order"},
		{"PK\x03\x04\x14\x00\x06\x00[Content_Types].xml", "", "0: a workbook: save the sheet as CSV"},
		{"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "", "0: a workbook"},
	} {
		got := read(t, c.text, ingest.Options{SkipInvalid: true})
		got.wantKeys(t, c.keys)
		wantFindings(t, got.Problems, c.problem)
	}
	got := mustRead(t, "domain,Owner,\na.example,Jo,x\nb.example,Bo,y,\n")
	wantFindings(t, got.Warnings, `1: the column "Owner" is unknown`, "2: column 3 has no heading", "3: more cells than the header")
}

func TestTableLimitsEndTheReadAtOnce(t *testing.T) {
	for _, c := range []struct{ start, repeated, cause string }{
		{"domain,remarks\na.example,", "x", "limit of 1 MiB"},
		{"domain,remarks\na.example,\"", "x\n", "limit of 1 MiB"},
		{"domain,remarks\na.example", ",", "limit of 1024 columns"},
		{"domain", ",x", "limit of 1024 columns"},
		{"domain,", "x", "limit of 1 MiB"},
	} {
		var taken int64
		in := io.MultiReader(strings.NewReader(c.start), &endless{text: strings.Repeat(c.repeated, 4096)})
		readFrom(t, in, ingest.Options{Progress: func(read, _ int64) { taken = read }}).wantRefused(t, c.cause)
		if taken > 4<<20 {
			t.Errorf("%q: read %d bytes", c.start, taken)
		}
	}
}

func TestTableCutOffByItsCompressionGivesNoPartOfAnObject(t *testing.T) {
	packed := gzipped("domain,ns\n" + strings.Repeat("a.example,ns.example\n", 5000))
	got := read(t, packed[:len(packed)-4], ingest.Options{SkipInvalid: true})
	if got.wantKeys(t, ""); !strings.Contains(got.String(), "cut off") {
		t.Error(got.Report)
	}
}

func TestTableOptionsServeSeveralFiles(t *testing.T) {
	dir := writeFiles(t, map[string]string{
		"domains.csv":  "Name;Gr\xfcndung\na.example;01/02/2020 10:00\n",
		"contacts.csv": "entity,name\nC1,Jörg\n",
	})
	paths := []string{filepath.Join(dir, "domains.csv"), filepath.Join(dir, "contacts.csv")}
	options := ingest.Options{Columns: "domain=Name,created=Gründung", DateOrder: "dmy", TimeZone: time.FixedZone("", 3600), Encoding: "latin1"}
	got := readPaths(t, options, paths...).succeeded(t)
	got.wantJSON(t, "a.example", `{"objectClassName":"domain","ldhName":"a.example","events":[{"eventAction":"registration","eventDate":"2020-02-01T09:00:00Z"}]}`)
	got.wantJSON(t, "C1", `{"objectClassName":"entity","handle":"C1","vcardArray":["vcard",[["version",{},"text","4.0"],["fn",{},"text","Jörg"]]]}`)

	options.Columns += ",withhold=Hidden"
	readPaths(t, options, paths...).wantRefused(t, `has the heading "Hidden"`)
	if got := readPaths(t, ingest.Options{}, dir); !errors.Is(got.err, ingest.ErrNoObjects) || !strings.Contains(got.String(), "contacts.csv") {
		t.Errorf("a directory gives %v\n%s", got.err, got.Report)
	}
}

func TestRealTableOfDomains(t *testing.T) {
	path := corpus(t, "formats/dotgov/current-full.csv")[0]
	plain := readPaths(t, ingest.Options{}, path).succeeded(t)
	mapped := readPaths(t, ingest.Options{Columns: "registrant.org=Organization name"}, path).succeeded(t)
	if n := plain.Objects[rdap.Domain]; n != 16539 || mapped.Total() != n || plain.Warnings.Count != 5 {
		t.Errorf("%s\n%s", plain.Report, mapped.Report)
	}
	for _, object := range mapped.objects {
		if !bytes.Contains(object.JSON, []byte(`["org",{},"text","`)) {
			t.Fatalf("no organisation in %s", object.JSON)
		}
	}
}

func FuzzTable(f *testing.F) {
	for _, seed := range []string{
		saved(f, ','), "sep=;\nTitle\n" + saved(f, ';'),
		"entity|name|street|voice|iana_id|url|withhold|abuse.email|rdap\n1|A|{a,\"b\"}|+1.2x3|1|a.b|fn note|a@b|{\"vcardArray\":[\"vcard\",[[\"note\",{},\"text\",\"\"]]]}\n",
		"network\thandle\tcreated\tadmin\trdap\n::/64\tN\t1 Feb 2020 1:00 PM +01\t[\"A\",1]\t{\"links\":[],\"entities\":[{}]}\n",
		"autnum,updated\nAS1-2,31.12.2020\n", "host,addresses\nü.x,\"{::1,01.2.3.4/32}\"\n", "domain,ds,tech.withhold,tech.org\na,1 2 3 AB,org,O\n",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		for _, problem := range checkAnyInput(t, text).Problems.First {
			if strings.HasPrefix(problem.Cause, "invalid JSON") && !strings.ContainsAny(text, "{[\x1e\x00") {
				t.Fatalf("a row gave %s", problem)
			}
		}
	})
}
