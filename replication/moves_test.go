package replication

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"weak"

	"github.com/rdapid/rdapid/index"
)

func (c *testCluster) remove(through, name string) {
	c.t.Helper()
	ctx, cancel := context.WithTimeout(c.t.Context(), patience)
	defer cancel()
	must(c.t, c.nodes[through].Remove(ctx, name))
}

func (c *testCluster) shardsOnDisk(name string) int {
	dirs, err := filepath.Glob(filepath.Join(c.dir(name), "groups", "shard-*"))
	must(c.t, err)
	return len(dirs)
}

func filledCluster(t *testing.T, voters int, base Config) (*testCluster, registry) {
	c := newCluster(t, voters, base)
	want, source := domains(500, "")
	must(t, c.nodes["n1"].Fill(t.Context(), source))
	waitReady(t, c.all()...)
	return c, want
}

func TestGrowToFiveAndBackUnderTraffic(t *testing.T) {
	c, want := filledCluster(t, 3, Config{Shards: 8})
	stop := traffic(t, c.nodes["n2"], want)
	c.start("n4")
	c.start("n5")
	c.waitSettled(3)
	onDisk := 0
	for _, name := range c.names() {
		onDisk += c.shardsOnDisk(name)
	}
	if onDisk != 8*3 {
		t.Errorf("%d copies are on disk", onDisk)
	}

	for name, through := range map[string]string{"n1": "n1", "n4": "n3"} {
		c.remove(through, name)
		eventually(t, func() error { return mentions(c.nodes[name].Ready(), "removed") })
		if left := c.shardsOnDisk(name); left != 0 {
			t.Errorf("%s still has %d copies", name, left)
		}
		c.stop(name)
	}
	c.waitSettled(3)
	stop()
	for _, s := range c.all() {
		wantSyncedContents(t, s, want)
	}
}

func TestOnlyCopiesMoveWithoutLoss(t *testing.T) {
	c, want := filledCluster(t, 1, Config{Shards: 4, ReplicationFactor: 1})
	var copies []weak.Pointer[index.Index]
	for _, x := range c.nodes["n1"].backend.indexes() {
		copies = append(copies, weak.Make(x))
	}
	waitReady(t, c.start("n2"))
	stop := traffic(t, c.nodes["n2"], want)
	c.waitSettled(1)
	eventually(t, func() error {
		runtime.GC()
		copies = slices.DeleteFunc(copies, func(x weak.Pointer[index.Index]) bool { return x.Value() == nil })
		if len(copies) != 2 {
			return fmt.Errorf("%d of n1's four copies are still in memory", len(copies))
		}
		return nil
	})
	c.remove("n2", "n1")
	c.stop("n1")
	stop()
	wantSyncedContents(t, c.nodes["n2"], want)
}

func TestDeadNodeIsReplacedOnlyWhenRemoved(t *testing.T) {
	c, want := filledCluster(t, 4, Config{Shards: 4})
	c.stop("n4")
	mustPut(t, c.nodes["n1"], want.add(domain("a.example", "")))
	eventually(t, func() error {
		if dead := c.nodes["n1"].Status(t.Context()).Nodes[3]; dead.Alive || len(dead.Shards) != 3 {
			return fmt.Errorf("the dead node shows as %+v", dead)
		}
		return nil
	})
	c.remove("n1", "n4")
	c.waitSettled(3)

	returned := c.start("n4")
	eventually(t, func() error { return mentions(returned.Ready(), "removed") })
	c.stop("n4", "n3")
	if err := c.nodes["n1"].Remove(t.Context(), "n2"); !errors.Is(err, ErrRefused) {
		t.Fatalf("removing a live voter beside a dead one: %v", err)
	}
	wantSyncedContents(t, c.nodes["n2"], want)
}

func TestMoveFinishesAfterEveryNodeStopped(t *testing.T) {
	c, want := filledCluster(t, 3, Config{Shards: 8})
	joiner := c.start("n4")
	eventually(t, func() error {
		if len(joiner.backend.indexes()) == 0 {
			return errors.New("the move has not begun")
		}
		return nil
	})
	c.stop("n4", "n1", "n2", "n3")
	for _, name := range []string{"n4", "n3", "n2", "n1"} {
		c.start(name)
	}
	c.waitSettled(3)
	for _, s := range c.all() {
		wantContents(t, s, want)
	}
}

func TestLostShardFailsOnlyItsOwnRequests(t *testing.T) {
	c, _ := filledCluster(t, 3, Config{Shards: 3, ReplicationFactor: 1})
	lost := c.leader(2)
	c.stop(lost)
	s := c.all()[0]
	for shard := range 3 {
		if _, err := s.Call(t.Context(), shard, "dump", nil); errors.Is(err, ErrUnavailable) != (shard == 2) {
			t.Errorf("shard %d: %v", shard, err)
		}
	}
	must(t, s.Ready())
}

// valve forwards connections to a node, and while shut takes them and says nothing.
type valve struct {
	net.Listener
	target atomic.Value
	shut   sync.RWMutex
}

func newValve(t *testing.T) *valve {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { listener.Close() })
	v := &valve{Listener: listener}
	v.target.Store("")
	go func() {
		for {
			in, err := listener.Accept()
			if err != nil {
				return
			}
			if out, err := net.Dial("tcp", v.target.Load().(string)); err != nil {
				in.Close()
			} else {
				go v.pipe(in, out)
				go v.pipe(out, in)
			}
		}
	}()
	return v
}

func (v *valve) pipe(to, from net.Conn) {
	defer to.Close()
	_, _ = io.Copy(valveWriter{v, to}, from)
}

type valveWriter struct {
	*valve
	to io.Writer
}

func (w valveWriter) Write(p []byte) (int, error) {
	w.shut.RLock()
	defer w.shut.RUnlock()
	return w.to.Write(p)
}

func TestFrozenOrDeadHolderCostsNoError(t *testing.T) {
	c := newCluster(t, 0, Config{Shards: 3, ReplicationFactor: 2})
	c.base.BootstrapExpect = 3
	reader := c.start("n1")
	v := newValve(t)
	frozen := c.start("n2", func(c *Config) { c.Advertise = v.Addr().String() })
	v.target.Store(frozen.backend.(durable).port.Addr().String())
	c.start("n3")
	want, source := domains(100, "")
	must(t, reader.Fill(t.Context(), source))
	c.waitSettled(2)
	if !slices.ContainsFunc(reader.Status(t.Context()).Shards, func(s ShardStatus) bool { return slices.Equal(s.Voters, []string{"n2", "n3"}) }) {
		t.Fatal("no shard makes the reader choose between two holders")
	}

	v.shut.Lock()
	for range 20 {
		wantContents(t, reader, want)
	}
	v.shut.Unlock()
	c.stop("n2")
	for range 20 {
		wantContents(t, reader, want)
	}
}
