package replication

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rdapid/rdapid/rdap"

	"github.com/rdapid/rdapid/replication/internal/datadir"
	"github.com/rdapid/rdapid/replication/internal/life"
	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/replication/internal/shard"
)

func TestSyncShowsWritesOfOtherNodes(t *testing.T) {
	c := readyCluster(t, 3, Config{})
	waitReady(t, c.start("replica", asReplica))
	nodes := c.all()
	for i := range 20 {
		o := domain("a.example", fmt.Sprint(i))
		writer, reader := nodes[i%4], nodes[(i+1+i/4%3)%4]
		mustPut(t, writer, o)
		must(t, reader.Sync(t.Context(), 0))
		for _, s := range []*Store{writer, reader} {
			if got, err := get(t.Context(), s, o.Key); err != nil || got != string(o.JSON) {
				t.Fatalf("round %d: %s shows %s, %v", i, s.NodeID(), got, err)
			}
		}
	}
}

func TestWritesOutliveTheLeader(t *testing.T) {
	c := readyCluster(t, 3, Config{})
	want := registry{}
	leader := c.leader(0)
	survivor := c.nodes[c.other(leader)]
	mustPut(t, survivor, want.add(domain("before.example", "")))
	c.stop(leader)
	mustPut(t, survivor, want.add(domain("after.example", "")))
	waitReady(t, c.start(leader))
	wantContents(t, c.nodes[leader], want)
}

func TestAllNodesReturnAtNewAddresses(t *testing.T) {
	c := readyCluster(t, 3, Config{Shards: 2})
	want, source := domains(100, "")
	must(t, c.nodes["n2"].Fill(t.Context(), source))
	c.stop(c.names()...)

	first := c.start("n3")
	if _, ok := first.View(0); ok || first.Ready() == nil {
		t.Fatal("a node answers before it has heard from a majority")
	}
	c.start("n1")
	c.start("n2")
	waitReady(t, c.all()...)
	for _, s := range c.all() {
		wantContents(t, s, want)
	}
}

func TestLeaderWithOnlyAReplicaCommitsNothingAndGoesStale(t *testing.T) {
	c := readyCluster(t, 3, Config{MaxStaleness: 2 * time.Second})
	replica := c.start("replica", asReplica)
	waitReady(t, replica)
	leader := c.leader(0)
	first := c.other(leader)
	second := c.other(leader, first)
	c.stop(first, second)
	cut := time.Now()

	var checks sync.WaitGroup
	for _, s := range c.all() {
		checks.Go(func() {
			if err := s.Sync(t.Context(), 0); !errors.Is(err, ErrUnavailable) {
				t.Errorf("Sync on %s = %v", s.NodeID(), err)
			}
		})
		checks.Go(func() {
			err := put(t.Context(), s, domain("a.example", ""))
			if errors.Is(err, ErrUnavailable) == errors.Is(err, ErrOutcomeUnknown) {
				t.Errorf("Write on %s = %v, want either of the two kinds", s.NodeID(), err)
			}
		})
	}
	checks.Wait()
	err := put(t.Context(), replica, domain("never.example", ""))
	wantMention(t, err, "nothing was written")
	for _, s := range c.all() {
		wantMention(t, s.Ready(), "stale")
		if _, ok := s.View(0); ok || s.CurrentAsOf().After(cut) {
			t.Errorf("%s passes for current as of %v, and was cut off at %v", s.NodeID(), s.CurrentAsOf(), cut)
		}
	}

	c.start(first)
	waitReady(t, c.all()...)
	eventually(t, func() error { return replica.Sync(t.Context(), 0) })
	if got, err := get(t.Context(), replica, "never.example"); got != "" || err != nil {
		t.Errorf("a write that was reported as not made shows as %q, %v", got, err)
	}
}

func TestReplicaJoinsAfterCompaction(t *testing.T) {
	c := readyCluster(t, 1, Config{SnapshotAfter: 1 << 10})
	voter := c.nodes["n1"]
	want := registry{}
	for i := 0; ; i++ {
		mustPut(t, voter, want.add(domain(nthName(i%50), fmt.Sprint(i))))
		if i > 100 && voter.backend.(durable).copies.Get(0).Stats().SnapshotsTaken >= 2 {
			break
		}
	}
	replica := c.start("replica", asReplica)
	waitReady(t, replica)
	if _, ok := replica.View(0); !ok || replica.backend.(durable).copies.Get(0).Stats().SnapshotsRestored == 0 {
		t.Fatal("the replica is ready without its own copy from a snapshot")
	}
	wantContents(t, replica, want)
	if voters := voter.Status(t.Context()).Shards[0].Voters; !slices.Equal(voters, []string{"n1"}) {
		t.Errorf("voters = %v", voters)
	}
}

