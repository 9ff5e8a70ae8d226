package reconcile

import (
	"context"
	"errors"
	"runtime/debug"
	"time"

	"github.com/rdapid/rdapid/replication/internal/copies"
	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/replication/internal/route"
	"github.com/rdapid/rdapid/replication/internal/wake"
)

const (
	// A proof costs the group a log entry, so an idle copy asks seldom.
	longestProofInterval = 10 * time.Second
	catchUpPatience      = 10 * time.Second
	stepTimeout          = 10 * time.Second
)

// maintain looks after a copy until the node stops or the copy has left its group.
func (r *Reconciler) maintain(c *copies.Copy) {
	ctx, cancel := context.WithCancel(r.Life.Context())
	reconfigured := make(chan struct{})
	go func() {
		defer close(reconfigured)
		r.reconfigure(ctx, c)
	}()
	left := r.renewProofs(ctx, c)
	cancel()
	<-reconfigured
	c.DropProof()
	if left {
		r.Copies.Release(c)
		// Nothing else would prompt the runtime to return a whole shard's memory soon.
		time.AfterFunc(time.Second, debug.FreeOSMemory)
		return
	}
	// The node's own Close reports the error.
	_ = c.Close()
}

// renewProofs returns true once the plan and the group's leader agree that the
// copy is no longer part of the group.
func (r *Reconciler) renewProofs(ctx context.Context, c *copies.Copy) (left bool) {
	interval := longestProofInterval
	if r.MaxStaleness > 0 {
		interval = min(interval, r.MaxStaleness/4)
	}
	for {
		switch now, proof := r.Life.Uptime(), c.Proof(); {
		case proof != 0 && c.Alone():
			r.Copies.NoteProof(c, now)
		case proof == 0 || now-proof > interval || !r.Plan.Wants(r.Node, c.Number):
			if err := r.prove(ctx, c); errors.Is(err, fault.ErrNotMember) {
				c.DropProof()
				if !r.Plan.Wants(r.Node, c.Number) {
					return true
				}
			}
		}
		if wake.Sleep(ctx, min(r.untilTick(), max(interval, 10*time.Millisecond)), nil) != nil {
			return false
		}
	}
}

// prove shows that the copy has every write that was acknowledged before now.
// Raft's last contact would not: a heartbeat says nothing of what is committed.
func (r *Reconciler) prove(ctx context.Context, c *copies.Copy) error {
	at, err := r.Leaders.ReadIndex(ctx, c.Number, c.ID())
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, catchUpPatience)
	defer cancel()
	if err := c.WaitApplied(ctx, at.Index); err != nil {
		return err
	}
	r.Copies.NoteProof(c, at.Asked)
	return nil
}

// reconfigure makes the group's configuration follow the plan while this copy leads.
func (r *Reconciler) reconfigure(ctx context.Context, c *copies.Copy) {
	led, title := false, placement.GroupTitle(c.Number)
	for pause := r.untilTick(); wake.Sleep(ctx, pause, nil) == nil; {
		pause = r.untilTick()
		leads := c.Leads()
		if leads && !led && r.HasPort {
			r.Life.Logger.Info("now leading "+title, "term", c.Term())
		}
		led = leads
		if !leads || r.Plan.State().Version == 0 || r.nextStep(c).Action == placement.Wait {
			continue
		}
		pause = route.RetryPause
		if err := r.takeStep(ctx, c); err != nil && ctx.Err() == nil && c.Leads() {
			r.Life.Logger.Warn("cannot change the members of "+title+" yet", "error", err)
			pause = time.Second
		}
	}
}

// takeStep decides again, on the latest plan and fresh reports, before it acts.
func (r *Reconciler) takeStep(ctx context.Context, c *copies.Copy) error {
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	if _, err := r.Plan.Latest(ctx); err != nil {
		return err
	}
	// A barrier in this term also commits any change of the leader before.
	if _, err := c.ReadIndex(ctx); err != nil {
		return err
	}
	step := r.nextStep(c)
	if step.Action != placement.Add {
		r.Roster.Refresh(ctx)
		step = r.nextStep(c)
	}
	if step.Action == placement.Wait {
		return nil
	}
	r.Life.Logger.Info("changing the members of "+placement.GroupTitle(c.Number), "step", step.Action.String(), "node", placement.NameOf(step.Copy))
	defer r.Life.Announce()
	return c.Take(ctx, step)
}

func (r *Reconciler) nextStep(c *copies.Copy) placement.Step {
	live := progress(r.Roster.Live(), c.Number, c.Applied())
	live[r.Node] = placement.Progress{Copy: c.ID(), CaughtUp: true}
	return placement.NextStep(c.Seats(), c.ID(), r.Plan.State().Plan.Target(c.Number), live)
}
