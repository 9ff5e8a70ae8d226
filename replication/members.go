package replication

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/replication/internal/roster"
	"github.com/rdapid/rdapid/replication/internal/wake"
)

// spreadEvery leaves time for the last hand-overs to show in every report.
const spreadEvery = 2 * time.Second

// errNoChange ends an update that has nothing to do.
var errNoChange = errors.New("no change")

func errUnknownNode(name string) error {
	return fault.New(ErrUnknownNode, "the cluster has no node %q", name)
}

func errLastVoter(name string) error {
	return fault.New(ErrRefused, "node %s cannot be removed: it is the last voting node", name)
}

// latestState returns the state with every change that was acknowledged before the call.
func (c *cluster) latestState(ctx context.Context) (*state, error) {
	at, err := c.readIndex(ctx, planGroup, "")
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, localPatience)
	defer cancel()
	if h := c.held(planGroup); h == nil || h.WaitApplied(ctx, at.Index) != nil || c.state().Version == 0 {
		return nil, fault.New(ErrUnavailable, "node %s is catching up on %s", placement.NameOf(c.id), groupTitle(planGroup))
	}
	return c.state(), nil
}

// update changes the state. Change gets a shallow copy of the latest one, and is
// called again if another node got there first.
func (c *cluster) update(ctx context.Context, change func(*state) error) error {
	for {
		latest, err := c.latestState(ctx)
		if err != nil {
			return err
		}
		next := *latest
		if err := change(&next); errors.Is(err, errNoChange) {
			return nil
		} else if err != nil {
			return err
		}
		next.Version++
		if accepted, err := c.propose(ctx, &next); accepted || err != nil {
			return err
		}
	}
}

func (c *cluster) propose(ctx context.Context, next *state) (accepted bool, err error) {
	sealed, err := next.encode()
	if err != nil {
		return false, err
	}
	outcome, err := c.apply(ctx, planGroup, sealed)
	return outcome.Stored == 1, err
}

// govern does the work that concerns more than one group.
func (c *cluster) govern() {
	spread := time.Now()
	for {
		changed := c.changed.Next()
		if h := c.held(planGroup); h != nil && h.Leads() {
			if err := c.tendPlan(); err != nil && c.ctx.Err() == nil {
				c.logger.Warn("cannot change the cluster's plan yet", "error", err)
				changed = nil
			}
		}
		if c.stopping.Load() {
			_, _ = c.resign(c.ctx)
		} else if time.Since(spread) > spreadEvery && c.port != nil && c.knowsPlan() {
			c.spreadLeaders()
			spread = time.Now()
		}
		if wake.Sleep(c.ctx, tick, changed) != nil {
			return
		}
	}
}

// tendPlan, on the plan's leader, writes the first plan and drops the members that have left.
func (c *cluster) tendPlan() error {
	s := c.state()
	if first := c.identity.Load().Founding; s.Version == 0 && first != nil {
		_, err := c.propose(c.ctx, &state{Version: 1, Plan: *first})
		return err
	}
	for _, m := range s.Plan.Members {
		if !m.Leaving || !c.hasLeft(m.ID) {
			continue
		}
		c.refresh(c.ctx)
		return c.update(c.ctx, func(s *state) error {
			if !isMember(s.Plan, m.ID) || !c.hasLeft(m.ID) {
				return errNoChange
			}
			s.Plan = s.Plan.Drop(m.ID)
			return nil
		})
	}
	return nil
}

// hasLeft reports whether a node has no vote and no copy of a shard any more,
// and whether all its successors that are alive have their votes.
func (c *cluster) hasLeft(node string) bool {
	reports, plan := c.reports(), c.state().Plan
	if r := roster.Find(reports, node); r != nil && slices.ContainsFunc(r.Copies, func(held roster.Copy) bool { return held.Group != planGroup }) {
		return false
	}
	for number := planGroup; number < c.shards(); number++ {
		leader, ok := roster.Leader(reports, number)
		voters := votingNodes(leader.Seats)
		if !ok || slices.Contains(voters, node) || slices.ContainsFunc(plan.Voters(number), func(successor string) bool {
			return !slices.Contains(voters, successor) && roster.Find(reports, successor) != nil
		}) {
			return false
		}
	}
	return true
}

func votingNodes(seats []placement.Seat) []string {
	var nodes []string
	for _, s := range seats {
		if s.Voter {
			nodes = append(nodes, placement.NodeOf(s.Copy))
		}
	}
	return nodes
}

// moving reports whether the voters of a group are not yet the planned ones.
func moving(seats []placement.Seat, planned []string) bool {
	return !slices.Equal(slices.Sorted(slices.Values(votingNodes(seats))), slices.Sorted(slices.Values(planned)))
}

