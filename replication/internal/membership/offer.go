package membership

import (
	"fmt"
	"slices"

	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/replication/internal/roster"
)

// offerOf returns the cluster that a node would form with those that have the same terms.
func offerOf(node string, terms roster.Offer, live []*roster.Report) *roster.Offer {
	terms.Founders = []string{node}
	for _, r := range live {
		if r.Offer != nil && sameTerms(r.Offer, &terms) {
			terms.Founders = append(terms.Founders, r.Node)
		}
	}
	slices.Sort(terms.Founders)
	return &terms
}

func sameTerms(a, b *roster.Offer) bool {
	return a.Expect == b.Expect && a.Shards == b.Shards && a.Factor == b.Factor
}

// checkOffers returns nil if it is for this node to form the cluster: enough
// nodes see exactly each other, and this one is the first of them.
func checkOffers(self string, ours *roster.Offer, live []*roster.Report) error {
	for _, r := range live {
		if theirs := r.Offer; theirs != nil && !sameTerms(theirs, ours) {
			return fault.New(fault.ErrRefused, "node %s would form the cluster with --bootstrap-expect %d --shards %d --replication-factor %d, and this node with %d, %d and %d",
				placement.NameOf(r.Node), theirs.Expect, theirs.Shards, theirs.Factor, ours.Expect, ours.Shards, ours.Factor)
		}
	}
	if len(ours.Founders) < ours.Expect {
		return fmt.Errorf("waiting for %d nodes to form a cluster, and seeing %d", ours.Expect, len(ours.Founders))
	}
	for i, node := range ours.Founders {
		name := placement.NameOf(node)
		if i > 0 && name == placement.NameOf(ours.Founders[i-1]) {
			return fault.New(fault.ErrRefused, "two nodes are named %q: give each its own --node-id", name)
		}
		if r := roster.Find(live, node); node != self && (r == nil || r.Offer == nil || !slices.Equal(r.Offer.Founders, ours.Founders)) {
			return fmt.Errorf("waiting for node %s to see the same nodes as this one", name)
		}
	}
	if ours.Founders[0] != self {
		return fmt.Errorf("waiting for node %s to form the cluster", placement.NameOf(ours.Founders[0]))
	}
	return nil
}
