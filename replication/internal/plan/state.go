// Package plan is the replicated record of members, placement and fills.
package plan

import (
	"errors"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/replication/internal/entry"
	"github.com/rdapid/rdapid/replication/internal/feature"
	"github.com/rdapid/rdapid/replication/internal/group"
	"github.com/rdapid/rdapid/replication/internal/placement"
)

// State is what the plan's group replicates. It is small, so each command is a
// whole new state, and takes effect only on top of the version before it. A
// published State, with its slices and maps, never changes. Version 0 has no plan yet.
//
// A node of the first release drops the fields after Fill when it proposes a
// state. Of those only Reads is set while such a node is a member, and is filled in again.
type State struct {
	Version uint64
	Plan    placement.Plan
	Fill    FillMark

	// Reads has the features that each member last reported, and Uses those that the store has come to need.
	Reads map[string]feature.Set `msgpack:",omitempty"`
	Uses  feature.Set            `msgpack:",omitempty"`
	// FillBases has the revision at which each shard was found empty. It is set
	// from the start of a fill until every shard's log has recorded its end.
	FillBases  []uint64  `msgpack:",omitempty"`
	SourceTime time.Time `msgpack:",omitempty"`
}

// FillMark keeps every node unready from the start of a fill to its end.
type FillMark struct {
	// Count numbers the fills, so that a node that missed one still catches up after it.
	Count   uint64
	Running bool
	// Node runs the fill. It is empty for a restore, which any node may serve.
	Node string
}

// encode gives a state that uses any feature version 2. Every member follows the
// plan, so one that is put back on the first release stops, and names the version.
func (s *State) encode() ([]byte, error) {
	payload, err := msgpack.Marshal(s)
	if err != nil {
		return nil, err
	}
	if s.Uses != 0 {
		return entry.SealAs(entry.Version2, payload)
	}
	return entry.SealAs(entry.Version1, payload)
}

func decode(sealed []byte) (*State, error) {
	payload, err := entry.Unseal(sealed)
	if err != nil {
		return nil, err
	}
	s := new(State)
	switch err := msgpack.Unmarshal(payload, s); {
	case err != nil:
		return nil, err
	case s.Version > 0 && (len(s.Plan.Holders) == 0 || len(s.Plan.Holders) > placement.MaxShards):
		return nil, errors.New("the cluster's plan has an impossible number of shards")
	case !feature.All.Has(s.Uses):
		return nil, fmt.Errorf("the store uses %s, which this rdapid cannot read: upgrade it", s.Uses&^feature.All)
	}
	s.SourceTime = s.SourceTime.UTC()
	return s, nil
}

// Machine is this node's copy of the State. Raft calls Apply, Freeze and Restore,
// one at a time, and anyone may call State.
type Machine struct {
	current  atomic.Pointer[State]
	onChange func()
}

// NewMachine returns a machine at version 0. OnChange must not block.
func NewMachine(onChange func()) *Machine {
	m := &Machine{onChange: onChange}
	m.current.Store(new(State))
	return m
}

// State returns the last state that was applied here, which may be behind.
func (m *Machine) State() *State { return m.current.Load() }

// Apply gives the result Stored 1 to a state that was accepted.
func (m *Machine) Apply(entries []group.Entry) ([]any, error) {
	defer m.onChange()
	results := make([]any, len(entries))
	for i, e := range entries {
		next, err := decode(e.Data)
		if err != nil {
			return nil, err
		}
		var outcome index.Outcome
		if next.Version == m.State().Version+1 {
			m.current.Store(next)
			outcome.Stored = 1
		}
		results[i] = outcome
	}
	return results, nil
}

// Freeze implements group.Machine.
func (m *Machine) Freeze() func(io.Writer) error { return m.State().write }

func (s *State) write(w io.Writer) error {
	sealed, err := s.encode()
	if err == nil {
		_, err = w.Write(sealed)
	}
	return err
}

// Restore implements group.Machine.
func (m *Machine) Restore(r io.Reader) error {
	sealed, err := io.ReadAll(r)
	if err != nil {
		return err
	}
	restored, err := decode(sealed)
	if err != nil {
		return err
	}
	m.current.Store(restored)
	m.onChange()
	return nil
}

// Recovered is a Machine whose snapshot gives everything to one node, and keeps the rest of the state.
type Recovered struct {
	*Machine
	Node   string
	Shards int
}

// Freeze implements group.Machine.
func (r Recovered) Freeze() func(io.Writer) error {
	next := *r.State()
	if next.Version++; next.Plan.Factor == 0 {
		next.Plan.Factor = placement.DefaultFactor
	}
	next.Plan, next.Reads = placement.NewPlan([]string{r.Node}, r.Shards, next.Plan.Factor), nil
	return next.write
}
