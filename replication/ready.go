package replication

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/replication/internal/roster"
	"github.com/rdapid/rdapid/replication/internal/wake"
)

var errRemoved = fault.New(ErrUnavailable, "this node has been removed from the cluster, or replaced by one of the same name; to join again, start it with an empty data directory")

// readiness is written by the node's loops and read by every request.
type readiness struct {
	// admitted is one more than the count of fills after which the node caught up, or 0.
	admitted atomic.Uint64
	waiting  atomic.Pointer[error]
	stopped  atomic.Pointer[error]
	// newestProof is the latest proof of any shard's copy, or of the plan's on a
	// node that has none. One lost shard leaves the node ready; being cut off does not.
	newestProof atomic.Int64
}

func (r *readiness) wait(reason error) { r.waiting.Store(&reason) }

// halt makes the node unready for good, and reports whether this is the first reason.
func (r *readiness) halt(reason error) bool { return r.stopped.CompareAndSwap(nil, &reason) }

func (r *readiness) halted() error {
	if reason := r.stopped.Load(); reason != nil {
		return *reason
	}
	return nil
}

// halt stops all copies, and leaves their files as they are.
func (c *cluster) halt(cause error) {
	if !errors.Is(cause, ErrUnavailable) {
		cause = fault.New(ErrUnavailable, "%v", cause)
	}
	if c.readiness.halt(cause) {
		c.logger.Error("this node has stopped serving", "reason", cause)
		c.cancel()
	}
}

func (c *cluster) noteRemoved() { c.halt(errRemoved) }

func (c *cluster) ready() error {
	if err := c.readiness.halted(); err != nil {
		return err
	}
	fill := c.state().Fill
	switch {
	case fill.Running:
		return errFilling
	case c.readiness.admitted.Load() != fill.Count+1:
		return *c.readiness.waiting.Load()
	case c.stale(c.readiness.newestProof.Load()):
		return fault.New(ErrUnavailable, "this node is stale: it has had no proof of being current for over %v (--max-staleness)", c.config.MaxStaleness)
	}
	return nil
}

func (c *cluster) stale(proof int64) bool {
	return c.config.MaxStaleness > 0 && time.Since(c.started)-time.Duration(proof) > c.config.MaxStaleness
}

// current reports whether a copy has caught up and is not stale.
func (c *cluster) current(h *holding) bool {
	proof := h.proof.Load()
	return proof != 0 && !c.stale(proof)
}

func (c *cluster) serving(shard int) *index.Index {
	if h := c.held(shard); h != nil && c.current(h) && h.Applied() >= c.slot(shard).floor.Load() {
		return h.index
	}
	return nil
}

func (c *cluster) currentAsOf() time.Time {
	oldest := c.readiness.newestProof.Load()
	for shard := range c.shards() {
		if h := c.held(shard); h != nil && c.current(h) {
			oldest = min(oldest, h.proof.Load())
		}
	}
	if oldest == 0 {
		return time.Time{}
	}
	return time.Now().Add(time.Duration(oldest) - time.Since(c.started))
}

// watchReadiness admits the node at the start, and again after each fill.
func (c *cluster) watchReadiness() {
	explain := time.Now().Add(10 * time.Second)
	for {
		changed := c.changed.Next()
		if fill := c.state().Fill; !fill.Running && c.readiness.admitted.Load() != fill.Count+1 {
			err := c.admit()
			if err != nil && c.ctx.Err() == nil && time.Now().After(explain) {
				c.logger.Warn("not ready yet", "reason", c.withProblems(err))
				explain = time.Now().Add(time.Minute)
			}
			if err != nil {
				c.readiness.wait(c.withProblems(err))
			}
		}
		if wake.Sleep(c.ctx, tick, changed) != nil {
			return
		}
	}
}

// admit turns the node ready if it can answer for every shard with all that was
// acknowledged before now. A voter must also have its votes, so that it is safe
// to stop the next node once this one is ready.
func (c *cluster) admit() error {
	if !c.knowsPlan() {
		return errors.New("waiting for a majority of the cluster")
	}
	before := c.state()
	if !isMember(before.Plan, c.id) {
		return errors.New("waiting to become a member")
	}
	for number := planGroup; number < c.shards(); number++ {
		if !c.wanted(number) {
			continue
		}
		h := c.held(number)
		if h == nil || !c.current(h) {
			return fmt.Errorf("catching up on %s", groupTitle(number))
		}
		if slices.Contains(before.Plan.Voters(number), c.id) && !slices.Contains(h.Seats(), placement.Seat{Copy: h.ID(), Voter: true}) {
			return fmt.Errorf("waiting for a vote in %s", groupTitle(number))
		}
	}
	objects, err := c.syncAll(c.ctx)
	if err != nil {
		return err
	}
	for _, h := range c.holdings() {
		if h.index != nil && c.wanted(h.number) && c.serving(h.number) == nil {
			return fmt.Errorf("catching up on %s", groupTitle(h.number))
		}
	}
	if objects == 0 && slices.ContainsFunc(c.roster.Live(), func(r *roster.Report) bool { return r.Filling }) {
		return errors.New("another node is about to fill the store")
	}
	after, err := c.latestState(c.ctx)
	if err != nil {
		return err
	}
	if after.Fill != before.Fill || after.Fill.Running {
		return errFilling
	}
	c.readiness.admitted.Store(after.Fill.Count + 1)
	c.readiness.wait(fault.New(ErrUnavailable, "catching up after the store was filled"))
	c.announce()
	return nil
}

// syncAll syncs every shard, and returns the number of objects in all.
func (c *cluster) syncAll(ctx context.Context) (int, error) {
	counts := make([]int, c.shards())
	err := atOnce(len(counts), -1, func(shard int) error {
		at, err := c.catchUp(ctx, shard)
		counts[shard] = at.Objects
		return err
	})
	return sum(counts), err
}

func raise[T int64 | uint64](a interface {
	Load() T
	CompareAndSwap(old, new T) bool
}, to T) {
	for old := a.Load(); old < to && !a.CompareAndSwap(old, to); old = a.Load() {
	}
}
