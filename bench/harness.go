package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/rdapid/rdapid/bench/internal/report"
)

// harness is one run. Like a test, a scenario ends at once through check or
// skip, so those are called only on the scenario's own goroutine.
type harness struct {
	options
	ctx            context.Context
	stdout, stderr io.Writer
	dir            string
	report         report.Report
	scenario       string

	// fixtures are what scenarios share, each built on first use.
	fixtures map[string]any
	// The cleanups run in reverse: the first when the scenario ends, the second when the run does.
	cleanups, fixtureCleanups []func()
	serial                    int
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	o, err := parseOptions(args, stderr)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(o.out, 0o755); err != nil {
		return err
	}
	h := &harness{options: o, ctx: ctx, stdout: stdout, stderr: stderr, fixtures: map[string]any{}}
	if h.dir, err = os.MkdirTemp("", "rdapid-bench-"); err != nil {
		return err
	}
	defer os.RemoveAll(h.dir)
	defer func() { unwind(h.fixtureCleanups) }()

	h.report.Command = strings.Join(append([]string{"go run ./bench"}, args...), " ")
	h.report.Machine = describeMachine()
	fmt.Fprintln(stdout, h.report.Machine)
	start := time.Now()
	for _, s := range o.scenarios {
		if ctx.Err() == nil {
			h.runScenario(s)
		}
	}
	h.report.WriteSummary(stdout)
	if err := h.save(); err != nil {
		return err
	}
	fmt.Fprintf(stdout, "Took %s. Results and chart are in %s.\n", time.Since(start).Round(time.Second), o.out)
	switch {
	case ctx.Err() != nil:
		return errors.New("interrupted")
	case len(h.report.Failed) > 0:
		return fmt.Errorf("%d of %d scenarios failed", len(h.report.Failed), len(o.scenarios))
	}
	return nil
}

func (h *harness) save() error {
	results, err := json.MarshalIndent(h.report, "", "  ")
	if err != nil {
		return err
	}
	return errors.Join(
		os.WriteFile(filepath.Join(h.out, "results.json"), append(results, '\n'), 0o644),
		os.WriteFile(filepath.Join(h.out, "chart.svg"), h.report.Chart(), 0o644))
}

// ending is how a scenario stops early.
type ending struct {
	cause  string
	failed bool
}

func (h *harness) runScenario(s scenario) {
	h.scenario = s.name
	fmt.Fprintf(h.stdout, "\n%s: %s\n", s.name, s.about)
	defer func() {
		unwind(h.cleanups)
		h.cleanups = nil
		switch end := recover().(type) {
		case nil:
		case ending:
			if end.failed {
				h.report.Failed = append(h.report.Failed, s.name+": "+end.cause)
				fmt.Fprintln(h.stdout, "  FAILED:", end.cause)
			} else {
				h.leaveOut(end.cause)
			}
		default:
			panic(end)
		}
	}()
	s.run(h)
}

func unwind(cleanups []func()) {
	for _, cleanup := range slices.Backward(cleanups) {
		cleanup()
	}
}

func (h *harness) check(err error) {
	if err != nil {
		h.failf("%v", err)
	}
}

func (h *harness) failf(format string, args ...any) {
	panic(ending{cause: fmt.Sprintf(format, args...), failed: true})
}

func (h *harness) skip(reason string) { panic(ending{cause: reason}) }

// leaveOut notes a part of the scenario that cannot be measured.
func (h *harness) leaveOut(reason string) {
	h.report.Skipped = append(h.report.Skipped, h.scenario+": "+reason)
	fmt.Fprintln(h.stdout, "  skipped:", reason)
}

func (h *harness) progress(format string, args ...any) {
	fmt.Fprintf(h.stderr, "  ... "+format+"\n", args...)
}

func (h *harness) record(f report.Figure) {
	f.Scenario = h.scenario
	h.report.Figures = append(h.report.Figures, f)
	fmt.Fprintln(h.stdout, strings.TrimRight(f.String(), " "))
}

// cleanup runs f when the scenario ends, or for a fixture when the run does.
func (h *harness) cleanup(f func()) { h.cleanups = append(h.cleanups, f) }

// fixture returns the named thing, building it on first use.
func fixture[T any](h *harness, name string, build func() T) T {
	if built, ok := h.fixtures[name]; ok {
		return built.(T)
	}
	earlier := len(h.cleanups)
	built := build()
	h.fixtures[name] = built
	h.fixtureCleanups = append(h.fixtureCleanups, h.cleanups[earlier:]...)
	h.cleanups = h.cleanups[:earlier]
	return built
}

// tempPath returns a new name in the run's directory. What stands there is removed at cleanup.
func (h *harness) tempPath(name string) string {
	h.serial++
	path := filepath.Join(h.dir, fmt.Sprintf("%d-%s", h.serial, name))
	h.cleanup(func() { os.RemoveAll(path) })
	return path
}

func describeMachine() string {
	info, _ := os.ReadFile("/proc/cpuinfo")
	_, model, _ := strings.Cut(string(info), "model name\t: ")
	model, _, _ = strings.Cut(model, "\n")
	return fmt.Sprintf("%d cores of %s, %s/%s, %s; the load generator shares them",
		runtime.NumCPU(), cmp.Or(strings.TrimSpace(model), "an unnamed processor"), runtime.GOOS, runtime.GOARCH, runtime.Version())
}
