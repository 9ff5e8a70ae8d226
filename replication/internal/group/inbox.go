package group

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"
)

// inbox stands between the network and raft's main loop, and passes on one request
// at a time. So what it learns of raft's state holds when raft gets the request.
//
//   - Raft never waits for the network: a snapshot is on the disk before raft hears of it.
//   - Raft installs no snapshot that would take the copy back.
//   - Raft commits only entries that it has matched with the leader's.
//   - What the copy's snapshot covers counts as matched.
//   - A candidate refuses no vote for the sake of a leader that it has given up.
//   - A vote goes by the logs, and not by a list of members that may be out of date.
//
// One goroutine calls run. The network calls heartbeat, and anyone may read the atomics.
type inbox struct {
	network *raft.NetworkTransport
	layer   *layer
	storage *storage

	heartbeats chan raft.RPC
	snapshots  chan receivedSnapshot
	toRaft     chan raft.RPC
	fromRaft   chan raft.RPCResponse

	// leaderTerm is the highest term of a leader whose entries or snapshot raft has been given.
	leaderTerm atomic.Uint64
	// busy is whether raft is still working on those.
	busy atomic.Bool
}

type receivedSnapshot struct {
	raft.RPC
	sink *snapshotSink
}

func newInbox(network *raft.NetworkTransport, layer *layer, storage *storage) *inbox {
	in := &inbox{
		network: network, layer: layer, storage: storage,
		heartbeats: make(chan raft.RPC), snapshots: make(chan receivedSnapshot),
		toRaft: make(chan raft.RPC), fromRaft: make(chan raft.RPCResponse, 1),
	}
	network.SetHeartbeatHandler(in.heartbeat)
	return in
}

func (in *inbox) run(ctx context.Context, r *raft.Raft) {
	var receiving sync.WaitGroup
	defer receiving.Wait()
	for ctx.Err() == nil {
		select {
		case rpc := <-in.network.Consumer():
			switch request := rpc.Command.(type) {
			case *raft.InstallSnapshotRequest:
				receiving.Go(func() { in.receive(ctx, rpc, request) })
			case *raft.AppendEntriesRequest:
				snapshot, last := in.storage.log.extent()
				if snapshot.index > r.AppliedIndex() { // the machine refused it
					snapshot = position{}
				}
				adjust(request, snapshot, last)
				rpc.Respond(in.askAsLeader(ctx, rpc, request.Term))
			default:
				in.forgetLeaderOfCandidate(ctx, r)
				vouchForCandidate(request, r.GetConfiguration().Configuration())
				rpc.Respond(in.ask(ctx, rpc))
			}
		case rpc := <-in.heartbeats:
			response, err := in.ask(ctx, rpc)
			if answer, ok := response.(*raft.AppendEntriesResponse); ok {
				answer.LastLog = progressMark | in.layer.progress.Load()
			}
			rpc.Respond(response, err)
		case received := <-in.snapshots:
			received.Respond(in.install(ctx, r, received))
		case <-ctx.Done():
		}
	}
}

// ask returns raft's answer.
func (in *inbox) ask(ctx context.Context, rpc raft.RPC) (any, error) {
	rpc.RespChan = in.fromRaft
	select {
	case in.toRaft <- rpc:
	case <-ctx.Done():
		return nil, raft.ErrRaftShutdown
	}
	select {
	case answer := <-in.fromRaft:
		return answer.Response, answer.Error
	case <-ctx.Done():
		return nil, raft.ErrRaftShutdown
	}
}

// askAsLeader is ask for a leader's entries or snapshot, which may take long.
func (in *inbox) askAsLeader(ctx context.Context, rpc raft.RPC, term uint64) (any, error) {
	in.leaderTerm.Store(max(term, in.leaderTerm.Load()))
	in.busy.Store(true)
	defer in.busy.Store(false)
	return in.ask(ctx, rpc)
}

// forgetLeaderOfCandidate has raft follow nobody. A snapshot that arrives late names a
// leader to a candidate, and only a follower ever finds that its leader is gone.
func (in *inbox) forgetLeaderOfCandidate(ctx context.Context, r *raft.Raft) {
	if r.State() == raft.Candidate && r.Leader() != "" {
		nameless := &raft.AppendEntriesRequest{RPCHeader: raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax}, Term: r.CurrentTerm()}
		_, _ = in.ask(ctx, raft.RPC{Command: nameless})
	}
}

