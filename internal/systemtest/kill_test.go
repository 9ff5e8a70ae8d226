//go:build linux

package systemtest

import (
	"net/http"
	"testing"
	"time"
)

// oftenSnapshot has a node snapshot whenever its log outgrows the last snapshot.
const oftenSnapshot = "4096"

func TestKillsAtRandomMomentsLoseNoWrite(t *testing.T) {
	c := newCluster(t, flags{"snapshot-after": oftenSnapshot})
	voters := c.form()
	start(c.replica("replica", voters...))
	writes, r := c.startLedger(), dice(0)
	for round := range 6 * *soak {
		writes.await(20 + r.IntN(60))
		victims := c.all()
		switch round % 3 {
		case 0:
			victims = []*node{c.leader(0)}
		case 1:
			victims = []*node{pick(r, victims)}
		}
		kill(victims...)
		if len(victims) == 1 {
			writes.await(20 + r.IntN(60))
		}
		// The second kill falls somewhere in the recovery from the first.
		for _, n := range victims {
			n.start()
		}
		time.Sleep(time.Duration(r.IntN(400)) * time.Millisecond)
		kill(victims...)
		start(victims...)
	}
	writes.audit(c.all()...)
}

func TestKillsOfASingleNodeLoseNoWrite(t *testing.T) {
	c := newCluster(t, flags{"snapshot-after": oftenSnapshot})
	delete(c.shared, "secret")
	n := c.single("single")
	start(n)
	writes, r := c.startLedger(), dice(0)
	for range 10 * *soak {
		writes.await(1 + r.IntN(80))
		kill(n)
		start(n)
	}
	writes.audit(n)
}

func TestKillsDuringASnapshotLoseNoWrite(t *testing.T) {
	c := newCluster(t, nil)
	voters := c.form()
	registry := voters[0].load(3000)
	writes := c.startLedger()
	for range *soak {
		for _, all := range []bool{false, true} {
			// A snapshot may be complete before the kill lands; then it is tried again.
			eventually(t, "a kill in the middle of a snapshot", func() error {
				writes.await(20)
				n := c.leader(0)
				victims := []*node{n}
				if all {
					victims = append(victims, without(voters, n)...)
				}
				killWhileSnapshotting(n, victims)
				defer start(victims...)
				return unless(n.writingSnapshot(), "the snapshot was too quick")
			})
		}
	}
	writes.audit(voters...)
	for _, n := range voters {
		must(t, registry.count(n))
	}
}

func killWhileSnapshotting(n *node, victims []*node) {
	answered := make(chan answer, 1)
	go func() { answered <- n.admin(http.MethodPost, "/v1/snapshot", "") }()
	for len(answered) == 0 && !n.writingSnapshot() {
		time.Sleep(100 * time.Microsecond)
	}
	kill(victims...)
	<-answered
}

func TestKillsDuringAnInstallLoseNoWrite(t *testing.T) {
	c := newCluster(t, nil)
	voters := c.form()
	registry := voters[0].load(3000)
	writes := c.startLedger()
	for range *soak {
		for _, victims := range []string{"receiver", "sender", "all"} {
			lagging := without(voters, c.leader(0))[0]
			kill(lagging)
			compact(without(voters, lagging)...)
			stallInstall(lagging)
			dead := map[string][]*node{"receiver": {lagging}, "sender": {c.leader(0)}, "all": voters}[victims]
			kill(dead...)
			c.heal()
			start(dead...)
			waitReady(voters...)
			writes.await(20)
		}
	}
	writes.audit(voters...)
	for _, n := range voters {
		must(t, registry.count(n))
	}
}

// compact makes nodes drop the log entries that they have now, so that whoever
// lacks those needs a snapshot.
func compact(nodes ...*node) {
	nodes[0].t.Helper()
	// A snapshot keeps half of the entries since the one before, and at least 16.
	for range 2 {
		for range 20 {
			nodes[0].put("filler.example", "filler")
		}
		for _, n := range nodes {
			n.insist(http.MethodGet, objectPath("filler.example"), "")
			n.insist(http.MethodPost, "/v1/snapshot", "")
		}
	}
}

// stallInstall starts a node, and holds up the leader's snapshot halfway until the network is healed.
func stallInstall(n *node) {
	n.t.Helper()
	size := n.cluster.leader(0).metric("rdapid_raft_snapshot_bytes", 0)
	n.cluster.ration(n, int(size/2))
	n.start()
	eventually(n.t, "an install on "+n.name, func() error {
		return unless(n.address("cluster") != "" && n.writingSnapshot(), "no snapshot is arriving")
	})
}
