package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/rdapid/rdapid/cmd/rdapid/internal/progress"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/rdap/ingest"
)

const pathHelp = `A PATH is a file, a directory, or - for standard input. It may hold RDAP JSON in
any framing, an escrow deposit, a zone file or RIR statistics, plain or
compressed with gzip or zstd.`

const escrowWarning = "contacts from an escrow deposit are personal data, and with no --policy they are served to anybody"

func addInputFlags(cmd *cobra.Command, options *ingest.Options) {
	flags := cmd.Flags()
	flags.BoolVar(&options.SkipInvalid, "skip-invalid", false, "report objects that have a problem and go on without them")
	flags.BoolVar(&options.ExtractEmbedded, "extract-embedded", false, "also store embedded nameservers and entities that the input lacks")
	flags.StringVar(&options.Origin, "origin", "", "`NAME` of the zone, for a zone file that gives none")
}

// readInput reads paths under a progress bar.
func readInput(ctx context.Context, cmd *cobra.Command, paths []string, options ingest.Options, emit func(rdap.Object) error) (*ingest.Report, error) {
	bar := progress.New(cmd.ErrOrStderr(), "reading")
	defer bar.Close()
	options.Stdin, options.Progress = cmd.InOrStdin(), bar.Set
	return ingest.Read(ctx, paths, options, emit)
}

// readToEnd tells whether the report that came with err covers the whole input.
func readToEnd(err error) bool {
	return err == nil || errors.Is(err, ingest.ErrProblems) || errors.Is(err, ingest.ErrNoObjects)
}

func nothingStored(err error) error {
	if errors.Is(err, ingest.ErrProblems) {
		return fmt.Errorf("%w; nothing was stored (see --skip-invalid)", err)
	}
	return fmt.Errorf("%w; nothing was stored", err)
}

// counted returns "1 object" or "2 objects".
func counted(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
