package main

import (
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/rdapid/rdapid/cmd/rdapid/internal/client"
	"github.com/rdapid/rdapid/cmd/rdapid/internal/progress"
	"github.com/rdapid/rdapid/rdap"
)

func newExportCommand() *cobra.Command {
	var class string
	var allowStale bool
	cmd := &cobra.Command{
		Use:   "export",
		Short: "Write every object as JSON Lines",
		Long: `Writes every object to standard output, one a line and without redaction. Load
reads that back to the same state.`,
		Example: `  rdapid export | zstd > registry.jsonl.zst
  rdapid export --class nameserver`,
		Args: needArgs(0, 0),
	}
	cmd.Flags().StringVar(&class, "class", "", "only this `CLASS`: "+strings.Join(classNames(), ", "))
	_ = cmd.RegisterFlagCompletionFunc("class", cobra.FixedCompletions(classNames(), cobra.ShellCompDirectiveNoFileComp))
	addStaleFlag(cmd, &allowStale)
	return talksToNode(cmd, func(cmd *cobra.Command, _ []string, node *client.Client) error {
		if _, err := rdap.ParseClass(class); class != "" && err != nil {
			return usageError{err}
		}
		out := cmd.OutOrStdout()
		if !progress.IsTerminal(out) {
			bar := progress.New(cmd.ErrOrStderr(), "exporting")
			defer bar.Close()
			out = io.MultiWriter(out, bar)
		}
		return node.Export(cmd.Context(), out, class, allowStale)
	})
}
