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
	"io"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication/internal/entry"
	"github.com/rdapid/rdapid/replication/internal/fault"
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
	// ErrNotEmpty refuses a fill of a store that holds objects.
	ErrNotEmpty = fault.ErrNotEmpty
	// ErrUnknownNode refuses to remove a node that is no member.
	ErrUnknownNode = fault.ErrUnknownNode
	// ErrRefused refuses a removal that would cost a shard its majority.
	ErrRefused = fault.ErrRefused
)

var errFilling = fault.New(ErrUnavailable, "the store is being filled; if the first fill or the restore was interrupted, run it again")

// Source passes objects to emit, in order and from one goroutine, and stops at
// emit's first error. Emit keeps the object's memory.
type Source = func(emit func(rdap.Object) error) error

// backend is what differs between a memory-only node and a durable one.
type backend interface {
	describe() description
	// shards returns 0 until the number is known.
	shards() int
	ready() error
	currentAsOf() time.Time
	// serving returns the local copy of a shard if it may answer, else nil.
	serving(shard int) *index.Index
	// indexes returns all local copies by shard.
	indexes() map[int]*index.Index

	// write stores changes that fit one log entry.
	write(ctx context.Context, shard int, changes []rdap.Change) (index.Outcome, error)
	sync(ctx context.Context, shard int) error
	// callRemote runs a service on another node. With whole, it reads the answer before it returns.
	callRemote(ctx context.Context, call serviceCall, whole bool) (io.ReadCloser, error)

	fill(ctx context.Context, source Source) error
	beginFill(ctx context.Context) error
	finishFill(ctx context.Context) error

	snapshot(ctx context.Context) error
	status(ctx context.Context) Status
	remove(ctx context.Context, name string) error
	handOver(ctx context.Context) error
	close() error
}

type description struct {
	name, address string
	secrets       []string
}

// common is the part of a node that the Store shares with its backend.
type common struct {
	config  Config
	logger  *slog.Logger
	metrics *metrics
	// filling is set from Config.WillFill or a call of Fill until Fill returns.
	filling       atomic.Bool
	reverseSearch atomic.Bool
}

// Store is one node's access to all shards. It is safe for concurrent use.
type Store struct {
	*common
	backend backend
	fillMu  sync.Mutex
	close   func() error
}

// Open returns once the node's own data is loaded. It does not wait for the
// rest of the cluster: see Ready. The context covers only the opening.
func Open(ctx context.Context, config Config) (*Store, error) {
	if err := config.Validate(); err != nil {
		return nil, err
	}
	s := &Store{common: &common{config: config, logger: cmp.Or(config.Logger, slog.New(slog.DiscardHandler)), metrics: newMetrics()}}
	s.filling.Store(config.WillFill)
	if config.DataDir == "" {
		s.backend = newMemory(s.common)
	} else {
		c, err := openCluster(ctx, s.common)
		if err != nil {
			return nil, err
		}
		s.backend = c
	}
	unregister, err := s.register()
	if err != nil {
		return nil, errors.Join(err, s.backend.close())
	}
	s.close = sync.OnceValue(func() error {
		unregister()
		return s.backend.close()
	})
	return s, nil
}

// Close lets the writes in progress finish, and releases the port and the data directory.
func (s *Store) Close() error { return s.close() }

// HandOver is the first step of a planned stop: the node gives away its
// leaderships, where another voter is alive, and takes no more. It goes on
// answering and forwarding.
func (s *Store) HandOver(ctx context.Context) error { return s.backend.handOver(ctx) }

// NodeID returns the node's name.
func (s *Store) NodeID() string { return s.backend.describe().name }

// Address returns the advertised cluster address, or "" if there is none.
func (s *Store) Address() string { return s.backend.describe().address }

// Secrets returns the configured secrets, or the generated one. Do not change them.
func (s *Store) Secrets() []string { return s.backend.describe().secrets }

// Shards returns the number of shards. It is 1 until a new node has learnt the
// number, and final once Ready has returned nil.
func (s *Store) Shards() int { return max(1, s.backend.shards()) }

// Ready returns nil if the node has caught up and can answer for every shard,
// and else an ErrUnavailable that says why. It is cheap enough for every request.
func (s *Store) Ready() error {
	if err := s.backend.ready(); err != nil {
		return err
	}
	if s.filling.Load() {
		return errFilling
	}
	return nil
}

