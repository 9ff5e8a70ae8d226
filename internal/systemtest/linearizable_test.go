//go:build linux

package systemtest

import (
	"errors"
	"iter"
	"net/http"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/rdapid/rdapid/replication"
)

// A fault is done to a cluster, given one shard's leader and the replica. It returns its own repair.
type fault struct {
	name   string
	inject func(h *history, leader, replica *node) (repair func())
}

var faults = []fault{
	{"kill the leader", func(_ *history, leader, _ *node) func() {
		kill(leader)
		return func() { leader.start() }
	}},
	{"kill and restart all", func(h *history, _, _ *node) func() {
		kill(h.cluster.all()...)
		for _, n := range h.cluster.all() {
			n.start()
		}
		return func() {}
	}},
	{"cut off the leader", func(h *history, leader, _ *node) func() {
		h.cluster.isolate(leader)
		return h.cluster.heal
	}},
	{"cut off the leader with the replica", func(h *history, leader, replica *node) func() {
		h.cluster.isolate(leader, replica)
		return h.cluster.heal
	}},
	// It wakes up believing that it leads, with requests waiting, and only the replica agrees.
	{"freeze the leader, and wake it cut off with the replica", func(h *history, leader, replica *node) func() {
		h.cluster.isolate(leader, replica)
		leader.signal(syscall.SIGSTOP)
		return func() {
			leader.signal(syscall.SIGCONT)
			h.await()
			h.cluster.heal()
		}
	}},
}

// someFaults yields every fault once for each round of the soak.
func someFaults() iter.Seq[fault] {
	return func(yield func(fault) bool) {
		r := dice(0)
		for range *soak {
			for _, i := range r.Perm(len(faults)) {
				if !yield(faults[i]) {
					return
				}
			}
		}
	}
}

// run keeps the fault in place until the rest of the cluster has got over it.
func (f fault) run(h *history, leader, replica *node) {
	h.cluster.t.Helper()
	h.cluster.t.Logf("%s (%s leads)", f.name, leader)
	repair := f.inject(h, leader, replica)
	h.await()
	repair()
}

func TestHistoryIsLinearizableUnderKillsAndPartitions(t *testing.T) {
	c := newCluster(t, flags{"snapshot-after": oftenSnapshot})
	voters := c.form()
	replica := c.replica("replica", voters...)
	start(replica)
	h := c.newHistory()
	h.watch(c.all()...)
	for f := range someFaults() {
		h.await()
		f.run(h, c.leader(0), replica)
		settle(c.all()...)
	}
	h.verify(c.all()...)
}

// Every fault meets a move in flight, as a fourth voter joins and leaves by turns.
func TestHistoryIsLinearizableWhileShardsMove(t *testing.T) {
	c := newCluster(t, flags{"snapshot-after": oftenSnapshot, "shards": "4"})
	voters := c.form()
	replica, extra := c.replica("replica", voters...), c.voter("extra", voters...)
	start(replica)
	registry := voters[0].load(1000)
	h := c.newHistory()
	h.watch(c.all()...)

	staying := without(c.all(), extra)
	members := staying
	for f := range someFaults() {
		eventually(t, "a move to interrupt", func() error {
			h.await()
			if len(members) == len(staying) {
				members = c.all()
				kill(extra)
				extra.wipe()
				extra.start()
			} else {
				members = staying
				askRemoval(voters[0], extra)
			}
			defer settle(members...)
			leader := leaderOfAMove(members)
			if leader == nil {
				return errors.New("the moves were too quick")
			}
			f.run(h, leader, replica)
			return nil
		})
	}
	h.verify(members...)
	for _, n := range members {
		must(t, registry.count(n))
	}
}

// askRemoval returns once a node is leaving. The rest is up to the cluster.
func askRemoval(through, leaver *node) {
	through.t.Helper()
	eventually(through.t, leaver.name+" to begin leaving", func() error {
		through.adminWithin(100*time.Millisecond, http.MethodDelete, "/v1/nodes/"+leaver.name, "")
		status, err := through.status()
		return errors.Join(err, unless(!slices.ContainsFunc(status.Nodes, func(n replication.NodeStatus) bool {
			return n.ID == leaver.name && !n.Leaving
		}), "it is still a full member"))
	})
}

// leaderOfAMove waits for a shard to move, and returns nil if the cluster has reached these members unseen.
func leaderOfAMove(members []*node) (leader *node) {
	c := members[0].cluster
	c.t.Helper()
	eventually(c.t, "a move", func() error {
		status, err := members[0].status()
		for _, shard := range status.Shards {
			for _, n := range c.all() {
				if shard.Moving && shard.Leader == n.name {
					leader = n
					return nil
				}
			}
		}
		return errors.Join(err, settled(status, members))
	})
	return leader
}

func TestLeaderCutOffWithAReplicaNeitherWritesNorReads(t *testing.T) {
	c := newCluster(t, nil)
	voters := c.form()
	replica := c.replica("replica", voters...)
	start(replica)
	h, name := c.newHistory(), historyKey(0)
	h.insist(replica, http.MethodPut, name)

	leader := c.leader(0)
	c.isolate(leader, replica)
	for _, n := range []*node{leader, replica} {
		if h.do(0, n, http.MethodPut, historyKey(1)) {
			t.Errorf("%s acknowledged a write without a majority", n)
		}
	}
	h.insist(without(voters, leader)[0], http.MethodPut, name)
	for _, n := range []*node{leader, replica} {
		if h.do(0, n, http.MethodGet, name) {
			t.Errorf("%s answered a linearizable read without a majority", n)
		}
	}
	if verdict := h.verdict(); verdict != porcupine.Ok {
		t.Fatalf("porcupine's verdict is %s", verdict)
	}

	// RDAP may be stale, which shows that the check can fail.
	if !h.record(0, call{method: http.MethodGet, name: name}, func() answer { return replica.get("/domain/" + name) }) {
		t.Fatal("a replica that is cut off should go on answering RDAP")
	}
	if verdict := h.verdict(); verdict != porcupine.Illegal {
		t.Fatalf("with a stale read, porcupine's verdict is %s", verdict)
	}
}