func TestWipedNodeReturnsAsANewMember(t *testing.T) {
	c := readyCluster(t, 3, Config{Shards: 2})
	want, source := domains(100, "")
	must(t, c.nodes["n1"].Fill(t.Context(), source))
	c.stop("n2")
	old := filepath.Join(t.TempDir(), "old")
	must(t, os.Rename(c.dir("n2"), old))
	waitReady(t, c.start("n2"))
	wantContents(t, c.nodes["n2"], want)
	c.waitSettled(3)

	ghost := open(t, Config{DataDir: old, Listen: "127.0.0.1:0", Secrets: []string{testSecret}})
	eventually(t, func() error { return mentions(ghost.Ready(), "removed from the cluster") })

	c.stop("n1")
	mustPut(t, c.nodes["n2"], want.add(domain("later.example", "")))
	wantSyncedContents(t, c.nodes["n3"], want)
}

func TestWipedFirstNodeDoesNotFormASecondCluster(t *testing.T) {
	c := readyCluster(t, 1, Config{})
	c.start("n2")
	c.start("n3")
	c.waitSettled(3)
	want := registry{}
	mustPut(t, c.nodes["n1"], want.add(domain("a.example", "")))
	address := c.nodes["n1"].Address()
	c.stop("n1")
	c.wipe("n1")
	waitReady(t, c.start("n1", func(c *Config) { c.Listen, c.Join = address, nil }))
	wantContents(t, c.nodes["n1"], want)
}

func TestRecoverMakesASurvivorACluster(t *testing.T) {
	c, want := filledCluster(t, 3, Config{Shards: 3, ReplicationFactor: 2})
	mustPut(t, c.nodes["n1"], want.add(domain("last.example", "")))
	for _, s := range c.all() {
		wantSyncedContents(t, s, want)
	}
	_, err := Recover(c.dir("n1"))
	wantMention(t, err, "in use by another process")
	c.stop(c.names()...)

	_, err = Recover(c.dir("n1"))
	wantMention(t, err, "copy its directory")
	for shard := range 3 {
		if path := filepath.Join("groups", placement.GroupName(shard)); !datadir.Exists(filepath.Join(c.dir("n1"), path)) {
			must(t, os.CopyFS(filepath.Join(c.dir("n1"), path), os.DirFS(filepath.Join(c.dir("n2"), path))))
		}
	}
	for range 2 {
		objects, err := Recover(c.dir("n1"))
		if err != nil || shard.Sum(objects) != len(want) {
			t.Fatalf("Recover = %v, %v", objects, err)
		}
	}
	waitReady(t, c.start("n1"))
	wantContents(t, c.nodes["n1"], want)

	old := c.start("n2")
	eventually(t, func() error { return mentions(old.Ready(), "another cluster") })
	c.stop("n2")
	c.wipe("n2")
	c.start("n2")
	c.waitSettled(2)
	wantContents(t, c.nodes["n2"], want)
}

func TestNodeFetchesALostCopyAnew(t *testing.T) {
	c := readyCluster(t, 3, Config{})
	want := registry{}
	mustPut(t, c.nodes["n1"], want.add(domain("a.example", "")))
	c.stop("n3")
	must(t, os.RemoveAll(filepath.Join(c.dir("n3"), "groups", "shard-0")))
	must(t, os.RemoveAll(filepath.Join(c.dir("n3"), "groups", "plan")))
	waitReady(t, c.start("n3"))
	wantContents(t, c.nodes["n3"], want)
	c.waitSettled(3)
}

func TestSingleNodeGrowsIntoACluster(t *testing.T) {
	c := newCluster(t, 0, Config{})
	alone := open(t, Config{NodeID: "n1", DataDir: c.dir("n1"), Shards: 2})
	want, source := domains(100, "")
	must(t, alone.Fill(t.Context(), source))
	must(t, alone.Close())

	c.start("n1")
	c.start("n2")
	c.start("n3")
	c.waitSettled(3)
	c.stop("n1")
	wantSyncedContents(t, c.nodes["n3"], want)

	_, err := Open(t.Context(), Config{DataDir: c.dir("n1")})
	wantMention(t, err, "needs --cluster-listen")
}

func TestRollingRestartRotatesTheSecret(t *testing.T) {
	const next = "the next secret, of enough length"
	c := readyCluster(t, 3, Config{})
	want := registry{}
	for _, secrets := range [][]string{{testSecret, next}, {next, testSecret}, {next}} {
		c.base.Secrets = secrets
		for _, name := range c.names() {
			must(t, c.nodes[name].HandOver(t.Context()))
			if leader := c.leader(0); leader == name {
				t.Fatalf("%s still leads after handing over", name)
			}
			c.stop(name)
			waitReady(t, c.start(name))
			mustPut(t, c.nodes[name], want.add(domain(nthName(len(want)), "")))
		}
	}
	wantSyncedContents(t, c.nodes["n1"], want)
}

