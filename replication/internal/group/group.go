// Package group runs one copy of one raft group: its files, its connections,
// its snapshots, and the calls on raft that are easy to get wrong.
//
// Raft runs unpatched, and the parts around it make up for what it gets wrong:
// logStore and snapshotStore on the disk, inbox in what a copy is sent, and
// transport in what a leader sends. Each says what it guarantees.
package group

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
	"golang.org/x/sync/semaphore"

	"github.com/rdapid/rdapid/replication/internal/placement"
)

const (
	// A follower notices a dead leader within three of these, and an election
	// that has to be repeated takes up to two more.
	heartbeatTimeout = 750 * time.Millisecond
	// Followers learn of the last commit within twice this.
	commitTimeout = 50 * time.Millisecond
	drainTimeout  = 2 * time.Second
)

// Config describes a copy that Create has made.
type Config struct {
	Dir     string
	Machine Machine
	Dial    Dialer
	Logger  *slog.Logger
	// SnapshotAfter is the least number of log bytes between two snapshots.
	SnapshotAfter int64
	// OnLeader is called when the leader changes, and OnHalt when the copy has
	// stopped, as at a command that it cannot apply. They must not block.
	OnLeader func()
	OnHalt   func(error)
}

// Group is a running copy. It is safe for concurrent use, and its pointers do not
// change after Open. Its machine is given only committed commands, each once and
// in order, and only snapshots that are ahead of it.
type Group struct {
	id        string
	config    Config
	raft      *raft.Raft
	fsm       *fsm
	storage   *storage
	transport *transport
	compactor *compactor
	barriers  sharedCall
	// barrierTerm is the last term in which this copy committed a barrier.
	barrierTerm atomic.Uint64
	// Each write holds one unit of gate, and whoever would cut writes short takes all.
	gate *semaphore.Weighted

	// reloading serialises changes to raft's settings.
	reloading sync.Mutex

	ctx      context.Context
	cancel   context.CancelFunc
	routines sync.WaitGroup
	close    func() error
}

func raftConfig(id string) *raft.Config {
	c := raft.DefaultConfig()
	c.LocalID = raft.ServerID(id)
	// The extra millisecond is for Campaign.
	c.HeartbeatTimeout = heartbeatTimeout + time.Millisecond
	c.ElectionTimeout = c.HeartbeatTimeout
	c.LeaderLeaseTimeout = heartbeatTimeout
	c.CommitTimeout = commitTimeout
	c.ShutdownOnRemove = false
	c.NoLegacyTelemetry = true
	// Raft counts entries; the compactor counts bytes.
	c.SnapshotThreshold = math.MaxUint64
	c.TrailingLogs = minTrailingEntries
	return c
}

// Open loads the newest snapshot and starts raft. The entries after the
// snapshot are applied once a leader has said that they are committed.
func Open(config Config) (*Group, error) {
	g := &Group{config: config, gate: semaphore.NewWeighted(math.MaxInt64)}
	g.ctx, g.cancel = context.WithCancel(context.Background())
	g.fsm = &fsm{machine: config.Machine, onHalt: config.OnHalt}
	g.barriers.call = g.barrier
	g.close = sync.OnceValue(g.shutDown)
	if err := g.start(); err != nil {
		g.release()
		return nil, err
	}
	g.compactor = &compactor{group: g}
	g.routines.Go(func() { g.transport.inbox.run(g.ctx, g.raft) })
	g.routines.Go(g.watchLeader)
	g.routines.Go(func() { g.compactor.run(g.ctx) })
	if g.Alone() {
		g.Campaign()
	}
	return g, nil
}

// catchDamage, deferred with its result called, turns into an error the panics
// and memory faults with which bolt and raft meet a damaged log.
func catchDamage(err *error) func() {
	old := debug.SetPanicOnFault(true)
	return func() {
		debug.SetPanicOnFault(old)
		if cause := recover(); cause != nil {
			*err = fmt.Errorf("the log is damaged: %v", cause)
		}
	}
}

func (g *Group) start() (err error) {
	defer catchDamage(&err)()
	logger := raftLogger(g.ctx, g.config.Logger)
	if g.storage, err = openStorage(g.config.Dir, logger); err != nil {
		return err
	}
	id, err := g.storage.votes.Get([]byte(copyIDKey))
	if err != nil {
		return fmt.Errorf("%s is damaged: %w", votesFile, err)
	}
	g.id = string(id)
	config := raftConfig(g.id)
	config.Logger = logger
	g.transport = newTransport(g.id, g.config.Dial, g.storage)
	g.raft, err = raft.NewRaft(config, g.fsm, g.storage.log, g.storage.votes, g.storage.snapshots, g.transport)
	if err != nil {
		return g.storage.explain(err, g.fsm)
	}
	return nil
}