// vouchForCandidate lends a request for a vote the ID of a voter that this copy knows.
// Raft would refuse a voter that was added while the copy was behind, which may be the
// only one that can win. The vote is still cast for the request's address.
func vouchForCandidate(request any, known raft.Configuration) {
	voter := slices.IndexFunc(known.Servers, func(s raft.Server) bool { return s.Suffrage == raft.Voter })
	if voter < 0 {
		return
	}
	switch request := request.(type) {
	case *raft.RequestPreVoteRequest:
		request.ID = []byte(known.Servers[voter].ID)
	case *raft.RequestVoteRequest:
		request.ID = []byte(known.Servers[voter].ID)
	}
}

// heartbeat answers for raft while that is busy with the same leader's data.
func (in *inbox) heartbeat(rpc raft.RPC) {
	if term := rpc.Command.(*raft.AppendEntriesRequest).Term; in.busy.Load() && term == in.leaderTerm.Load() {
		rpc.Respond(&raft.AppendEntriesResponse{Term: term, Success: true, LastLog: progressMark | in.layer.progress.Add(1)}, nil)
		return
	}
	select {
	case in.heartbeats <- rpc:
	case <-in.layer.ctx.Done():
	}
}

// adjust fits a leader's request to a copy with that snapshot and last index.
func adjust(request *raft.AppendEntriesRequest, snapshot position, last uint64) {
	// Raft would commit up to the end of its own log, which may be another leader's.
	request.LeaderCommitIndex = min(request.LeaderCommitIndex, lastIndex(request))
	if request.PrevLogEntry > last { // raft may accept it, on the word of a placeholder
		request.LeaderCommitIndex = 0
	}
	// Raft would look for these in the log, or compare them with an entry that the snapshot replaced.
	if !snapshot.covers(position{request.PrevLogEntry, request.PrevLogTerm}) {
		return
	}
	entries := request.Entries
	for ; len(entries) > 0 && entries[0].Index <= snapshot.index; entries = entries[1:] {
		if !snapshot.covers(position{entries[0].Index, entries[0].Term}) {
			return
		}
	}
	request.PrevLogEntry, request.PrevLogTerm, request.Entries = 0, 0, entries
}

// receive writes a leader's snapshot to the disk, beside whatever else arrives.
func (in *inbox) receive(ctx context.Context, rpc raft.RPC, request *raft.InstallSnapshotRequest) {
	sink, err := in.storage.snapshots.create(request.SnapshotVersion, position{request.LastLogIndex, request.LastLogTerm},
		raft.DecodeConfiguration(request.Configuration), request.ConfigurationIndex, in.network)
	if err == nil {
		if _, err = io.CopyN(sink, rpc.Reader, request.Size); err == nil {
			select {
			case in.snapshots <- receivedSnapshot{rpc, sink}:
				return
			case <-ctx.Done():
				err = raft.ErrRaftShutdown
			}
		}
		err = errors.Join(err, sink.Cancel())
	}
	_, _ = io.Copy(io.Discard, rpc.Reader) // or it would be taken for the next request
	rpc.Respond(nil, err)
}

// install gives raft a request without data, and has the store supply the snapshot.
func (in *inbox) install(ctx context.Context, r *raft.Raft, received receivedSnapshot) (any, error) {
	store := in.storage.snapshots
	if at := received.sink.at; at.index <= r.AppliedIndex() && in.storage.log.has(at) {
		return &raft.InstallSnapshotResponse{Term: r.CurrentTerm(), Success: true}, received.sink.Cancel()
	}
	store.received.Store(received.sink)
	defer func() {
		if refused := store.received.Swap(nil); refused != nil {
			_ = refused.Cancel()
		}
	}()
	request := received.Command.(*raft.InstallSnapshotRequest)
	request.Size, received.Reader = 0, io.MultiReader()
	return in.askAsLeader(ctx, received.RPC, request.Term)
}
