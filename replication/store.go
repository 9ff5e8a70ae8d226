// Package replication keeps the shards of a registry. One type, Store, stands
// for a memory-only node, a durable single node and a node of a cluster.
//
// In a durable store each shard is a raft group, and one more group holds the
// members and the placement. docs/replication.md describes how they work
// together and what is promised about consistency.
package replication

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/shard"
	"github.com/rdapid/rdapid/replication/internal/wake"
)

// The kinds of error that callers branch on, with errors.Is.
var (
	// ErrUnavailable means that the node is not ready, or that a shard has no
	// holder or no majority in reach. Nothing was written.
	ErrUnavailable = fault.ErrUnavailable
	// ErrOutcomeUnknown means that a write may take effect, in whole or in part, or not at all.
	ErrOutcomeUnknown = fault.ErrOutcomeUnknown
	// ErrDiskFull accompanies ErrUnavailable when that is the cause.
	ErrDiskFull = fault.ErrDiskFull
	// ErrNoMemory accompanies ErrUnavailable when a holder is near its Config.MaxMemory.
	ErrNoMemory = fault.ErrNoMemory
	// ErrOutdated accompanies ErrUnavailable when a WriteStrict might bring back a deleted object.
	ErrOutdated = fault.ErrOutdated
	// ErrNotEmpty refuses a fill of a store that holds objects.
	ErrNotEmpty = fault.ErrNotEmpty
	// ErrUnknownNode refuses to remove a node that is no member.
	ErrUnknownNode = fault.ErrUnknownNode
	// ErrRefused refuses a removal that would cost a shard its majority, or
	// a write that an older member could not read.
	ErrRefused = fault.ErrRefused
)

// Source passes objects to emit, in order and from one goroutine, and stops at
// emit's first error. Emit keeps the object's memory.
type Source = func(emit func(rdap.Object) error) error

// Store is one node's access to all shards. It is safe for concurrent use.
type Store struct {
	*common
	backend backend // nil unless the Store came from Open
	writer  writer
	// fillMu lets one Fill run at a time, so that none clears filling under another.
	fillMu sync.Mutex
	close  func() error
}

// Open returns once the node's own data is loaded. It does not wait for the
// rest of the cluster: see Ready. The context covers only the opening.
func Open(ctx context.Context, config Config) (*Store, error) {
	if ctx == nil {
		return nil, errNilContext
	}
	if err := config.Validate(); err != nil {
		return nil, err
	}
	s := &Store{common: &common{config: config, logger: cmp.Or(config.Logger, slog.New(slog.DiscardHandler)), metrics: newMetrics()}}
	s.filling.Store(config.WillFill)
	if config.DataDir == "" {
		s.backend = newMemoryOnly(s.common)
	} else {
		c, err := openCluster(ctx, s.common)
		if err != nil {
			return nil, err
		}
		s.backend = durable{c}
	}
	s.writer = writer{s.common, s.backend}
	unregister, err := collector{s.common, s.backend}.register()
	if err != nil {
		return nil, errors.Join(err, s.backend.close())
	}
	s.close = sync.OnceValue(func() error {
		unregister()
		return s.backend.close()
	})
	return s, nil
}

var (
	errNilContext = errors.New("the context is nil")
	errNotOpened  = fault.New(ErrUnavailable, "the Store did not come from Open")
)

func (s *Store) checkCall(ctx context.Context) error {
	switch {
	case s.backend == nil:
		return errNotOpened
	case ctx == nil:
		return errNilContext
	}
	return nil
}

// Close lets the writes in progress finish, and releases the port and the data directory.
func (s *Store) Close() error {
	if s.backend == nil {
		return errNotOpened
	}
	return s.close()
}

// HandOver is the first step of a planned stop: the node gives away its
// leaderships, where another voter is alive, and takes no more. It goes on
// answering and forwarding.
func (s *Store) HandOver(ctx context.Context) error {
	if err := s.checkCall(ctx); err != nil {
		return err
	}
	return s.backend.handOver(ctx)
}

