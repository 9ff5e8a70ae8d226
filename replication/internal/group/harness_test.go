package group

import (
	"context"
	"encoding/gob"
	"fmt"
	"io"
	"log/slog"
	"math"
	"net"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/replication/internal/wake"
)

// uncommitted begins the commands that a test never lets reach a majority.
const uncommitted = "uncommitted"

// listMachine's state is every command so far. It fails the test if it is shown
// an uncommitted one, or goes back.
type listMachine struct {
	t        *testing.T
	mu       sync.Mutex
	commands []string
}

func (m *listMachine) Apply(entries []Entry) ([]any, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	results := make([]any, len(entries))
	for i, e := range entries {
		if strings.HasPrefix(string(e.Data), uncommitted) {
			m.t.Errorf("entry %d was applied, though it was never committed", e.Index)
		}
		m.commands, results[i] = append(m.commands, string(e.Data)), true
	}
	return results, nil
}

func (m *listMachine) list() []string {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Clone(m.commands)
}

func (m *listMachine) Freeze() func(io.Writer) error {
	list := m.list()
	return func(w io.Writer) error { return gob.NewEncoder(w).Encode(list) }
}

func (m *listMachine) Restore(r io.Reader) error {
	var list []string
	if err := gob.NewDecoder(r).Decode(&list); err != nil {
		return err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(list) < len(m.commands) {
		m.t.Errorf("a snapshot took the state back from %d commands to %d", len(m.commands), len(list))
	}
	m.commands = list
	return nil
}

// testGroup is copies on real files, with a simulated network and clock.
type testGroup struct {
	t      *testing.T
	copies []*testCopy
	// mu guards what the links read in each copy.
	mu      sync.Mutex
	changed wake.Signal
	links   sync.WaitGroup
	written int
}

type testCopy struct {
	*Group
	group   *testGroup
	id, dir string
	machine *listMachine

	running *Group
	// silent holds all that goes to or from the copy, and closes nothing, as when a process is frozen.
	silent bool
	// rate limits each connection to the copy, in bytes a second. received counts those bytes.
	rate, received int
}

// withGroup runs a test on so many voters, once they have a leader.
func withGroup(t *testing.T, voters int, test func(*testing.T, *testGroup)) {
	synctest.Test(t, func(t *testing.T) {
		g := &testGroup{t: t}
		defer func() {
			for _, c := range g.copies {
				c.stop()
				c.set(func() { c.silent, c.rate = false, 0 })
			}
			g.links.Wait()
			time.Sleep(time.Minute) // for raft's timers
		}()
		var ids []string
		for i := range voters {
			ids = append(ids, fmt.Sprint("voter", i))
		}
		for _, id := range ids {
			g.create(id, ids)
		}
		for _, c := range g.copies {
			c.start()
		}
		g.leader()
		test(t, g)
	})
}

func (g *testGroup) create(id string, founders []string) *testCopy {
	c := &testCopy{group: g, id: id, dir: filepath.Join(g.t.TempDir(), id)}
	must(g.t, Create(c.dir, id, founders))
	c.set(func() { g.copies = append(g.copies, c) })
	return c
}

func (g *testGroup) addReplica(id string) *testCopy {
	c := g.create(id, nil)
	c.start()
	must(g.t, g.leader().Take(g.t.Context(), placement.Step{Action: placement.Add, Copy: id}))
	return c
}

func (c *testCopy) set(change func()) {
	c.group.mu.Lock()
	defer c.group.mu.Unlock()
	change()
	c.group.changed.Fire()
}

func (c *testCopy) silence(silent bool) { c.set(func() { c.silent = silent }) }

func (c *testCopy) start() {
	t := c.group.t
	t.Helper()
	c.machine = &listMachine{t: t}
	var err error
	c.Group, err = Open(Config{
		Dir: c.dir, Machine: c.machine, Logger: slog.New(slog.DiscardHandler), SnapshotAfter: math.MaxInt64,
		OnLeader: func() {}, OnHalt: func(err error) { t.Error(err) }, Dial: c.dial,
	})
	must(t, err)
	c.set(func() { c.running = c.Group })
}

func (c *testCopy) stop() {
	if c.running != nil {
		c.set(func() { c.running = nil })
		must(c.group.t, c.Close())
	}
}

func (c *testCopy) restart() {
	c.stop()
	c.start()
}

func (c *testCopy) dial(ctx context.Context, id string) (net.Conn, error) {
	g := c.group
	var to *testCopy
	var accepter *Group
	err := g.changed.Until(ctx, time.Hour, func() bool {
		g.mu.Lock()
		defer g.mu.Unlock()
		to = g.copies[slices.IndexFunc(g.copies, func(c *testCopy) bool { return c.id == id })]
		accepter = to.running
		return accepter != nil && !to.silent && !c.silent
	})
	if err != nil {
		return nil, err
	}
	near, nearLink := net.Pipe()
	far, farLink := net.Pipe()
	g.carry(nearLink, farLink, c, to)
	g.carry(farLink, nearLink, to, c)
	g.links.Go(func() { accepter.Accept(far) })
	return near, nil
}

// carry is one direction of a connection. Like TCP's, its buffer takes megabytes
// at once, so that a sender's writes say little about progress.
func (g *testGroup) carry(in, out net.Conn, from, to *testCopy) {
	buffer := make(chan []byte, 512)
	g.links.Go(func() {
		defer close(buffer)
		for packet := make([]byte, 16<<10); ; {
			n, err := in.Read(packet)
			if err != nil {
				return
			}
			buffer <- slices.Clone(packet[:n])
		}
	})
	g.links.Go(func() {
		defer out.Close()
		for packet := range buffer {
			rate := 0
			_ = g.changed.Until(context.Background(), time.Hour, func() bool {
				g.mu.Lock()
				defer g.mu.Unlock()
				if from.silent || to.silent {
					return false
				}
				rate, to.received = to.rate, to.received+len(packet)
				return true
			})
			if rate > 0 {
				time.Sleep(time.Duration(len(packet)) * time.Second / time.Duration(rate))
			}
			if _, err := out.Write(packet); err != nil {
				in.Close()
			}
		}
	})
}

func (c *testCopy) bytesReceived() (n int) {
	c.set(func() { n = c.received })
	return n
}

// within waits, on the simulated clock, for a condition.
func (g *testGroup) within(limit time.Duration, what string, done func() bool) {
	g.t.Helper()
	for began := time.Now(); !done(); time.Sleep(20 * time.Millisecond) {
		if time.Since(began) > limit {
			g.t.Fatalf("waited %v for %s", limit, what)
		}
	}
}

func (g *testGroup) leader() (leader *testCopy) {
	g.t.Helper()
	g.within(20*time.Second, "a leader", func() bool {
		for _, leader = range g.copies {
			if leader.running != nil && !leader.silent && leader.Leads() {
				_, err := leader.ReadIndex(g.t.Context())
				return err == nil
			}
		}
		return false
	})
	return leader
}

func (g *testGroup) others(than ...*testCopy) []*testCopy {
	return slices.DeleteFunc(slices.Clone(g.copies), func(c *testCopy) bool { return slices.Contains(than, c) })
}

// write commits so many commands of about that size.
func (g *testGroup) write(commands, size int) {
	g.t.Helper()
	leader := g.leader()
	for range commands {
		g.written++
		_, _, err := leader.Apply(g.t.Context(), fmt.Appendf(nil, "%d%s", g.written, strings.Repeat(".", size)))
		must(g.t, err)
	}
}

// compact makes copies drop the entries that they have now.
func (g *testGroup) compact(copies ...*testCopy) {
	g.t.Helper()
	for range 2 {
		g.write(minTrailingEntries+1, 0)
		g.wantCaughtUp(time.Minute, copies...)
		for _, c := range copies {
			must(g.t, c.Snapshot(g.t.Context()))
		}
	}
}

// depose silences the leader, and has it log so many entries that are never committed.
func (g *testGroup) depose(entries int) *testCopy {
	leader := g.leader()
	g.wantCaughtUp(time.Minute, g.others(leader)...)
	followers := g.others(leader)
	for _, c := range followers {
		c.stop()
	}
	var writers sync.WaitGroup
	for range entries {
		writers.Go(func() { _, _, _ = leader.Apply(g.t.Context(), []byte(uncommitted)) })
	}
	writers.Wait()
	leader.silence(true)
	for _, c := range followers {
		c.start()
	}
	return leader
}

func (g *testGroup) wantCaughtUp(limit time.Duration, copies ...*testCopy) {
	g.t.Helper()
	leader := g.leader()
	for _, c := range copies {
		g.within(limit, c.id+" to catch up", func() bool { return c.Applied() == leader.Applied() })
		if got, want := c.machine.list(), leader.machine.list(); !slices.Equal(got, want) {
			g.t.Fatalf("the %d commands of %s are not the leader's %d", len(got), c.id, len(want))
		}
	}
}

func (g *testGroup) handOver(to *testCopy) {
	g.t.Helper()
	if leader := g.leader(); leader != to {
		must(g.t, leader.Take(g.t.Context(), placement.Step{Action: placement.HandOver, Copy: to.id}))
	}
	g.within(10*time.Second, to.id+" to lead", to.Leads)
}
