package replication

import (
	"context"

	"github.com/rdapid/rdapid/replication/internal/shard"
)

// Fill stores what source emits, if the store is empty or an earlier Fill was
// interrupted. Otherwise it returns ErrNotEmpty. It waits for the cluster to
// form, and for any other node that is filling. Meanwhile every node refuses writes.
//
// Nothing is stored unless source returns nil. A durable fill that fails for
// any other reason leaves every node unready until another has succeeded.
func (s *Store) Fill(ctx context.Context, source Source) error {
	if err := s.checkCall(ctx); err != nil {
		return err
	}
	s.fillMu.Lock()
	defer s.fillMu.Unlock()
	s.filling.Store(true)
	defer s.filling.Store(false)
	return s.backend.fill(ctx, s.writer.readable(ctx, source))
}

// Restore does what BeginFill, writes and FinishFill do, several times as fast,
// and replaces what an unfinished one has left. Meanwhile every node refuses writes.
// It returns ErrRefused while a member could not read it.
func (s *Store) Restore(ctx context.Context, source Source) error {
	if err := s.checkCall(ctx); err != nil {
		return err
	}
	if s.filling.Load() {
		return shard.ErrFilling
	}
	return s.backend.restore(ctx, s.writer.readable(ctx, source))
}

// Load stores what source emits in an empty store, as fast as Fill, while the
// nodes stay ready. Nothing is stored unless source returns nil, and then each
// shard gets all its objects at once. Where Load fails, Write may still do: it
// returns ErrNotEmpty, ErrRefused while a member could not read it, and
// ErrOutdated if another write comes between. Some shards may then have their objects.
func (s *Store) Load(ctx context.Context, source Source) error {
	if err := s.checkCall(ctx); err != nil {
		return err
	}
	if s.filling.Load() {
		return shard.ErrFilling
	}
	return s.backend.load(ctx, s.writer.readable(ctx, source))
}

// BeginFill marks an empty store as being filled by calls of Write, through any
// nodes. No node is ready until FinishFill, even after a restart. It returns
// ErrNotEmpty for a store that holds objects, unless they are from an earlier
// BeginFill that was not finished.
//
// Until then, changes with an IfRevision count as the fill's own. They replace
// and delete only each other, so a repeated fill undoes no other write.
func (s *Store) BeginFill(ctx context.Context) error {
	if err := s.checkCall(ctx); err != nil {
		return err
	}
	if s.filling.Load() {
		return shard.ErrFilling
	}
	return s.backend.beginFill(ctx)
}

// FinishFill clears the mark of BeginFill. It is safe to repeat.
func (s *Store) FinishFill(ctx context.Context) error {
	if err := s.checkCall(ctx); err != nil {
		return err
	}
	return s.backend.finishFill(ctx)
}
