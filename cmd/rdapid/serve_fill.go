package main

import (
	"context"
	"io"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"github.com/rdapid/rdapid/node"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/rdap/ingest"
	"github.com/rdapid/rdapid/rdap/synth"
)

const (
	demoDomains    = 10000
	loggedFindings = 10
)

// firstFill reads the PATHs of serve or, when there are none, the sample registry.
type firstFill struct {
	cmd       *cobra.Command
	paths     []string
	options   ingest.Options
	hasPolicy bool
	log       *slog.Logger

	sourceTime time.Time // set by run
}

// configure makes f the fill of a node.
func (f *firstFill) configure(config *node.Config) {
	config.Fill, config.FillTime = f.run, func() time.Time { return f.sourceTime }
}

func (f *firstFill) run(ctx context.Context, emit func(rdap.Object) error) error {
	report, err := f.read(ctx, emit)
	for _, problem := range report.Problems.First[:min(loggedFindings, len(report.Problems.First))] {
		f.log.Warn("problem in the input", "at", problem.String())
	}
	if err != nil {
		return nothingStored(err)
	}
	f.sourceTime = report.SourceTime

	attributes := []any{"content", report.Summary()}
	repairs := 0
	for _, count := range report.Repairs {
		repairs += count
	}
	for _, figure := range []slog.Attr{
		slog.Int("duplicates", report.Duplicates),
		slog.Int("repairs", repairs),
		slog.Int("warnings", report.Warnings.Count),
		slog.Int("problems", report.Problems.Count),
	} {
		if figure.Value.Int64() > 0 {
			attributes = append(attributes, figure)
		}
	}
	if skipped := report.Skipped(); skipped != "" {
		attributes = append(attributes, "skipped", skipped)
	}
	f.log.Info("loaded", attributes...)
	for _, warning := range report.Warnings.First[:min(loggedFindings, len(report.Warnings.First))] {
		f.log.Warn("warning about the input", "at", warning.String())
	}
	if report.Warnings.Count > 0 || report.Problems.Count > loggedFindings {
		f.log.Warn("the input is not all in order; 'rdapid check' on the same paths gives the details")
	}
	if warning := personalDataWarning(report); warning != "" && !f.hasPolicy {
		f.log.Warn(warning, "contacts", report.EscrowContacts+report.RPSLContacts)
	}
	return nil
}

func (f *firstFill) read(ctx context.Context, emit func(rdap.Object) error) (*ingest.Report, error) {
	if len(f.paths) > 0 {
		return readInput(ctx, f.cmd, f.paths, f.options, emit)
	}
	sample, generator := io.Pipe()
	defer sample.Close()
	go func() {
		generator.CloseWithError(synth.Write(generator, synth.Options{Domains: demoDomains, Seed: defaultSeed, Thick: true}))
	}()
	return ingest.ReadStream(ctx, "demo", sample, f.options, emit)
}
