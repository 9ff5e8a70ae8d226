package replication

import (
	"context"
	"errors"
	"runtime/debug"
	"slices"
	"time"

	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/replication/internal/wake"
)

const (
	// A proof costs the group a log entry, so an idle copy asks seldom.
	longestProofInterval = 10 * time.Second
	catchUpPatience      = 10 * time.Second
	stepTimeout          = 10 * time.Second
	// A copy may vote once it is within this many entries of its leader.
	promotionLag = 1024
)

// keep looks after a copy until the node stops or the copy has left its group.
func (c *cluster) keep(h *holding) {
	ctx, cancel := context.WithCancel(c.ctx)
	steering := make(chan struct{})
	go func() {
		defer close(steering)
		c.steer(ctx, h)
	}()
	left := c.keepCurrent(ctx, h)
	cancel()
	<-steering
	h.proof.Store(0)
	if left {
		c.release(h)
		// Nothing else would prompt the runtime to return a whole shard's memory soon.
		time.AfterFunc(time.Second, debug.FreeOSMemory)
		return
	}
	// The node's own Close reports the error.
	_ = h.Close()
}

// keepCurrent renews the copy's proof. It returns true once the plan and the
// group's leader agree that the copy is no longer part of the group.
func (c *cluster) keepCurrent(ctx context.Context, h *holding) (left bool) {
	interval := longestProofInterval
	if limit := c.config.MaxStaleness; limit > 0 {
		interval = min(interval, limit/4)
	}
	for {
		now, proof, wanted := time.Since(c.started), time.Duration(h.proof.Load()), c.wanted(h.number)
		switch {
		case proof != 0 && h.Alone():
			c.noteProof(h, now)
		case proof == 0 || now-proof > interval || !wanted:
			err := c.prove(ctx, h)
			if errors.Is(err, fault.ErrNotMember) {
				h.proof.Store(0)
				if !c.wanted(h.number) {
					return true
				}
			}
		}
		if wake.Sleep(ctx, max(min(tick, interval), 10*time.Millisecond), nil) != nil {
			return false
		}
	}
}

// prove shows that the copy has every write that was acknowledged before now.
// Raft's last contact would not: a heartbeat says nothing of what is committed.
func (c *cluster) prove(ctx context.Context, h *holding) error {
	at, err := c.readIndex(ctx, h.number, h.ID())
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, catchUpPatience)
	defer cancel()
	if err := h.WaitApplied(ctx, at.Index); err != nil {
		return err
	}
	c.noteProof(h, at.asked.Sub(c.started))
	return nil
}

func (c *cluster) noteProof(h *holding, at time.Duration) {
	if h.number != planGroup || !slices.ContainsFunc(c.holdings(), func(other *holding) bool {
		return other != h && other.proof.Load() != 0
	}) {
		raise(&c.readiness.newestProof, int64(at))
	}
	if h.proof.Swap(int64(at)) == 0 {
		c.announce()
	}
}

// steer makes the group's configuration follow the plan while this copy leads.
func (c *cluster) steer(ctx context.Context, h *holding) {
	led := false
	for pause := tick; wake.Sleep(ctx, pause, nil) == nil; {
		pause = tick
		leads := h.Leads()
		if leads && !led && c.port != nil {
			c.logger.Info("now leading "+groupTitle(h.number), "term", h.Term())
		}
		led = leads
		if !leads || c.state().Version == 0 || c.nextStep(h).Action == placement.Wait {
			continue
		}
		pause = retryPause
		if err := c.takeStep(ctx, h); err != nil && ctx.Err() == nil && h.Leads() {
			c.logger.Warn("cannot change the members of "+groupTitle(h.number)+" yet", "error", err)
			pause = time.Second
		}
	}
}

// takeStep decides again, on the latest plan and fresh reports, before it acts.
func (c *cluster) takeStep(ctx context.Context, h *holding) error {
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	if _, err := c.latestState(ctx); err != nil {
		return err
	}
	// A barrier in this term also commits any change of the leader before.
	if _, err := h.ReadIndex(ctx); err != nil {
		return err
	}
	step := c.nextStep(h)
	if step.Action != placement.Add {
		c.refresh(ctx)
		step = c.nextStep(h)
	}
	if step.Action == placement.Wait {
		return nil
	}
	c.logger.Info("changing the members of "+groupTitle(h.number), "step", step.Action.String(), "node", placement.NameOf(step.Copy))
	defer c.announce()
	return h.Take(ctx, step)
}

func (c *cluster) nextStep(h *holding) placement.Step {
	live := map[string]placement.Sighting{c.id: {Copy: h.ID(), CaughtUp: true}}
	applied := h.Applied()
	for _, r := range c.roster.Live() {
		if held, ok := r.Copy(h.number); ok {
			live[r.Node] = placement.Sighting{Copy: held.ID, CaughtUp: held.Current && !r.Stopping && held.Applied+promotionLag >= applied}
		}
	}
	return placement.NextStep(h.Seats(), h.ID(), c.state().Plan.Target(h.number), live)
}
