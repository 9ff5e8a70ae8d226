package ingest_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/rdap/ingest"
)

func corpus(t *testing.T, pattern string) []string {
	t.Helper()
	root := os.Getenv("RDAPID_TEST_CORPUS")
	if root == "" {
		t.Skip("RDAPID_TEST_CORPUS is not set")
	}
	paths, err := filepath.Glob(filepath.Join(root, pattern))
	if err != nil || len(paths) == 0 {
		t.Fatalf("nothing matches %s: %v", pattern, err)
	}
	return paths
}

func TestRealResponsesComeBackWhole(t *testing.T) {
	for _, pattern := range []string{"responses/*/*", "root-zone.jsonl", "formats/icann-rdap-srv/*", "formats/search-results/*"} {
		for _, path := range corpus(t, pattern) {
			t.Run(filepath.Base(path), func(t *testing.T) {
				got := readPaths(t, ingest.Options{}, path).succeeded(t)
				given := objectsIn(t, path)
				if len(given) != len(got.objects) {
					t.Fatalf("%d objects, want %d", len(got.objects), len(given))
				}
				for i, object := range got.objects {
					compareWithGiven(t, decode(t, object.JSON), given[i].(map[string]any), misshapen[filepath.Base(path)])
				}
				got.wantRoundTrip(t)
			})
		}
	}
}

// misshapen are the real responses with members in the wrong shape or spelling.
var misshapen = map[string]bool{
	"domain-20c.com.json": true, "nic.xyz@e63f218.json": true, "domain_ripe_reverse.json": true, "domain-1-6.json": true,
	"abc.xyz.json": true, "google.com.json": true, "google-domain.json": true, "root-zone.jsonl": true,
}

// leaves returns each value with the names that lead to it, whatever its type and the arrays around it.
func leaves(path string, value any) (all []string) {
	switch value := value.(type) {
	case nil:
	case map[string]any:
		for name, member := range value {
			all = append(all, leaves(path+"."+strings.ToLower(name), member)...)
		}
	case []any:
		for _, element := range value {
			all = append(all, leaves(path, element)...)
		}
	default:
		all = []string{path + "=" + strings.Replace(fmt.Sprint(value), "+0000", "Z", 1)}
	}
	slices.Sort(all)
	return all
}

func objectsIn(t *testing.T, path string) (objects []any) {
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	if filepath.Ext(path) == ".jsonl" {
		for line := range bytes.Lines(text) {
			objects = append(objects, decode(t, line))
		}
		return objects
	}
	document := decode(t, text)
	for _, class := range rdap.Classes() {
		if results, ok := document[class.ResultsMember()].([]any); ok {
			return results
		}
	}
	return []any{document}
}

// compareWithGiven allows for the members that the server owns and for repairs,
// whose values have tests of their own.
func compareWithGiven(t *testing.T, got, given map[string]any, reshaped bool) {
	delete(given, "rdapConformance")
	delete(given, "notices")
	links, _ := given["links"].([]any)
	given["links"] = slices.DeleteFunc(links, func(link any) bool { return link.(map[string]any)["rel"] == "self" })
	if len(given["links"].([]any)) == 0 {
		delete(given, "links")
	}
	for _, added := range []string{"unicodeName", "startAutnum", "endAutnum"} {
		if given[added] == nil {
			delete(got, added)
		}
	}
	for _, object := range []map[string]any{got, given} {
		events, _ := object["events"].([]any)
		for _, event := range events {
			event := event.(map[string]any)
			event["eventDate"] = event["eventDate"].(string)[:len("2006-01-02")]
		}
		for _, rewritten := range []string{"startAddress", "endAddress", "redacted"} {
			object[rewritten] = object[rewritten] != nil
		}
	}
	if !reflect.DeepEqual(got, given) && (!reshaped || !slices.Equal(leaves("", got), leaves("", given))) {
		t.Errorf("got\n%v\nwant\n%v", got, given)
	}
}

func TestRealDocumentsWithoutObjectsAreSkipped(t *testing.T) {
	paths := append(corpus(t, "other/*/*"), corpus(t, "formats/bootstrap/*")...)
	got := readPaths(t, ingest.Options{}, paths...)
	if got.SkippedDocuments != len(paths) || got.Warnings.Count != len(paths) || got.Problems.Count+got.Total() > 0 {
		t.Errorf("report:\n%s", got.Report)
	}
}

func TestRealFilesGiveTheirCounts(t *testing.T) {
	for pattern, want := range map[string]string{
		"formats/zone/gov.txt.gz": "23925 objects (16536 domains, 7389 nameservers)",
		"formats/zone/root.*":     "2232 objects (629 domains, 1603 nameservers)",
		"formats/rpsl/TEST.db":    "215 objects (3 domains, 111 entities, 66 ips, 35 autnums)",
		"formats/rpsl/afrinic*":   "5 objects (2 ips, 3 autnums)",
		"formats/rpsl/ripe*":      "2 objects (2 autnums)",
		"formats/rir-stats":       "968 objects (698 ips, 270 autnums)",
		"formats/escrow/deposit*": "5 objects (2 domains, 2 nameservers, 1 entity)",
		"formats/escrow/rde*":     "3 objects (1 domain, 1 nameserver, 1 entity)",
	} {
		if got := readPaths(t, ingest.Options{}, corpus(t, pattern)...).succeeded(t); got.Summary() != want {
			t.Errorf("%s gives %s, want %s", pattern, got.Summary(), want)
		}
	}
	got := readPaths(t, ingest.Options{ExtractEmbedded: true}, corpus(t, "root-zone.jsonl")...).succeeded(t)
	if want := "7949 objects (970 domains, 4069 nameservers, 2910 entities)"; got.Summary() != want {
		t.Errorf("the root zone gives %s, want %s", got.Summary(), want)
	}
}
