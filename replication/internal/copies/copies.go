// Package copies has the raft groups that this node holds: it opens, finds and
// closes them, and knows which of them are current enough to answer.
package copies

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/replication/internal/datadir"
	"github.com/rdapid/rdapid/replication/internal/group"
	"github.com/rdapid/rdapid/replication/internal/identity"
	"github.com/rdapid/rdapid/replication/internal/life"
	"github.com/rdapid/rdapid/replication/internal/parallel"
	"github.com/rdapid/rdapid/replication/internal/placement"
)

const planGroup = placement.PlanGroup

// Config is what a Set needs of its node.
type Config struct {
	Life     *life.Life
	Dir      *datadir.Dir
	Identity *identity.File
	// Dialer connects the copy of a group to the others.
	Dialer func(number int) group.Dialer
	// NewMachine returns the empty state of a group and, for a shard, its index.
	NewMachine    func(number int) (group.Machine, *index.Index)
	ReverseSearch *atomic.Bool
	SnapshotAfter int64
	MaxStaleness  time.Duration
}

// Set is this node's copies. Anyone may look at it at any time. Open comes first,
// and after it one goroutine at a time may Create or Release the copy of a group.
type Set struct {
	config Config
	node   string
	// slots has the plan's group and then the shards.
	slots [1 + placement.MaxShards]slot
	// newestProof is the latest proof of any shard's copy, or of the plan's on a
	// node that has none. One lost shard leaves the node ready; being cut off does not.
	newestProof atomic.Int64
}

// slot is what this node knows of one group, held or not.
type slot struct {
	held atomic.Pointer[Copy]
	// floor is the log index that this node's reads must show. It only rises.
	floor atomic.Uint64
}

// Copy is this node's copy of a group.
type Copy struct {
	*group.Group
	Number int
	// Index is nil in the plan's group.
	Index   *index.Index
	machine group.Machine
	// proof is the node's uptime when the copy last had every acknowledged
	// write. It is 0 until the copy has caught up.
	proof atomic.Int64
}

// New returns a set with nothing open.
func New(config Config) *Set { return &Set{config: config, node: config.Identity.Get().ID} }

// Shards returns the number of shards, or 0 until the node is in a cluster.
func (s *Set) Shards() int { return s.config.Identity.Get().Shards }

func (s *Set) slot(number int) *slot { return &s.slots[number-planGroup] }

// Get returns this node's copy of a group, or nil. Any number is allowed.
func (s *Set) Get(number int) *Copy {
	if number < planGroup || number >= placement.MaxShards {
		return nil
	}
	return s.slot(number).held.Load()
}

// All returns the copies in order of group.
func (s *Set) All() []*Copy {
	var all []*Copy
	for number := planGroup; number < s.Shards(); number++ {
		if c := s.Get(number); c != nil {
			all = append(all, c)
		}
	}
	return all
}

// Snapshot takes a snapshot of every copy.
func (s *Set) Snapshot(ctx context.Context) error {
	held := s.All()
	return parallel.OnCores(len(held), func(i int) error {
		if err := held[i].Snapshot(ctx); err != nil {
			return fmt.Errorf("cannot take a snapshot of %s: %w", placement.GroupTitle(held[i].Number), err)
		}
		return nil
	})
}

// SnapshotSoon has every copy take a snapshot, whatever the length of its log.
func (s *Set) SnapshotSoon() {
	for _, c := range s.All() {
		c.SnapshotSoon()
	}
}

// Close stops every copy.
func (s *Set) Close() error {
	held := s.All()
	return parallel.All(len(held), func(i int) error { return held[i].Close() })
}

func (s *Set) path(number int) string { return s.config.Dir.Group(placement.GroupName(number)) }

