package main

import (
	"cmp"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/rdapid/rdapid/cmd/rdapid/internal/client"
	"github.com/rdapid/rdapid/cmd/rdapid/internal/progress"
	"github.com/rdapid/rdapid/cmd/rdapid/internal/upload"
	"github.com/rdapid/rdapid/internal/backup"
	"github.com/rdapid/rdapid/rdap"
)

func newRestoreCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "restore FILE",
		Short: "Fill an empty node or cluster from a backup",
		Long: `Fills an empty node or cluster, of any shard count, from a backup. The whole file
is verified before anything is stored. Nodes are unready while it runs and, if it
is interrupted, until it has been run again. With - as FILE the backup comes from
standard input.`,
		Example: "  rdapid restore registry.backup",
		Args:    needArgs(1, 1),
	}
	addRetryFlag(cmd)
	return talksToNode(cmd, runRestore)
}

func runRestore(cmd *cobra.Command, args []string, node *client.Client) error {
	ctx := cmd.Context()
	if _, err := node.Status(ctx); err != nil {
		return err
	}
	// As a replacement, it also clears away what an interrupted restore of another file left.
	objects, err := upload.New(ctx, node, true)
	if err != nil {
		return err
	}
	defer objects.Close()
	count := 0
	err = readBackup(cmd, args[0], func(object rdap.Object) error {
		count++
		return cmp.Or(ctx.Err(), objects.Add(object))
	})
	if err != nil {
		return nothingStored(err)
	}

	if err := node.BeginRestore(ctx); err != nil {
		return fmt.Errorf("cannot begin the restore: %w", err)
	}
	if _, err = send(cmd, objects); err == nil {
		err = node.FinishRestore(ctx)
	}
	if err != nil {
		return fmt.Errorf("the restore stopped, and the nodes stay unready until it has been run again: %w", err)
	}
	fmt.Fprintln(cmd.OutOrStdout(), "restored", counted(count, "object"))
	return nil
}

func readBackup(cmd *cobra.Command, path string, emit func(rdap.Object) error) error {
	source := cmd.InOrStdin()
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		defer file.Close()
		source = file
	}
	bar := progress.New(cmd.ErrOrStderr(), "verifying")
	defer bar.Close()
	if err := backup.Read(io.TeeReader(source, bar), emit); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}
