package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/rdapid/rdapid/internal/gtld"
	"github.com/rdapid/rdapid/rdap/ingest"
)

func newCheckCommand() *cobra.Command {
	var options ingest.Options
	var profile string
	cmd := &cobra.Command{
		Use:   "check PATH...",
		Short: "Report on input without storing it",
		Long: `Reads input as load would, and reports objects per class, repairs, duplicates
and problems. It needs no running node, and exits 1 on a problem.

` + pathHelp,
		Example: `  rdapid check domains.jsonl
  rdapid check --profile gtld deposit.xml`,
		Args: needArgs(1, -1),
		RunE: func(cmd *cobra.Command, paths []string) error {
			switch profile {
			case "":
			case "gtld":
				options.Inspect = gtld.Check
			default:
				return usagef("unknown profile %q; the only one is gtld", profile)
			}
			report, err := readInput(cmd.Context(), cmd, paths, options, nil)
			if readToEnd(err) {
				fmt.Fprint(cmd.OutOrStdout(), report)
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
