// Package reconcile moves copies and leaders toward the plan. It remembers no
// step, so after a crash whoever leads carries on.
package reconcile

import (
	"context"
	"errors"
	"maps"
	"time"

	"github.com/rdapid/rdapid/replication/internal/copies"
	"github.com/rdapid/rdapid/replication/internal/identity"
	"github.com/rdapid/rdapid/replication/internal/life"
	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/replication/internal/plan"
	"github.com/rdapid/rdapid/replication/internal/roster"
	"github.com/rdapid/rdapid/replication/internal/route"
	"github.com/rdapid/rdapid/replication/internal/wake"
)

const planGroup = placement.PlanGroup

// Leaders reaches the leaders of groups.
type Leaders interface {
	Leader(group int) (node string)
	ReadIndex(ctx context.Context, group int, copyID string) (route.ReadPoint, error)
}

// Reconciler is the loops of one node. Run is called once, and HandOver by anyone.
// Only these loops create and release copies, or change a group's members.
type Reconciler struct {
	Node     string
	Life     *life.Life
	Identity *identity.File
	Plan     *plan.Record
	Copies   *copies.Set
	Roster   *roster.Roster
	Leaders  Leaders
	// HasPort is false on a node that is alone.
	HasPort      bool
	MaxStaleness time.Duration
}

// Run makes an empty copy of each group that the plan gives this node, until the
// node halts. The group's leader does the rest, once it has heard of the copy.
func (r *Reconciler) Run() {
	for _, c := range r.Copies.All() {
		r.Life.Go(func() { r.maintain(c) })
	}
	r.Life.Go(r.coordinate)
	for {
		changed, pause := r.Life.Changed.Next(), r.untilTick()
		if err := errors.Join(r.createMissingCopies(), r.rememberPeers()); err != nil {
			r.Life.Logger.Error("cannot follow the cluster's plan", "error", err)
			changed, pause = nil, 10*time.Second
		}
		if r.Plan.Removed(r.Node) {
			r.Life.Halt(life.ErrRemoved)
		}
		if wake.Sleep(r.Life.Context(), pause, changed) != nil {
			return
		}
	}
}

// untilTick is the same moment for all loops, since waking costs an idle node more than their work does.
func (r *Reconciler) untilTick() time.Duration { return life.Tick - r.Life.Uptime()%life.Tick }

func (r *Reconciler) createMissingCopies() error {
	for number := planGroup; number < r.Copies.Shards() && r.Life.Halted() == nil; number++ {
		if r.Copies.Get(number) != nil || number != planGroup && (!r.Plan.Known() || !r.Plan.Wants(r.Node, number)) {
			continue
		}
		if err := r.Copies.Create(number); err != nil {
			return err
		}
		c := r.Copies.Get(number)
		r.Life.Go(func() { r.maintain(c) })
	}
	return nil
}

func (r *Reconciler) rememberPeers() error {
	if !r.Plan.Known() {
		return nil
	}
	peers := map[string]string{}
	for _, m := range r.Plan.State().Plan.Members {
		if address := r.Roster.Target(m.ID).Address; address != "" {
			peers[m.ID] = address
		}
	}
	if maps.Equal(peers, r.Identity.Get().Peers) {
		return nil
	}
	return r.Identity.Update(func(id *identity.Identity) { id.Peers = peers })
}
