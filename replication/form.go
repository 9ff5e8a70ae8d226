package replication

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/group"
	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/replication/internal/roster"
	"github.com/rdapid/rdapid/replication/internal/wake"
)

const (
	// explainAfter is how long a node waits in silence for something that usually takes a moment.
	explainAfter = 3 * time.Second
	// listenFirst lets the old cluster of a wiped node find it before it forms a cluster of one.
	listenFirst = 1500 * time.Millisecond
)

// admission is a member's answer to a node that asks to join.
type admission struct {
	Cluster string
	Shards  int
	// Founding is set if the node is one of the founders.
	Founding *placement.Plan
}

// enter returns true once this node belongs to a cluster, and false if it stops first.
func (c *cluster) enter() bool {
	var logged string
	for c.identity.Load().Cluster == "" {
		heard := c.roster.Changed.Next()
		err := c.tryToEnter()
		if err == nil {
			break
		}
		reason := c.withProblems(err)
		c.readiness.wait(reason)
		if text := reason.Error(); text != logged && (time.Since(c.started) > explainAfter || errors.Is(err, ErrRefused)) {
			logged = text
			c.logger.Warn("not in a cluster yet", "reason", text)
		}
		if wake.Sleep(c.ctx, tick/8, nil) != nil || wake.Sleep(c.ctx, tick, heard) != nil {
			return false
		}
	}
	return true
}

// tryToEnter joins a cluster if any node is in one, and only otherwise forms one.
func (c *cluster) tryToEnter() error {
	live := c.roster.Live()
	if i := slices.IndexFunc(live, func(r *roster.Report) bool { return r.Cluster != "" }); i >= 0 {
		return c.join(live[i].Node)
	}
	offer := c.offer()
	if offer == nil {
		return errors.New("waiting for a node of the cluster to answer at a --join address")
	}
	if err := c.checkOffers(offer, live); err != nil {
		return err
	}
	if offer.Expect == 1 && time.Since(c.started) < listenFirst {
		return errors.New("listening for an existing cluster")
	}
	// Look once more, in case a member of an existing cluster is slow to answer.
	c.roster.Refresh(c.ctx)
	live = c.roster.Live()
	if slices.ContainsFunc(live, func(r *roster.Report) bool { return r.Cluster != "" }) {
		return errors.New("joining the cluster")
	}
	for address, err := range c.roster.Problems() {
		if offer.Expect == 1 && roster.Misconfigured(err) {
			return fmt.Errorf("not forming a cluster of one beside the node at %s", address)
		}
	}
	if err := c.checkOffers(offer, live); err != nil {
		return err
	}
	return c.found(offer.Founders)
}

// offer returns the cluster that this node would form, or nil if it only joins.
func (c *cluster) offer() *roster.Offer {
	if c.config.BootstrapExpect == 0 && len(c.config.Join) > 0 {
		return nil
	}
	ours := &roster.Offer{Expect: max(1, c.config.BootstrapExpect), Shards: c.config.shards(), Factor: c.config.factor(), Founders: []string{c.id}}
	for _, r := range c.roster.Live() {
		if r.Offer != nil && sameTerms(r.Offer, ours) {
			ours.Founders = append(ours.Founders, r.Node)
		}
	}
	slices.Sort(ours.Founders)
	return ours
}

func sameTerms(a, b *roster.Offer) bool {
	return a.Expect == b.Expect && a.Shards == b.Shards && a.Factor == b.Factor
}

// checkOffers returns nil if it is for this node to form the cluster: enough
// nodes see exactly each other, and this one is the first of them.
func (c *cluster) checkOffers(ours *roster.Offer, live []*roster.Report) error {
	for _, r := range live {
		if theirs := r.Offer; theirs != nil && !sameTerms(theirs, ours) {
			return fault.New(ErrRefused, "node %s would form the cluster with --bootstrap-expect %d --shards %d --replication-factor %d, and this node with %d, %d and %d",
				placement.NameOf(r.Node), theirs.Expect, theirs.Shards, theirs.Factor, ours.Expect, ours.Shards, ours.Factor)
		}
	}
	if len(ours.Founders) < ours.Expect {
		return fmt.Errorf("waiting for %d nodes to form a cluster, and seeing %d", ours.Expect, len(ours.Founders))
	}
	for i, node := range ours.Founders {
		name := placement.NameOf(node)
		if i > 0 && name == placement.NameOf(ours.Founders[i-1]) {
			return fault.New(ErrRefused, "two nodes are named %q: give each its own --node-id", name)
		}
		if r := roster.Find(live, node); node != c.id && (r == nil || r.Offer == nil || !slices.Equal(r.Offer.Founders, ours.Founders)) {
			return fmt.Errorf("waiting for node %s to see the same nodes as this one", name)
		}
	}
	if ours.Founders[0] != c.id {
		return fmt.Errorf("waiting for node %s to form the cluster", placement.NameOf(ours.Founders[0]))
	}
	return nil
}

