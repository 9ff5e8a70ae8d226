package ingest_test

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/rdap/ingest"
)

var byReferences = ingest.Options{References: true}

func hostReference(name string) string {
	return `{"objectClassName":"nameserver","ldhName":"` + name + `","rdapid_ref":true}`
}

func TestDepositGivesReferences(t *testing.T) {
	full := fixture(t, "full.xml")
	got := read(t, full, byReferences).succeeded(t)
	got.wantKeys(t, "alpha.example xn--bcher-kva.example ns1.alpha.example C1-EX 9999")
	got.wantJSON(t, "alpha.example", `{"objectClassName":"domain","handle":"D1-EX","ldhName":"alpha.example",
		"status":["client transfer prohibited","auto renew period"],
		"nameservers":[`+hostReference("ns1.alpha.example")+`,`+hostReference("ns.example.net")+`],
		"secureDNS":{"delegationSigned":true,"dsData":[{"keyTag":12345,"algorithm":13,"digestType":2,"digest":"ABCDEF"}]},
		"entities":[{"objectClassName":"entity","handle":"C1-EX","roles":["registrant","administrative"],"rdapid_ref":true},
			{"objectClassName":"entity","handle":"9999","roles":["registrar"],"rdapid_ref":true}],
		"events":[{"eventAction":"registration","eventDate":"2020-01-02T03:04:05Z"},{"eventAction":"expiration","eventDate":"2030-01-02T03:04:05Z"}]}`)
	if !strings.Contains(string(got.objects[1].JSON), "192.0.2.7") {
		t.Errorf("a host that is no object lost its address: %s", got.objects[1].JSON)
	}

	nextNight := read(t, strings.Replace(full, "2024-01-07", "2024-01-08", 1), byReferences).succeeded(t)
	nextNight.wantSame(t, got)
	if nextNight.SourceTime.Sub(got.SourceTime) != 24*time.Hour || !mustRead(t, full).SourceTime.IsZero() {
		t.Errorf("the source times are %v and %v", got.SourceTime, nextNight.SourceTime)
	}
}

func TestSourceTimeIsTheOldestOfTheLastWatermarks(t *testing.T) {
	header := func(tld string) string {
		return "<head:header><head:tld>" + tld + "</head:tld></head:header>" + escrowDomain("a."+tld)
	}
	dir := writeFiles(t, map[string]string{
		"a.xml": depositOn(t, 1, `type="FULL" id="1"`, "", header("example")),
		"b.xml": depositOn(t, 4, `type="DIFF" id="2" prevId="1"`, "", header("example")),
		"c.xml": depositOn(t, 3, `type="FULL" id="3"`, "", header("test")),
		"d.xml": depositOn(t, 5, `type="FULL" id="4"`, "", header("invalid")),
	})
	if got := readPaths(t, byReferences, dir).succeeded(t).SourceTime; got.Day() != 3 {
		t.Errorf("got %v", got)
	}
}

func TestTableAfterADepositOverridesItsRegistrar(t *testing.T) {
	dir := writeFiles(t, map[string]string{"full.xml": fixture(t, "full.xml"), "registrars.csv": "entity,iana_id\n9999,9999\n"})
	got := readPaths(t, byReferences, filepath.Join(dir, "full.xml"), filepath.Join(dir, "registrars.csv")).succeeded(t)
	got.wantJSON(t, "9999", `{"objectClassName":"entity","handle":"9999","roles":["registrar"],"publicIds":[{"type":"IANA Registrar ID","identifier":"9999"}]}`)
}

func TestZoneGivesReferences(t *testing.T) {
	got := read(t, fixture(t, "example.zone"), byReferences).succeeded(t)
	if want := hostReference("ns1.alpha.example") + "," + hostReference("ns2.alpha.example"); !strings.Contains(string(got.objects[0].JSON), want) {
		t.Errorf("got %s", got.objects[0].JSON)
	}
	got.wantKeys(t, mustRead(t, fixture(t, "example.zone")).keys())
}

func TestReferenceIsNotExtractedOverItsTarget(t *testing.T) {
	read(t, "domain,ns,tech\na.example,ns.example,C1\n", ingest.Options{ExtractEmbedded: true}).succeeded(t).wantKeys(t, "a.example")
}

func TestDiscloseOfOneFormHasNoPath(t *testing.T) {
	contact := `<c:contact><c:id>a</c:id><c:postalInfo type="loc"><contact:name>Jörg</contact:name><contact:org>O</contact:org></c:postalInfo>
		<c:postalInfo type="int"><contact:name>Joerg</contact:name></c:postalInfo>
		<c:disclose flag="0"><contact:name type="loc"/><contact:org type="loc"/><contact:email/></c:disclose></c:contact>`
	got := string(mustRead(t, depositOn(t, 1, `type="FULL" id="1"`, "", contact)).objects[0].JSON)
	want := `"redacted":[{"name":{"description":"Contact Name"},"method":"removal"},` +
		`{"name":{"description":"Contact Organization"},"method":"removal","prePath":"$.vcardArray[1][?(@[0]=='org')]"}]`
	if !strings.Contains(got, want) || strings.Contains(got, "Jörg") {
		t.Errorf("got %s", got)
	}
}

func TestReferenceWithoutItsKeyIsAProblem(t *testing.T) {
	for _, members := range []string{
		`"entities":[{"roles":["registrar"],"rdapid_ref":true}]`,
		`"entities":[{"handle":"A","entities":[{"handle":"","rdapid_ref":true}]}]`,
		`"nameservers":[{"handle":"H1","rdapid_ref":true}]`,
		`"nameservers":[{"ldhName":"a..b","rdapid_ref":true}]`,
	} {
		read(t, `{"objectClassName":"domain","ldhName":"a",`+members+`}`, ingest.Options{}).wantRefused(t, "rdapid_ref lacks its key")
	}
	mustRead(t, `{"objectClassName":"domain","ldhName":"a","entities":[{"rdapid_ref":false}]}`)
}

func TestReviewSeesWhatWouldBeServed(t *testing.T) {
	dir := writeFiles(t, map[string]string{
		"1": "domain,ns,tech,admin\na.example,ns.example,T,GONE\nb.example,NS.other,T,GONE\n",
		"2": "entity,name\nT,Old\n",
		"3": "entity,name\nT,New\n",
		"4": "host\nns.example\n",
	})
	options := ingest.Options{Review: true, Inspect: func(o rdap.Object) []string {
		return []string{fmt.Sprint(o.Key, " ", regexp.MustCompile("Old|New|rdapid_ref").FindAllString(string(o.JSON), -1))}
	}}
	got := readPaths(t, options, filepath.Join(dir, "1"), filepath.Join(dir, "2"), filepath.Join(dir, "3"), filepath.Join(dir, "4")).succeeded(t)
	wantFindings(t, got.Warnings, `2: lacks the entity "GONE", which leaves 2 references`, `3: lacks the nameserver "ns.other"`)
	wantFindings(t, got.Lacks, "2: a.example [New]", "3: b.example [New]", "2: T [New]", "2: ns.example []")
	if file := got.Lacks.First[2].File; filepath.Base(file) != "3" {
		t.Errorf("the entity is placed in %s", file)
	}
}