// WaitReady waits until Ready returns nil.
func (s *Store) WaitReady(ctx context.Context) error {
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
// to have had every acknowledged write. It is zero before the first such proof.
func (s *Store) CurrentAsOf() time.Time { return s.backend.currentAsOf() }

// EnableReverseSearch builds the contact indexes of the node's copies, now and
// whenever it gains one.
func (s *Store) EnableReverseSearch() {
	s.reverseSearch.Store(true)
	for _, x := range s.backend.indexes() {
		x.EnableReverseSearch()
	}
}

// View returns the node's own copy of a shard, if it has one that has caught up
// and is not stale. Otherwise use Call. It does not allocate.
func (s *Store) View(shard int) (*index.View, bool) {
	if x := s.backend.serving(shard); x != nil {
		return x.View(), true
	}
	return nil, false
}

// Sync makes this node's View, Call and Stream show every write to the shard
// that was acknowledged, by any node, before the call.
func (s *Store) Sync(ctx context.Context, shard int) error {
	if err := s.checkShard(shard); err != nil {
		return err
	}
	return s.backend.sync(ctx, shard)
}

// Write applies changes, which must all belong to the shard, in order. Up to
// 4 MiB of JSON is atomic, and more is split. When it returns nil a majority has
// the changes on disk, and this node's reads show them.
//
// It gives up on each part within ten seconds, with ErrUnavailable or
// ErrOutcomeUnknown, and never repeats a part whose outcome is unknown.
func (s *Store) Write(ctx context.Context, shard int, changes []rdap.Change) (total index.Outcome, err error) {
	defer func() { s.metrics.countWrite(err) }()
	if err := s.checkChanges(shard, changes); err != nil {
		return total, err
	}
	if s.filling.Load() {
		return total, fault.New(ErrUnavailable, "nothing was written: this node is starting with files to load")
	}
	written := 0
	for part := range entry.Split(changes) {
		outcome, err := s.backend.write(ctx, shard, part)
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

func (s *Store) checkShard(shard int) error {
	shards := s.backend.shards()
	if shards == 0 {
		return fault.New(ErrUnavailable, "this node is not in a cluster yet: %v", s.backend.ready())
	}
	if shard < 0 || shard >= shards {
		return fault.New(ErrUnavailable, "this node knows of no shard %d", shard)
	}
	return nil
}

// checkChanges keeps out of the log what would stop every copy that applies it.
func (s *Store) checkChanges(shard int, changes []rdap.Change) error {
	if err := s.checkShard(shard); err != nil {
		return err
	}
	shards := s.Shards()
	for _, c := range changes {
		if err := checkChange(c); err != nil {
			return err
		}
		if o := c.Object; rdap.ShardOf(o.Class, o.Key, shards) != shard {
			return fault.New(ErrUnavailable, "nothing was written: %s %q is not in shard %d of %d", o.Class, o.Key, shard, shards)
		}
	}
	return nil
}

func checkChange(c rdap.Change) error {
	o := c.Object
	classes := rdap.Classes()
	if !slices.Contains(classes[:], o.Class) || o.Key == "" || !c.Delete && (len(o.JSON) < 2 || o.LinksAt < 0 || o.LinksAt >= len(o.JSON)) {
		return fmt.Errorf("the change to %q has no valid object: make it with rdap.NewObject", o.Key)
	}
	return nil
}

// Fill stores what source emits, if the store is empty or an earlier Fill was
// interrupted. Otherwise it returns ErrNotEmpty. It waits for the cluster to
// form, and for any other node that is filling. Meanwhile every node refuses writes.
//
// A memory-only store takes all or nothing. A durable one stores objects as they
// come, so check the input first: a fill that fails midway leaves every node
// unready until another has succeeded.
func (s *Store) Fill(ctx context.Context, source Source) error {
	s.fillMu.Lock()
	defer s.fillMu.Unlock()
	s.filling.Store(true)
	defer s.filling.Store(false)
	return s.backend.fill(ctx, source)
}

// BeginFill marks an empty store as being filled by calls of Write, through any
// nodes. No node is ready until FinishFill, even after a restart. It returns
// ErrNotEmpty for a store that holds objects, unless they are from an earlier
// BeginFill that was not finished.
func (s *Store) BeginFill(ctx context.Context) error {
	if s.filling.Load() {
		return errFilling
	}
	return s.backend.beginFill(ctx)
}

// FinishFill clears the mark of BeginFill. It is safe to repeat.
func (s *Store) FinishFill(ctx context.Context) error { return s.backend.finishFill(ctx) }

// Snapshot writes a snapshot of each of the node's copies now, so that its next
// start is quick. Nodes also do that by themselves. Memory-only ones do nothing.
func (s *Store) Snapshot(ctx context.Context) error { return s.backend.snapshot(ctx) }

// Remove takes a node out of the cluster, alive or dead, and waits until its
// copies have been replaced. If ctx ends first, the cluster carries on alone.
func (s *Store) Remove(ctx context.Context, nodeID string) error {
	return s.backend.remove(ctx, nodeID)
}

// Status describes the cluster as this node sees it, after asking the others
// for up to a second.
func (s *Store) Status(ctx context.Context) Status {
	status := s.backend.status(ctx)
	status.Node = s.NodeID()
	if err := s.Ready(); err != nil {
		status.Reason = err.Error()
	}
	status.Ready = status.Reason == ""
	return status
}
