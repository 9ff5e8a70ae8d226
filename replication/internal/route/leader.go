package route

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/life"
	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/replication/internal/roster"
	"github.com/rdapid/rdapid/replication/internal/wake"
)

const (
	// LeaderSearch ends early, so that the last attempt has until LeaderDeadline for
	// a definite answer. With the wait for the local copy it all stays under ten seconds.
	LeaderSearch   = 6 * time.Second
	LeaderDeadline = 8 * time.Second
	// deposedGrace is how long a call waits for a leader that has been replaced.
	deposedGrace = 750 * time.Millisecond
)

// onLeader runs attempt with the group's leader until one takes it. An attempt
// whose outcome is unknown is repeated only if it is repeatable.
func (w *Writer) onLeader(ctx context.Context, number int, repeatable bool, attempt func(ctx context.Context, node string) error) error {
	giveUp := time.Now().Add(LeaderSearch)
	ctx, cancel := context.WithTimeout(ctx, LeaderDeadline)
	defer cancel()
	var diskFull error
	for {
		if err := w.node.Life.Halted(); err != nil {
			return err
		}
		changed := w.node.Life.Changed.Next()
		var err error
		if node := w.Leader(number); node != "" && ctx.Err() == nil {
			if err = attempt(ctx, node); !worthRepeating(err, repeatable, w.node.Port != nil) {
				return err
			}
			if errors.Is(err, fault.ErrDiskFull) {
				diskFull = err
			}
		}
		if time.Now().After(giveUp) || wake.Sleep(ctx, RetryPause, changed) != nil {
			return cmp.Or(diskFull, w.noLeader(number, err))
		}
	}
}

// worthRepeating reports whether an attempt may go to the next leader, and might succeed there.
func worthRepeating(err error, repeatable, hasPeers bool) bool {
	switch {
	case errors.Is(err, fault.ErrOutcomeUnknown):
		return repeatable
	case errors.Is(err, fault.ErrNoMemory), errors.Is(err, fault.ErrFilling), errors.Is(err, fault.ErrOutdated):
		return false
	case errors.Is(err, fault.ErrDiskFull):
		return hasPeers // Another voter may have room.
	}
	return errors.Is(err, fault.ErrNotLeader) || errors.Is(err, fault.ErrUnavailable)
}

func (w *Writer) noLeader(number int, last error) error {
	for _, r := range w.node.Roster.All() {
		if held, _ := r.Copy(number); held.DiskFull {
			return fault.New(errors.Join(fault.ErrUnavailable, fault.ErrDiskFull), "on node %s the disk is full", placement.NameOf(r.Node))
		}
	}
	if last == nil || errors.Is(last, fault.ErrNotLeader) {
		return fault.New(fault.ErrUnavailable, "it has no leader, because no majority of its voters is in reach")
	}
	return fault.New(fault.ErrUnavailable, "no leader with a majority is in reach: %v", last)
}

// Leader returns the node that most likely leads a group, or "".
func (w *Writer) Leader(number int) string {
	c := w.node.Copies.Get(number)
	if c != nil && c.Leads() {
		return w.node.ID
	}
	claim, _ := roster.Leader(w.node.Roster.Live(), number)
	if c != nil && c.Term() >= claim.Term {
		if leader := c.Leader(); leader != "" || c.Term() > claim.Term {
			return placement.NodeOf(leader)
		}
	}
	return placement.NodeOf(claim.ID)
}

// callLeader gives up on a leader that has been replaced, which may be frozen or cut off.
func (w *Writer) callLeader(ctx context.Context, number int, node, name string, request, answer any) error {
	if w.node.Port == nil {
		return fault.New(fault.ErrUnavailable, "this node has no cluster address")
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	watch := time.AfterFunc(life.Tick, func() {
		deposed := func() bool { leader := w.Leader(number); return leader != node && leader != "" }
		if w.node.Life.Changed.Until(ctx, life.Tick/2, deposed) == nil && wake.Sleep(ctx, deposedGrace, nil) == nil {
			cancel(errors.New("another node has become the leader"))
		}
	})
	defer watch.Stop()
	return w.node.Port.Call(ctx, w.node.Roster.Target(node), name, request, answer)
}
