package main

import (
	"fmt"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/rdapid/rdapid/node"
)

// checksPolicyToo gives check its --policy, with which PATHs are optional.
func checksPolicyToo(cmd *cobra.Command) *cobra.Command {
	path := cmd.Flags().String("policy", "", "also check this policy `FILE`; PATHs are then optional")
	needPaths, checkInput := cmd.Args, cmd.RunE
	// The environment, which may name the policy, is read after Args.
	cmd.Args = cobra.ArbitraryArgs
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		if *path != "" {
			if err := node.CheckPolicy(*path, slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))); err != nil {
				return err
			}
			fmt.Fprintf(cmd.OutOrStdout(), "policy %s is valid\n", *path)
			if len(paths) == 0 && !cmd.Flags().Changed("profile") {
				return nil
			}
		}
		if err := needPaths(cmd, paths); err != nil {
			return usageError{err}
		}
		return checkInput(cmd, paths)
	}
	return cmd
}
