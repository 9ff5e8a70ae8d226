//go:build linux

package systemtest

import (
	"net/http"
	"slices"
	"strconv"
	"testing"
)

// wantSpread expects three voters for each shard, and shares that differ by at most one.
func wantSpread(voters ...*node) {
	t := voters[0].t
	t.Helper()
	status := settle(voters...)
	shares := make([]int, len(voters))
	for _, shard := range status.Shards {
		if len(shard.Voters) != 3 {
			t.Errorf("shard %d has the voters %q", shard.ID, shard.Voters)
		}
		for i, n := range voters {
			if slices.Contains(shard.Voters, n.name) {
				shares[i]++
			}
		}
	}
	if slices.Max(shares)-slices.Min(shares) > 1 {
		t.Errorf("%v hold %d shards", voters, shares)
	}
}

func TestGrowingToFiveVotersAndBackLosesNoWriteAndFailsNoRead(t *testing.T) {
	c := newCluster(t, flags{"shards": "8", "snapshot-after": oftenSnapshot})
	voters := c.form()
	registry := voters[0].load(2000)
	for _, n := range voters {
		n.contents() // waits for the load to reach it
	}
	front := new(balancer).use(voters...)
	writes, reads, r := c.startLedger(), startReaders(t, registry, front), dice(0)
	for round := range *soak {
		for _, name := range []string{"fourth", "fifth"} {
			voters = append(voters, c.voter(name+strconv.Itoa(round), voters...).start())
		}
		front.use(voters...)
		wantSpread(voters...)
		writes.await(50)
		reads.await(50)

		for _, leaver := range []*node{voters[0], pick(r, voters[1:])} {
			voters = without(voters, leaver)
			front.use(voters...)
			voters[0].run("cluster", "remove", leaver.name)
			eventually(t, "the removed node to turn unready", func() error {
				return leaver.get("/readyz").expect(http.StatusServiceUnavailable)
			})
			leaver.stop()
			wantSpread(voters...)
			writes.await(50)
		}
	}
	reads.finish()
	writes.audit(voters...)
}

func TestSingleNodeGrowsIntoAClusterThatOutlivesIt(t *testing.T) {
	c := newCluster(t, nil)
	first := c.single("first")
	delete(first.flags, "secret")
	start(first)
	first.load(300)
	want := first.contents()
	first.stop()

	first.flags["secret"] = c.shared["secret"]
	start(c.connect(first))
	others := []*node{c.voter("second", first), c.voter("third", first)}
	start(others...)
	wantSpread(c.all()...)
	kill(first)
	wantContents(want, others...)
}

func TestWipedAndDeadVotersAreReplaced(t *testing.T) {
	c := newCluster(t, flags{"shards": "4"})
	voters := c.form()
	writes := c.startLedger()
	writes.await(50)

	wiped := c.leader(0)
	kill(wiped)
	wiped.wipe()
	start(c.connect(wiped, voters...))
	wantSpread(voters...)

	// From here on every majority needs the node that was wiped.
	dead := without(voters, wiped)[0]
	kill(dead)
	writes.await(50)
	voters = without(voters, dead)
	voters = append(voters, c.voter("successor", voters...).start())
	wiped.run("cluster", "remove", dead.name)
	wantSpread(voters...)
	writes.audit(voters...)
}
