package replication

import (
	"context"
	"io"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/replication/internal/budget"
	"github.com/rdapid/rdapid/replication/internal/entry"
	"github.com/rdapid/rdapid/replication/internal/feature"
	"github.com/rdapid/rdapid/replication/internal/fill"
	"github.com/rdapid/rdapid/replication/internal/identity"
	"github.com/rdapid/rdapid/replication/internal/membership"
	"github.com/rdapid/rdapid/replication/internal/parallel"
	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/replication/internal/route"
	"github.com/rdapid/rdapid/replication/internal/shard"
)

// memoryOnly is the backend of a node with no data directory: it applies writes directly.
type memoryOnly struct {
	*common
	description description
	machines    []*shard.Machine
	// writers[i] is held by whoever writes to machines[i], and all of them to change restores or restoring.
	writers   []sync.Mutex
	restores  uint64
	restoring atomic.Bool
	source    atomic.Pointer[time.Time]

	stopWatching context.CancelFunc
	watcher      sync.WaitGroup
}

func newMemoryOnly(shared *common) *memoryOnly {
	config := shared.config
	m := &memoryOnly{
		common:      shared,
		description: description{name: config.name(), secrets: config.Secrets},
		writers:     make([]sync.Mutex, config.shards()),
	}
	if len(m.description.secrets) == 0 {
		m.description.secrets = []string{identity.NewSecret()}
	}
	m.source.Store(new(time.Time))
	m.memory = budget.New(config.name(), config.MaxMemory, budget.Process{})
	for range m.writers {
		m.machines = append(m.machines, shard.New(m.memory.Changed))
	}
	ctx, cancel := context.WithCancel(context.Background())
	m.stopWatching = cancel
	m.watcher.Go(func() { m.memory.Watch(ctx, budget.Puts, m.logMemory) })
	return m
}

func (m *memoryOnly) describe() description                      { return m.description }
func (m *memoryOnly) shards() int                                { return len(m.machines) }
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
	if m.restoring.Load() {
		return shard.ErrFilling
	}
	return nil
}

func (m *memoryOnly) indexes() map[int]*index.Index {
	all := map[int]*index.Index{}
	for number, machine := range m.machines {
		all[number] = machine.Index()
	}
	return all
}

func (m *memoryOnly) serving(number int) *index.Index {
	if number < 0 || number >= len(m.machines) {
		return nil
	}
	return m.machines[number].Index()
}

func (m *memoryOnly) locate(_ context.Context, call route.Call, _ bool) (*index.Index, io.ReadCloser, error) {
	return m.serving(call.Shard), nil, nil
}

func (m *memoryOnly) write(_ context.Context, number int, command entry.Command) (index.Outcome, error) {
	if err := m.memory.CheckPut(); err != nil && command.HasPuts() {
		return index.Outcome{}, err
	}
	m.writers[number].Lock()
	defer m.writers[number].Unlock()
	return m.machines[number].Do(command, m.revision(number)+1)
}

// revision is at least 1, which no write has, as in a raft log. So a delete can be conditional on that and spare all.
func (m *memoryOnly) revision(number int) uint64 { return max(m.serving(number).View().Revision(), 1) }

func (m *memoryOnly) lockAll() (unlock func()) {
	for i := range m.writers {
		m.writers[i].Lock()
	}
	return func() {
		for i := range m.writers {
			m.writers[i].Unlock()
		}
	}
}

func (m *memoryOnly) empty() bool {
	return !slices.ContainsFunc(m.machines, func(x *shard.Machine) bool { return shard.Sum(shard.Counts(x.Index())) > 0 })
}

// fill holds every shard's lock, so that its Replace cannot wipe out a write.
func (m *memoryOnly) fill(ctx context.Context, source Source) error {
	defer m.lockAll()()
	if m.restoring.Load() || !m.empty() {
		return ErrNotEmpty
	}
	revisions := make([]uint64, len(m.machines))
	for number := range revisions {
		revisions[number] = m.serving(number).View().Revision() + 1
	}
	builders, err := fill.Collect(ctx, source, revisions, m.memory)
	if err != nil {
		return err
	}
	return parallel.OnCores(len(builders), func(number int) error {
		m.serving(number).Replace(builders[number], revisions[number])
		builders[number] = nil
		return nil
	})
}

func (m *memoryOnly) beginFill(context.Context) error {
	defer m.lockAll()()
	if m.restoring.Load() {
		return nil
	}
	if !m.empty() {
		return ErrNotEmpty
	}
	m.restores++
	m.restoring.Store(true)
	return m.tell(entry.BeginRestore)
}

func (m *memoryOnly) finishFill(context.Context) error {
	defer m.lockAll()()
	defer m.restoring.Store(false)
	return m.tell(entry.EndFill)
}

func (m *memoryOnly) tell(op entry.Op) error {
	for number, machine := range m.machines {
		base := m.revision(number)
		if _, err := machine.Do(entry.Command{Op: op, Fill: m.restores, Base: base}, base+1); err != nil {
			return err
		}
	}
	return nil
}

func (m *memoryOnly) remove(_ context.Context, name string) error {
	if name != m.description.name {
		return membership.ErrUnknownNode(name)
	}
	return membership.ErrLastVoter(name)
}

func (m *memoryOnly) status(context.Context) Status {
	name, filling := m.description.name, m.restoring.Load() || m.filling.Load()
	node := NodeStatus{
		ID: name, Role: placement.Role(false), Alive: true, Ready: !filling, Follow: m.followState(),
		MemoryBytes: budget.Process{}.Held(), ShortOfMemory: m.memory.Short(),
	}
	status := Status{Filling: filling, ReplicationFactor: 1}
	for number, machine := range m.machines {
		s := ShardStatus{ID: number, Leader: name, Voters: []string{name}, Revision: machine.Index().View().Revision()}
		s.setObjects(shard.Counts(machine.Index()))
		status.Shards = append(status.Shards, s)
		node.Shards = append(node.Shards, number)
	}
	status.Nodes = []NodeStatus{node}
	return status
}
