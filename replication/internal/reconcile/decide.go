package reconcile

import (
	"slices"

	"github.com/rdapid/rdapid/replication/internal/feature"
	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/replication/internal/plan"
	"github.com/rdapid/rdapid/replication/internal/roster"
)

// A copy may vote, or take over, once it is within this many entries of its leader.
const promotionLag = 1024

// progress returns, by node, how far the copies of a group are beside a leader that has applied an index.
func progress(reports []*roster.Report, group int, applied uint64) map[string]placement.Progress {
	live := map[string]placement.Progress{}
	for _, r := range reports {
		if held, ok := r.Copy(group); ok {
			live[r.Node] = placement.Progress{Copy: held.ID, CaughtUp: held.Current && !r.Stopping && held.Applied+promotionLag >= applied}
		}
	}
	return live
}

// successors returns the copies that could take over a group from its leader, by node.
func successors(reports []*roster.Report, leader roster.Copy) map[string]string {
	copies := map[string]string{}
	for node, p := range progress(reports, leader.Group, leader.Applied) {
		held, _ := roster.Find(reports, node).Copy(leader.Group)
		if p.CaughtUp && !held.DiskFull && slices.Contains(leader.Seats, placement.Seat{Copy: p.Copy, Voter: true}) {
			copies[node] = p.Copy
		}
	}
	return copies
}

// spread returns, by shard, the copies that a node should hand over to for an even
// spread of leaders. Every node works out the same spread from the same reports.
func spread(self string, p placement.Plan, reports []*roster.Report) map[int]string {
	shards := len(p.Holders)
	candidates, current, copies := make([][]string, shards), make([]string, shards), make([]map[string]string, shards)
	for shard := range shards {
		leader, ok := roster.Leader(reports, shard)
		if !ok {
			continue
		}
		current[shard], copies[shard] = placement.NodeOf(leader.ID), successors(reports, leader)
		for _, node := range p.Voters(shard) {
			if node == current[shard] || copies[shard][node] != "" && !placement.Moving(leader.Seats, p.Voters(shard)) {
				candidates[shard] = append(candidates[shard], node)
			}
		}
	}
	handOvers := map[int]string{}
	for shard, best := range placement.Leaders(candidates, current) {
		if current[shard] == self && best != self && best != "" {
			handOvers[shard] = copies[shard][best]
		}
	}
	return handOvers
}

// hasLeft reports whether a node has no vote and no copy of a shard any more,
// and whether all its successors that are alive have their votes.
func hasLeft(node string, p placement.Plan, reports []*roster.Report) bool {
	if r := roster.Find(reports, node); r != nil && slices.ContainsFunc(r.Copies, func(held roster.Copy) bool { return held.Group != planGroup }) {
		return false
	}
	for number := planGroup; number < len(p.Holders); number++ {
		leader, ok := roster.Leader(reports, number)
		voters := placement.VotingNodes(leader.Seats)
		if !ok || slices.Contains(voters, node) || slices.ContainsFunc(p.Voters(number), func(successor string) bool {
			return !slices.Contains(voters, successor) && roster.Find(reports, successor) != nil
		}) {
			return false
		}
	}
	return true
}

// memberFeatures returns what the plan should remember of its members, for when they are not in reach.
func memberFeatures(s *plan.State, reports []*roster.Report) map[string]feature.Set {
	reads := map[string]feature.Set{}
	for _, m := range s.Plan.Members {
		features := s.Reads[m.ID]
		if r := roster.Find(reports, m.ID); r != nil {
			features = r.Features
		}
		if features != 0 {
			reads[m.ID] = features
		}
	}
	return reads
}
