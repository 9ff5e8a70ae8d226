package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/rdapid/rdapid/cmd/rdapid/internal/client"
	"github.com/rdapid/rdapid/cmd/rdapid/internal/progress"
	"github.com/rdapid/rdapid/internal/backup"
	"github.com/rdapid/rdapid/rdap"
)

func newBackupCommand() *cobra.Command {
	var allowStale bool
	cmd := &cobra.Command{
		Use:   "backup FILE",
		Short: "Save every object in one checksummed file",
		Long: `Saves every object in one compressed file, while the cluster goes on serving.
FILE appears, or is replaced, only once the backup is whole and verified. With -
as FILE the backup goes to standard output.`,
		Example: "  rdapid backup registry.backup",
		Args:    needArgs(1, 1),
	}
	addStaleFlag(cmd, &allowStale)
	return talksToNode(cmd, func(cmd *cobra.Command, args []string, node *client.Client) error {
		objects := 0
		save := func(w io.Writer) error {
			bar := progress.New(cmd.ErrOrStderr(), "saving")
			defer bar.Close()
			return node.Backup(cmd.Context(), allowStale, func(r io.Reader) error {
				_, err := backup.Read(io.TeeReader(r, io.MultiWriter(w, bar)), func(rdap.Object) error {
					objects++
					return nil
				})
				return err
			})
		}
		if args[0] == "-" {
			return save(cmd.OutOrStdout())
		}
		if err := replaceFile(args[0], save); err != nil {
			return fmt.Errorf("no backup was saved: %w", err)
		}
		fmt.Fprintf(cmd.OutOrStdout(), "saved %s in %s\n", counted(objects, "object"), args[0])
		return nil
	})
}

// replaceFile makes path hold what write writes, for its owner alone to read.
// After a failure or a crash the old content is still there.
func replaceFile(path string, write func(io.Writer) error) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a regular file", path)
	}
	file, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".partial-")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	if err = write(file); err == nil {
		err = file.Sync()
	}
	if err := errors.Join(err, file.Close()); err != nil {
		return err
	}
	if err := os.Rename(file.Name(), path); err != nil {
		return err
	}
	if directory, err := os.Open(filepath.Dir(path)); err == nil {
		defer directory.Close()
		_ = directory.Sync() // not every system can
	}
	return nil
}
