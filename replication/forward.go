package replication

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication/internal/entry"
	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/peer"
	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/replication/internal/roster"
	"github.com/rdapid/rdapid/replication/internal/wake"
)

// The calls between nodes.
const (
	enrolCall     = "enrol"
	applyCall     = "apply"
	readIndexCall = "read-index"
	serveCall     = "serve"
)

const (
	// The search for a leader ends early, so that the last attempt has time for
	// a definite answer. With the wait for the local copy it all stays under ten seconds.
	leaderSearch   = 6 * time.Second
	leaderDeadline = 8 * time.Second
	localPatience  = time.Second
	retryPause     = 25 * time.Millisecond
	// deposedGrace is how long a call waits for a leader that has been replaced.
	deposedGrace = 750 * time.Millisecond
)

func (c *cluster) handlers() map[string]peer.Handler {
	return map[string]peer.Handler{
		roster.GreetCall: c.roster.Handler(),
		enrolCall:        peer.Typed(c.enrol),
		applyCall:        peer.Typed(c.applyForwarded),
		readIndexCall:    peer.Typed(c.readIndexHere),
		serveCall:        c.serve,
	}
}

type applyRequest struct {
	Group int
	Entry []byte
}

type applied struct {
	Index   uint64
	Outcome index.Outcome
}

func (c *cluster) write(ctx context.Context, shard int, changes []rdap.Change) (index.Outcome, error) {
	if err := c.checkNoFirstFill(ctx); err != nil {
		return index.Outcome{}, unavailable(err, "nothing was written")
	}
	sealed, err := entry.Encode(changes)
	if err != nil {
		return index.Outcome{}, err
	}
	return c.apply(ctx, shard, sealed)
}

// apply commits an entry through the group's leader, and waits until this node's reads show it.
func (c *cluster) apply(ctx context.Context, number int, sealed []byte) (index.Outcome, error) {
	request := applyRequest{number, sealed}
	var result applied
	err := c.onLeader(ctx, number, false, func(ctx context.Context, node string) (err error) {
		if node == c.id {
			result, err = c.applyHere(ctx, request)
			return err
		}
		return c.callLeader(ctx, number, node, applyCall, request, &result)
	})
	switch {
	case errors.Is(err, ErrOutcomeUnknown):
		return index.Outcome{}, fault.New(ErrOutcomeUnknown, "the outcome of the write to %s is unknown: %v", groupTitle(number), err)
	case err != nil:
		return index.Outcome{}, unavailable(err, "nothing was written to "+groupTitle(number))
	}
	c.show(ctx, number, result.Index)
	return result.Outcome, nil
}

// unavailable adds the kind ErrUnavailable to a cause, and says what failed.
func unavailable(cause error, what string) error {
	return fault.New(errors.Join(cause, ErrUnavailable), "%s: %v", what, cause)
}

func (c *cluster) applyHere(ctx context.Context, request applyRequest) (applied, error) {
	h := c.held(request.Group)
	if h == nil {
		return applied{}, fault.ErrNotLeader
	}
	at, result, err := h.Apply(ctx, request.Entry)
	if err != nil {
		return applied{}, err
	}
	return applied{at, result.(index.Outcome)}, nil
}

func (c *cluster) applyForwarded(ctx context.Context, request applyRequest) (applied, error) {
	// An entry in a newer format would halt this node if it got into the log.
	if err := entry.Check(request.Entry); err != nil {
		return applied{}, fault.New(ErrUnavailable, "node %s: %v", placement.NameOf(c.id), err)
	}
	result, err := c.applyHere(ctx, request)
	if h := c.held(request.Group); err == nil && h != nil {
		h.Announce()
	}
	return result, err
}

// show makes this node's reads reflect a log index. A local copy gets a moment
// to apply it; until it has, the floor sends reads to other holders.
func (c *cluster) show(ctx context.Context, number int, index uint64) {
	if h := c.held(number); h != nil && h.Applied() < index && c.current(h) {
		ctx, cancel := context.WithTimeout(ctx, localPatience)
		defer cancel()
		_ = h.WaitApplied(ctx, index)
	}
	raise(&c.slot(number).floor, index)
}

type readIndexRequest struct {
	Group int
	// Copy, if set, must have a seat in the group.
	Copy string
}

// readPoint covers every write to a group that was acknowledged before asked.
type readPoint struct {
	Index   uint64
	Objects int
	asked   time.Time
}

