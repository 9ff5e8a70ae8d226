package group

import (
	"fmt"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/rdapid/rdapid/replication/internal/placement"
)

// The snapshot that the deposed leader gets ends before, at and after its last stale entry.
func TestDeposedLeaderCatchesUpFromOneSnapshot(t *testing.T) {
	for _, stale := range []int{5, 35, 36, 37, 38, 39, 45, 300} {
		for _, restart := range []bool{false, true} {
			t.Run(fmt.Sprintf("%d stale entries, restart %v", stale, restart), func(t *testing.T) {
				withGroup(t, 3, func(t *testing.T, g *testGroup) {
					g.write(3, 0)
					old := g.depose(stale)
					g.compact(g.others(old)...)
					for _, c := range g.others(old) {
						c.restart() // drops the entries that were on their way
					}
					if restart {
						old.restart()
					}
					old.silence(false)
					g.write(3, 0)
					g.wantCaughtUp(30*time.Second, old)
					if installs := old.Stats().SnapshotsRestored; installs != 1 {
						t.Errorf("it installed %d snapshots", installs)
					}
					old.restart()
					g.handOver(old)
					g.write(3, 0)
					g.wantCaughtUp(30*time.Second, g.copies...)
				})
			})
		}
	}
}

func TestStaleEntriesBeforeASnapshotReachNoReplica(t *testing.T) {
	withGroup(t, 3, func(_ *testing.T, g *testGroup) {
		replica := g.addReplica("replica")
		g.write(3, 0)
		old := g.depose(100)
		replica.stop()
		g.write(120, 0)
		g.compact(g.others(old, replica)...)
		old.restart()
		old.silence(false)
		// Raft keeps this many entries from before the next snapshot.
		old.reload(func(c *raft.ReloadableConfig) { c.TrailingLogs = 1000 })
		g.write(3, 0)
		g.wantCaughtUp(30*time.Second, old)
		g.handOver(old)
		replica.start()
		g.wantCaughtUp(30*time.Second, replica)
	})
}

// sendHalfASnapshot returns while the rest is on its way, at a rate in bytes a second.
func (g *testGroup) sendHalfASnapshot(rate int) (leader, lagging *testCopy) {
	leader = g.leader()
	lagging = g.others(leader)[0]
	lagging.stop()
	g.write(4, 256<<10)
	g.compact(g.others(lagging)...)
	lagging.set(func() { lagging.rate, lagging.received = rate, 0 })
	lagging.start()
	g.within(time.Minute, "half of the snapshot", func() bool { return lagging.bytesReceived() > 512<<10 })
	return leader, lagging
}

func TestLeaderFrozenWhileItSendsASnapshotIsReplaced(t *testing.T) {
	withGroup(t, 3, func(_ *testing.T, g *testGroup) {
		leader, lagging := g.sendHalfASnapshot(1 << 20)
		leader.silence(true)
		g.within(6*time.Second, "an election", func() bool { return g.others(leader, lagging)[0].Leads() })
		g.write(3, 0)

		// The rest of the old snapshot arrives late, and must change nothing.
		leader.silence(false)
		time.Sleep(time.Second)
		g.write(3, 0)
		g.wantCaughtUp(30*time.Second, g.copies...)
	})
}

// The copy has begun to stand for election by the time that the rest of the snapshot is there.
func TestSnapshotThatOutlivesItsSenderHoldsUpNoElection(t *testing.T) {
	withGroup(t, 3, func(_ *testing.T, g *testGroup) {
		leader, lagging := g.sendHalfASnapshot(100_000)
		g.write(3, 0)
		other := g.others(leader, lagging)[0]
		other.silence(true)
		leader.stop()
		g.within(time.Minute, "the install", func() bool { return lagging.Stats().SnapshotsRestored == 1 })
		other.silence(false)
		g.within(15*time.Second, "an election", other.Leads)
	})
}

