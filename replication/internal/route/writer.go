package route

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/replication/internal/budget"
	"github.com/rdapid/rdapid/replication/internal/copies"
	"github.com/rdapid/rdapid/replication/internal/entry"
	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/parallel"
	"github.com/rdapid/rdapid/replication/internal/peer"
	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/replication/internal/roster"
	"github.com/rdapid/rdapid/replication/internal/shard"
)

const (
	applyCall     = "apply"
	readIndexCall = "read-index"
)

// Writer does what needs a group's leader, wherever that is. It has no state of
// its own, and is safe for concurrent use.
type Writer struct {
	node   Node
	memory *budget.Budget
}

// NewWriter returns the writer of a node with that much memory.
func NewWriter(node Node, memory *budget.Budget) *Writer { return &Writer{node, memory} }

// Handlers returns the calls that the writers of other nodes make.
func (w *Writer) Handlers() map[string]peer.Handler {
	return map[string]peer.Handler{applyCall: peer.Typed(w.applyForwarded), readIndexCall: peer.Typed(w.readIndexHere)}
}

type applyRequest struct {
	Group int
	Entry []byte
}

type applied struct {
	Index   uint64
	Outcome index.Outcome
}

// Apply commits an entry through the group's leader, and waits until this node's
// reads show it. An error is fault.ErrOutcomeUnknown, or else fault.ErrUnavailable.
func (w *Writer) Apply(ctx context.Context, number int, sealed []byte) (index.Outcome, error) {
	request := applyRequest{number, sealed}
	var result applied
	err := w.onLeader(ctx, number, false, func(ctx context.Context, node string) (err error) {
		if node == w.node.ID {
			result, err = w.applyHere(ctx, request)
			return err
		}
		return w.callLeader(ctx, number, node, applyCall, request, &result)
	})
	switch {
	case errors.Is(err, fault.ErrOutcomeUnknown):
		return index.Outcome{}, fault.New(fault.ErrOutcomeUnknown, "the outcome of the write to %s is unknown: %v", placement.GroupTitle(number), err)
	case err != nil:
		return index.Outcome{}, fault.Unavailable(err, "nothing was written to "+placement.GroupTitle(number))
	}
	w.show(ctx, number, result.Index)
	return result.Outcome, nil
}

func (w *Writer) applyHere(ctx context.Context, request applyRequest) (applied, error) {
	c := w.node.Copies.Get(request.Group)
	if c == nil || !c.Leads() {
		return applied{}, fault.ErrNotLeader
	}
	if err := w.checkMemory(ctx, c, request); err != nil {
		return applied{}, err
	}
	at, result, err := c.Apply(ctx, request.Entry)
	if err != nil {
		return applied{}, err
	}
	if refusal, ok := result.(error); ok {
		return applied{}, refusal
	}
	return applied{at, result.(index.Outcome)}, nil
}

// checkMemory refuses puts while any holder of the shard, replicas aside, is short of memory.
func (w *Writer) checkMemory(ctx context.Context, c *copies.Copy, request applyRequest) error {
	if request.Group == placement.PlanGroup {
		return nil
	}
	refusal := w.memory.CheckPut()
	if refusal == nil && w.node.Port != nil {
		refusal = shortHolder(w.node.Roster.Live(), request.Group)
	}
	if refusal == nil {
		return nil
	}
	command, err := entry.DecodeCommand(request.Entry)
	if err == nil && !command.HasPuts() {
		return nil
	}
	// The parts of a load whose sender has died may be what takes the room, and
	// the put that would discard them is the one that is being refused.
	if command.Op != entry.Stage && w.memory.Reserved() {
		if discard, err := entry.Discard(0).Encode(); err == nil {
			_, _, _ = c.Apply(ctx, discard)
		}
	}
	return refusal
}

func shortHolder(reports []*roster.Report, number int) error {
	for _, r := range reports {
		if _, holds := r.Copy(number); holds && r.MemoryLimitHit != 0 && !r.Replica {
			return budget.Refusal(placement.NameOf(r.Node), r.MemoryLimitHit)
		}
	}
	return nil
}

func (w *Writer) applyForwarded(ctx context.Context, request applyRequest) (applied, error) {
	// An entry in a newer format would halt this node if it got into the log.
	if err := entry.Check(request.Entry); err != nil {
		return applied{}, fault.New(fault.ErrUnavailable, "node %s: %v", placement.NameOf(w.node.ID), err)
	}
	result, err := w.applyHere(ctx, request)
	if c := w.node.Copies.Get(request.Group); err == nil && c != nil {
		c.Announce()
	}
	return result, err
}

