package group

import (
	"context"
	"errors"
	"math"
	"net"
	"slices"
	"sync"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
)

const (
	// appendBytes is the most that one call carries, unless one entry is larger.
	appendBytes = 1 << 20
	// progressMark, in the LastLog of the answer to a heartbeat, which raft ignores,
	// says that the other bits are the follower's layer.progress.
	progressMark = 1 << 63
)

var errDeposed = errors.New("the log has changed since this copy led")

// transport carries a copy's calls. One fails when it has made no progress for
// stallTimeout, however long it takes in all. Only the receiver can tell, since
// buffers on the way hold megabytes, so it reports in its answers to heartbeats.
//
// It is safe for concurrent use. It embeds the concrete type, or raft would turn pre-vote off.
type transport struct {
	*raft.NetworkTransport
	layer *layer
	inbox *inbox
	// progress has each follower's last report, as raft.ServerAddress to uint64.
	progress sync.Map
}

func newTransport(id string, dial Dialer, storage *storage) *transport {
	l := &layer{id: id, dial: dial, incoming: make(chan net.Conn)}
	l.ctx, l.cancel = context.WithCancel(context.Background())
	network := raft.NewNetworkTransportWithConfig(&raft.NetworkTransportConfig{
		Stream:  l,
		Logger:  hclog.NewNullLogger(),
		MaxPool: 2,
		Timeout: stallTimeout,
		// A pipeline would send a copy that is behind only one batch per tick.
		MaxRPCsInFlight:         1,
		MsgpackUseNewTimeFormat: true,
	})
	network.TimeoutScale = math.MaxInt // a snapshot gets no more time for its size
	return &transport{NetworkTransport: network, layer: l, inbox: newInbox(network, l, storage)}
}

func (t *transport) Consumer() <-chan raft.RPC { return t.inbox.toRaft }

// SetHeartbeatHandler declines: raft's handler changes the term and the state
// behind the back of its main loop, which may then append as a leader in another's term.
func (t *transport) SetHeartbeatHandler(func(raft.RPC)) {}

func isHeartbeat(request *raft.AppendEntriesRequest) bool {
	return request.PrevLogEntry == 0 && len(request.Entries) == 0 && request.LeaderCommitIndex == 0
}

// AppendEntries sends a batch in parts, so that a broken connection loses only one.
// If only some arrive it shortens the request, from which raft learns how far it got.
func (t *transport) AppendEntries(
	id raft.ServerID, to raft.ServerAddress, request *raft.AppendEntriesRequest, response *raft.AppendEntriesResponse,
) error {
	if isHeartbeat(request) {
		return t.heartbeat(id, to, request, response)
	}
	if request.Term < t.inbox.leaderTerm.Load() || hasPlaceholder(request) {
		return errDeposed
	}
	// Raft goes back one entry at a time to find where the logs agree, and reuses
	// the response meanwhile. Until it has, entries would be sent in vain.
	searching := response.NoRetryBackoff
	part := *request
	for sent := 0; ; searching = false {
		part.Entries = nil
		if !searching {
			part.Entries = firstPart(request.Entries[sent:])
		}
		part.LeaderCommitIndex = min(request.LeaderCommitIndex, lastIndex(&part))
		var answer raft.AppendEntriesResponse
		err := t.NetworkTransport.AppendEntries(id, to, &part, &answer)
		if failed := err != nil || !answer.Success; failed && sent > 0 {
			request.Entries = request.Entries[:sent]
			return nil
		}
		*response = answer
		if sent += len(part.Entries); err != nil || !answer.Success || sent == len(request.Entries) {
			return err
		}
		if sent > 0 {
			part.PrevLogEntry, part.PrevLogTerm = request.Entries[sent-1].Index, request.Entries[sent-1].Term
		}
	}
}

func (t *transport) heartbeat(
	id raft.ServerID, to raft.ServerAddress, request *raft.AppendEntriesRequest, response *raft.AppendEntriesResponse,
) error {
	if err := t.NetworkTransport.AppendEntries(id, to, request, response); err != nil {
		return err
	}
	// The first release does not report, so its being alive has to do.
	if last, _ := t.progress.Load(to); last != response.LastLog || response.LastLog&progressMark == 0 {
		t.progress.Store(to, response.LastLog)
		t.layer.extend(to)
	}
	return nil
}

func hasPlaceholder(request *raft.AppendEntriesRequest) bool {
	return request.PrevLogEntry > 0 && request.PrevLogTerm == 0 ||
		slices.ContainsFunc(request.Entries, func(entry *raft.Log) bool { return entry.Term == 0 })
}

func firstPart(entries []*raft.Log) []*raft.Log {
	bytes := 0
	for i, entry := range entries {
		if bytes += len(entry.Data); bytes > appendBytes && i > 0 {
			return entries[:i]
		}
	}
	return entries
}

// lastIndex is how far a request shows the two logs to agree, if it is accepted.
func lastIndex(request *raft.AppendEntriesRequest) uint64 {
	return request.PrevLogEntry + uint64(len(request.Entries))
}
