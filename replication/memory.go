package replication

import (
	"context"
	"io"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/replication/internal/budget"
	"github.com/rdapid/rdapid/replication/internal/entry"
	"github.com/rdapid/rdapid/replication/internal/feature"
	"github.com/rdapid/rdapid/replication/internal/identity"
	"github.com/rdapid/rdapid/replication/internal/local"
	"github.com/rdapid/rdapid/replication/internal/membership"
	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/replication/internal/route"
	"github.com/rdapid/rdapid/replication/internal/shard"
)

// memoryOnly is the backend of a node with no data directory: it applies writes directly.
type memoryOnly struct {
	*common
	description description
	local       *local.Shards
	// source is never nil, and points to the zero time while there is no source time.
	source atomic.Pointer[time.Time]

	stopWatching context.CancelFunc
	watcher      sync.WaitGroup
}

func newMemoryOnly(shared *common) *memoryOnly {
	config := shared.config
	m := &memoryOnly{
		common:      shared,
		description: description{name: config.name(), secrets: config.Secrets},
	}
	if len(m.description.secrets) == 0 {
		m.description.secrets = []string{identity.NewSecret()}
	}
	m.source.Store(new(time.Time))
	m.memory = budget.New(config.name(), config.MaxMemory, budget.Process{})
	m.local = local.New(config.shards(), m.memory)
	ctx, cancel := context.WithCancel(context.Background())
	m.stopWatching = cancel
	m.watcher.Go(func() { m.memory.Watch(ctx, budget.Puts, m.logMemory) })
	return m
}

func (m *memoryOnly) describe() description                      { return m.description }
func (m *memoryOnly) shards() int                                { return len(m.local.Indexes()) }
func (m *memoryOnly) currentAsOf() time.Time                     { return time.Now() }
func (m *memoryOnly) sourceTime() time.Time                      { return *m.source.Load() }
func (m *memoryOnly) syncSourceTime(context.Context) error       { return nil }
func (m *memoryOnly) require(context.Context, feature.Set) error { return nil }
func (m *memoryOnly) sync(context.Context, int) error            { return nil }
func (m *memoryOnly) handOver(context.Context) error             { return nil }
func (m *memoryOnly) snapshot(context.Context) error             { return nil }

func (m *memoryOnly) close() error {
	m.stopWatching()
	m.watcher.Wait()
	return nil
}

func (m *memoryOnly) setSourceTime(_ context.Context, t time.Time) error {
	m.source.Store(&t)
	return nil
}

func (m *memoryOnly) ready() error {
	if m.local.Restoring() {
		return shard.ErrFilling
	}
	return nil
}

func (m *memoryOnly) indexes() map[int]*index.Index {
	return maps.Collect(slices.All(m.local.Indexes()))
}

func (m *memoryOnly) serving(number int) *index.Index {
	if number < 0 || number >= len(m.local.Indexes()) {
		return nil
	}
	return m.local.Indexes()[number]
}

func (m *memoryOnly) locate(_ context.Context, call route.Call, _ bool) (*index.Index, io.ReadCloser, error) {
	return m.serving(call.Shard), nil, nil
}

func (m *memoryOnly) write(_ context.Context, number int, command entry.Command) (index.Outcome, error) {
	return m.local.Write(number, command)
}

func (m *memoryOnly) fill(ctx context.Context, source Source) error { return m.local.Fill(ctx, source) }
func (m *memoryOnly) restore(ctx context.Context, source Source) error {
	return m.local.Restore(ctx, source)
}
func (m *memoryOnly) load(ctx context.Context, source Source) error { return m.local.Load(ctx, source) }
func (m *memoryOnly) beginFill(context.Context) error               { return m.local.BeginRestore() }
func (m *memoryOnly) finishFill(context.Context) error              { return m.local.FinishRestore() }

func (m *memoryOnly) remove(_ context.Context, name string) error {
	if name != m.description.name {
		return membership.ErrUnknownNode(name)
	}
	return membership.ErrLastVoter(name)
}

func (m *memoryOnly) status(context.Context) Status {
	name, filling := m.description.name, m.local.Restoring() || m.filling.Load()
	node := NodeStatus{
		ID: name, Role: placement.Role(false), Alive: true, Ready: !filling, Follow: m.followState(),
		MemoryBytes: budget.Process{}.Held(), ShortOfMemory: m.memory.Short(),
	}
	status := Status{Filling: filling, ReplicationFactor: 1}
	for number, x := range m.local.Indexes() {
		s := ShardStatus{ID: number, Leader: name, Voters: []string{name}, Revision: x.View().Revision()}
		s.setObjects(shard.Counts(x))
		status.Shards = append(status.Shards, s)
		node.Shards = append(node.Shards, number)
	}
	status.Nodes = []NodeStatus{node}
	return status
}
