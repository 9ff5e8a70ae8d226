package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/rdapid/rdapid/cmd/rdapid/internal/client"
	"github.com/rdapid/rdapid/cmd/rdapid/internal/follow"
	"github.com/rdapid/rdapid/internal/adminapi"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication"
)

func newStatusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show nodes, shards, leaders and object counts",
		Long: `Shows the cluster as one node sees it: each node with its role, state, memory and
lag in log entries, and each shard with its leader, voters and objects.`,
		Args: needArgs(0, 0),
	}
	asJSON := cmd.Flags().Bool("json", false, "print JSON instead of tables")
	return talksToNode(cmd, func(cmd *cobra.Command, _ []string, node *client.Client) error {
		status, err := node.Status(cmd.Context())
		if err != nil {
			return err
		}
		if !*asJSON {
			return printStatus(cmd.OutOrStdout(), status)
		}
		encoder := json.NewEncoder(cmd.OutOrStdout())
		encoder.SetIndent("", "  ")
		return encoder.Encode(status)
	})
}

func printStatus(w io.Writer, status adminapi.Status) error {
	state, storage := "ready", "on disk"
	if !status.Ready {
		state = "not ready: " + status.Reason
	}
	if !status.Durable {
		storage = "in memory only"
	}
	fmt.Fprintf(w, "%s is %s\n%s\n", status.Node, state, describeObjects(status.Shards))
	fmt.Fprintf(w, "%s, replication factor %d, %s\n", counted(len(status.Shards), "shard"), status.ReplicationFactor, storage)
	if t := status.SourceTime; !t.IsZero() {
		fmt.Fprintf(w, "source time %s, %s\n", t.Format(time.RFC3339), humanize.Time(t))
	}
	fmt.Fprintln(w, describeFollowers(status.Nodes))

	leads, alive := map[string][]int{}, map[string]bool{}
	for _, shard := range status.Shards {
		leads[shard.Leader] = append(leads[shard.Leader], shard.ID)
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "NODE\tROLE\tSTATE\tADDRESS\tMEMORY\tLAG\tHOLDS\tLEADS")
	for _, node := range status.Nodes {
		alive[node.ID] = node.Alive
		memory, lag := "-", "-"
		if node.Alive {
			memory, lag = humanize.IBytes(node.MemoryBytes), strconv.FormatUint(node.Lag, 10)
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%s\t%s\t%s\n", node.ID, node.Role, nodeState(node),
			cmp.Or(node.Address, "-"), memory, lag, ranges(node.Shards), ranges(leads[node.ID]))
	}
	fmt.Fprintln(table, "\nSHARD\tOBJECTS\tLEADER\tVOTERS")
	for _, shard := range status.Shards {
		fmt.Fprintf(table, "%d\t%d\t%s\t%s\n", shard.ID, shard.Objects, cmp.Or(shard.Leader, "none"), describeVoters(shard, alive))
	}
	return table.Flush()
}

// describeFollowers has a line for each node that follows a database.
func describeFollowers(nodes []replication.NodeStatus) (lines string) {
	waiting := false
	for _, node := range nodes {
		switch node.Follow {
		case follow.Following:
			lines += node.ID + " follows the database\n"
		case follow.Failing:
			lines += node.ID + " is failing to follow the database; see its log\n"
		case follow.Standby:
			waiting = true
		}
	}
	if waiting && lines == "" {
		return "no node follows the database just now\n"
	}
	return lines
}

func describeObjects(shards []replication.ShardStatus) string {
	total := 0
	var parts []string
	for _, class := range rdap.Classes() {
		count := 0
		for _, shard := range shards {
			count += shard.Classes[class.String()]
		}
		if total += count; count == 1 {
			parts = append(parts, "1 "+class.String())
		} else if count > 1 {
			parts = append(parts, fmt.Sprintf("%d %s", count, class.Plural()))
		}
	}
	if total == 0 {
		return "no objects"
	}
	return counted(total, "object") + ": " + strings.Join(parts, ", ")
}

func nodeState(node replication.NodeStatus) string {
	switch {
	case !node.Alive:
		return "down"
	case node.Leaving:
		return "leaving"
	case !node.Ready:
		return "not ready"
	case node.ShortOfMemory:
		return "short of memory"
	default:
		return "ready"
	}
}

func describeVoters(shard replication.ShardStatus, alive map[string]bool) string {
	var voters []string
	for _, id := range shard.Voters {
		if !alive[id] {
			id += " (down)"
		}
		voters = append(voters, id)
	}
	if shard.Moving {
		return strings.Join(voters, ", ") + "; moving"
	}
	return strings.Join(voters, ", ")
}

// ranges writes ascending numbers as 0-2,5.
func ranges(numbers []int) string {
	var parts []string
	for first := 0; first < len(numbers); {
		last := first
		for last+1 < len(numbers) && numbers[last+1] == numbers[last]+1 {
			last++
		}
		part := strconv.Itoa(numbers[first])
		if last > first {
			part += "-" + strconv.Itoa(numbers[last])
		}
		parts, first = append(parts, part), last+1
	}
	return cmp.Or(strings.Join(parts, ","), "-")
}
