// Package membership makes a node a member: an Entrant forms or joins a cluster,
// and Members lets other nodes in and takes them out.
package membership

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/feature"
	"github.com/rdapid/rdapid/replication/internal/identity"
	"github.com/rdapid/rdapid/replication/internal/life"
	"github.com/rdapid/rdapid/replication/internal/peer"
	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/replication/internal/roster"
	"github.com/rdapid/rdapid/replication/internal/wake"
)

const (
	// explainAfter is how long a node waits in silence for something that usually takes a moment.
	explainAfter = 3 * time.Second
	// listenFirst lets the old cluster of a wiped node find it before it forms a cluster of one.
	listenFirst = 1500 * time.Millisecond
	joinTimeout = 8 * time.Second
)

// Entrant brings this node into a cluster, once. Anyone may call Offer and
// Explain; the rest is for the goroutine that starts the node.
type Entrant struct {
	Life     *life.Life
	Identity *identity.File
	Roster   *roster.Roster
	// Port is nil on a node that is alone.
	Port *peer.Port
	// Terms is the cluster that the node would form, or nil if it only joins.
	Terms *roster.Offer
	// OpenCopies is called when the node has become a member.
	OpenCopies func() error
}

// Enter returns true once this node belongs to a cluster, and false if it stops
// first. Meanwhile it passes each reason for the delay to waiting.
func (e *Entrant) Enter(waiting func(reason error)) bool {
	var logged string
	for ctx := e.Life.Context(); e.Identity.Get().Cluster == ""; {
		heard := e.Roster.Changed.Next()
		err := e.try()
		if err == nil {
			break
		}
		reason := e.Explain(err)
		waiting(reason)
		if text := reason.Error(); text != logged && (e.Life.Uptime() > explainAfter || errors.Is(err, fault.ErrRefused)) {
			logged = text
			e.Life.Logger.Warn("not in a cluster yet", "reason", text)
		}
		if wake.Sleep(ctx, life.Tick/8, nil) != nil || wake.Sleep(ctx, life.Tick, heard) != nil {
			return false
		}
	}
	return true
}

// try joins a cluster if any node is in one, and only otherwise forms one.
func (e *Entrant) try() error {
	inCluster := func(r *roster.Report) bool { return r.Cluster != "" }
	self, live := e.Identity.Get().ID, e.Roster.Live()
	if i := slices.IndexFunc(live, inCluster); i >= 0 {
		return e.join(live[i].Node)
	}
	offer := e.Offer()
	if offer == nil {
		return errors.New("waiting for a node of the cluster to answer at a --join address")
	}
	if err := checkOffers(self, offer, live); err != nil {
		return err
	}
	if offer.Expect == 1 && e.Life.Uptime() < listenFirst {
		return errors.New("listening for an existing cluster")
	}
	// Look once more, in case a member of an existing cluster is slow to answer.
	e.Roster.Survey(e.Life.Context())
	if live = e.Roster.Live(); slices.ContainsFunc(live, inCluster) {
		return errors.New("joining the cluster")
	}
	for address, err := range e.Roster.Problems() {
		if offer.Expect == 1 && roster.Misconfigured(err) {
			return fmt.Errorf("not forming a cluster of one beside the node at %s", address)
		}
	}
	if err := checkOffers(self, offer, live); err != nil {
		return err
	}
	return e.Found(offer.Founders)
}

// Offer returns the cluster that this node would form now, or nil.
func (e *Entrant) Offer() *roster.Offer {
	if id := e.Identity.Get(); e.Terms != nil && id.Cluster == "" {
		return offerOf(id.ID, *e.Terms, e.Roster.Live())
	}
	return nil
}

// Found forms a cluster of the given nodes.
func (e *Entrant) Found(founders []string) error {
	plan := placement.NewPlan(founders, e.Terms.Shards, e.Terms.Factor)
	return e.adopt(admission{Cluster: identity.NewClusterID(), Shards: len(plan.Holders), Founding: &plan})
}

func (e *Entrant) join(through string) error {
	ctx, cancel := context.WithTimeout(e.Life.Context(), joinTimeout)
	defer cancel()
	var admitted admission
	id := e.Identity.Get()
	if err := e.Port.Call(ctx, e.Roster.Target(through), enrolCall, joiner{id.ID, id.Replica, feature.All}, &admitted); err != nil {
		return fmt.Errorf("cannot join through node %s: %w", placement.NameOf(through), err)
	}
	return e.adopt(admitted)
}

// adopt makes this node a member for good.
func (e *Entrant) adopt(a admission) error {
	// The addresses go in the same write, for a restart that comes before the plan does.
	peers := map[string]string{}
	for _, r := range e.Roster.Live() {
		if r.Cluster == a.Cluster || a.Founding != nil && a.Founding.Has(r.Node) {
			peers[r.Node] = r.Address
		}
	}
	err := e.Identity.Update(func(id *identity.Identity) {
		id.Cluster, id.Shards, id.Founding, id.Peers = a.Cluster, a.Shards, a.Founding, peers
	})
	if err != nil {
		return err
	}
	if e.Port != nil {
		e.Port.SetCluster(a.Cluster)
		e.Life.Logger.Info("entered the cluster", "cluster", a.Cluster, "shards", a.Shards, "founder", a.Founding != nil)
	}
	e.Life.Announce()
	if err := e.OpenCopies(); err != nil {
		e.Life.Halt(err)
		return err
	}
	return nil
}

// CheckJoinable stops a node that is a cluster by itself and is told to join
// another. It would turn ready, and serve other data than the rest.
func (e *Entrant) CheckJoinable(ctx context.Context) error {
	if id := e.Identity.Get(); id.Cluster == "" || len(id.Peers) > 0 {
		return nil
	}
	e.Roster.Refresh(ctx)
	for address, err := range e.Roster.Problems() {
		if errors.Is(err, fault.ErrOtherCluster) {
			return fmt.Errorf("cannot join the node at %s: %w; only a node with an empty data directory can join a cluster", address, err)
		}
	}
	return nil
}

// Explain adds to a reason for waiting what is wrong at other addresses.
func (e *Entrant) Explain(reason error) error {
	text := reason.Error()
	problems := e.Roster.Problems()
	for _, address := range slices.Sorted(maps.Keys(problems)) {
		if err := problems[address]; roster.Misconfigured(err) {
			text += fmt.Sprintf("; at %s: %v", address, err)
		} else if e.Identity.Get().Cluster == "" {
			text += "; no answer at " + address
		}
	}
	return fault.New(fault.ErrUnavailable, "%s", text)
}
