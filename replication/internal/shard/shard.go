// Package shard is the state of one shard: its objects, and the gate with which
// its log orders a fill or a restore against all other writes.
package shard

import (
	"io"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication/internal/entry"
	"github.com/rdapid/rdapid/replication/internal/group"
	"github.com/rdapid/rdapid/snapshot"
)

// Machine applies commands to an index. Its methods are called one at a time,
// and nobody else writes to the index, which anyone may read. What a command does
// depends only on the commands before it, so all copies stay equal.
type Machine struct {
	index   *index.Index
	changed func(bytes int)
	gate    gate
}

// New returns an empty shard, which tells changed the size of what it applies.
func New(changed func(bytes int)) *Machine { return &Machine{index: index.New(), changed: changed} }

// Index returns the shard's objects, for reading.
func (m *Machine) Index() *index.Index { return m.index }

// Apply returns for each entry an index.Outcome, or the error with which the gate refused it.
// An object's revision is the index of the entry that last wrote it, or the base of its fill.
func (m *Machine) Apply(entries []group.Entry) ([]any, error) {
	results := make([]any, 0, len(entries))
	var batches []index.Batch
	size := 0
	publish := func() {
		for _, outcome := range m.index.Apply(batches...) {
			results = append(results, outcome)
		}
		m.changed(size)
		batches, size = nil, 0
	}
	for _, e := range entries {
		c, err := entry.DecodeCommand(e.Data)
		if err != nil {
			return nil, err
		}
		if !m.gate.passes(c) {
			publish()
			if outcome, err := m.Do(c, e.Index); err != nil {
				results = append(results, err)
			} else {
				results = append(results, outcome)
			}
			continue
		}
		// Many small entries share one publish; large ones are not all unpacked at once.
		batch, _ := m.gate.admit(c, e.Index, nil)
		batches = append(batches, batch)
		if size += sizeOf(c.Changes); size >= entry.MaxBytes {
			publish()
		}
	}
	publish()
	return results, nil
}

// Do applies one command, at a revision above all before it.
func (m *Machine) Do(c entry.Command, revision uint64) (index.Outcome, error) {
	batch, err := m.gate.admit(c, revision, m.index.View())
	// The last batch gives the view its revision.
	outcome := m.index.Apply(batch, index.Batch{Revision: revision})[0]
	m.changed(sizeOf(batch.Changes))
	return outcome, err
}

func sizeOf(changes []rdap.Change) (size int) {
	for _, c := range changes {
		size += entry.Size(c)
	}
	return size
}

// Freeze writes the objects and then, if it has any state, the gate.
func (m *Machine) Freeze() func(io.Writer) error {
	view := m.index.View()
	trailer, err := m.gate.encode()
	return func(w io.Writer) error {
		if err != nil {
			return err
		}
		if err := snapshot.Write(w, view); err != nil || len(trailer) == 0 {
			return err
		}
		_, err := w.Write(trailer)
		return err
	}
}

// Restore reads what Freeze wrote. Raft has verified the checksum of all of it.
func (m *Machine) Restore(r io.Reader) error {
	if err := snapshot.Restore(r, m.index); err != nil {
		return err
	}
	trailer, err := io.ReadAll(r)
	if err == nil {
		m.gate, err = decodeGate(trailer)
	}
	return err
}

// Counts returns the number of objects in each of rdap.Classes.
func Counts(x *index.Index) []int {
	view := x.View()
	var counts []int
	for _, class := range rdap.Classes() {
		counts = append(counts, view.Len(class))
	}
	return counts
}

// Sum adds up counts.
func Sum(counts []int) (total int) {
	for _, count := range counts {
		total += count
	}
	return total
}
