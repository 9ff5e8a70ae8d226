package plan

import (
	"context"
	"errors"
	"slices"

	"github.com/rdapid/rdapid/replication/internal/placement"
)

// ErrNoChange ends an Update that has nothing to do.
var ErrNoChange = errors.New("no change")

// Group is the raft group behind a Machine.
type Group interface {
	// CatchUp returns once the machine has every state that was acknowledged before the call.
	CatchUp(ctx context.Context) error
	// Commit appends an entry to the log, and reports whether the machine accepted it.
	Commit(ctx context.Context, sealed []byte) (accepted bool, err error)
	// Proven reports whether the machine has caught up at some time since the start.
	Proven() bool
}

// Record reads and changes the State through its group. It has no state of its
// own, and is safe for concurrent use.
type Record struct {
	machine *Machine
	group   Group
}

// NewRecord returns the record that a machine and its group make.
func NewRecord(machine *Machine, group Group) *Record { return &Record{machine, group} }

// State returns this node's copy, which may be behind.
func (r *Record) State() *State { return r.machine.State() }

// Known reports whether State has been current at some time since the start.
func (r *Record) Known() bool { return r.group.Proven() && r.State().Version > 0 }

// Wants reports whether a node should have a copy of a group, which it assumes until it knows the plan.
func (r *Record) Wants(node string, group int) bool {
	return group == placement.PlanGroup || !r.Known() || r.State().Plan.Target(group).Has(node)
}

// Removed reports whether a node is known to be a former member.
func (r *Record) Removed(node string) bool { return slices.Contains(r.State().Plan.Removed, node) }

// Latest returns the state with every change that was acknowledged before the call.
func (r *Record) Latest(ctx context.Context) (*State, error) {
	if err := r.group.CatchUp(ctx); err != nil {
		return nil, err
	}
	return r.State(), nil
}

// Update changes the state. Change gets a shallow copy of the latest one, and is
// called again if another node got there first.
func (r *Record) Update(ctx context.Context, change func(*State) error) error {
	for {
		latest, err := r.Latest(ctx)
		if err != nil {
			return err
		}
		next := *latest
		if err := change(&next); errors.Is(err, ErrNoChange) {
			return nil
		} else if err != nil {
			return err
		}
		next.Version++
		if accepted, err := r.propose(ctx, &next); accepted || err != nil {
			return err
		}
	}
}

// Found writes the first plan, unless there is one.
func (r *Record) Found(ctx context.Context, first placement.Plan) error {
	_, err := r.propose(ctx, &State{Version: 1, Plan: first})
	return err
}

func (r *Record) propose(ctx context.Context, next *State) (accepted bool, err error) {
	sealed, err := next.encode()
	if err != nil {
		return false, err
	}
	return r.group.Commit(ctx, sealed)
}
