package route

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/tinylib/msgp/msgp"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/frame"
	"github.com/rdapid/rdapid/replication/internal/placement"
)

const (
	// revisionSize bytes end a joint answer for each of its shards, with a revision that covers all that it shows.
	revisionSize = 8
	// unwatchedWait is longer than nearly all calls take. Until then the caller's
	// context is not watched, which costs an HTTP request a goroutine.
	unwatchedWait = 20 * time.Millisecond
	// declineWithin leaves the single calls that follow their own time.
	declineWithin = time.Second
	maxAttempts   = 2 * placement.MaxShards
)

// ErrCallSingly declines a joint call. Package replication documents it.
var ErrCallSingly = errors.New("these shards must be called one by one")

// JointService appends the answer to a request for several shards. copies[i] is that of shards[i].
type JointService = func(ctx context.Context, shards []int, copies []*index.Index, request, answer []byte) ([]byte, error)

// Question is the caller's side of a joint call. Package replication documents it.
type Question interface {
	AppendRequest(dst []byte, shards []int) []byte
	Meanwhile() error
	ReadAnswer(shards []int, answer []byte) error
}

// ServeJoint is the frame.Handler for the joint calls of other nodes. A request
// is msgpack of the service's name and of each shard with its floor, and then
// the service's own request.
func (r *Reader) ServeJoint(ctx context.Context, request, answer []byte) ([]byte, error) {
	name, request, err := msgp.ReadStringZC(request)
	if err != nil {
		return nil, err
	}
	run := r.jointServices[string(name)]
	if run == nil {
		return nil, fault.New(fault.ErrUnavailable, "node %s has no service %q", placement.NameOf(r.node.ID), name)
	}
	count, request, err := msgp.ReadArrayHeaderBytes(request)
	if err != nil || count == 0 || count > 2*placement.MaxShards {
		return nil, errors.New("a joint call has a malformed list of shards")
	}
	shards, copies := make([]int, count/2), make([]*index.Index, count/2)
	for i := range shards {
		var floor uint64
		if shards[i], request, err = msgp.ReadIntBytes(request); err == nil {
			floor, request, err = msgp.ReadUint64Bytes(request)
		}
		if err == nil {
			copies[i], err = r.copyAt(ctx, shards[i], floor)
		}
		if err != nil {
			return nil, err
		}
	}
	if answer, err = run(ctx, shards, copies, request, answer); err != nil {
		return nil, err
	}
	for _, x := range copies {
		answer = binary.BigEndian.AppendUint64(answer, x.View().Revision())
	}
	return answer, nil
}

// jointCall is the state of one CallJointly, and stays on its goroutine.
//
// Each shard is answered once: an answer counts only if all its shards are
// still unanswered. A node that has failed is not asked again, and one that has
// been slow only for shards that no other may still answer for.
type jointCall struct {
	*Reader
	service  string
	question Question
	routes   *routes
	started  time.Time

	unanswered shardSet
	attempts   []attempt
	// avoid has the nodes that have been slow, and those that have failed.
	avoid, failed []string
	failure       error // the last
	// results has room for one from each attempt.
	results chan frame.Result
	timer   *time.Timer
	list    []int
}

type attempt struct {
	share
	call    frame.Call
	pending bool
}

var jointCalls = sync.Pool{New: func() any {
	return &jointCall{results: make(chan frame.Result, maxAttempts), timer: time.NewTimer(time.Hour)}
}}

// CallJointly runs a service on the fewest other nodes that have the shards
// between them. The shards of one that fails or is slow move to other holders.
func (r *Reader) CallJointly(ctx context.Context, service string, shards []int, question Question) error {
	if err := r.node.Life.Halted(); err != nil {
		return err
	}
	j := jointCalls.Get().(*jointCall)
	defer j.release()
	j.Reader, j.service, j.question, j.started = r, service, question, time.Now()
	j.routes = r.currentRoutes(j.started)
	for _, shard := range shards {
		j.unanswered.add(shard)
	}
	unrouted := j.unanswered
	for _, s := range j.routes.usual {
		unrouted = unrouted.without(s.shards)
	}
	if !unrouted.empty() {
		return ErrCallSingly
	}
	for _, s := range j.routes.usual {
		if s.shards = s.shards.within(j.unanswered); !s.shards.empty() {
			j.ask(s)
		}
	}
	if err := question.Meanwhile(); err != nil {
		return err
	}
	return j.wait(ctx)
}

func (j *jointCall) release() {
	j.timer.Stop()
	for _, a := range j.attempts {
		if a.pending {
			a.call.Cancel()
		}
	}
	for len(j.results) > 0 {
		if result := <-j.results; result.Answer != nil {
			result.Answer.Release()
		}
	}
	clear(j.attempts)
	*j = jointCall{attempts: j.attempts[:0], results: j.results, timer: j.timer, list: j.list}
	jointCalls.Put(j)
}

