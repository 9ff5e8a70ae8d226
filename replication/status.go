package replication

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/replication/internal/plan"
	"github.com/rdapid/rdapid/replication/internal/roster"
	"github.com/rdapid/rdapid/replication/internal/shard"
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
	// SourceTime is zero unless it has been set.
	SourceTime time.Time `json:"sourceTime,omitzero"`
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
	// ShortOfMemory is set while the node's shards refuse puts.
	ShortOfMemory bool `json:"shortOfMemory,omitempty"`
	// Follow is what a live node has passed to SetFollowState.
	Follow string `json:"follow,omitempty"`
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
	s.Objects, s.Classes = shard.Sum(counts), map[string]int{}
	for i, class := range rdap.Classes() {
		if i < len(counts) {
			s.Classes[class.String()] = counts[i]
		}
	}
}

func (c *cluster) status(ctx context.Context) Status {
	c.roster.Refresh(ctx)
	reports, s, id := c.roster.All(), c.plan.State(), c.identity.Get()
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

func (c *cluster) shardStatus(shard int, s *plan.State, reports []*roster.Report) ShardStatus {
	best, led := roster.Leader(reports, shard)
	status := ShardStatus{ID: shard, Leader: placement.NameOf(best.ID), Voters: []string{}}
	seats := best.Seats
	if !led {
		for _, r := range reports {
			if held, ok := r.Copy(shard); ok && held.Applied >= best.Applied {
				best = held
			}
		}
		if h := c.copies.Get(shard); h != nil {
			seats = h.Seats()
		}
	}
	voters := placement.VotingNodes(seats)
	if s.Version > 0 && len(seats) == 0 {
		voters = s.Plan.Voters(shard)
	} else if s.Version > 0 {
		status.Moving = placement.Moving(seats, s.Plan.Voters(shard))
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

func (c *cluster) nodeStatus(m placement.Member, s *plan.State, report *roster.Report, shards []ShardStatus) NodeStatus {
	status := NodeStatus{ID: placement.NameOf(m.ID), Role: placement.Role(m.Replica), Leaving: m.Leaving, Shards: []int{}}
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
	status.ShortOfMemory, status.Follow = report.MemoryLimitHit != 0, report.Follow
	for _, shard := range shards {
		if held, ok := report.Copy(shard.ID); ok {
			status.Shards = append(status.Shards, shard.ID)
			status.Lag = max(status.Lag, shard.Revision-min(shard.Revision, held.Applied))
		}
	}
	return status
}
