package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"
	_ "time/tzdata" // for --time-zone where the system has no zones, as in the image

	"github.com/spf13/cobra"

	"github.com/rdapid/rdapid/cmd/rdapid/internal/progress"
	"github.com/rdapid/rdapid/internal/table"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/rdap/ingest"
)

const pathHelp = `A PATH is a file, a directory, or - for standard input. It may hold RDAP JSON in
any framing, a CSV table, an escrow deposit, a zone file, RPSL or RIR
statistics, plain or compressed with gzip or zstd.`

// personalDataWarning is for a server that has no policy. It is empty if the input has no contacts.
func personalDataWarning(report *ingest.Report) string {
	const warning = "contacts from %s are personal data, and with no --policy they are served to anybody"
	switch {
	case report.EscrowContacts > 0:
		return fmt.Sprintf(warning, "an escrow deposit")
	case report.RPSLContacts > 0:
		return fmt.Sprintf(warning, "an RPSL dump")
	}
	return ""
}

func addInputFlags(cmd *cobra.Command, options *ingest.Options) {
	flags := cmd.Flags()
	flags.BoolVar(&options.SkipInvalid, "skip-invalid", false, "report objects that have a problem and go on without them")
	flags.BoolVar(&options.ExtractEmbedded, "extract-embedded", false, "also store embedded nameservers and entities that the input lacks")
	flags.StringVar(&options.Origin, "origin", "", "`NAME` of the zone, for a zone file that gives none")
	flags.BoolVar(&options.References, "references", false, "let escrow deposits and zone files refer to contacts, registrars and hosts in place of copying them")
	flags.Var(&parsedFlag{parse: func(list string) error {
		options.Columns = strings.Trim(options.Columns+","+list, ",")
		_, err := table.ParseRenames(options.Columns)
		return err
	}}, "columns", "`COLUMN=HEADING,...` maps a CSV file's own headings, as in 'domain=Name,registrant.org=Owner'")
	flags.Var(&parsedFlag{parse: func(name string) (err error) {
		if options.TimeZone, err = time.LoadLocation(name); err != nil {
			return errors.New("the time zone is unknown: give an IANA name such as Europe/Berlin")
		}
		return nil
	}}, "time-zone", "`ZONE` of a CSV file's times that have none, such as Europe/Berlin (default UTC)")
	flags.Var(&parsedFlag{parse: func(order string) error {
		options.DateOrder = order
		_, err := table.ParseDateOrder(order)
		return err
	}}, "date-order", "`ORDER` of a date such as 01/02/2020 in a CSV file: dmy or mdy")
	flags.Var(&parsedFlag{parse: func(name string) error {
		options.Encoding = name
		_, err := table.ParseEncoding(name)
		return err
	}}, "encoding", "code page `NAME` of CSV files that are not in Unicode, such as windows-1252")
}

// parsedFlag is a flag whose faults are usage errors.
type parsedFlag struct {
	text  string
	parse func(string) error
}

func (f *parsedFlag) Set(text string) error {
	f.text = text
	return f.parse(text)
}

func (f *parsedFlag) String() string { return f.text }

func (f *parsedFlag) Type() string { return "string" }

// readInput reads paths under a progress bar.
func readInput(ctx context.Context, cmd *cobra.Command, paths []string, options ingest.Options, emit func(rdap.Object) error) (*ingest.Report, error) {
	bar := progress.Start(cmd.ErrOrStderr(), progress.Phase{Label: "reading", Then: "checking"})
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
