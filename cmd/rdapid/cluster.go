package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/rdapid/rdapid/cmd/rdapid/internal/client"
	"github.com/rdapid/rdapid/replication"
)

func newClusterCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "cluster", Short: "Change a cluster's members"}
	cmd.AddCommand(newRemoveCommand(), newRecoverCommand())
	return cmd
}

func newRemoveCommand() *cobra.Command {
	return talksToNode(&cobra.Command{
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
	})
}

func newRecoverCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "recover --data-dir DIRECTORY",
		Short: "Start again from one stopped node, when the majority is lost for good",
		Long: `The last resort when a majority of the voters cannot come back. It makes a stopped
node, voter or replica, the only member of a new cluster. Start that node without
--replica; the others can join it once they are wiped.

The directory must hold every shard. Acknowledged writes that this node lacks are
lost, and writes that were never acknowledged may appear. Copy the directory first.`,
		Example: "  rdapid cluster recover --data-dir data",
		Args:    needArgs(0, 0),
	}
	dataDir := cmd.Flags().String("data-dir", "", "data `DIRECTORY` of the stopped node")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *dataDir == "" {
			return usagef("--data-dir is required")
		}
		perShard, err := replication.Recover(*dataDir)
		if err != nil {
			return err
		}
		total := 0
		for _, objects := range perShard {
			total += objects
		}
		fmt.Fprintf(cmd.OutOrStdout(), "recovered %s in %s; start this node without --replica, and wipe the others before they join it\n",
			counted(total, "object"), counted(len(perShard), "shard"))
		return nil
	}
	return cmd
}
