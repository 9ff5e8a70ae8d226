// Package local has the shards of a memory-only node, which applies commands with no log.
package local

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication/internal/budget"
	"github.com/rdapid/rdapid/replication/internal/entry"
	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/fill"
	"github.com/rdapid/rdapid/replication/internal/parallel"
	"github.com/rdapid/rdapid/replication/internal/shard"
)

// Shards holds the objects of a memory-only node. It is safe for concurrent use.
type Shards struct {
	memory   *budget.Budget
	machines []*shard.Machine
	indexes  []*index.Index
	// writers[i] is held by whoever writes to machines[i], and all of them to change what follows.
	writers []sync.Mutex
	// restores counts those begun, and bases is where the running one found the shards empty.
	restores  uint64
	bases     []uint64
	restoring atomic.Bool
}

// New returns that many empty shards.
func New(count int, memory *budget.Budget) *Shards {
	s := &Shards{memory: memory, writers: make([]sync.Mutex, count)}
	for range count {
		machine := shard.New(memory)
		s.machines, s.indexes = append(s.machines, machine), append(s.indexes, machine.Index())
	}
	return s
}

// Indexes returns the shards' objects, for reading. Do not change the slice.
func (s *Shards) Indexes() []*index.Index { return s.indexes }

// Restoring reports whether a restore has begun and not ended.
func (s *Shards) Restoring() bool { return s.restoring.Load() }

// Write applies a command.
func (s *Shards) Write(number int, c entry.Command) (index.Outcome, error) {
	if err := s.memory.CheckPut(); err != nil && c.HasPuts() {
		return index.Outcome{}, err
	}
	s.writers[number].Lock()
	defer s.writers[number].Unlock()
	return s.machines[number].Do(c, s.revision(number)+1)
}

func (s *Shards) commit(_ context.Context, number int, c entry.Command) error {
	_, err := s.Write(number, c)
	return err
}

func (s *Shards) revision(number int) uint64 { return shard.Revision(s.indexes[number]) }

func (s *Shards) lockAll() (unlock func()) {
	for i := range s.writers {
		s.writers[i].Lock()
	}
	return func() {
		for i := range s.writers {
			s.writers[i].Unlock()
		}
	}
}

// emptyAt returns the revisions of an empty store. The caller holds all locks.
func (s *Shards) emptyAt() ([]uint64, error) {
	if s.Restoring() || slices.ContainsFunc(s.indexes, func(x *index.Index) bool { return shard.Sum(shard.Counts(x)) > 0 }) {
		return nil, fault.ErrNotEmpty
	}
	revisions := make([]uint64, len(s.indexes))
	for number := range revisions {
		revisions[number] = s.revision(number)
	}
	return revisions, nil
}

// Fill stores all of source or nothing. It holds every lock, so that it cannot wipe out a write.
func (s *Shards) Fill(ctx context.Context, source fill.Source) error {
	defer s.lockAll()()
	revisions, err := s.emptyAt()
	if err != nil {
		return err
	}
	builders, err := fill.Collect(ctx, source, revisions, s.memory)
	if err != nil {
		return err
	}
	return parallel.OnCores(len(builders), func(number int) error {
		s.indexes[number].Replace(builders[number], revisions[number])
		builders[number] = nil
		return nil
	})
}

// Load is fill.Filler.Load.
func (s *Shards) Load(ctx context.Context, source fill.Source) error {
	unlock := s.lockAll()
	bases, err := s.emptyAt()
	unlock()
	if err != nil {
		return err
	}
	return fill.NewImages(0, bases, s.commit).Load(ctx, source)
}

// Restore is fill.Filler.Restore.
func (s *Shards) Restore(ctx context.Context, source fill.Source) error {
	resumed := s.Restoring()
	number, bases, err := s.begin(entry.BeginFill)
	if err != nil {
		return err
	}
	var refused bool
	err = fill.NewImages(number, bases, s.commit).Load(ctx, func(emit func(rdap.Object) error) (err error) {
		refused, err = fill.Judge(source, emit)
		return err
	})
	if err != nil && (!refused || resumed || ctx.Err() != nil) {
		return err
	}
	return errors.Join(err, s.end(number))
}

// BeginRestore is fill.Filler.BeginRestore.
func (s *Shards) BeginRestore() error {
	_, _, err := s.begin(entry.BeginRestore)
	return err
}

// FinishRestore is fill.Filler.FinishRestore.
func (s *Shards) FinishRestore() error { return s.end(0) }

func (s *Shards) begin(op entry.Op) (number uint64, bases []uint64, err error) {
	defer s.lockAll()()
	if !s.Restoring() {
		if s.bases, err = s.emptyAt(); err != nil {
			return 0, nil, err
		}
	}
	s.restores++
	s.restoring.Store(true)
	return s.restores, s.bases, s.tell(op)
}

// end ends the restore with a number or, if that is 0, any.
func (s *Shards) end(number uint64) error {
	defer s.lockAll()()
	if !s.Restoring() || number != 0 && number != s.restores {
		return nil
	}
	defer s.restoring.Store(false)
	return s.tell(entry.EndFill)
}

func (s *Shards) tell(op entry.Op) error {
	for number, machine := range s.machines {
		if _, err := machine.Do(entry.Command{Op: op, Fill: s.restores, Base: s.bases[number]}, s.revision(number)+1); err != nil {
			return err
		}
	}
	return nil
}
