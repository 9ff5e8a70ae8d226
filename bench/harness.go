package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"
)

// harness is one run: its parts, and the fixtures that scenarios share. A scenario is a plain
// function over it. A part knows only the parts that newHarness gives it, and never the harness.
type harness struct {
	options
	*scope
	journal  *journal
	rdapid   *program
	datasets *datasets
	servers  *launcher
	meter    *meter
	answers  *checker
}

// newHarness keeps its files in dir. The caller must close it.
func newHarness(ctx context.Context, o options, dir string, stdout, stderr io.Writer) *harness {
	sc := &scope{ctx: ctx, dir: dir, fixtures: map[string]any{}}
	j := &journal{stdout: stdout, stderr: stderr}
	rdapid := &program{scope: sc, journal: j, binary: o.binary, external: o.url != ""}
	profiles := &profiler{scope: sc, journal: j, length: o.profile, out: o.out}
	data := &datasets{scope: sc, journal: j, rdapid: rdapid, data: o.data, domains: o.domains, seed: o.seed, pipe: o.pipe}
	return &harness{
		options: o, scope: sc, journal: j, rdapid: rdapid, datasets: data,
		servers: &launcher{scope: sc, journal: j, rdapid: rdapid, datasets: data, profiler: profiles, lull: o.round},
		meter:   &meter{scope: sc, profiler: profiles, round: o.round, rounds: o.rounds, connections: o.connections},
		answers: &checker{sc},
	}
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	o, err := parseOptions(args, stderr)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(o.out, 0o755); err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "rdapid-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	h := newHarness(ctx, o, dir, stdout, stderr)
	defer h.close()

	h.journal.report.Command = strings.Join(append([]string{"go run ./bench"}, args...), " ")
	h.journal.report.Machine = describeMachine()
	fmt.Fprintln(stdout, h.journal.report.Machine)
	start := time.Now()
	for _, s := range o.scenarios {
		if ctx.Err() == nil {
			h.runScenario(s)
		}
	}
	h.journal.report.WriteSummary(stdout)
	if err := h.journal.save(o.out); err != nil {
		return err
	}
	fmt.Fprintf(stdout, "Took %s. Results and chart are in %s.\n", time.Since(start).Round(time.Second), o.out)
	switch {
	case ctx.Err() != nil:
		return errors.New("interrupted")
	case len(h.journal.report.Failed) > 0:
		return fmt.Errorf("%d of %d scenarios failed", len(h.journal.report.Failed), len(o.scenarios))
	}
	return nil
}

func (h *harness) runScenario(s scenario) {
	h.journal.begin(s)
	switch end := h.try(func() { s.run(h) }); {
	case end == nil:
	case end.failed:
		h.journal.fail(end.cause)
	default:
		h.journal.leaveOut(end.cause)
	}
}
