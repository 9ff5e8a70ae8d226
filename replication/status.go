package replication

import (
	"cmp"
	"context"
	runtimemetrics "runtime/metrics"
	"slices"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/replication/internal/roster"
)

const (
	roleVoter   = "voter"
	roleReplica = "replica"
)

// Status describes a cluster as one node sees it.
type Status struct {
	Node    string `json:"node"`
	Cluster string `json:"cluster,omitempty"`
	Durable bool   `json:"durable"`
	Ready   bool   `json:"ready"`
	// Reason says why the node is not ready.
	Reason            string        `json:"reason,omitempty"`
	Filling           bool          `json:"filling"`
	ReplicationFactor int           `json:"replicationFactor"`
	Nodes             []NodeStatus  `json:"nodes"`
	Shards            []ShardStatus `json:"shards"`
}

// NodeStatus describes one member.
type NodeStatus struct {
	ID string `json:"id"`
	// Role is "voter" or "replica".
	Role    string `json:"role"`
	Alive   bool   `json:"alive"`
	Ready   bool   `json:"ready"`
	Leaving bool   `json:"leaving,omitempty"`
	Address string `json:"address,omitempty"`
	// MemoryBytes is what the Go runtime holds of the system's memory.
	MemoryBytes uint64 `json:"memoryBytes"`
	// Shards lists the node's copies, or for a dead node those it should have.
	Shards []int `json:"shards"`
	// Lag is how many log entries its worst copy is behind the leader.
	Lag uint64 `json:"lag"`
}

// ShardStatus describes one shard.
type ShardStatus struct {
	ID int `json:"id"`
	// Leader is empty while there is none.
	Leader string   `json:"leader"`
	Voters []string `json:"voters"`
	// Moving is set while the voters are not yet those of the placement.
	Moving   bool           `json:"moving,omitempty"`
	Objects  int            `json:"objects"`
	Classes  map[string]int `json:"classes"`
	Revision uint64         `json:"revision"`
}

func (s *ShardStatus) setObjects(counts []int) {
	s.Objects, s.Classes = sum(counts), map[string]int{}
	for i, class := range rdap.Classes() {
		if i < len(counts) {
			s.Classes[class.String()] = counts[i]
		}
	}
}

func (c *cluster) status(ctx context.Context) Status {
	c.refresh(ctx)
	reports, s, id := c.reports(), c.state(), c.identity.Load()
	status := Status{
		Cluster: id.Cluster, Durable: true, Filling: s.Fill.Running,
		ReplicationFactor: s.Plan.Factor, Shards: make([]ShardStatus, id.Shards),
	}
	for shard := range status.Shards {
		status.Shards[shard] = c.shardStatus(shard, s, reports)
	}
	members := s.Plan.Members
	if s.Version == 0 {
		// With no majority since the start there is no plan, only what node.json remembers.
		members = []placement.Member{{ID: c.id, Replica: id.Replica}}
		for node := range id.Peers {
			report, _ := c.roster.Last(node)
			members = append(members, placement.Member{ID: node, Replica: report != nil && report.Replica})
		}
	}
	for _, m := range members {
		status.Nodes = append(status.Nodes, c.nodeStatus(m, s, roster.Find(reports, m.ID), status.Shards))
	}
	slices.SortFunc(status.Nodes, func(a, b NodeStatus) int { return cmp.Compare(a.ID, b.ID) })
	return status
}

func (c *cluster) shardStatus(shard int, s *state, reports []*roster.Report) ShardStatus {
	best, led := roster.Leader(reports, shard)
	status := ShardStatus{ID: shard, Leader: placement.NameOf(best.ID), Voters: []string{}}
	seats := best.Seats
	if !led {
		for _, r := range reports {
			if held, ok := r.Copy(shard); ok && held.Applied >= best.Applied {
				best = held
			}
		}
		if h := c.held(shard); h != nil {
			seats = h.Seats()
		}
	}
	voters := votingNodes(seats)
	if s.Version > 0 && len(seats) == 0 {
		voters = s.Plan.Voters(shard)
	} else if s.Version > 0 {
		status.Moving = moving(seats, s.Plan.Voters(shard))
	}
	for _, node := range voters {
		status.Voters = append(status.Voters, placement.NameOf(node))
	}
	slices.Sort(status.Voters)
	status.Voters = slices.Compact(status.Voters)
	status.Revision = best.Applied
	status.setObjects(best.Objects)
	return status
}

func (c *cluster) nodeStatus(m placement.Member, s *state, report *roster.Report, shards []ShardStatus) NodeStatus {
	status := NodeStatus{ID: placement.NameOf(m.ID), Role: roleOf(m.Replica), Leaving: m.Leaving, Shards: []int{}}
	if report == nil {
		status.Address = c.roster.Target(m.ID).Address
		for shard := range s.Plan.Holders {
			if s.Plan.Target(shard).Has(m.ID) {
				status.Shards = append(status.Shards, shard)
			}
		}
		return status
	}
	status.Alive, status.Ready, status.Address, status.MemoryBytes = true, report.Ready, report.Address, report.MemoryBytes
	for _, shard := range shards {
		if held, ok := report.Copy(shard.ID); ok {
			status.Shards = append(status.Shards, shard.ID)
			status.Lag = max(status.Lag, shard.Revision-min(shard.Revision, held.Applied))
		}
	}
	return status
}

func roleOf(replica bool) string {
	if replica {
		return roleReplica
	}
	return roleVoter
}

// countObjects returns a count for each of rdap.Classes.
func countObjects(x *index.Index) []int {
	view := x.View()
	var counts []int
	for _, class := range rdap.Classes() {
		counts = append(counts, view.Len(class))
	}
	return counts
}

func sum(counts []int) (total int) {
	for _, count := range counts {
		total += count
	}
	return total
}

func memoryInUse() uint64 {
	samples := []runtimemetrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	runtimemetrics.Read(samples)
	return samples[0].Value.Uint64() - samples[1].Value.Uint64()
}