func (c *cluster) readIndex(ctx context.Context, number int, copyID string) (readPoint, error) {
	request := readIndexRequest{number, copyID}
	var at readPoint
	err := c.onLeader(ctx, number, true, func(ctx context.Context, node string) (err error) {
		asked := time.Now()
		if node == c.id {
			at, err = c.readIndexHere(ctx, request)
		} else {
			err = c.callLeader(ctx, number, node, readIndexCall, request, &at)
		}
		at.asked = asked
		return err
	})
	if err != nil && !errors.Is(err, fault.ErrNotMember) {
		err = unavailable(err, "cannot read the latest state of "+groupTitle(number))
	}
	return at, err
}

func (c *cluster) readIndexHere(ctx context.Context, request readIndexRequest) (at readPoint, err error) {
	h := c.held(request.Group)
	if h == nil {
		return at, fault.ErrNotLeader
	}
	seated := func() bool {
		return request.Copy == "" || slices.ContainsFunc(h.Seats(), func(s placement.Seat) bool { return s.Copy == request.Copy })
	}
	// A seat that is gone before the barrier is gone for good after it.
	wasSeated := seated()
	if at.Index, err = h.ReadIndex(ctx); err != nil {
		return at, err
	}
	if !wasSeated && !seated() {
		return at, fault.ErrNotMember
	}
	if h.index != nil {
		at.Objects = sum(countObjects(h.index))
	}
	return at, nil
}

func (c *cluster) sync(ctx context.Context, shard int) error {
	_, err := c.catchUp(ctx, shard)
	return err
}

func (c *cluster) catchUp(ctx context.Context, number int) (readPoint, error) {
	at, err := c.readIndex(ctx, number, "")
	if err == nil {
		c.show(ctx, number, at.Index)
	}
	return at, err
}

// onLeader runs attempt with the group's leader until one takes it. An attempt
// whose outcome is unknown is repeated only if it is repeatable.
func (c *cluster) onLeader(ctx context.Context, number int, repeatable bool, attempt func(ctx context.Context, node string) error) error {
	giveUp := time.Now().Add(leaderSearch)
	ctx, cancel := context.WithTimeout(ctx, leaderDeadline)
	defer cancel()
	var diskFull error
	for {
		if err := c.readiness.halted(); err != nil {
			return err
		}
		changed := c.changed.Next()
		var err error
		if node := c.leaderOf(number); node != "" && ctx.Err() == nil {
			err = attempt(ctx, node)
			again := errors.Is(err, fault.ErrNotLeader) || errors.Is(err, ErrUnavailable) || repeatable && errors.Is(err, ErrOutcomeUnknown)
			if errors.Is(err, ErrDiskFull) {
				// Another voter may have room, if there is one.
				diskFull, again = err, c.port != nil
			}
			if !again {
				return err
			}
		}
		if time.Now().After(giveUp) || wake.Sleep(ctx, retryPause, changed) != nil {
			return cmp.Or(diskFull, c.noLeader(number, err))
		}
	}
}

func (c *cluster) noLeader(number int, last error) error {
	full := errors.Join(ErrUnavailable, ErrDiskFull)
	if h := c.held(number); h != nil && h.DiskFull() {
		return fault.New(full, "on node %s the disk is full", placement.NameOf(c.id))
	}
	for _, r := range c.roster.Live() {
		if held, _ := r.Copy(number); held.DiskFull {
			return fault.New(full, "on node %s the disk is full", placement.NameOf(r.Node))
		}
	}
	if last == nil || errors.Is(last, fault.ErrNotLeader) {
		return fault.New(ErrUnavailable, "it has no leader, because no majority of its voters is in reach")
	}
	return fault.New(ErrUnavailable, "no leader with a majority is in reach: %v", last)
}

// leaderOf returns the node that most likely leads a group, or "".
func (c *cluster) leaderOf(number int) string {
	h := c.held(number)
	if h != nil && h.Leads() {
		return c.id
	}
	claim, _ := roster.Leader(c.roster.Live(), number)
	if h != nil && h.Term() >= claim.Term {
		if leader := h.Leader(); leader != "" || h.Term() > claim.Term {
			return placement.NodeOf(leader)
		}
	}
	return placement.NodeOf(claim.ID)
}

// callLeader gives up on a leader that has been replaced, which may be frozen or cut off.
func (c *cluster) callLeader(ctx context.Context, number int, node, name string, request, answer any) error {
	if c.port == nil {
		return fault.New(ErrUnavailable, "this node has no cluster address")
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	watch := time.AfterFunc(tick, func() {
		deposed := func() bool { leader := c.leaderOf(number); return leader != node && leader != "" }
		if c.changed.Until(ctx, tick/2, deposed) == nil && wake.Sleep(ctx, deposedGrace, nil) == nil {
			cancel(errors.New("another node has become the leader"))
		}
	})
	defer watch.Stop()
	return c.port.Call(ctx, c.roster.Target(node), name, request, answer)
}
