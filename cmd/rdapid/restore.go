package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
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
	status, err := node.Status(ctx)
	if err != nil {
		return err
	}
	// What is sent is this copy, so it is what was verified, and a pipe can be sent again.
	verified, err := os.CreateTemp("", "rdapid-restore-")
	if err != nil {
		return nothingStored(err)
	}
	_ = os.Remove(verified.Name()) // Where an open file can be removed, not even a kill leaves it behind.
	defer os.Remove(verified.Name())
	defer verified.Close()
	count, err := verifyBackup(cmd, args[0], verified)
	if err != nil {
		return nothingStored(err)
	}
	size, err := verified.Seek(0, io.SeekCurrent)
	if err != nil {
		return nothingStored(err)
	}

	bar := progress.Start(cmd.ErrOrStderr(), progress.Phase{Label: "storing", Then: "indexing"})
	tries := 0
	err = node.Restore(ctx, func(w io.Writer) error {
		tries++
		bar.Set(0, size)
		_, err := io.Copy(io.MultiWriter(w, bar), io.NewSectionReader(verified, 0, size))
		return err
	})
	bar.Close()
	switch conflict := client.HasStatus(err, http.StatusConflict); {
	case conflict && status.Objects() > 0 && !status.Filling:
		return fmt.Errorf("cannot begin the restore: %w", err)
	case conflict, client.HasStatus(err, http.StatusNotFound):
		err = restoreByWrites(cmd, node, io.NewSectionReader(verified, 0, size), tries > 1)
	case err != nil:
		err = restoreStopped(err)
	}
	if err == nil {
		fmt.Fprintln(cmd.OutOrStdout(), "restored", counted(count, "object"))
	}
	return err
}

func restoreStopped(cause error) error {
	return fmt.Errorf("the restore stopped, and the nodes stay unready until it has been run again: %w", cause)
}

// verifyBackup reads a backup to its end, copies it, and counts its objects.
func verifyBackup(cmd *cobra.Command, path string, copied io.Writer) (count int, err error) {
	source := cmd.InOrStdin()
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return 0, err
		}
		defer file.Close()
		source = file
	}
	bar := progress.New(cmd.ErrOrStderr(), "verifying")
	defer bar.Close()
	_, err = backup.Read(io.TeeReader(source, io.MultiWriter(copied, bar)), func(rdap.Object) error {
		count++
		return context.Cause(cmd.Context())
	})
	if err != nil {
		return 0, fmt.Errorf("%s: %w", path, err)
	}
	return count, nil
}

// restoreByWrites is for a cluster with a member of the first release, which takes no backup as it is.
// Such a cluster refuses with the same status as one that an earlier try has filled.
func restoreByWrites(cmd *cobra.Command, node *client.Client, file io.Reader, mayBeDone bool) error {
	ctx := cmd.Context()
	// As a replacement, it also clears away what an interrupted restore of another file left.
	objects, err := upload.New(ctx, node, true)
	if err != nil {
		return err
	}
	defer objects.Close()
	source, err := backup.Read(file, func(object rdap.Object) error { return cmp.Or(ctx.Err(), objects.Add(object)) })
	if err != nil {
		return nothingStored(err)
	}
	if err := node.BeginRestore(ctx); err != nil {
		if mayBeDone && client.HasStatus(err, http.StatusConflict) && isStored(cmd, objects) {
			return nil // The earlier try succeeded, and its answer was lost.
		}
		return fmt.Errorf("cannot begin the restore: %w", err)
	}
	if !source.IsZero() {
		fmt.Fprintln(cmd.ErrOrStderr(), "rdapid: warning: the backup's source time is left out, because not every node is upgraded")
	}
	if _, err = send(cmd, objects); err == nil {
		err = node.FinishRestore(ctx)
	}
	if err != nil {
		return restoreStopped(err)
	}
	return nil
}

func isStored(cmd *cobra.Command, objects *upload.Upload) bool {
	bar := progress.New(cmd.ErrOrStderr(), "comparing")
	defer bar.Close()
	return objects.IsStored(cmd.Context(), bar)
}
