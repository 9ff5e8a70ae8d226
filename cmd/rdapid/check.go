package main

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"sync"

	"github.com/spf13/cobra"

	"github.com/rdapid/rdapid/internal/gtld"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/rdap/ingest"
)

// lackExamples is how many lacks are shown with file and line. All are counted by kind.
const lackExamples = 20

func newCheckCommand() *cobra.Command {
	options := ingest.Options{Review: true}
	var profile string
	cmd := &cobra.Command{
		Use:   "check PATH...",
		Short: "Report on input without storing it",
		Long: `Reads input as load would, and reports objects per class, repairs, duplicates
and problems. It needs no running node, and exits 1 on a problem.

` + pathHelp,
		Example: `  rdapid check domains.jsonl
  rdapid check --profile gtld deposit.xml
  rdapid check --policy policy.yaml`,
		Args: needArgs(1, -1),
		RunE: func(cmd *cobra.Command, paths []string) error {
			lacks, advice := tally{counts: map[string]int{}}, tally{counts: map[string]int{}}
			switch profile {
			case "":
			case "gtld":
				options.Inspect = func(object rdap.Object) []string {
					found := gtld.Check(object)
					advice.add(found.Advice)
					return lacks.add(found.Lacks)
				}
			default:
				return usagef("unknown profile %q; the only one is gtld", profile)
			}
			report, err := readInput(cmd.Context(), cmd, paths, options, nil)
			if readToEnd(err) {
				report.Lacks.First = report.Lacks.First[:min(lackExamples, len(report.Lacks.First))]
				fmt.Fprint(cmd.OutOrStdout(), report)
				lacks.print(cmd.OutOrStdout(), "lacking, by kind")
				advice.print(cmd.OutOrStdout(), "advice: the profile also objects to this, though ICANN's tests do not")
			}
			if err == nil && report.Lacks.Count > 0 {
				return fmt.Errorf("the data falls short of the gTLD profile in %s", counted(report.Lacks.Count, "place"))
			}
			return err
		},
	}
	addInputFlags(cmd, &options)
	cmd.Flags().StringVar(&profile, "profile", "", "also name what the data lacks for a profile; the one `NAME` is gtld")
	return cmd
}

// tally counts lacks by their text. It is safe for concurrent use.
type tally struct {
	mu     sync.Mutex
	counts map[string]int
}

func (t *tally) add(lacks []string) []string {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, lack := range lacks {
		t.counts[lack]++
	}
	return lacks
}

func (t *tally) print(w io.Writer, heading string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	commonestFirst := func(a, b string) int { return cmp.Or(t.counts[b]-t.counts[a], cmp.Compare(a, b)) }
	for i, lack := range slices.SortedFunc(maps.Keys(t.counts), commonestFirst) {
		if i == 0 {
			fmt.Fprintln(w, heading)
		}
		fmt.Fprintf(w, "  %s: %d\n", lack, t.counts[lack])
	}
}
