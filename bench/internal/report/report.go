// Package report holds the figures of a benchmark run, and writes them as text, JSON and a chart.
package report

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/dustin/go-humanize"
)

// Units of a figure.
const (
	Times        = "x"
	PerSecond    = "/s"
	Seconds      = "s"
	Milliseconds = "ms"
	Bytes        = "B"
	Megabytes    = "MB"
)

// Report is one run.
type Report struct {
	Command string   `json:"command"`
	Machine string   `json:"machine"`
	Data    string   `json:"data"`
	Figures []Figure `json:"figures"`
	// Skipped says what was left out and why, and Failed what went wrong.
	Skipped []string `json:"skipped,omitempty"`
	Failed  []string `json:"failed,omitempty"`
	// Database is the version of PostgreSQL, and Plans has its plan for each search.
	Database string            `json:"database,omitempty"`
	Plans    map[string]string `json:"plans,omitempty"`
}

// Figure is one quantity, measured once or in several rounds.
type Figure struct {
	Scenario string    `json:"scenario"`
	Name     string    `json:"name"`
	Unit     string    `json:"unit"`
	Median   float64   `json:"median"`
	Rounds   []float64 `json:"rounds"`
	// CPUMicroseconds is the server's processor time per request.
	CPUMicroseconds float64 `json:"cpuMicroseconds,omitempty"`
	Target          Target  `json:"target,omitzero"`
	// Behind marks a comparison that the database wins.
	Behind bool `json:"behind,omitempty"`
	// Panel is the title of the chart's panel that shows the figure as a bar, under the Label.
	Panel string `json:"-"`
	Label string `json:"-"`
}

// NewFigure returns the median of one or more rounds.
func NewFigure(name, unit string, rounds ...float64) Figure {
	sorted := slices.Sorted(slices.Values(rounds))
	median := (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
	return Figure{Name: name, Unit: unit, Median: median, Rounds: rounds}
}

// ByMedian orders figures.
func ByMedian(a, b Figure) int { return cmp.Compare(a.Median, b.Median) }

// Target is a bound on a figure; at most one side is set.
type Target struct {
	AtLeast float64 `json:"atLeast,omitempty"`
	AtMost  float64 `json:"atMost,omitempty"`
}

// AtLeast returns the figure with a lower bound for its target.
func (f Figure) AtLeast(bound float64) Figure { f.Target = Target{AtLeast: bound}; return f }

// AtMost returns the figure with an upper bound for its target.
func (f Figure) AtMost(bound float64) Figure { f.Target = Target{AtMost: bound}; return f }

func (f Figure) hasTarget() bool { return f.Target != Target{} }

func (f Figure) missed() bool { return f.hasTarget() && f.margin() < 1 }

// margin is how many times better than its target a figure is.
func (f Figure) margin() float64 {
	if f.Target.AtLeast != 0 {
		return f.Median / f.Target.AtLeast
	}
	return f.Target.AtMost / max(f.Median, math.SmallestNonzeroFloat32)
}

// number keeps three significant digits, and all before the point.
func number(value float64) string {
	if math.Abs(value) >= 999.5 {
		return humanize.Comma(int64(math.Round(value)))
	}
	return strconv.FormatFloat(value, 'g', 3, 64)
}

func (f Figure) value() string { return number(f.Median) + " " + f.Unit }

func (f Figure) target() string {
	if f.Target.AtLeast != 0 {
		return "at least " + number(f.Target.AtLeast)
	}
	return "at most " + number(f.Target.AtMost)
}

// String returns the figure as a line of a table: median, spread, and CPU time or target.
func (f Figure) String() string {
	var spread, remark string
	if len(f.Rounds) > 1 {
		spread = number(slices.Min(f.Rounds)) + " to " + number(slices.Max(f.Rounds))
	}
	switch {
	case f.missed():
		remark = "MISSED: " + f.target()
	case f.hasTarget():
		remark = "met: " + f.target()
	case f.CPUMicroseconds > 0:
		remark = number(f.CPUMicroseconds) + " µs of CPU each"
	}
	return fmt.Sprintf("  %-62s %9s %-2s  %-20s %s", f.Name, number(f.Median), f.Unit, spread, remark)
}

// WriteSummary says which targets were missed, where rdapid does not win, and what was not measured.
func (r *Report) WriteSummary(w io.Writer) {
	var missed, behind []string
	targets := 0
	for _, f := range r.Figures {
		line := fmt.Sprintf("%s: %s is %s", f.Scenario, f.Name, f.value())
		if f.hasTarget() {
			targets++
		}
		if f.missed() {
			missed = append(missed, line+", not "+f.target())
		}
		if f.Behind {
			behind = append(behind, line)
		}
	}
	fmt.Fprintf(w, "\n%d of %d targets met. They are set for one million domains.\n", targets-len(missed), targets)
	for _, list := range []struct {
		title string
		lines []string
	}{{"Missed", missed}, {"Where rdapid does not win", behind}, {"Skipped", r.Skipped}, {"Failed", r.Failed}} {
		if len(list.lines) > 0 {
			fmt.Fprintf(w, "%s:\n", list.title)
		}
		for _, line := range list.lines {
			fmt.Fprintf(w, "  %s\n", line)
		}
	}
}
