package membership

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/feature"
	"github.com/rdapid/rdapid/replication/internal/identity"
	"github.com/rdapid/rdapid/replication/internal/life"
	"github.com/rdapid/rdapid/replication/internal/peer"
	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/replication/internal/plan"
	"github.com/rdapid/rdapid/replication/internal/roster"
)

const enrolCall = "enrol"

// joiner is a node that asks to join.
type joiner struct {
	ID       string
	Replica  bool
	Features feature.Set
}

// admission is a member's answer to a joiner.
type admission struct {
	Cluster string
	Shards  int
	// Founding is set if the node is one of the founders.
	Founding *placement.Plan
}

// Reports is what the nodes say of themselves.
type Reports interface {
	Refresh(ctx context.Context)
	// All has the live nodes, this one included.
	All() []*roster.Report
}

// Members changes who belongs to the cluster. Its state is all in the plan, so
// it is safe for concurrent use, on any number of nodes.
type Members struct {
	Life     *life.Life
	Identity *identity.File
	Plan     *plan.Record
	Reports  Reports
}

// Handlers returns the call that an Entrant makes.
func (m *Members) Handlers() map[string]peer.Handler {
	return map[string]peer.Handler{enrolCall: peer.Typed(m.enrol)}
}

func (m *Members) fresh(ctx context.Context) []*roster.Report {
	m.Reports.Refresh(ctx)
	return m.Reports.All()
}

// Features returns what each live node can read.
func (m *Members) Features(ctx context.Context) map[string]feature.Set {
	return roster.Features(m.fresh(ctx))
}

func (m *Members) enrol(ctx context.Context, j joiner) (admission, error) {
	id := m.Identity.Get()
	admitted := admission{Cluster: id.Cluster, Shards: id.Shards}
	if id.Cluster == "" {
		return admitted, fault.New(fault.ErrUnavailable, "it is not in a cluster")
	}
	if !m.Plan.Removed(j.ID) && id.Founding != nil && id.Founding.Has(j.ID) {
		admitted.Founding = id.Founding
		return admitted, nil
	}
	return admitted, m.Plan.Update(ctx, func(s *plan.State) error {
		return admit(s, j, func() []*roster.Report { return m.fresh(ctx) })
	})
}

func admit(s *plan.State, j joiner, live func() []*roster.Report) error {
	name := placement.NameOf(j.ID)
	old, taken := s.Plan.Named(name)
	switch {
	case slices.Contains(s.Plan.Removed, j.ID):
		return fault.New(fault.ErrRefused, "%v", life.ErrRemoved)
	case old.ID == j.ID:
		return plan.ErrNoChange
	case !j.Features.Has(s.Uses):
		return fault.New(fault.ErrRefused, "the cluster uses %s, which node %s cannot read: upgrade it", s.Uses&^j.Features, name)
	case taken:
		if r := roster.Find(live(), old.ID); r != nil {
			return fault.New(fault.ErrRefused, "the node at %s is already named %q: give each node its own --node-id", r.Address, name)
		}
	}
	s.Plan = s.Plan.Join(placement.Member{ID: j.ID, Replica: j.Replica})
	return nil
}

// Remove takes a node out, and waits until its copies have been replaced.
func (m *Members) Remove(ctx context.Context, name string) error {
	var leaver string
	err := m.Plan.Update(ctx, func(s *plan.State) (err error) {
		leaver, err = dismiss(s, name, func() []*roster.Report { return m.fresh(ctx) })
		return err
	})
	if err != nil {
		return err
	}
	gone := func() bool { return !m.Plan.State().Plan.Has(leaver) }
	err = m.Life.Changed.Until(ctx, life.Tick, func() bool { return gone() || m.Life.Halted() != nil })
	if halted := m.Life.Halted(); err == nil && !gone() && (leaver != m.Identity.Get().ID || !errors.Is(halted, life.ErrRemoved)) {
		err = halted
	}
	if err != nil {
		return fmt.Errorf("node %s is still leaving, and the cluster will finish by itself: %w", name, err)
	}
	return nil
}

// dismiss gives a member's share to the others, and returns its ID.
func dismiss(s *plan.State, name string, live func() []*roster.Report) (string, error) {
	leaver, found := s.Plan.Named(name)
	if !found {
		return "", ErrUnknownNode(name)
	}
	if leaver.Leaving {
		return leaver.ID, plan.ErrNoChange
	}
	next := s.Plan.Leave(leaver.ID)
	if len(next.Council) == 0 {
		return "", ErrLastVoter(name)
	}
	reports := live()
	if number, found := placement.Endangered(s.Plan, next, func(node string) bool { return roster.Find(reports, node) != nil }); found {
		return "", fault.New(fault.ErrRefused, "node %s cannot be removed: %s would have no majority of live voters; bring back or remove the dead nodes first", name, placement.GroupTitle(number))
	}
	s.Plan = next
	return leaver.ID, nil
}

// ErrUnknownNode refuses to remove a stranger.
func ErrUnknownNode(name string) error {
	return fault.New(fault.ErrUnknownNode, "the cluster has no node %q", name)
}

// ErrLastVoter refuses to leave a cluster with no voter.
func ErrLastVoter(name string) error {
	return fault.New(fault.ErrRefused, "node %s cannot be removed: it is the last voting node", name)
}
