// Package readiness decides whether a durable node may answer.
package readiness

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/rdapid/rdapid/replication/internal/copies"
	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/life"
	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/replication/internal/plan"
	"github.com/rdapid/rdapid/replication/internal/roster"
	"github.com/rdapid/rdapid/replication/internal/shard"
	"github.com/rdapid/rdapid/replication/internal/wake"
)

// Config is what a Judge looks at.
type Config struct {
	Node   string
	Life   *life.Life
	Plan   *plan.Record
	Copies *copies.Set
	// Live returns the reports of the other nodes.
	Live    func() []*roster.Report
	SyncAll func(context.Context) (revisions []uint64, objects int, err error)
	// SettleFill makes every shard take writes again after a fill.
	SettleFill func(context.Context) error
	// Explain adds what else is wrong to a reason for waiting.
	Explain      func(error) error
	MaxStaleness time.Duration
}

// Judge admits the node at the start, and again after each fill. One goroutine
// calls Wait and then Run; any may call Ready, which takes no lock.
type Judge struct {
	config Config
	// admitted is one more than the count of fills after which the node caught up, or 0.
	admitted atomic.Uint64
	waiting  atomic.Pointer[error]
}

// New returns a judge whose node is starting.
func New(config Config) *Judge {
	j := &Judge{config: config}
	j.Wait(fault.New(fault.ErrUnavailable, "this node is starting"))
	return j
}

// Wait sets the reason that Ready gives until the node is admitted.
func (j *Judge) Wait(reason error) { j.waiting.Store(&reason) }

// Ready returns nil, or a fault.ErrUnavailable that says why not.
func (j *Judge) Ready() error {
	if err := j.config.Life.Halted(); err != nil {
		return err
	}
	switch fill := j.config.Plan.State().Fill; {
	case fill.Running:
		return shard.ErrFilling
	case j.admitted.Load() != fill.Count+1:
		return *j.waiting.Load()
	case j.config.Copies.AllStale():
		return fault.New(fault.ErrUnavailable, "this node is stale: it has had no proof of being current for over %v (--max-staleness)", j.config.MaxStaleness)
	}
	return nil
}

// Run admits the node whenever it needs that, until it halts.
func (j *Judge) Run() {
	node, explainAt := j.config.Life, time.Now().Add(10*time.Second)
	for ctx := node.Context(); ; {
		changed := node.Changed.Next()
		if fill := j.config.Plan.State().Fill; !fill.Running && j.admitted.Load() != fill.Count+1 {
			if err := j.admit(ctx); err != nil {
				reason := j.config.Explain(err)
				j.Wait(reason)
				if ctx.Err() == nil && time.Now().After(explainAt) {
					node.Logger.Warn("not ready yet", "reason", reason)
					explainAt = time.Now().Add(time.Minute)
				}
			}
		}
		if wake.Sleep(ctx, life.Tick, changed) != nil {
			return
		}
	}
}

// admit turns the node ready if it can answer for every shard with all that was
// acknowledged before now.
func (j *Judge) admit(ctx context.Context) error {
	c := j.config
	if !c.Plan.Known() {
		return errors.New("waiting for a majority of the cluster")
	}
	before := c.Plan.State()
	err := checkCopies(c.Node, before.Plan, func(number int) (current, votes bool) {
		held := c.Copies.Get(number)
		return c.Copies.Current(held), held != nil && slices.Contains(held.Seats(), placement.Seat{Copy: held.ID(), Voter: true})
	})
	if err != nil {
		return err
	}
	if err := c.SettleFill(ctx); err != nil {
		return err
	}
	_, objects, err := c.SyncAll(ctx)
	if err != nil {
		return err
	}
	for _, held := range c.Copies.All() {
		if held.Index != nil && c.Plan.Wants(c.Node, held.Number) && c.Copies.Serving(held.Number) == nil {
			return fmt.Errorf("catching up on %s", placement.GroupTitle(held.Number))
		}
	}
	if objects == 0 && slices.ContainsFunc(c.Live(), func(r *roster.Report) bool { return r.Filling }) {
		return errors.New("another node is about to fill the store")
	}
	after, err := c.Plan.Latest(ctx)
	if err != nil {
		return err
	}
	if after.Fill != before.Fill || after.Fill.Running {
		return shard.ErrFilling
	}
	j.admitted.Store(after.Fill.Count + 1)
	j.Wait(fault.New(fault.ErrUnavailable, "catching up after the store was filled"))
	c.Life.Announce()
	return nil
}

// checkCopies returns nil if a node has every copy that the plan gives it. A voter
// must also have its votes, so that it is safe to stop the next node once this one is ready.
func checkCopies(node string, p placement.Plan, state func(group int) (current, votes bool)) error {
	if !p.Has(node) {
		return errors.New("waiting to become a member")
	}
	for number := placement.PlanGroup; number < len(p.Holders); number++ {
		if !p.Target(number).Has(node) {
			continue
		}
		current, votes := state(number)
		if !current {
			return fmt.Errorf("catching up on %s", placement.GroupTitle(number))
		}
		if !votes && slices.Contains(p.Voters(number), node) {
			return fmt.Errorf("waiting for a vote in %s", placement.GroupTitle(number))
		}
	}
	return nil
}
