package route

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"sync/atomic"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/feature"
	"github.com/rdapid/rdapid/replication/internal/peer"
	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/replication/internal/wake"
)

const (
	// serveCall is the first release's. The answer to revisedServeCall starts with
	// 8 bytes: a revision of the shard that covers all that it shows.
	serveCall        = "serve"
	revisedServeCall = "serve-2"

	callDeadline = 5 * time.Second
	// When every holder refuses, a shard may be changing hands: ask again a few times.
	callRounds = 4
	roundPause = 150 * time.Millisecond
)

// Service answers a request from one copy of a shard.
type Service = func(ctx context.Context, shard *index.Index, request []byte, answer io.Writer) error

// Call asks a holder to run a service.
type Call struct {
	Shard   int
	Service string
	Request []byte
	// Floor is the log index that the holder's copy must have reached.
	Floor uint64
}

// Reader runs services on the holders of a shard. Reads through it never go back
// in time: each answer raises the shard's floor, which every later copy must have
// reached. It is safe for concurrent use.
type Reader struct {
	node          Node
	services      map[string]Service
	jointServices map[string]JointService
	routes        atomic.Pointer[routes]
	count         func(error)
	shards        [placement.MaxShards]shardHints
}

// shardHints only make reads quicker.
type shardHints struct {
	// holder answered last, and so has reached the floor.
	holder atomic.Pointer[string]
	// overdue is a floor that the local copy was waited for in vain.
	overdue atomic.Uint64
}

// NewReader returns a reader that tells count of each attempt on other nodes.
func NewReader(node Node, services map[string]Service, joint map[string]JointService, count func(error)) *Reader {
	return &Reader{node: node, services: services, jointServices: joint, count: count}
}

// Handlers returns the calls that the readers of other nodes make.
func (r *Reader) Handlers() map[string]peer.Handler {
	handler := func(withRevision bool) peer.Handler {
		return func(ctx context.Context, encoded []byte, w io.Writer) error {
			return r.serve(ctx, encoded, w, withRevision)
		}
	}
	return map[string]peer.Handler{serveCall: handler(false), revisedServeCall: handler(true)}
}

func (r *Reader) serve(ctx context.Context, encoded []byte, answer io.Writer, withRevision bool) error {
	var call Call
	if err := msgpack.Unmarshal(encoded, &call); err != nil {
		return err
	}
	run := r.services[call.Service]
	if run == nil {
		return fault.New(fault.ErrUnavailable, "node %s has no service %q", placement.NameOf(r.node.ID), call.Service)
	}
	x, err := r.copyAt(ctx, call.Shard, call.Floor)
	if err != nil {
		return err
	}
	if !withRevision {
		return run(ctx, x, call.Request, answer)
	}
	stamped := &revisionWriter{w: answer, shard: x}
	if err := run(ctx, x, call.Request, stamped); err != nil {
		return err
	}
	return stamped.begin()
}

// copyAt returns the local copy of a shard for another node's call, once it has reached a floor.
func (r *Reader) copyAt(ctx context.Context, shard int, floor uint64) (*index.Index, error) {
	c := r.node.Copies.Get(shard)
	switch {
	case !r.node.Copies.Current(c) || c.Index == nil:
		return nil, fault.New(fault.ErrUnavailable, "node %s has no current copy", placement.NameOf(r.node.ID))
	case c.Applied() < floor:
		patience, cancel := context.WithTimeout(ctx, LocalPatience)
		defer cancel()
		if c.WaitApplied(patience, floor) != nil {
			return nil, fault.New(fault.ErrUnavailable, "the copy on node %s is behind", placement.NameOf(r.node.ID))
		}
	}
	return c.Index, nil
}

// revisionWriter puts the shard's revision before an answer. It reads that at
// the first write, by when the service has taken its view.
type revisionWriter struct {
	w     io.Writer
	shard *index.Index
	begun bool
}

func (w *revisionWriter) begin() error {
	if w.begun {
		return nil
	}
	w.begun = true
	_, err := w.w.Write(binary.BigEndian.AppendUint64(nil, w.shard.View().Revision()))
	return err
}

func (w *revisionWriter) Write(p []byte) (int, error) {
	if err := w.begin(); err != nil {
		return 0, err
	}
	return w.w.Write(p)
}

