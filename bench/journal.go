package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/rdapid/rdapid/bench/internal/report"
)

// journal prints what a run finds as it goes, and collects it in the report under the current
// scenario. Only progress may be called beside the scenario's goroutine.
type journal struct {
	stdout, stderr io.Writer
	report         report.Report
	scenario       string
}

func (j *journal) begin(s scenario) {
	j.scenario = s.name
	fmt.Fprintf(j.stdout, "\n%s: %s\n", s.name, s.about)
}

func (j *journal) fail(cause string) {
	j.report.Failed = append(j.report.Failed, j.scenario+": "+cause)
	fmt.Fprintln(j.stdout, "  FAILED:", cause)
}

func (j *journal) describeData(text string) {
	j.report.Data = text
	fmt.Fprintln(j.stdout, " ", text)
}

// leaveOut notes a part of the scenario that cannot be measured.
func (j *journal) leaveOut(reason string) {
	j.report.Skipped = append(j.report.Skipped, j.scenario+": "+reason)
	fmt.Fprintln(j.stdout, "  skipped:", reason)
}

func (j *journal) progress(format string, args ...any) {
	fmt.Fprintf(j.stderr, "  ... "+format+"\n", args...)
}

func (j *journal) record(f report.Figure) {
	f.Scenario = j.scenario
	j.report.Figures = append(j.report.Figures, f)
	fmt.Fprintln(j.stdout, strings.TrimRight(f.String(), " "))
}

// recordRates also draws the rates in the chart, if given a panel's title.
func (j *journal) recordRates(panel string, entrants ...*entrant) {
	for _, e := range entrants {
		f := e.rate()
		f.Panel, f.Label = panel, e.server.name
		j.record(f)
	}
}

func (j *journal) recordLatencies(name string, l latencies) {
	j.record(report.NewFigure(name+", p50", report.Milliseconds, l.p50...))
	j.record(report.NewFigure(name+", p99", report.Milliseconds, l.p99...))
}

func (j *journal) save(dir string) error {
	results, err := json.MarshalIndent(j.report, "", "  ")
	if err != nil {
		return err
	}
	return errors.Join(
		os.WriteFile(filepath.Join(dir, "results.json"), append(results, '\n'), 0o644),
		os.WriteFile(filepath.Join(dir, "chart.svg"), j.report.Chart(), 0o644))
}

func describeMachine() string {
	info, _ := os.ReadFile("/proc/cpuinfo")
	_, model, _ := strings.Cut(string(info), "model name\t: ")
	model, _, _ = strings.Cut(model, "\n")
	return fmt.Sprintf("%d cores of %s, %s/%s, %s; the load generator shares them",
		runtime.NumCPU(), cmp.Or(strings.TrimSpace(model), "an unnamed processor"), runtime.GOOS, runtime.GOARCH, runtime.Version())
}
