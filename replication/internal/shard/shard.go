// Package shard is the state of one shard: its objects, and the gate with which
// its log orders a fill or a restore against all other writes.
package shard

import (
	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication/internal/entry"
	"github.com/rdapid/rdapid/replication/internal/group"
)

// Machine applies commands to an index. Its methods are called one at a time,
// and nobody else writes to the index, which anyone may read. What a command does
// depends only on the commands before it, so all copies stay equal.
type Machine struct {
	index  *index.Index
	memory Memory
	gate   gate
	image  image
}

// Memory is told how a shard's size changes.
type Memory interface {
	// Changed counts the bytes of what has been applied.
	Changed(bytes int)
	// Reserve counts memory that will be needed soon or, if negative, no longer.
	Reserve(bytes int64)
}

// New returns an empty shard.
func New(memory Memory) *Machine { return &Machine{index: index.New(), memory: memory} }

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
		m.memory.Changed(size)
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
		if len(batch.Changes) > 0 {
			m.discardImage()
		}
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
	if c.Op == entry.Stage || c.Op == entry.Install {
		err := m.gate.checkImage(c.Fill)
		if err == nil && c.Op == entry.Stage {
			err = m.stage(c)
		} else if err == nil {
			err = m.install(c, revision)
		}
		return index.Outcome{}, err
	}
	fill, phase := m.gate.Fill, m.gate.Phase
	batch, err := m.gate.admit(c, revision, m.index.View())
	// A late repeat of a fill's beginning or end changes nothing.
	if len(batch.Changes) > 0 || fill != m.gate.Fill || phase != m.gate.Phase {
		m.discardImage()
	}
	// The last batch gives the view its revision.
	outcome := m.index.Apply(batch, index.Batch{Revision: revision})[0]
	m.memory.Changed(sizeOf(batch.Changes))
	return outcome, err
}

func sizeOf(changes []rdap.Change) (size int) {
	for _, c := range changes {
		size += entry.Size(c)
	}
	return size
}

// Filling reports whether the log has the beginning of a fill or restore, and not its end.
func (m *Machine) Filling() bool { return m.gate.running() }

// Close gives back the memory that was reserved. Nothing may be applied afterwards.
func (m *Machine) Close() { m.discardImage() }

// Revision is at least 1, which no write has, since as a condition 0 would mean none.
func Revision(x *index.Index) uint64 { return max(x.View().Revision(), 1) }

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