// Locate returns the local copy to run a call on, or else another node's answer,
// which the caller must close. With whole, it reads that before it returns.
func (r *Reader) Locate(ctx context.Context, call Call, whole bool) (*index.Index, io.ReadCloser, error) {
	if x := r.local(ctx, call.Shard); x != nil {
		return x, nil, nil
	}
	answer, err := r.remote(ctx, call, whole)
	// The local copy may have caught up meanwhile.
	if x := r.node.Copies.Serving(call.Shard); x != nil && errors.Is(err, fault.ErrUnavailable) {
		return x, nil, nil
	}
	return nil, answer, err
}

// local returns this node's copy of a shard if it may answer. One that is just
// behind the floor gets a moment: under steady writes, answers from elsewhere
// would keep the floor ahead of it for good.
func (r *Reader) local(ctx context.Context, shard int) *index.Index {
	held, overdue := r.node.Copies, &r.shards[shard].overdue
	if x := held.Serving(shard); x != nil {
		return x
	}
	if c := held.Get(shard); held.Current(c) && c.Applied() >= overdue.Load() {
		floor := held.Floor(shard)
		ctx, cancel := context.WithTimeout(ctx, hedgeAfter)
		defer cancel()
		if c.WaitApplied(ctx, floor) == nil {
			return c.Index
		}
		overdue.Store(floor)
	}
	return nil
}

func (r *Reader) remote(ctx context.Context, call Call, whole bool) (io.ReadCloser, error) {
	if err := r.node.Life.Halted(); err != nil {
		return nil, err
	}
	call.Floor = r.node.Copies.Floor(call.Shard)
	ask := func(ctx context.Context, holder peer.Target) (answer, error) { return r.ask(ctx, holder, call, whole) }
	deadline := time.Now().Add(callDeadline)
	for round := 1; ; round++ {
		holders := r.holders(call.Shard)
		won, winner, err := race(ctx, holders, deadline, ask)
		if err != nil && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		r.count(err)
		if err == nil {
			r.node.Copies.RaiseFloor(call.Shard, won.revision)
			r.shards[call.Shard].holder.Store(&holders[winner].Node)
			for _, slower := range holders[:winner] {
				r.node.Roster.Suspect(slower.Node)
			}
		}
		if !unanswered(err) {
			return won.body, err
		}
		if round == callRounds || time.Until(deadline) < roundPause || r.node.Port == nil {
			return nil, fault.New(fault.ErrUnavailable, "no current copy of shard %d is in reach: %v", call.Shard, err)
		}
		r.node.Roster.Announce()
		if err := wake.Sleep(ctx, roundPause, nil); err != nil {
			return nil, err
		}
	}
}

// holders puts first the one that answered last, if it is well: another might have to catch up with it.
func (r *Reader) holders(shard int) []peer.Target {
	holders, well := r.node.Roster.Holders(shard)
	if last := r.shards[shard].holder.Load(); last != nil {
		if i := slices.IndexFunc(holders[:well], func(t peer.Target) bool { return t.Node == *last }); i > 0 {
			holders[0], holders[i] = holders[i], holders[0]
		}
	}
	return holders
}

func (r *Reader) ask(ctx context.Context, holder peer.Target, call Call, whole bool) (a answer, err error) {
	report, _ := r.node.Roster.Last(holder.Node)
	withRevision := report != nil && report.Features.Has(feature.ReadRevision)
	encoded, err := msgpack.Marshal(&call)
	if err != nil {
		return a, err
	}
	name := serveCall
	if withRevision {
		name = revisedServeCall
	}
	if a.body, err = r.node.Port.Open(ctx, holder, name, encoded); err != nil {
		return a, err
	}
	if withRevision {
		err = binary.Read(a.body, binary.BigEndian, &a.revision)
	}
	if err == nil && whole {
		var all []byte
		all, err = io.ReadAll(a.body)
		a.body.Close()
		a.body = io.NopCloser(bytes.NewReader(all))
	}
	if err != nil {
		a.body.Close()
		return answer{}, fault.New(fault.ErrUnavailable, "the answer of node %s broke off: %v", placement.NameOf(holder.Node), err)
	}
	return a, nil
}

// unanswered tells the failure of a holder from the answer, or the error, of its service.
func unanswered(err error) bool {
	return errors.Is(err, fault.ErrUnavailable) || errors.Is(err, fault.ErrOutcomeUnknown) || errors.Is(err, fault.ErrOtherCluster)
}
