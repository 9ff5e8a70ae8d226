package main

import (
	"encoding/json"
	"encoding/xml"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/rdapid/rdapid/bench/internal/report"
	"github.com/rdapid/rdapid/internal/sample"
)

func TestMain(m *testing.M) {
	servePeerIfAsked()
	os.Exit(m.Run())
}

// runTiny runs the harness at a size where its figures mean nothing, and returns what it saved.
func runTiny(t *testing.T, args ...string) (report.Report, error) {
	t.Helper()
	out := t.TempDir()
	err := run(t.Context(), append([]string{"-domains", "2000", "-round", "5ms", "-rounds", "1", "-connections", "2", "-out", out}, args...), t.Output(), io.Discard)
	var r report.Report
	results, resultsErr := os.ReadFile(filepath.Join(out, "results.json"))
	chart, chartErr := os.ReadFile(filepath.Join(out, "chart.svg"))
	if err := errors.Join(resultsErr, chartErr, json.Unmarshal(results, &r), xml.Unmarshal(chart, new(struct{}))); err != nil {
		t.Fatal(err)
	}
	return r, err
}

func measured(r report.Report, scenario string) bool {
	return slices.ContainsFunc(r.Figures, func(f report.Figure) bool { return f.Scenario == scenario && f.Median > 0 })
}

func TestEveryScenarioRuns(t *testing.T) {
	if testing.Short() || runtime.GOOS != "linux" {
		t.Skip("it builds rdapid, starts clusters and reads /proc")
	}
	r, err := runTiny(t, "-scenarios", "all")
	if err != nil {
		t.Fatal(err)
	}
	for _, reason := range r.Skipped {
		if !strings.HasSuffix(reason, "is not installed") || os.Getenv("RDAPID_TEST_REQUIRE") == "1" && !strings.HasPrefix(reason, "wrk") {
			t.Errorf("skipped %s", reason)
		}
	}
	for _, s := range scenarios() {
		if !measured(r, s.name) && !slices.ContainsFunc(r.Skipped, func(reason string) bool { return strings.HasPrefix(reason, s.name+": ") }) {
			t.Errorf("%s has no figure", s.name)
		}
	}
}

// testHarness runs a function as a scenario, and returns the failures.
func testHarness(t *testing.T, o options, body func(*harness)) []string {
	h := newHarness(t.Context(), o, t.TempDir(), io.Discard, io.Discard)
	defer h.close()
	h.runScenario(scenario{name: "test", run: body})
	return h.journal.report.Failed
}

func TestOwnFileAndRunningServer(t *testing.T) {
	if testing.Short() {
		t.Skip("it builds rdapid")
	}
	failed := testHarness(t, options{}, func(h *harness) {
		d := h.datasets.stored(sample.Shape{Domains: 700, Seed: 9})
		s := h.servers.serve("running", d)
		binary := h.rdapid.build()
		for _, args := range [][]string{{"-data", d.path, "-binary", binary, "-postgres=false"}, {"-url", s.url}} {
			r, err := runTiny(t, append(args, "-scenarios", "lookups,depth,searches,scale")...)
			if err != nil || !strings.HasPrefix(r.Data, "700 domains") || !measured(r, "lookups") || !measured(r, "searches") || measured(r, "scale") {
				t.Errorf("%s: error %v on %q with %d figures", args[0], err, r.Data, len(r.Figures))
			}
		}
	})
	if len(failed) > 0 {
		t.Error(failed)
	}
}

func TestWrongAnswersFailTheRun(t *testing.T) {
	answer := func(total string, names ...string) string {
		return `{"domainSearchResults":[{"ldhName":"` + strings.Join(names, `"},{"ldhName":"`) + `"}],"paging_metadata":{"totalCount":` + total + `}}`
	}
	serve := func(body string) *server {
		s := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, body) }))
		t.Cleanup(s.Close)
		return &server{url: s.URL}
	}
	right := answer("2", "aa.example", "ab.example")
	path := filepath.Join(t.TempDir(), "domains.json")
	if err := os.WriteFile(path, []byte(answer("3", "aa.example", "ab.example", "b.example")), 0o600); err != nil {
		t.Fatal(err)
	}
	m := searchMix{{sort: "name", patterns: []string{"a*", "a*", "a*"}}}
	for name, body := range map[string]string{
		"right":       right,
		"wrong count": answer("3", "aa.example", "ab.example"),
		"short page":  answer("2", "aa.example"),
		"wrong order": answer("2", "ab.example", "aa.example"),
		"no match":    answer("2", "aa.example", "b.example"),
		"cut off":     right[:len(right)-1],
	} {
		for check, run := range map[string]func(*harness){
			"the catalog":    func(h *harness) { h.answers.checkMix(serve(body), h.datasets.catalogOf(dataset{path: path}), m) },
			"another server": func(h *harness) { h.answers.checkSameAnswers(serve(right), serve(body), m) },
		} {
			if failed := testHarness(t, options{}, run); (len(failed) == 0) != (body == right) {
				t.Errorf("%s, against %s: failures %q", name, check, failed)
			}
		}
	}
}

func TestWrongUsageNamesTheCause(t *testing.T) {
	for args, want := range map[string]string{
		"-scenarios mix,speed":        `unknown scenario "speed"`,
		"-domains 5":                  "at least 1000",
		"-rounds 0":                   "above zero",
		"-profile 1.5s":               "whole seconds",
		"-url rdap.example":           "not an http or https URL",
		"-url http://a.test -data db": "exclude each other",
		"registry.jsonl":              "give a file with -data",
	} {
		var stderr strings.Builder
		if _, err := parseOptions(strings.Fields(args), &stderr); !errors.Is(err, errUsage) || !strings.Contains(stderr.String(), want) {
			t.Errorf("%s: got %v and %q, want %q", args, err, &stderr, want)
		}
	}
}