func (c *cluster) found(founders []string) error {
	plan := placement.NewPlan(founders, c.config.shards(), c.config.factor())
	return c.adopt(admission{Cluster: newClusterID(), Shards: len(plan.Holders), Founding: &plan})
}

func newClusterID() string { return strings.ToLower(rand.Text()[:16]) }

func (c *cluster) join(through string) error {
	ctx, cancel := context.WithTimeout(c.ctx, leaderDeadline)
	defer cancel()
	var admitted admission
	member := placement.Member{ID: c.id, Replica: c.config.Replica}
	if err := c.port.Call(ctx, c.roster.Target(through), enrolCall, member, &admitted); err != nil {
		return fmt.Errorf("cannot join through node %s: %w", placement.NameOf(through), err)
	}
	return c.adopt(admitted)
}

// adopt makes this node a member for good.
func (c *cluster) adopt(a admission) error {
	// The addresses go in the same write, for a restart that comes before the plan does.
	peers := map[string]string{}
	for _, r := range c.roster.Live() {
		if r.Cluster == a.Cluster || a.Founding != nil && isMember(*a.Founding, r.Node) {
			peers[r.Node] = r.Address
		}
	}
	err := c.remember(func(id *identity) {
		id.Cluster, id.Shards, id.Founding, id.Peers = a.Cluster, a.Shards, a.Founding, peers
	})
	if err != nil {
		return err
	}
	if c.port != nil {
		c.port.SetCluster(a.Cluster)
		c.logger.Info("entered the cluster", "cluster", a.Cluster, "shards", a.Shards, "founder", a.Founding != nil)
	}
	c.announce()
	if err := c.openCopies(); err != nil {
		c.halt(err)
		return err
	}
	return nil
}

func isMember(plan placement.Plan, node string) bool {
	_, ok := plan.Member(node)
	return ok
}

// createFoundingCopies is safe to repeat after a crash, since no copy runs, and
// so none votes, until all exist.
func (c *cluster) createFoundingCopies(plan placement.Plan) error {
	err := atOnce(1+len(plan.Holders), 8, func(i int) error {
		number := planGroup + i
		dir := c.dir.Group(groupName(number))
		if exists(dir) || !slices.Contains(plan.Voters(number), c.id) {
			return nil
		}
		var copies []string
		for _, node := range plan.Voters(number) {
			copies = append(copies, placement.FoundingCopyID(node))
		}
		return group.Create(dir, placement.FoundingCopyID(c.id), copies)
	})
	if err != nil {
		return fmt.Errorf("cannot write to the data directory: %w", err)
	}
	return c.remember(func(id *identity) { id.Founded = true })
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

// campaign spares a new cluster the wait for election timeouts, and starts it
// with its leaders spread.
func (c *cluster) campaign(plan placement.Plan) {
	leaders := placement.Leaders(plan.Holders, make([]string, len(plan.Holders)))
	for i, leader := range slices.Concat(plan.Council[:1], leaders) {
		if h := c.held(planGroup + i); h != nil && leader == c.id {
			h.Campaign()
		}
	}
}

// enrol answers a node that asks to join.
func (c *cluster) enrol(ctx context.Context, joiner placement.Member) (admission, error) {
	id := c.identity.Load()
	admitted := admission{Cluster: id.Cluster, Shards: id.Shards}
	if id.Cluster == "" {
		return admitted, fault.New(ErrUnavailable, "it is not in a cluster")
	}
	if _, removed := c.standing(joiner.ID); !removed && id.Founding != nil && isMember(*id.Founding, joiner.ID) {
		admitted.Founding = id.Founding
		return admitted, nil
	}
	name := placement.NameOf(joiner.ID)
	return admitted, c.update(ctx, func(s *state) error {
		if slices.Contains(s.Plan.Removed, joiner.ID) {
			return fault.New(ErrRefused, "%v", errRemoved)
		}
		old, taken := s.Plan.Named(name)
		if old.ID == joiner.ID {
			return errNoChange
		}
		if taken {
			c.refresh(ctx)
			if r := roster.Find(c.reports(), old.ID); r != nil {
				return fault.New(ErrRefused, "the node at %s is already named %q: give each node its own --node-id", r.Address, name)
			}
		}
		s.Plan = s.Plan.Join(joiner)
		return nil
	})
}

// withProblems adds to a reason for waiting what is wrong at other addresses.
func (c *cluster) withProblems(reason error) error {
	text := reason.Error()
	problems := c.roster.Problems()
	for _, address := range slices.Sorted(maps.Keys(problems)) {
		if err := problems[address]; roster.Misconfigured(err) {
			text += fmt.Sprintf("; at %s: %v", address, err)
		} else if c.identity.Load().Cluster == "" {
			text += "; no answer at " + address
		}
	}
	return fault.New(ErrUnavailable, "%s", text)
}
