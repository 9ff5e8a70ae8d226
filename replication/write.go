package replication

import (
	"context"
	"errors"
	"slices"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication/internal/entry"
	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/feature"
)

// Write applies changes, which must all belong to the shard, in order. Up to
// 4 MiB of JSON is atomic, and more is split. When it returns nil a majority has
// the changes on disk, and this node's reads show them.
//
// It gives up on each part within ten seconds, with ErrUnavailable or
// ErrOutcomeUnknown, and never repeats a part whose outcome is unknown. What a
// member of the cluster could not read is ErrRefused too.
func (s *Store) Write(ctx context.Context, shard int, changes []rdap.Change) (index.Outcome, error) {
	if err := s.checkCall(ctx); err != nil {
		return index.Outcome{}, err
	}
	return s.writer.write(ctx, shard, entry.Write, changes)
}

// WriteStrict is Write for changes that were worked out from what the store held
// at their IfRevision. So that they cannot bring a deleted object back, it
// returns ErrOutdated if one would create an object of a class that has had a
// deletion since. Deletions count from a shard's first WriteStrict on.
func (s *Store) WriteStrict(ctx context.Context, shard int, changes []rdap.Change) (index.Outcome, error) {
	if err := s.checkCall(ctx); err != nil {
		return index.Outcome{}, err
	}
	return s.writer.write(ctx, shard, entry.StrictWrite, changes)
}

// CheckWrite returns the error that Write would if a member could not read the
// changes, which may be for any shards. After nil, no such node can join.
func (s *Store) CheckWrite(ctx context.Context, changes []rdap.Change) error {
	if err := s.checkCall(ctx); err != nil {
		return err
	}
	return s.writer.require(ctx, featuresOf(changes))
}

// writer refuses what the node or a member could not take, and cuts the rest
// into log entries. It is safe for concurrent use.
type writer struct {
	*common
	backend backend
}

func (w writer) write(ctx context.Context, shard int, op entry.Op, changes []rdap.Change) (total index.Outcome, err error) {
	defer func() { w.metrics.countWrite(err) }()
	if err := w.checkChanges(shard, changes); err != nil {
		return total, err
	}
	if w.filling.Load() {
		return total, fault.New(ErrUnavailable, "nothing was written: this node is starting with files to load")
	}
	needs := featuresOf(changes)
	if op != entry.Write {
		needs |= feature.LogVersion2
	}
	if err := w.require(ctx, needs); err != nil {
		return total, err
	}
	written := 0
	for part := range entry.Split(changes) {
		outcome, err := w.backend.write(ctx, shard, entry.Command{Op: op, Changes: part})
		if err != nil && written > 0 {
			err = fault.New(ErrOutcomeUnknown, "the first %d of %d changes were written, and of the rest: %v", written, len(changes), err)
		}
		if err != nil {
			return total, err
		}
		written += len(part)
		total.Stored += outcome.Stored
		total.Unchanged += outcome.Unchanged
		total.Created += outcome.Created
		total.Deleted += outcome.Deleted
	}
	return total, nil
}

func hasReferences(o rdap.Object) bool { return o.Value(rdap.References) != "" }

func featuresOf(changes []rdap.Change) feature.Set {
	if slices.ContainsFunc(changes, func(c rdap.Change) bool { return hasReferences(c.Object) }) {
		return feature.References
	}
	return 0
}

// require comes before a write, which has not begun whatever the outcome of this step.
func (w writer) require(ctx context.Context, needs feature.Set) error {
	cause := w.backend.require(ctx, needs)
	if cause == nil {
		return nil
	}
	kind := ErrUnavailable
	if errors.Is(cause, ErrRefused) {
		kind = errors.Join(kind, ErrRefused)
	}
	return fault.New(kind, "nothing was written: %v", cause)
}

func (w writer) checkChanges(shard int, changes []rdap.Change) error {
	if err := checkShard(w.backend, shard); err != nil {
		return err
	}
	shards := w.backend.shards()
	for _, c := range changes {
		if err := entry.CheckChange(c); err != nil {
			return err
		}
		if o := c.Object; rdap.ShardOf(o.Class, o.Key, shards) != shard {
			return fault.New(ErrUnavailable, "nothing was written: %s %q is not in shard %d of %d", o.Class, o.Key, shard, shards)
		}
	}
	return nil
}

// readable stops a source at the first object that a member could not read.
func (w writer) readable(ctx context.Context, source Source) Source {
	return func(emit func(rdap.Object) error) error {
		if source == nil {
			return errors.New("there is no source of objects")
		}
		allowed := false
		return source(func(o rdap.Object) error {
			if !allowed && hasReferences(o) {
				if err := w.require(ctx, feature.References); err != nil {
					return err
				}
				allowed = true
			}
			return emit(o)
		})
	}
}
