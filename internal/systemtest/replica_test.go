//go:build linux

package systemtest

import (
	"net/http"
	"testing"
)

func TestReplicaThatJoinsAfterCompactionIsUnavailableUntilItHasAll(t *testing.T) {
	c := newCluster(t, nil)
	voters := c.form()
	registry := voters[0].load(3000)
	voters[0].run("delete", "domain", registry.domains[0])
	compact(voters...)

	replica := c.replica("replica", voters...)
	stallInstall(replica)
	wantUnavailable(replica, registry.domains[1])
	voters[0].run("delete", "domain", registry.domains[2])
	voters[0].put("latest.example", "latest")

	c.heal()
	eventually(t, "the replica to answer", func() error {
		a := replica.get("/domain/latest.example")
		if a.status != http.StatusOK {
			must(t, a.expect(http.StatusServiceUnavailable))
		}
		return a.expect(http.StatusOK)
	})
	if replica.metric("rdapid_raft_snapshot_restores_total", 0) < 1 {
		t.Error("the replica installed no snapshot")
	}

	// Cut off, it can only answer from its own copy.
	want := c.leader(0).contents()
	wantContents(want, replica)
	c.isolate(replica)
	must(t, registry.count(replica))
	must(t, replica.get("/domain/"+registry.domains[2]).expect(http.StatusNotFound))
}

func TestReplicaThatIsCutOffTurnsUnavailableAndComesBack(t *testing.T) {
	c := newCluster(t, nil)
	voter := c.voter("voter")
	replica := c.replica("replica", voter)
	replica.flags["max-staleness"] = "2s"
	start(voter, replica)
	replica.put("old.example", "old")

	c.isolate(replica)
	voter.put("new.example", "new")
	eventually(t, "the replica to go stale", func() error { return replica.get("/readyz").expect(http.StatusServiceUnavailable) })
	wantUnavailable(replica, "old.example")
	wantText(t, replica.get("/readyz").body, "--max-staleness")
	must(t, replica.get("/livez").expect(http.StatusOK))

	c.heal()
	eventually(t, "the replica to catch up", func() error { return replica.get("/domain/new.example").expect(http.StatusOK) })
}