func (c *cluster) remove(ctx context.Context, name string) error {
	var leaver placement.Member
	err := c.update(ctx, func(s *state) error {
		var found bool
		if leaver, found = s.Plan.Named(name); !found {
			return errUnknownNode(name)
		}
		if leaver.Leaving {
			return errNoChange
		}
		next := s.Plan.Leave(leaver.ID)
		if len(next.Council) == 0 {
			return errLastVoter(name)
		}
		c.refresh(ctx)
		reports := c.reports()
		if number, found := placement.Endangered(s.Plan, next, func(node string) bool { return roster.Find(reports, node) != nil }); found {
			return fault.New(ErrRefused, "node %s cannot be removed: %s would have no majority of live voters; bring back or remove the dead nodes first", name, groupTitle(number))
		}
		s.Plan = next
		return nil
	})
	if err != nil {
		return err
	}
	gone := func() bool { return !isMember(c.state().Plan, leaver.ID) }
	err = c.changed.Until(ctx, tick, func() bool { return gone() || c.readiness.halted() != nil })
	if halted := c.readiness.halted(); err == nil && !gone() && (leaver.ID != c.id || !errors.Is(halted, errRemoved)) {
		err = halted
	}
	if err != nil {
		return fmt.Errorf("node %s is still leaving, and the cluster will finish by itself: %w", name, err)
	}
	return nil
}

// successors returns the copies that could take over a group from its leader, by node.
func successors(reports []*roster.Report, leader roster.Copy) map[string]string {
	copies := map[string]string{}
	for _, r := range reports {
		held, _ := r.Copy(leader.Group)
		if held.Current && !held.DiskFull && !r.Stopping && held.Applied+promotionLag >= leader.Applied &&
			slices.Contains(leader.Seats, placement.Seat{Copy: held.ID, Voter: true}) {
			copies[r.Node] = held.ID
		}
	}
	return copies
}

// spreadLeaders makes this node's hand-overs towards an even spread. Every node
// works out the same spread from the same reports.
func (c *cluster) spreadLeaders() {
	reports, plan := c.reports(), c.state().Plan
	candidates, current := make([][]string, c.shards()), make([]string, c.shards())
	copies := make([]map[string]string, c.shards())
	for shard := range candidates {
		leader, ok := roster.Leader(reports, shard)
		if !ok {
			continue
		}
		current[shard], copies[shard] = placement.NodeOf(leader.ID), successors(reports, leader)
		for _, node := range plan.Voters(shard) {
			if node == current[shard] || copies[shard][node] != "" && !moving(leader.Seats, plan.Voters(shard)) {
				candidates[shard] = append(candidates[shard], node)
			}
		}
	}
	best := placement.Leaders(candidates, current)
	_ = atOnce(len(best), 16, func(shard int) error {
		if h := c.held(shard); h != nil && current[shard] == c.id && best[shard] != c.id && best[shard] != "" {
			return h.Take(c.ctx, placement.Step{Action: placement.HandOver, Copy: copies[shard][best[shard]]})
		}
		return nil
	})
}

func (c *cluster) handOver(ctx context.Context) error {
	c.stopping.Store(true)
	c.announce()
	if c.port == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, leaderSearch)
	defer cancel()
	for {
		c.refresh(ctx)
		led, err := c.resign(ctx)
		if len(led) == 0 {
			return nil
		}
		// Raft reports only that this node has stopped leading, not that another has begun.
		elected := func() bool {
			return !slices.ContainsFunc(led, func(number int) bool { return c.leaderOf(number) == "" })
		}
		if c.changed.Until(ctx, retryPause, elected) != nil || wake.Sleep(ctx, retryPause, nil) != nil {
			return fmt.Errorf("cannot hand over leadership: %w", errors.Join(ctx.Err(), err))
		}
	}
}

// resign hands over each group that this node leads and another could, and returns those groups.
func (c *cluster) resign(ctx context.Context) ([]int, error) {
	own := c.report()
	reports := c.roster.Live()
	var led []int
	var steps []placement.Step
	for _, held := range own.Copies {
		// Only a leader's report has seats, so only it has successors. A map gives any one of them.
		for _, copyID := range successors(reports, held) {
			led, steps = append(led, held.Group), append(steps, placement.Step{Action: placement.HandOver, Copy: copyID})
			break
		}
	}
	return led, atOnce(len(led), -1, func(i int) error {
		if h := c.held(led[i]); h != nil {
			return h.Take(ctx, steps[i])
		}
		return nil
	})
}
