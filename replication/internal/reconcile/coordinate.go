package reconcile

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/rdapid/rdapid/replication/internal/parallel"
	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/replication/internal/plan"
	"github.com/rdapid/rdapid/replication/internal/route"
	"github.com/rdapid/rdapid/replication/internal/wake"
)

// spreadEvery leaves time for the last hand-overs to show in every report.
const spreadEvery = 2 * time.Second

// coordinate does the work that concerns more than one group.
func (r *Reconciler) coordinate() {
	ctx, spreadAt := r.Life.Context(), time.Now()
	for {
		changed := r.Life.Changed.Next()
		if c := r.Copies.Get(planGroup); c != nil && c.Leads() {
			if err := r.updatePlan(ctx); err != nil && ctx.Err() == nil {
				r.Life.Logger.Warn("cannot change the cluster's plan yet", "error", err)
				changed = nil
			}
		}
		if r.Life.Draining() {
			_, _ = r.resign(ctx)
		} else if time.Since(spreadAt) > spreadEvery && r.HasPort && r.Plan.Known() {
			_ = r.transfer(ctx, spread(r.Node, r.Plan.State().Plan, r.Roster.All()))
			spreadAt = time.Now()
		}
		if wake.Sleep(ctx, r.untilTick(), changed) != nil {
			return
		}
	}
}

// updatePlan, on the plan's leader, writes the first plan, drops the members
// that have left, and records what the others can read.
func (r *Reconciler) updatePlan(ctx context.Context) error {
	s := r.Plan.State()
	if first := r.Identity.Get().Founding; s.Version == 0 && first != nil {
		return r.Plan.Found(ctx, *first)
	}
	for _, m := range s.Plan.Members {
		if !m.Leaving || !hasLeft(m.ID, s.Plan, r.Roster.All()) {
			continue
		}
		r.Roster.Refresh(ctx)
		return r.Plan.Update(ctx, func(s *plan.State) error {
			if !s.Plan.Has(m.ID) || !hasLeft(m.ID, s.Plan, r.Roster.All()) {
				return plan.ErrNoChange
			}
			s.Plan = s.Plan.Drop(m.ID)
			return nil
		})
	}
	if !r.HasPort || maps.Equal(s.Reads, memberFeatures(s, r.Roster.All())) {
		return nil
	}
	return r.Plan.Update(ctx, func(s *plan.State) error {
		s.Reads = memberFeatures(s, r.Roster.All())
		return nil
	})
}

// HandOver gives away this node's leaderships, where another voter is alive, and has it take no more.
func (r *Reconciler) HandOver(ctx context.Context) error {
	r.Life.Drain()
	if !r.HasPort {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, route.LeaderSearch)
	defer cancel()
	for {
		r.Roster.Refresh(ctx)
		led, err := r.resign(ctx)
		if len(led) == 0 {
			return nil
		}
		// Raft reports only that this node has stopped leading, not that another has begun.
		elected := func() bool {
			return !slices.ContainsFunc(led, func(number int) bool { return r.Leaders.Leader(number) == "" })
		}
		if r.Life.Changed.Until(ctx, route.RetryPause, elected) != nil || wake.Sleep(ctx, route.RetryPause, nil) != nil {
			return fmt.Errorf("cannot hand over leadership: %w", errors.Join(ctx.Err(), err))
		}
	}
}

// resign hands over each group that this node leads and another could, and returns those groups.
func (r *Reconciler) resign(ctx context.Context) ([]int, error) {
	if r.Life.Halted() != nil {
		return nil, nil //nolint:nilerr // A halted node leads nothing.
	}
	others, handOvers := r.Roster.Live(), map[int]string{}
	for _, held := range r.Copies.Reports() {
		// Only a leader's report has seats, so only it has successors. Any one of them will do.
		for _, copyID := range successors(others, held) {
			handOvers[held.Group] = copyID
		}
	}
	return slices.Collect(maps.Keys(handOvers)), r.transfer(ctx, handOvers)
}

// transfer hands the leadership of groups to the given copies.
func (r *Reconciler) transfer(ctx context.Context, to map[int]string) error {
	numbers := slices.Collect(maps.Keys(to))
	return parallel.All(len(numbers), func(i int) error {
		if c := r.Copies.Get(numbers[i]); c != nil {
			return c.Take(ctx, placement.Step{Action: placement.HandOver, Copy: to[c.Number]})
		}
		return nil
	})
}