func TestStrangersAreToldWhy(t *testing.T) {
	c := readyCluster(t, 1, Config{})
	join := []string{c.nodes["n1"].Address()}
	stranger := func(name, secret string) Config {
		return Config{NodeID: name, DataDir: t.TempDir(), Listen: "127.0.0.1:0", Secrets: []string{secret}, Join: join}
	}
	for want, config := range map[string]Config{
		"wrong secret":  stranger("n2", "another secret, of enough length!"),
		"already named": stranger("n1", testSecret),
	} {
		s := open(t, config)
		eventually(t, func() error { return mentions(s.Ready(), want) })
	}

	config := stranger("n3", testSecret)
	must(t, open(t, Config{NodeID: "n3", DataDir: config.DataDir}).Close())
	_, err := Open(t.Context(), config)
	wantMention(t, err, "another cluster")

	if nodes := c.nodes["n1"].Status(t.Context()).Nodes; len(nodes) != 1 {
		t.Errorf("members = %+v", nodes)
	}
}

func TestFoundersMustAgree(t *testing.T) {
	c := newCluster(t, 0, Config{})
	c.base.BootstrapExpect = 2
	c.start("n1", func(c *Config) { c.Shards = 4 })
	c.start("n2")
	for _, s := range c.all() {
		eventually(t, func() error { return mentions(s.Ready(), "--shards") })
	}
}

func TestJoinTakesNamesAndTheNodesOwnAddress(t *testing.T) {
	c := readyCluster(t, 1, Config{})
	first := c.nodes["n1"].backend.(durable).port.Addr().Port
	free, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	own := free.Addr().(*net.TCPAddr).Port
	must(t, free.Close())
	waitReady(t, c.start("n2", func(c *Config) {
		c.Listen = fmt.Sprint("127.0.0.1:", own)
		c.Join = []string{fmt.Sprint("localhost:", own), fmt.Sprint("localhost:", first)}
	}))
	c.waitSettled(2)
}

func TestOneOfSeveralNodesFillsAndNoneIsReadyBefore(t *testing.T) {
	c := newCluster(t, 3, Config{Shards: 4, ReplicationFactor: 2, WillFill: true})
	replica := c.start("replica", asReplica, func(c *Config) { c.WillFill = false })
	want, source := domains(3000, "")
	var runs atomic.Int32
	var nodes sync.WaitGroup
	for _, s := range c.all() {
		nodes.Go(func() {
			if s != replica {
				err := s.Fill(t.Context(), func(emit func(rdap.Object) error) error { runs.Add(1); return source(emit) })
				if err != nil && !errors.Is(err, ErrNotEmpty) {
					t.Errorf("Fill on %s: %v", s.NodeID(), err)
				}
			}
		})
	}
	waitReady(t, replica)
	wantContents(t, replica, want)
	nodes.Wait()
	for _, s := range c.all() {
		waitReady(t, s)
		wantContents(t, s, want)
	}
	if runs.Load() != 1 {
		t.Errorf("%d nodes read their input", runs.Load())
	}
}

func TestWhatAFillsSourceAsksOfTheClusterWaitsForAMajority(t *testing.T) {
	c := readyCluster(t, 2, Config{})
	filler, asOf := c.nodes["n1"], time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC)
	citing, err := rdap.NewObject(rdap.Domain, []byte(`{"ldhName":"a.example","entities":[{"handle":"A","rdapid_ref":true}]}`), nil)
	must(t, err)
	must(t, filler.Fill(t.Context(), func(emit func(rdap.Object) error) error {
		c.stop("n2")
		var asking errgroup.Group
		asking.Go(func() error { return filler.SetSourceTime(t.Context(), time.Time{}) })
		asking.Go(func() error { return emit(citing) })
		// The outage outlasts any one call.
		for range 2 {
			if _, err := filler.SourceTime(t.Context()); err == nil {
				t.Error("one voter of two has a majority")
			}
		}
		c.start("n2")
		return errors.Join(asking.Wait(), filler.SetSourceTime(t.Context(), asOf))
	}))
	waitReady(t, c.all()...)
	wantSyncedContents(t, c.nodes["n2"], registry{citing.Key: string(citing.JSON)})
	if got, err := c.nodes["n2"].SourceTime(t.Context()); !got.Equal(asOf) {
		t.Errorf("the source time is %v: %v", got, err)
	}
}

func TestNoNodeTakesAWriteThatAFillWouldOverwrite(t *testing.T) {
	c := readyCluster(t, 2, Config{})
	filler, other := c.nodes["n1"], c.nodes["n2"]
	want, source := domains(10, "old")
	newer := domain(nthName(0), "new")
	must(t, filler.Fill(t.Context(), func(emit func(rdap.Object) error) error {
		if err := other.backend.(durable).life.Changed.Until(t.Context(), life.Tick, func() bool { return other.Ready() != nil }); err != nil {
			return err
		}
		if err := put(t.Context(), other, newer); !errors.Is(err, ErrUnavailable) {
			t.Errorf("Write during the fill = %v", err)
		}
		return source(emit)
	}))
	mustPut(t, other, want.add(newer))
	wantSyncedContents(t, filler, want)
}
