package replication

import (
	"errors"
	"io"
	"sync/atomic"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/replication/internal/entry"
	"github.com/rdapid/rdapid/replication/internal/group"
	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/snapshot"
)

// shardMachine is the state of a shard's group. An object's revision is the
// index of the entry that last wrote it.
type shardMachine struct{ index *index.Index }

func (m shardMachine) Apply(entries []group.Entry) ([]any, error) {
	results := make([]any, 0, len(entries))
	var batches []index.Batch
	size := 0
	for i, e := range entries {
		changes, err := entry.Decode(e.Data)
		if err != nil {
			return nil, err
		}
		batches = append(batches, index.Batch{Revision: e.Index, Changes: changes})
		for _, c := range changes {
			size += entry.Size(c)
		}
		// Many small entries share one publish; large ones are not all unpacked at once.
		if size >= entry.MaxBytes || i == len(entries)-1 {
			for _, outcome := range m.index.Apply(batches...) {
				results = append(results, outcome)
			}
			batches, size = nil, 0
		}
	}
	return results, nil
}

func (m shardMachine) Freeze() func(io.Writer) error {
	view := m.index.View()
	return func(w io.Writer) error { return snapshot.Write(w, view) }
}

func (m shardMachine) Restore(r io.Reader) error { return snapshot.Restore(r, m.index) }

// state is what the plan's group replicates. It is small, so each command is a
// whole new state, and takes effect only on top of the version before it.
type state struct {
	Version uint64
	Plan    placement.Plan
	Fill    fillMark
}

// fillMark keeps every node unready from the start of a fill to its end.
type fillMark struct {
	// Count numbers the fills, so that a node that missed one still catches up after it.
	Count   uint64
	Running bool
	// Node runs the fill. It is empty for a restore, which any node may serve.
	Node string
}

func (s *state) encode() ([]byte, error) {
	payload, err := msgpack.Marshal(s)
	if err != nil {
		return nil, err
	}
	return entry.Seal(payload)
}

func decodeState(sealed []byte) (*state, error) {
	payload, err := entry.Unseal(sealed)
	if err != nil {
		return nil, err
	}
	s := new(state)
	if err := msgpack.Unmarshal(payload, s); err != nil {
		return nil, err
	}
	if s.Version > 0 && (len(s.Plan.Holders) == 0 || len(s.Plan.Holders) > maxShards) {
		return nil, errors.New("the cluster's plan has an impossible number of shards")
	}
	return s, nil
}

// planMachine publishes states that are never changed afterwards. Version 0 has no plan yet.
type planMachine struct {
	current  atomic.Pointer[state]
	onChange func()
}

// Apply's result has Stored 1 for a state that was accepted.
func (m *planMachine) Apply(entries []group.Entry) ([]any, error) {
	defer m.onChange()
	results := make([]any, len(entries))
	for i, e := range entries {
		next, err := decodeState(e.Data)
		if err != nil {
			return nil, err
		}
		var outcome index.Outcome
		if next.Version == m.current.Load().Version+1 {
			m.current.Store(next)
			outcome.Stored = 1
		}
		results[i] = outcome
	}
	return results, nil
}

func (m *planMachine) Freeze() func(io.Writer) error {
	frozen := m.current.Load()
	return func(w io.Writer) error {
		sealed, err := frozen.encode()
		if err == nil {
			_, err = w.Write(sealed)
		}
		return err
	}
}

func (m *planMachine) Restore(r io.Reader) error {
	sealed, err := io.ReadAll(r)
	if err != nil {
		return err
	}
	restored, err := decodeState(sealed)
	if err != nil {
		return err
	}
	m.current.Store(restored)
	m.onChange()
	return nil
}
