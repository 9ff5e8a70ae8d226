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
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication/internal/fault"
)

// memoryBatch is how many objects go to a shard's builder at a time.
const memoryBatch = 256

// memory is the backend of a node with no data directory: it applies writes directly.
type memory struct {
	*common
	description description
	copies      []*index.Index
	// writers[i] is held by whoever writes to copies[i].
	writers   []sync.Mutex
	restoring atomic.Bool
}

func newMemory(shared *common) *memory {
	m := &memory{
		common:      shared,
		description: description{name: shared.config.name(), secrets: shared.config.Secrets},
		writers:     make([]sync.Mutex, shared.config.shards()),
	}
	if len(m.description.secrets) == 0 {
		m.description.secrets = []string{newSecret()}
	}
	for range m.writers {
		m.copies = append(m.copies, index.New())
	}
	return m
}

func (m *memory) describe() description           { return m.description }
func (m *memory) shards() int                     { return len(m.copies) }
func (m *memory) currentAsOf() time.Time          { return time.Now() }
func (m *memory) indexes() map[int]*index.Index   { return maps.Collect(slices.All(m.copies)) }
func (m *memory) sync(context.Context, int) error { return nil }
func (m *memory) handOver(context.Context) error  { return nil }
func (m *memory) snapshot(context.Context) error  { return nil }
func (m *memory) close() error                    { return nil }

func (m *memory) ready() error {
	if m.restoring.Load() {
		return errFilling
	}
	return nil
}

func (m *memory) serving(shard int) *index.Index {
	if shard < 0 || shard >= len(m.copies) {
		return nil
	}
	return m.copies[shard]
}

func (m *memory) callRemote(context.Context, serviceCall, bool) (io.ReadCloser, error) {
	return nil, fault.New(ErrUnavailable, "a memory-only node has no other nodes")
}

func (m *memory) write(_ context.Context, shard int, changes []rdap.Change) (index.Outcome, error) {
	m.writers[shard].Lock()
	defer m.writers[shard].Unlock()
	x := m.copies[shard]
	// As in a raft log, no write has revision 1, so a delete can be conditional on that and spare all.
	return x.Apply(index.Batch{Revision: max(x.View().Revision(), 1) + 1, Changes: changes})[0], nil
}

func (m *memory) empty() bool {
	return !slices.ContainsFunc(m.copies, func(x *index.Index) bool { return sum(countObjects(x)) > 0 })
}

// fill holds every shard's lock, so that its Replace cannot wipe out a write.
func (m *memory) fill(ctx context.Context, source Source) error {
	for i := range m.writers {
		m.writers[i].Lock()
		defer m.writers[i].Unlock()
	}
	if m.restoring.Load() || !m.empty() {
		return ErrNotEmpty
	}
	builders := make([]*index.Builder, len(m.copies))
	revisions := make([]uint64, len(m.copies))
	for shard, x := range m.copies {
		builders[shard], revisions[shard] = index.NewBuilder(), x.View().Revision()+1
	}
	full := func(objects, _ int) bool { return objects >= memoryBatch }
	err := scatter(ctx, source, len(builders), full, func(_ context.Context, shard int, batches <-chan []rdap.Change) error {
		for batch := range batches {
			for _, c := range batch {
				builders[shard].Add(c.Object, revisions[shard])
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return inParallel(len(builders), func(shard int) error {
		m.copies[shard].Replace(builders[shard], revisions[shard])
		builders[shard] = nil
		return nil
	})
}

func (m *memory) beginFill(context.Context) error {
	if !m.restoring.Load() && !m.empty() {
		return ErrNotEmpty
	}
	m.restoring.Store(true)
	return nil
}

func (m *memory) finishFill(context.Context) error {
	m.restoring.Store(false)
	return nil
}

func (m *memory) remove(_ context.Context, name string) error {
	if name != m.description.name {
		return errUnknownNode(name)
	}
	return errLastVoter(name)
}

func (m *memory) status(context.Context) Status {
	name, filling := m.description.name, m.restoring.Load() || m.filling.Load()
	node := NodeStatus{ID: name, Role: roleVoter, Alive: true, Ready: !filling, MemoryBytes: memoryInUse()}
	status := Status{Filling: filling, ReplicationFactor: 1}
	for shard, x := range m.copies {
		s := ShardStatus{ID: shard, Leader: name, Voters: []string{name}, Revision: x.View().Revision()}
		s.setObjects(countObjects(x))
		status.Shards = append(status.Shards, s)
		node.Shards = append(node.Shards, shard)
	}
	status.Nodes = []NodeStatus{node}
	return status
}