// NodeID returns the node's name.
func (s *Store) NodeID() string { return describe(s.backend).name }

// Address returns the advertised cluster address, or "" if there is none.
func (s *Store) Address() string { return describe(s.backend).address }

// Secrets returns the configured secrets, or the generated one. Do not change them.
func (s *Store) Secrets() []string { return describe(s.backend).secrets }

// Shards returns the number of shards. It is 1 until a new node has learnt the
// number, and final once Ready has returned nil.
func (s *Store) Shards() int {
	if s.backend == nil {
		return 1
	}
	return max(1, s.backend.shards())
}

// Ready returns nil if the node has caught up and can answer for every shard,
// and else an ErrUnavailable that says why. It is cheap enough for every request.
func (s *Store) Ready() error {
	if s.backend == nil {
		return errNotOpened
	}
	if err := s.backend.ready(); err != nil {
		return err
	}
	if s.filling.Load() {
		return shard.ErrFilling
	}
	return nil
}

// WaitReady waits until Ready returns nil.
func (s *Store) WaitReady(ctx context.Context) error {
	if err := s.checkCall(ctx); err != nil {
		return err
	}
	for {
		reason := s.Ready()
		if reason == nil {
			return nil
		}
		if err := wake.Sleep(ctx, 5*time.Millisecond, nil); err != nil {
			return fmt.Errorf("%w: %w", err, reason)
		}
	}
}

// CurrentAsOf returns the latest time at which all the node's copies are known
// to have had every acknowledged write, or the source time if that is earlier.
// It is zero before the first such proof.
func (s *Store) CurrentAsOf() time.Time {
	if s.backend == nil {
		return time.Time{}
	}
	current, source := s.backend.currentAsOf(), s.backend.sourceTime()
	if !source.IsZero() && source.Before(current) {
		return source
	}
	return current
}

// EnableReverseSearch builds the contact indexes of the node's copies, now and
// whenever it gains one.
func (s *Store) EnableReverseSearch() {
	if s.backend == nil {
		return
	}
	s.reverseSearch.Store(true)
	for _, x := range s.backend.indexes() {
		x.EnableReverseSearch()
	}
}

// View returns the node's own copy of a shard, if it has one that has caught up
// and is not stale. Otherwise use Call. It does not allocate.
func (s *Store) View(shard int) (*index.View, bool) {
	if s.backend == nil {
		return nil, false
	}
	if x := s.backend.serving(shard); x != nil {
		return x.View(), true
	}
	return nil, false
}

// Sync makes this node's View, Call and Stream show every write to the shard
// that was acknowledged, by any node, before the call.
func (s *Store) Sync(ctx context.Context, shard int) error {
	if err := s.checkCall(ctx); err != nil {
		return err
	}
	if err := checkShard(s.backend, shard); err != nil {
		return err
	}
	return s.backend.sync(ctx, shard)
}

// Snapshot writes a snapshot of each of the node's copies now, so that its next
// start is quick. Nodes also do that by themselves. Memory-only ones do nothing.
func (s *Store) Snapshot(ctx context.Context) error {
	if err := s.checkCall(ctx); err != nil {
		return err
	}
	return s.backend.snapshot(ctx)
}

// Remove takes a node out of the cluster, alive or dead, and waits until its
// copies have been replaced. If ctx ends first, the cluster carries on alone.
func (s *Store) Remove(ctx context.Context, nodeID string) error {
	if err := s.checkCall(ctx); err != nil {
		return err
	}
	return s.backend.remove(ctx, nodeID)
}

// Status describes the cluster as this node sees it, after asking the others
// for up to a second.
func (s *Store) Status(ctx context.Context) Status {
	if err := s.checkCall(ctx); err != nil {
		return Status{Reason: err.Error()}
	}
	status := s.backend.status(ctx)
	status.Node, status.SourceTime = s.NodeID(), s.backend.sourceTime()
	if err := s.Ready(); err != nil {
		status.Reason = err.Error()
	}
	status.Ready = status.Reason == ""
	return status
}
