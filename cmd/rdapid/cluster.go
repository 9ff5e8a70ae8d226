package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/rdapid/rdapid/cmd/rdapid/internal/client"
)

func newClusterCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "cluster", Short: "Change a cluster's members"}
	cmd.AddCommand(talksToNode(&cobra.Command{
		Use:   "remove NODE-ID",
		Short: "Take a node out, alive or dead",
		Long: `Takes a node out of the cluster, alive or dead, and waits until its shards have
their full number of copies on the others. It refuses a step that would cost a
shard its majority. If the command is interrupted, the cluster carries on.`,
		Example: "  rdapid cluster remove node3",
		Args:    needArgs(1, 1),
	}, func(cmd *cobra.Command, args []string, node *client.Client) error {
		if err := node.RemoveNode(cmd.Context(), args[0]); err != nil {
			return err
		}
		fmt.Fprintln(cmd.OutOrStdout(), "removed", args[0])
		return nil
	}))
	return cmd
}
