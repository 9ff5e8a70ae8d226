package replication

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/replication/internal/datadir"
	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/group"
	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/replication/internal/wake"
)

// slot is what this node knows of one group, held or not.
type slot struct {
	holding atomic.Pointer[holding]
	// floor is the log index that this node's reads must show: that of its own
	// last write or Sync.
	floor atomic.Uint64
}

// holding is this node's copy of a group.
type holding struct {
	*group.Group
	number int
	// index is nil in the plan's group.
	index *index.Index
	// proof is when the copy last had every acknowledged write, as time since
	// the node started. It is 0 until the copy has caught up.
	proof atomic.Int64
}

func (c *cluster) slot(number int) *slot { return &c.slots[number-planGroup] }

// held returns this node's copy of a group, or nil. Any number is allowed.
func (c *cluster) held(number int) *holding {
	if number < planGroup || number >= maxShards {
		return nil
	}
	return c.slot(number).holding.Load()
}

func (c *cluster) holdings() []*holding {
	var all []*holding
	for number := planGroup; number < c.shards(); number++ {
		if h := c.held(number); h != nil {
			all = append(all, h)
		}
	}
	return all
}

func (c *cluster) indexes() map[int]*index.Index {
	all := map[int]*index.Index{}
	for _, h := range c.holdings() {
		if h.index != nil {
			all[h.number] = h.index
		}
	}
	return all
}

func (c *cluster) snapshot(ctx context.Context) error {
	held := c.holdings()
	return inParallel(len(held), func(i int) error {
		if err := held[i].Snapshot(ctx); err != nil {
			return fmt.Errorf("cannot take a snapshot of %s: %w", groupTitle(held[i].number), err)
		}
		return nil
	})
}

// openCopies opens every copy on disk, whatever the plan says: the plan itself
// is known only once its group has a leader.
func (c *cluster) openCopies() error {
	id := c.identity.Load()
	founding := id.Founding != nil && !id.Founded
	if founding {
		if err := c.createFoundingCopies(*id.Founding); err != nil {
			return err
		}
	}
	names, err := c.dir.Groups()
	if err != nil {
		return err
	}
	var numbers []int
	for number := planGroup; number < id.Shards; number++ {
		if slices.Contains(names, groupName(number)) {
			numbers = append(numbers, number)
		} else if id.Founded && len(id.Peers) == 0 && isMember(*id.Founding, id.ID) {
			return fmt.Errorf("the data directory is damaged: %s is missing", c.dir.Group(groupName(number)))
		}
	}
	if err := inParallel(len(numbers), func(i int) error { return c.open(numbers[i]) }); err != nil {
		return err
	}
	if founding {
		c.campaign(*id.Founding)
	}
	return nil
}

func (c *cluster) open(number int) (err error) {
	h := &holding{number: number}
	var machine group.Machine = &c.plan
	if number != planGroup {
		h.index = index.New()
		machine = shardMachine{h.index}
	}
	dir := c.dir.Group(groupName(number))
	h.Group, err = group.Open(group.Config{
		Dir: dir, Machine: machine, OnLeader: c.announce,
		OnHalt:        func(err error) { c.halt(fmt.Errorf("%s in %s: %w", groupTitle(number), dir, err)) },
		Logger:        c.logger.With("group", groupName(number)),
		SnapshotAfter: cmp.Or(c.config.SnapshotAfter, defaultSnapshotAfter),
		Dial:          func(ctx context.Context, copyID string) (net.Conn, error) { return c.dial(ctx, number, copyID) },
	})
	if err == nil && placement.NodeOf(h.ID()) != c.id {
		err = errors.Join(fmt.Errorf("it is the copy of another node, %s", placement.NodeOf(h.ID())), h.Close())
	}
	if err != nil {
		return fmt.Errorf("cannot open %s in %s: %w; if other nodes have a copy, move that directory away and this node will fetch it anew, else restore a backup",
			groupTitle(number), dir, err)
	}
	c.slot(number).holding.Store(h)
	if h.index != nil && c.reverseSearch.Load() {
		h.index.EnableReverseSearch()
	}
	c.routines.Go(func() { c.keep(h) })
	c.announce()
	return nil
}