// listOf is valid until the next call.
func (j *jointCall) listOf(shards shardSet) []int {
	j.list = j.list[:0]
	for shard := range shards.all() {
		j.list = append(j.list, shard)
	}
	return j.list
}

func (j *jointCall) ask(s share) {
	request, shards := frame.NewBuffer(), j.listOf(s.shards)
	b := msgp.AppendArrayHeader(msgp.AppendString(request.Bytes, j.service), uint32(2*len(shards)))
	for _, shard := range shards {
		b = msgp.AppendUint64(msgp.AppendInt(b, shard), j.node.Copies.Floor(shard))
	}
	request.Bytes = j.question.AppendRequest(b, shards)
	j.attempts = append(j.attempts, attempt{s, j.node.Port.Frames(s.Target).Start(request, len(j.attempts), j.results), true})
}

func (j *jointCall) wait(ctx context.Context) error {
	var ended <-chan struct{}
	deadline := j.started.Add(callDeadline)
	j.timer.Reset(unwatchedWait)
	for round := 0; !j.unanswered.empty(); {
		select {
		case result := <-j.results:
			if err := j.take(result); err != nil {
				return err
			}
		case <-ended:
			return ctx.Err()
		case now := <-j.timer.C:
			if len(j.results) > 0 {
				j.timer.Reset(time.Millisecond) // It was this node that was slow.
				continue
			}
			if !now.Before(deadline) {
				err := fault.New(fault.ErrUnavailable, "no holder of shard %d answered within %v", j.listOf(j.unanswered)[0], callDeadline)
				j.count(err)
				return err
			}
			if round++; round == 1 {
				ended = ctx.Done()
				j.timer.Reset(hedgeAfter - unwatchedWait)
				continue
			}
			for _, a := range j.attempts {
				if a.pending {
					j.avoid = append(j.avoid, a.Node)
				}
			}
			j.reroute()
			j.timer.Reset(min(hedgeAfter<<min(round-1, 4), time.Until(deadline)))
		}
	}
	return nil
}

func (j *jointCall) suspect(node string) {
	j.node.Roster.Suspect(node)
	j.Reader.routes.Store(nil)
}

func (j *jointCall) take(result frame.Result) error {
	a := &j.attempts[result.Tag]
	a.pending = false
	j.count(result.Err)
	switch {
	case result.Err == nil:
		defer result.Answer.Release()
		if err := j.accept(result.Tag, result.Answer.Bytes); err != nil || j.unanswered.empty() {
			return err
		}
	case unanswered(result.Err):
		j.avoid, j.failed, j.failure = append(j.avoid, a.Node), append(j.failed, a.Node), result.Err
		j.suspect(a.Node)
	default:
		return result.Err
	}
	if len(j.avoid) == 0 {
		return nil
	}
	hopeless := j.reroute()
	switch {
	case hopeless.empty():
		return nil
	case time.Since(j.started) < declineWithin:
		return ErrCallSingly
	}
	return fault.New(fault.ErrUnavailable, "no current copy of shard %d is in reach: %v", j.listOf(hopeless)[0], j.failure)
}

func (j *jointCall) accept(tag int, answer []byte) error {
	from := j.attempts[tag].shards
	if from.within(j.unanswered) != from {
		return nil
	}
	for _, earlier := range j.attempts[:tag] {
		if overtaken := earlier.pending && !earlier.shards.within(from).empty(); overtaken {
			j.suspect(earlier.Node)
		}
	}
	shards := j.listOf(from)
	end := len(answer) - revisionSize*len(shards)
	if end < 0 {
		return errors.New("the answer of another node is cut short")
	}
	for i, shard := range shards {
		j.node.Copies.RaiseFloor(shard, binary.BigEndian.Uint64(answer[end+revisionSize*i:]))
	}
	j.unanswered = j.unanswered.without(from)
	return j.question.ReadAnswer(shards, answer[:end])
}

// reroute asks further nodes for the shards that depend on one to avoid, or on
// none. It returns those that no node may still answer for.
func (j *jointCall) reroute() (hopeless shardSet) {
	shares, hopeless := j.further()
	for _, s := range shares[:min(len(shares), maxAttempts-len(j.attempts))] {
		j.ask(s)
		hopeless = hopeless.without(s.shards)
	}
	return hopeless
}

// further returns whom to ask next, and the shards that no attempt so far may answer for.
func (j *jointCall) further() (shares []share, hopeless shardSet) {
	stranded, hopeless := j.unanswered, j.unanswered
	for _, a := range j.attempts {
		if a.pending && a.shards.within(j.unanswered) == a.shards {
			if hopeless = hopeless.without(a.shards); !slices.Contains(j.avoid, a.Node) {
				stranded = stranded.without(a.shards)
			}
		}
	}
	shares, left := j.routes.cover(stranded, j.avoid)
	again, _ := j.routes.cover(left.within(hopeless), j.failed)
	return append(shares, again...), hopeless
}