func TestCopyThatMissedAChangeOfMembersVotesForTheNewOne(t *testing.T) {
	withGroup(t, 3, func(t *testing.T, g *testGroup) {
		leader := g.leader()
		lagging, leaver := g.others(leader)[0], g.others(leader)[1]
		lagging.stop()
		added := g.addReplica("added")
		g.wantCaughtUp(time.Minute, added)
		must(t, leader.Take(t.Context(), placement.Step{Action: placement.Promote, Copy: added.id}))
		must(t, leader.Take(t.Context(), placement.Step{Action: placement.Remove, Copy: leaver.id}))
		g.write(3, 0)
		leaver.stop()
		leader.stop()
		lagging.start()
		g.within(15*time.Second, "an election", added.Leads)
		g.write(3, 0)
		g.wantCaughtUp(30*time.Second, lagging)
	})
}

func TestSlowLinkCatchesUpWithLittleSentTwice(t *testing.T) {
	for name, c := range map[string]struct {
		commands, size, rate int
		snapshot             bool
	}{
		"many entries":                    {26, 512 << 10, 300_000, false},
		"one entry that takes 40 seconds": {1, 4 << 20, 100_000, false},
		"a snapshot":                      {4, 512 << 10, 30_000, true},
	} {
		t.Run(name, func(t *testing.T) {
			withGroup(t, 3, func(t *testing.T, g *testGroup) {
				lagging := g.others(g.leader())[0]
				lagging.stop()
				time.Sleep(time.Second)
				g.write(c.commands, c.size)
				if c.snapshot {
					g.compact(g.others(lagging)...)
				}
				lagging.set(func() { lagging.rate, lagging.received = c.rate, 0 })
				lagging.start()
				lacks := c.commands * c.size
				g.wantCaughtUp(time.Duration(lacks/c.rate+20)*time.Second, lagging)
				if installs := lagging.Stats().SnapshotsRestored; c.snapshot != (installs == 1) {
					t.Errorf("it installed %d snapshots", installs)
				}
				if got := lagging.bytesReceived(); got > lacks*3/2 {
					t.Errorf("it lacked %d bytes, and was sent %d", lacks, got)
				}
			})
		})
	}
}

func TestSlowLinkCarriesNoEntriesWhileTheLeaderLooksForTheLastMatch(t *testing.T) {
	withGroup(t, 3, func(_ *testing.T, g *testGroup) {
		old := g.depose(100)
		g.write(100, 10<<10)
		// A new leader starts from the end of its log.
		g.handOver(g.others(old, g.leader())[0])
		old.set(func() { old.silent, old.rate = false, 300_000 })
		g.wantCaughtUp(30*time.Second, old)
	})
}

// The same snapshot comes twice when the answer to the first is lost.
func TestSnapshotThatArrivesLateTakesNoCopyBack(t *testing.T) {
	withGroup(t, 3, func(t *testing.T, g *testGroup) {
		leader := g.leader()
		follower := g.others(leader)[0]
		g.compact(leader)
		g.write(5, 0)
		g.wantCaughtUp(time.Minute, follower)

		meta, file, err := leader.storage.snapshots.Open(leader.storage.snapshots.newest.Load().ID)
		must(t, err)
		defer file.Close()
		var response raft.InstallSnapshotResponse
		must(t, leader.transport.InstallSnapshot("", raft.ServerAddress(follower.id), &raft.InstallSnapshotRequest{
			RPCHeader: raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax}, SnapshotVersion: meta.Version,
			Term: leader.Term(), LastLogIndex: meta.Index, LastLogTerm: meta.Term, Size: meta.Size,
			Configuration: raft.EncodeConfiguration(meta.Configuration), ConfigurationIndex: meta.ConfigurationIndex,
		}, &response, file))
		if !response.Success || follower.Applied() != leader.Applied() {
			t.Errorf("the answer is %+v, and the copy is at %d of %d", response, follower.Applied(), leader.Applied())
		}
	})
}