func (g *Group) watchLeader() {
	changes := make(chan raft.Observation, 1)
	g.raft.RegisterObserver(raft.NewObserver(changes, false, func(o *raft.Observation) bool {
		_, ok := o.Data.(raft.LeaderObservation)
		return ok
	}))
	for {
		g.config.OnLeader()
		select {
		case <-changes:
		case <-g.ctx.Done():
			return
		}
	}
}

// Close lets the writes in progress finish, and stops the copy.
func (g *Group) Close() error { return g.close() }

func (g *Group) shutDown() error {
	ctx, cancel := context.WithTimeout(context.Background(), drainTimeout)
	defer cancel()
	// Writes that outlast the wait are told that their outcome is unknown.
	_ = g.gate.Acquire(ctx, math.MaxInt64)
	g.cancel()
	stopped := g.raft.Shutdown()
	// Raft waits for its calls to other copies, so cut their connections.
	err := errors.Join(g.transport.Close(), stopped.Error())
	g.routines.Wait()
	return errors.Join(err, g.storage.close())
}

// release undoes a start that failed.
func (g *Group) release() {
	g.cancel()
	if g.transport != nil {
		g.transport.Close()
	}
	if g.storage != nil {
		_ = g.storage.close()
	}
}

// Accept takes a connection from another copy.
func (g *Group) Accept(conn net.Conn) {
	select {
	case g.transport.layer.incoming <- conn:
	case <-g.ctx.Done():
		conn.Close()
	}
}

// ID returns the copy's ID.
func (g *Group) ID() string { return g.id }

// DiskFull reports whether the last write to the log failed for lack of space.
func (g *Group) DiskFull() bool { return g.storage.log.full.Load() }

// Leader returns the ID of the copy that this one takes for the leader, or "".
func (g *Group) Leader() string {
	_, id := g.raft.LeaderWithID()
	return string(id)
}

// Leads reports whether this copy takes itself for the leader.
func (g *Group) Leads() bool { return g.raft.State() == raft.Leader }

// Term returns raft's current term.
func (g *Group) Term() uint64 { return g.raft.CurrentTerm() }

// Applied returns the index of the last command that the machine has applied.
func (g *Group) Applied() uint64 { return g.fsm.applied.Load() }

// WaitApplied waits until Applied reaches index.
func (g *Group) WaitApplied(ctx context.Context, index uint64) error {
	for {
		advanced := g.fsm.advanced.Next()
		if g.Applied() >= index {
			return nil
		}
		select {
		case <-advanced:
		case <-ctx.Done():
			return ctx.Err()
		case <-g.ctx.Done():
			return raft.ErrRaftShutdown
		}
	}
}

// Seats returns the latest configuration that this copy knows, committed or not.
func (g *Group) Seats() []placement.Seat {
	servers := g.raft.GetConfiguration().Configuration().Servers
	seats := make([]placement.Seat, len(servers))
	for i, s := range servers {
		seats[i] = placement.Seat{Copy: string(s.ID), Voter: s.Suffrage == raft.Voter}
	}
	return seats
}

// Alone reports whether this copy is the only voter, so that nothing can be
// committed without it.
func (g *Group) Alone() bool {
	votes := false
	for _, s := range g.Seats() {
		if s.Voter && s.Copy != g.id {
			return false
		}
		votes = votes || s.Voter
	}
	return votes
}

// Campaign makes a copy that has just opened stand for election now, unless it
// has heard from a leader. Raft checks its timer when the timeout is lowered.
func (g *Group) Campaign() {
	g.reload(func(c *raft.ReloadableConfig) { c.HeartbeatTimeout = heartbeatTimeout })
}

func (g *Group) reload(change func(*raft.ReloadableConfig)) {
	g.reloading.Lock()
	defer g.reloading.Unlock()
	settings := g.raft.ReloadableConfig()
	change(&settings)
	if err := g.raft.ReloadConfig(settings); err != nil {
		g.config.Logger.Error("raft refused a setting", "error", err)
	}
}