// followPlan makes an empty copy of each group that the plan gives this node.
// The group's leader does the rest, once it has heard of the copy.
func (c *cluster) followPlan() {
	for {
		changed, pause := c.changed.Next(), tick
		if err := errors.Join(c.createMissingCopies(), c.rememberPeers()); err != nil {
			c.logger.Error("cannot follow the cluster's plan", "error", err)
			changed, pause = nil, 10*time.Second
		}
		if _, removed := c.standing(c.id); removed {
			c.noteRemoved()
		}
		if wake.Sleep(c.ctx, pause, changed) != nil {
			return
		}
	}
}

func (c *cluster) createMissingCopies() error {
	for number := planGroup; number < c.shards() && c.ctx.Err() == nil; number++ {
		planned := number == planGroup || c.knowsPlan() && c.wanted(number)
		if !planned || c.held(number) != nil {
			continue
		}
		dir := c.dir.Group(groupName(number))
		if err := group.Create(dir, placement.NewCopyID(c.id), nil); err != nil {
			return err
		}
		if err := c.open(number); err != nil {
			return errors.Join(err, datadir.Delete(dir))
		}
	}
	return nil
}

// knowsPlan reports whether the plan has been current at some time since the start.
func (c *cluster) knowsPlan() bool {
	h := c.held(planGroup)
	return h != nil && h.proof.Load() != 0 && c.state().Version > 0
}

// wanted reports whether this node should have a copy, which it assumes until it knows the plan.
func (c *cluster) wanted(number int) bool {
	return number == planGroup || !c.knowsPlan() || c.state().Plan.Target(number).Has(c.id)
}

func (c *cluster) rememberPeers() error {
	if !c.knowsPlan() {
		return nil
	}
	peers := map[string]string{}
	for _, m := range c.state().Plan.Members {
		if address := c.roster.Target(m.ID).Address; address != "" {
			peers[m.ID] = address
		}
	}
	if maps.Equal(peers, c.identity.Load().Peers) {
		return nil
	}
	return c.remember(func(id *identity) { id.Peers = peers })
}

// release frees the memory and the disk of a copy that has left its group.
func (c *cluster) release(h *holding) {
	if err := errors.Join(h.Close(), datadir.Delete(c.dir.Group(groupName(h.number)))); err != nil {
		c.logger.Error("cannot delete a copy that has moved away", "shard", h.number, "error", err)
	}
	c.slot(h.number).holding.Store(nil)
	c.logger.Info("gave up a copy that has moved away", "shard", h.number)
	c.announce()
}

// dial connects a local copy to another copy of its group. After a failure it
// tries again whenever that copy's node has been heard from.
func (c *cluster) dial(ctx context.Context, number int, copyID string) (net.Conn, error) {
	node := placement.NodeOf(copyID)
	if c.port == nil {
		return nil, fault.New(ErrUnavailable, "this node has no cluster address")
	}
	for {
		tried, _ := c.roster.Last(node)
		conn, err := c.port.Connect(ctx, c.roster.Target(node), strconv.Itoa(number)+" "+copyID)
		if err == nil {
			return conn, nil
		}
		back := func() bool {
			report, _ := c.roster.Last(node)
			if report == tried || report == nil {
				return false
			}
			held, _ := report.Copy(number)
			return held.ID == copyID
		}
		if c.roster.Changed.Until(ctx, time.Minute, back) != nil {
			return nil, err
		}
	}
}

// acceptStream gives a connection only to the very copy that it is meant for.
func (c *cluster) acceptStream(name string) func(net.Conn) {
	group, copyID, _ := strings.Cut(name, " ")
	number, err := strconv.Atoi(group)
	if h := c.held(number); err == nil && h != nil && h.ID() == copyID {
		return h.Accept
	}
	return nil
}