// show makes this node's reads reflect a log index. A local copy gets a moment
// to apply it; until it has, the floor sends reads to other holders.
func (w *Writer) show(ctx context.Context, number int, index uint64) {
	if c := w.node.Copies.Get(number); w.node.Copies.Current(c) && c.Applied() < index {
		ctx, cancel := context.WithTimeout(ctx, LocalPatience)
		defer cancel()
		_ = c.WaitApplied(ctx, index)
	}
	w.node.Copies.RaiseFloor(number, index)
}

type readIndexRequest struct {
	Group int
	// Copy, if set, must have a seat in the group.
	Copy string
}

// ReadPoint covers every write to a group that was acknowledged before Asked.
type ReadPoint struct {
	Index uint64
	// Objects counts the shard's objects at Index or later, and Revision is that of
	// their view, which the parts of an image do not raise. The first release gives none.
	Objects  int
	Revision uint64
	// Asked is this node's uptime.
	Asked time.Duration `msgpack:"-"`
}

// ReadIndex asks the group's leader for a read point. With a copy's ID, it
// returns fault.ErrNotMember if that copy has no seat in the group.
func (w *Writer) ReadIndex(ctx context.Context, number int, copyID string) (ReadPoint, error) {
	request := readIndexRequest{number, copyID}
	var at ReadPoint
	err := w.onLeader(ctx, number, true, func(ctx context.Context, node string) (err error) {
		asked := w.node.Life.Uptime()
		if node == w.node.ID {
			at, err = w.readIndexHere(ctx, request)
		} else {
			err = w.callLeader(ctx, number, node, readIndexCall, request, &at)
		}
		at.Asked = asked
		return err
	})
	if err != nil && !errors.Is(err, fault.ErrNotMember) {
		err = fault.Unavailable(err, "cannot read the latest state of "+placement.GroupTitle(number))
	}
	return at, err
}

func (w *Writer) readIndexHere(ctx context.Context, request readIndexRequest) (at ReadPoint, err error) {
	c := w.node.Copies.Get(request.Group)
	if c == nil {
		return at, fault.ErrNotLeader
	}
	seated := func() bool {
		return request.Copy == "" || slices.ContainsFunc(c.Seats(), func(s placement.Seat) bool { return s.Copy == request.Copy })
	}
	// A seat that is gone before the barrier is gone for good after it.
	wasSeated := seated()
	if at.Index, err = c.ReadIndex(ctx); err != nil {
		return at, err
	}
	if !wasSeated && !seated() {
		return at, fault.ErrNotMember
	}
	if c.Index != nil {
		// The revision comes first, so that it is no later than the count.
		at.Revision = shard.Revision(c.Index)
		at.Objects = shard.Sum(shard.Counts(c.Index))
	}
	return at, nil
}

// Sync makes this node's reads of a shard show every write that was acknowledged before the call.
func (w *Writer) Sync(ctx context.Context, number int) (ReadPoint, error) {
	at, err := w.ReadIndex(ctx, number, "")
	if err == nil {
		w.show(ctx, number, at.Index)
	}
	return at, err
}

// SyncAll syncs every shard, and returns the revision of each and the number of objects in all since then.
func (w *Writer) SyncAll(ctx context.Context) (revisions []uint64, objects int, err error) {
	revisions = make([]uint64, w.node.Copies.Shards())
	counts := make([]int, len(revisions))
	err = parallel.All(len(revisions), func(number int) error {
		at, err := w.Sync(ctx, number)
		revisions[number], counts[number] = cmp.Or(at.Revision, at.Index, 1), at.Objects
		return err
	})
	return revisions, shard.Sum(counts), err
}

// PlanGroup is the plan's raft group, as plan.Record needs it.
type PlanGroup struct{ *Writer }

// CatchUp implements plan.Group.
func (g PlanGroup) CatchUp(ctx context.Context) error {
	at, err := g.ReadIndex(ctx, placement.PlanGroup, "")
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, LocalPatience)
	defer cancel()
	// Index 0 means that the first plan is still to come.
	if c := g.node.Copies.Get(placement.PlanGroup); c == nil || at.Index == 0 || c.WaitApplied(ctx, at.Index) != nil {
		return fault.New(fault.ErrUnavailable, "node %s is catching up on %s", placement.NameOf(g.node.ID), placement.GroupTitle(placement.PlanGroup))
	}
	return nil
}

// Commit implements plan.Group.
func (g PlanGroup) Commit(ctx context.Context, sealed []byte) (accepted bool, err error) {
	outcome, err := g.Apply(ctx, placement.PlanGroup, sealed)
	return outcome.Stored == 1, err
}

// Proven implements plan.Group.
func (g PlanGroup) Proven() bool {
	c := g.node.Copies.Get(placement.PlanGroup)
	return c != nil && c.Proof() != 0
}
