package roster

import (
	"cmp"
	"slices"

	"github.com/rdapid/rdapid/replication/internal/feature"
	"github.com/rdapid/rdapid/replication/internal/placement"
)

// Report is what a node says of itself. It must not be changed once made.
type Report struct {
	Node    string
	Address string
	// Process differs between any two starts of a node.
	Process string
	// Features is what the node can read.
	Features feature.Set
	// Cluster is empty until the node has formed or joined one.
	Cluster string
	// Offer is set while the node waits to form a cluster.
	Offer *Offer

	Replica  bool
	Ready    bool
	Stopping bool
	// Filling is set while the node means to fill the store, or is doing so.
	Filling     bool
	MemoryBytes uint64
	// MemoryLimitHit is the node's limit while it is too near that to take puts, and else 0.
	MemoryLimitHit uint64
	// Follow is what the node says of following a database.
	Follow string
	// Copies is in order of group.
	Copies []Copy
}

// Offer states the cluster that a node would form.
type Offer struct {
	Expect, Shards, Factor int
	// Founders lists, in order, the nodes it sees with the same terms, itself included.
	Founders []string
}

// Copy describes a node's copy of one group.
type Copy struct {
	Group int
	ID    string
	// Current is set when the copy has caught up and is not stale.
	Current bool
	Leads   bool
	Term    uint64
	Applied uint64
	// DiskFull is set when the last write to the log found no space.
	DiskFull bool
	// Objects is indexed like rdap.Classes.
	Objects []int
	// Seats is the configuration of a group that the copy leads.
	Seats []placement.Seat
}

// Copy returns the node's copy of a group.
func (r *Report) Copy(group int) (Copy, bool) {
	i, ok := slices.BinarySearchFunc(r.Copies, group, func(c Copy, group int) int { return cmp.Compare(c.Group, group) })
	if !ok {
		return Copy{}, false
	}
	return r.Copies[i], true
}

// Leader returns the copy that claims to lead a group in the latest term.
func Leader(reports []*Report, group int) (leader Copy, found bool) {
	for _, r := range reports {
		if c, _ := r.Copy(group); c.Leads && c.Term > leader.Term {
			leader, found = c, true
		}
	}
	return leader, found
}

// Find returns a node's report, or nil.
func Find(reports []*Report, node string) *Report {
	if i := slices.IndexFunc(reports, func(r *Report) bool { return r.Node == node }); i >= 0 {
		return reports[i]
	}
	return nil
}

// Features returns what each of the nodes can read.
func Features(reports []*Report) map[string]feature.Set {
	features := map[string]feature.Set{}
	for _, r := range reports {
		features[r.Node] = r.Features
	}
	return features
}
