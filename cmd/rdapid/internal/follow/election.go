package follow

import (
	"context"
	"slices"
	"time"

	"github.com/rdapid/rdapid/cmd/rdapid/internal/client"
	"github.com/rdapid/rdapid/internal/adminapi"
	"github.com/rdapid/rdapid/replication"
)

// What a node tells the others, as replication.NodeStatus.Follow.
const (
	Standby   = "standby"
	Following = "following"
	// Failing goes on trying, and gives way to any node that stands by.
	Failing = "failing"
)

const (
	electionInterval = 500 * time.Millisecond
	// longestGap between two looks at the cluster. After a longer one, another node may have followed meanwhile.
	longestGap = 5 * time.Second
	// failingAfter is how long passes must fail before another node gets a try.
	failingAfter = 30 * time.Second
)

// RunWhenElected follows whenever this node is elected, until ctx ends. It tells the
// other nodes of its state through announce.
//
// The nodes agree only in the end: across a partition, two may follow for a
// moment. That costs work and never data, because a pass's writes are conditional.
func (f *Follower) RunWhenElected(ctx context.Context, store *client.Client, announce func(state string)) {
	f.store = store
	defer announce("")
	var current *term
	defer func() { current.end() }()
	state := Standby
	if f.filled != nil {
		state, current = Following, f.beginTerm(ctx)
	}
	for looked := time.Now(); ctx.Err() == nil; _ = sleep(ctx, electionInterval) {
		announce(state)
		status, err := store.Status(ctx)
		if err != nil {
			continue
		}
		if state = current.state(); len(status.Nodes) > 1 && time.Since(looked) > longestGap {
			state = Standby
		}
		looked = time.Now()
		follows, rival := elect(status, state)
		// What a rival wrote is unknown, so even the one that stays starts with a comparison.
		if current != nil && (!follows || state == Standby || current.hadRival && rival == "") {
			current.end()
			current = nil
			if !follows {
				f.log.Info("no longer following the database")
			}
		}
		if follows && current == nil {
			current = f.beginTerm(ctx)
		}
		if current != nil {
			current.hadRival = rival != ""
		}
		state = current.state()
		announce(state)
	}
}

// elect decides whether the node that gave a status follows, given its own
// state. It also names another node that does, if any.
func elect(status adminapi.Status, own string) (follows bool, rival string) {
	var member bool
	var firstWaiting string
	alive := map[string]bool{}
	for _, node := range slices.Backward(status.Nodes) { // they are in order of name
		alive[node.ID] = node.Alive
		switch {
		case node.ID == status.Node:
			member, firstWaiting = true, node.ID
		case node.Alive && node.Follow == Following:
			rival = node.ID
		case node.Alive && node.Follow == Standby:
			firstWaiting = node.ID
		}
	}
	cutOff := slices.ContainsFunc(status.Shards, func(shard replication.ShardStatus) bool {
		reached := 0
		for _, voter := range shard.Voters {
			if alive[voter] {
				reached++
			}
		}
		return 2*reached <= len(shard.Voters)
	})
	switch {
	case !member || cutOff:
		return false, rival
	case rival != "":
		return own == Following && status.Node < rival, rival
	}
	return own != Standby || firstWaiting == status.Node, ""
}

// A term is a time during which this node follows. Nil is none.
type term struct {
	loop     *loop
	cancel   context.CancelFunc
	ended    chan struct{}
	hadRival bool
}

func (f *Follower) beginTerm(ctx context.Context) *term {
	f.log.Info("following the database", "every", f.settings.every, "compare-every", f.settings.compareEvery)
	t := &term{loop: f.newLoop(), ended: make(chan struct{})}
	ctx, t.cancel = context.WithCancel(ctx)
	go func() {
		defer close(t.ended)
		t.loop.run(ctx)
	}()
	return t
}

func (t *term) end() {
	if t != nil {
		t.cancel()
		<-t.ended
	}
}

func (t *term) state() string {
	if t == nil {
		return Standby
	}
	if since := t.loop.failingSince.Load(); since != nil && time.Since(*since) > failingAfter {
		return Failing
	}
	return Following
}
