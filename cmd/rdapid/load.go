package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/rdapid/rdapid/cmd/rdapid/internal/client"
	"github.com/rdapid/rdapid/cmd/rdapid/internal/progress"
	"github.com/rdapid/rdapid/cmd/rdapid/internal/upload"
	"github.com/rdapid/rdapid/rdap/ingest"
)

type loadOptions struct {
	input   ingest.Options
	replace bool
}

func newLoadCommand() *cobra.Command {
	var options loadOptions
	cmd := &cobra.Command{
		Use:   "load PATH...",
		Short: "Store objects in a running node or cluster",
		Long: `Stores objects in a running node or cluster. The whole input is checked first,
and one problem stops the load before anything is stored. Meanwhile the input is
kept, compressed, in a temporary file under $TMPDIR. A load that failed can be
repeated.

` + pathHelp,
		Example: `  rdapid load changes.jsonl
  rdapid load --replace nightly-dump.jsonl.zst
  rdapid load --replace --references deposit.xml registrars.csv`,
		Args: needArgs(1, -1),
	}
	addInputFlags(cmd, &options.input)
	addRetryFlag(cmd)
	cmd.Flags().BoolVar(&options.replace, "replace", false, "make the store equal to the input: afterwards, delete what the input lacks")
	return talksToNode(cmd, options.run)
}

func (o *loadOptions) run(cmd *cobra.Command, paths []string, node *client.Client) error {
	if o.replace && o.input.SkipInvalid {
		return usagef("--replace refuses --skip-invalid, because it would delete the objects that were skipped")
	}
	status, err := node.Status(cmd.Context())
	if err != nil {
		return err
	}
	objects, err := upload.New(cmd.Context(), node, o.replace)
	if err != nil {
		return err
	}
	defer objects.Close()

	report, err := readInput(cmd.Context(), cmd, paths, o.input, objects.Add)
	if readToEnd(err) {
		fmt.Fprint(cmd.OutOrStdout(), report)
	}
	if err != nil {
		return nothingStored(err)
	}
	if skipped := report.Skipped(); o.replace && skipped != "" {
		return nothingStored(fmt.Errorf("--replace refuses input of which a part was skipped (%s)", skipped))
	}
	if warning := personalDataWarning(report); warning != "" && !status.Policy {
		fmt.Fprintln(cmd.ErrOrStderr(), "rdapid: warning:", warning)
	}
	if report.Deletions > 0 && !o.replace {
		fmt.Fprintf(cmd.ErrOrStderr(), "rdapid: warning: the deposits delete %s, but a load deletes nothing without --replace\n", counted(report.Deletions, "object"))
	}

	result, err := send(cmd, objects)
	if err != nil {
		return fmt.Errorf("the load stopped after %s, and can be repeated: %w", counted(result.Stored, "object"), err)
	}
	// An earlier time says nothing of what has replaced its objects.
	if o.replace || !report.SourceTime.IsZero() {
		if err := node.SetSourceTime(cmd.Context(), report.SourceTime); err != nil {
			return fmt.Errorf("all objects are stored, but the source time is as it was; the load can be repeated: %w", err)
		}
	}
	if o.replace {
		fmt.Fprintln(cmd.OutOrStdout(), describeReplacement(result))
	} else {
		fmt.Fprintln(cmd.OutOrStdout(), "stored", counted(report.Total(), "object"))
	}
	return nil
}

// send sends an upload under a progress bar.
func send(cmd *cobra.Command, objects *upload.Upload) (upload.Result, error) {
	bar := progress.New(cmd.ErrOrStderr(), "storing")
	defer bar.Close()
	return objects.Send(cmd.Context(), bar)
}

func describeReplacement(r upload.Result) string {
	text := fmt.Sprintf("stored %s, left %d unchanged, deleted %d", counted(r.Stored, "object"), r.Unchanged, r.Deleted)
	if r.Kept > 0 {
		text += fmt.Sprintf(", kept %d that others wrote meanwhile", r.Kept)
	}
	return text
}