// Open opens every copy on disk, whatever the plan says: the plan itself is
// known only once its group has a leader. A founder first makes its copies.
func (s *Set) Open() error {
	id := s.config.Identity.Get()
	founding := id.Founding != nil && !id.Founded
	if founding {
		if err := s.createFounding(*id.Founding); err != nil {
			return err
		}
	}
	names, err := s.config.Dir.Groups()
	if err != nil {
		return err
	}
	var numbers []int
	for number := planGroup; number < id.Shards; number++ {
		if slices.Contains(names, placement.GroupName(number)) {
			numbers = append(numbers, number)
		} else if id.Founded && len(id.Peers) == 0 && id.Founding.Has(id.ID) {
			return fmt.Errorf("the data directory is damaged: %s is missing", s.path(number))
		}
	}
	if err := parallel.OnCores(len(numbers), func(i int) error { return s.open(numbers[i]) }); err != nil {
		return err
	}
	if founding {
		s.campaign(*id.Founding)
	}
	return nil
}

// createFounding is safe to repeat after a crash, since no copy runs, and so
// none votes, until all exist.
func (s *Set) createFounding(plan placement.Plan) error {
	err := parallel.Limited(1+len(plan.Holders), 8, func(i int) error {
		number := planGroup + i
		if datadir.Exists(s.path(number)) || !slices.Contains(plan.Voters(number), s.node) {
			return nil
		}
		var founders []string
		for _, node := range plan.Voters(number) {
			founders = append(founders, placement.FoundingCopyID(node))
		}
		return group.Create(s.path(number), placement.FoundingCopyID(s.node), founders)
	})
	if err != nil {
		return fmt.Errorf("cannot write to the data directory: %w", err)
	}
	return s.config.Identity.Update(func(id *identity.Identity) { id.Founded = true })
}

// campaign spares a new cluster the wait for election timeouts, and starts it
// with its leaders spread.
func (s *Set) campaign(plan placement.Plan) {
	leaders := placement.Leaders(plan.Holders, make([]string, len(plan.Holders)))
	for i, leader := range slices.Concat(plan.Council[:1], leaders) {
		if c := s.Get(planGroup + i); c != nil && leader == s.node {
			c.Campaign()
		}
	}
}

func (s *Set) open(number int) (err error) {
	c, dir, node := &Copy{Number: number}, s.path(number), s.config.Life
	c.machine, c.Index = s.config.NewMachine(number)
	c.Group, err = group.Open(group.Config{
		Dir: dir, Machine: c.machine, OnLeader: node.Announce,
		OnHalt:        func(err error) { node.Halt(fmt.Errorf("%s in %s: %w", placement.GroupTitle(number), dir, err)) },
		Logger:        node.Logger.With("group", placement.GroupName(number)),
		SnapshotAfter: s.config.SnapshotAfter,
		Dial:          s.config.Dialer(number),
	})
	if err == nil && placement.NodeOf(c.ID()) != s.node {
		err = errors.Join(fmt.Errorf("it is the copy of another node, %s", placement.NodeOf(c.ID())), c.Close())
	}
	if err != nil {
		return fmt.Errorf("cannot open %s in %s: %w; if other nodes have a copy, move that directory away and this node will fetch it anew, else restore a backup",
			placement.GroupTitle(number), dir, err)
	}
	s.slot(number).held.Store(c)
	if c.Index != nil && s.config.ReverseSearch.Load() {
		c.Index.EnableReverseSearch()
	}
	node.Announce()
	return nil
}

// Create makes an empty copy, which waits for the group's leader to add it.
func (s *Set) Create(number int) error {
	if err := group.Create(s.path(number), placement.NewCopyID(s.node), nil); err != nil {
		return err
	}
	if err := s.open(number); err != nil {
		return errors.Join(err, datadir.Delete(s.path(number)))
	}
	return nil
}

// Release frees the memory and the disk of a copy that has left its group.
func (s *Set) Release(c *Copy) {
	node := s.config.Life
	if err := errors.Join(c.Close(), datadir.Delete(s.path(c.Number))); err != nil {
		node.Logger.Error("cannot delete a copy that has moved away", "shard", c.Number, "error", err)
	}
	if machine, reserves := c.machine.(interface{ Close() }); reserves {
		machine.Close()
	}
	s.RaiseFloor(c.Number, s.Floor(c.Number))
	s.slot(c.Number).held.Store(nil)
	node.Logger.Info("gave up a copy that has moved away", "shard", c.Number)
	node.Announce()
}
