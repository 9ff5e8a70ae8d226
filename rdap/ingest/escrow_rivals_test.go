package ingest_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/rdapid/rdapid/rdap/ingest"
)

// inEveryOrder reads the texts as files, in each order.
func inEveryOrder(t *testing.T, texts []string, check func(*outcome)) {
	t.Helper()
	var permute func(done, rest []string)
	permute = func(done, rest []string) {
		for i := range rest {
			permute(append(slices.Clip(done), rest[i]), slices.Delete(slices.Clone(rest), i, i+1))
		}
		if len(rest) == 0 {
			files := map[string]string{}
			for i, text := range done {
				files[fmt.Sprint(i, ".txt")] = text
			}
			check(readPaths(t, ingest.Options{}, writeFiles(t, files)).succeeded(t))
		}
	}
	permute(nil, texts)
}

func escrowHeader(tld string) string {
	return "<head:header><head:tld>" + tld + "</head:tld></head:header>"
}

func TestOneDepositCountsForADay(t *testing.T) {
	of := func(day int, attributes, name, more string) string {
		return depositOn(t, day, attributes, "", escrowHeader("test")+escrowDomain(name)+more)
	}
	full, contact := of(1, `type="FULL" id="1"`, "a.test", ""), "<c:contact><c:id>C</c:id></c:contact>"
	for keys, texts := range map[string][]string{
		"c.test":        {full, of(1, `type="FULL" id="1" resend="9"`, "b.test", ""), of(1, `type="FULL" id="1" resend="10"`, "c.test", "")},
		"a.test c.test": {full, of(2, `type="DIFF" id="2" prevId="1"`, "b.test", ""), of(2, `type="DIFF" id="2" prevId="1" resend="1"`, "c.test", "")},
		"a.test d.test": {full, of(2, `type="INCR" id="2"`, "b.test", ""), of(2, `type="INCR" id="3" resend="1"`, "d.test", "")},
		"b.test c.test": {full, of(1, `type="FULL" id="1b" resend="1"`, "b.test", ""), of(2, `type="DIFF" id="2" prevId="1"`, "c.test", "")},
		"b.test C":      {of(1, `type="FULL" id="7" resend="1"`, "a.test", ""), of(1, `type="FULL" id="1"`, "b.test", contact)},
		"e.test":        {of(1, `type="FULL" id="1" resend="2"`, "a.test", ""), of(2, `type="FULL" id="1"`, "e.test", "")},
	} {
		inEveryOrder(t, texts, func(got *outcome) {
			got.wantKeys(t, keys)
			if got.Warnings.Count == 0 || !strings.Contains(got.Warnings.First[0].Cause, "is not used") {
				t.Errorf("no word of the unused deposit:\n%s", got.Report)
			}
		})
	}
	read(t, of(1, `type="FULL" resend="x"`, "a.test", ""), ingest.Options{}).wantRefused(t, `resend is "x"`)
}

func TestDepositWithoutAHeaderMayBeSentAgainUnderANewID(t *testing.T) {
	for _, kind := range []string{`type="DIFF"`, `type="INCR"`} {
		inEveryOrder(t, []string{
			depositOn(t, 1, `type="FULL" id="1"`, "", escrowDomain("a.test")),
			depositOn(t, 2, kind+` id="2" prevId="1"`, "", escrowDomain("b.test")),
			depositOn(t, 2, kind+` id="3" prevId="1" resend="1"`, "", escrowDomain("c.test")),
		}, func(got *outcome) { got.wantKeys(t, "a.test c.test") })
	}
}

func TestHostsOwnRegistryWins(t *testing.T) {
	deposit := func(tld, address string) string {
		return depositOn(t, 1, `type="FULL" id="1"`, "", escrowHeader(tld)+"<h:host><h:name>ns.a.co.test</h:name>"+address+"</h:host>")
	}
	zone := func(apex, glue string) string { return "$ORIGIN " + apex + ".\na NS ns.a.co.test.\n" + glue }
	for _, own := range []string{deposit("co.test", "<h:addr>192.0.2.1</h:addr>"), zone("co.test", "ns.a A 192.0.2.1\n")} {
		for _, others := range [][]string{
			{deposit("example", ""), zone("other", "")},
			{deposit("example", "<h:addr>192.0.2.9</h:addr>"), zone("test", "ns.a.co A 192.0.2.8\n")},
		} {
			inEveryOrder(t, append(others, own), func(got *outcome) {
				for _, object := range slices.Backward(got.objects) {
					if object.Key == "ns.a.co.test" {
						if !strings.Contains(string(object.JSON), `["192.0.2.1"]`) {
							t.Errorf("the host is %s", object.JSON)
						}
						return
					}
				}
				t.Error("there is no host")
			})
		}
	}
}

func TestDeletionsOfDepositsAreCounted(t *testing.T) {
	deletes := `<d:delete><d:name>alpha.example</d:name><d:name>back.example</d:name></d:delete>`
	got := mustRead(t, fixture(t, "full.xml")+depositOn(t, 8, `type="DIFF" id="2" prevId="1"`, deletes, escrowDomain("back.example")))
	if got.Deletions != 1 {
		t.Errorf("%d deletions", got.Deletions)
	}
}
