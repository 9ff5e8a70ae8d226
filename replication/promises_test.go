package replication

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication/internal/entry"
	"github.com/rdapid/rdapid/replication/internal/fill"
)

func TestTheLogRefusesAWriteThatMissedTheMarkOfAFill(t *testing.T) {
	c := readyCluster(t, 2, Config{})
	filler, other := c.nodes["n1"], c.nodes["n2"]
	want, source := domains(10, "old")
	newer := domain(nthName(0), "new")
	sealed, err := entry.Encode([]rdap.Change{{Object: newer}})
	must(t, err)
	must(t, filler.Fill(t.Context(), func(emit func(rdap.Object) error) error {
		// A node whose plan lags goes straight to the shard's leader.
		if _, err := other.backend.(durable).writer.Apply(t.Context(), 0, sealed); !errors.Is(err, ErrUnavailable) {
			t.Errorf("the write beside the fill = %v", err)
		}
		return source(emit)
	}))
	wantSyncedContents(t, other, want)
	mustPut(t, other, want.add(newer))
	wantSyncedContents(t, filler, want)
}

// The second load finds the store empty while the parts of the first are in the log.
func TestNoLaterImageErasesALoad(t *testing.T) {
	s := open(t, Config{DataDir: t.TempDir()})
	waitReady(t, s)
	want, source := domains(10, "first")
	first := fill.NewImages(0, []uint64{1}, committer(s))
	must(t, first.Stage(t.Context(), source))
	err := s.Load(t.Context(), func(emit func(rdap.Object) error) error {
		must(t, first.Install(t.Context()))
		return emit(domain("second.example", ""))
	})
	if !errors.Is(err, ErrOutdated) {
		t.Errorf("the second load = %v", err)
	}
	wantContents(t, s, want)
}

func committer(s *Store) fill.Commit {
	return func(ctx context.Context, shard int, c entry.Command) error {
		_, err := s.backend.write(ctx, shard, c)
		return err
	}
}

func TestThePartsOfADeadLoadDoNotKeepPutsOut(t *testing.T) {
	const limit = 1 << 40
	s := open(t, Config{DataDir: t.TempDir(), MaxMemory: limit})
	waitReady(t, s)
	must(t, committer(s)(t.Context(), 0, entry.Command{Op: entry.Stage, Base: 1, Image: 1, Needs: limit, Data: []byte("part")}))
	eventually(t, s.shortOfMemory)
	eventually(t, func() error { return put(t.Context(), s, domain("a.example", "")) })
}

func (s *Store) shortOfMemory() error {
	if !s.memory.Short() {
		return errors.New("there is room")
	}
	return nil
}

func TestRecoverRefusesACopyFromTheMiddleOfAFill(t *testing.T) {
	dir := t.TempDir()
	s := open(t, Config{DataDir: dir})
	waitReady(t, s)
	// The copy of the plan is too old to know of this fill.
	must(t, committer(s)(t.Context(), 0, entry.Command{Op: entry.BeginFill, Fill: 1, Base: 1}))
	must(t, s.Close())
	_, err := Recover(dir)
	wantMention(t, err, "in the middle of a fill")
}

func change(t *testing.T, s *Store, c rdap.Change) {
	t.Helper()
	eventually(t, func() error {
		_, err := s.Write(t.Context(), rdap.ShardOf(c.Object.Class, c.Object.Key, s.Shards()), []rdap.Change{c})
		return err
	})
}

func TestRepeatedRestoreUndoesNoOtherWrite(t *testing.T) {
	// A restore's condition is whatever the revision was when its client started.
	const asOf = 1 << 40
	everyForm(t, Config{}, func(t *testing.T, s *Store) {
		want := registry{}
		must(t, s.BeginFill(t.Context()))
		for _, name := range []string{"updated.example", "deleted.example", "leftover.example", "restored.example"} {
			change(t, s, rdap.Change{Object: domain(name, "first run"), IfRevision: asOf})
		}
		mustPut(t, s, want.add(domain("created.example", "beside")))
		mustPut(t, s, want.add(domain("updated.example", "beside")))
		change(t, s, rdap.Change{Object: domain("deleted.example", ""), Delete: true})

		must(t, s.BeginFill(t.Context()))
		for _, o := range []rdap.Object{domain("updated.example", "again"), domain("deleted.example", "again"), want.add(domain("restored.example", "again"))} {
			change(t, s, rdap.Change{Object: o, IfRevision: asOf})
		}
		for _, name := range []string{"created.example", "leftover.example"} {
			change(t, s, rdap.Change{Object: domain(name, ""), Delete: true, IfRevision: asOf})
		}
		must(t, s.FinishFill(t.Context()))
		waitReady(t, s)
		wantContents(t, s, want)

		change(t, s, rdap.Change{Object: want.add(domain("created.example", "afterwards")), IfRevision: asOf})
		wantContents(t, s, want)
	})
}

// relay stands before a node's port, and can drop everything that is sent there.
type relay struct {
	net.Listener
	mu     sync.Mutex
	target string
	conns  []net.Conn
}

func newRelay(t *testing.T) *relay {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	r := &relay{Listener: listener}
	t.Cleanup(func() { listener.Close(); r.point("") })
	go func() {
		for {
			in, err := listener.Accept()
			if err != nil {
				return
			}
			r.mu.Lock()
			if out, err := net.Dial("tcp", r.target); err != nil {
				in.Close()
			} else {
				r.conns = append(r.conns, in, out)
				go func() { _, _ = io.Copy(in, out); in.Close() }()
				go func() { _, _ = io.Copy(out, in); out.Close() }()
			}
			r.mu.Unlock()
		}
	}()
	return r
}

// point ends all connections, and sends new ones to target or, with "", nowhere.
func (r *relay) point(target string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, conn := range r.conns {
		conn.Close()
	}
	r.target, r.conns = target, nil
}

func TestReadsThroughOneNodeNeverGoBack(t *testing.T) {
	c := newCluster(t, 0, Config{})
	c.base.BootstrapExpect = 4
	relays := map[string]*relay{}
	connect := func(name string) { relays[name].point(c.nodes[name].backend.(durable).port.Addr().String()) }
	for _, name := range []string{"n1", "n2", "n3", "n4"} {
		relays[name] = newRelay(t)
		c.start(name, func(c *Config) { c.Advertise = relays[name].Addr().String() })
		connect(name)
	}
	waitReady(t, c.all()...)
	holders := c.all()[0].Status(t.Context()).Shards[0].Voters
	reader, leader := c.nodes[c.other(holders...)], c.leader(0)
	lagging := c.other(reader.NodeID(), leader)

	mustPut(t, c.nodes[lagging], domain("counter.example", "1"))
	relays[lagging].point("")
	second := domain("counter.example", "2")
	mustPut(t, c.nodes[leader], second)
	eventually(t, func() error {
		if got, err := get(t.Context(), reader, second.Key); got != string(second.JSON) {
			return fmt.Errorf("read %q, %w", got, err)
		}
		return nil
	})

	c.stop(slices.DeleteFunc(holders, func(name string) bool { return name == lagging })...)
	connect(lagging)
	if got, _ := get(t.Context(), c.nodes[lagging], second.Key); !strings.Contains(got, `"1"`) {
		t.Fatalf("the holder that should lag shows %q", got)
	}
	if got, err := get(t.Context(), reader, second.Key); !errors.Is(err, ErrUnavailable) {
		t.Errorf("after showing the second write, the node gives %q, %v", got, err)
	}
}

type lockedLog struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (l *lockedLog) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *lockedLog) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

func TestCopiesOfOneDirectoryAreNamed(t *testing.T) {
	c := readyCluster(t, 3, Config{})
	c.stop("n3")
	must(t, os.CopyFS(c.dir("twin"), os.DirFS(c.dir("n3"))))
	var logs [2]lockedLog
	for i, dir := range []string{"n3", "twin"} {
		config := c.base
		config.DataDir, config.Join, config.Logger = c.dir(dir), []string{c.nodes["n1"].Address()}, slog.New(slog.NewTextHandler(&logs[i], nil))
		s, err := Open(t.Context(), config)
		must(t, err)
		defer s.Close()
	}
	for i := range logs {
		eventually(t, func() error { return mentions(errors.New(logs[i].String()), "copies of one data directory") })
	}
}

func TestSourceTimeIsSharedAndBoundsCurrency(t *testing.T) {
	everyForm(t, Config{}, func(t *testing.T, s *Store) {
		for _, want := range []time.Time{time.Date(2020, 1, 2, 3, 4, 5, 6, time.FixedZone("", 3600)), time.Now().Add(time.Hour), {}} {
			must(t, s.SetSourceTime(t.Context(), want))
			if got, err := s.SourceTime(t.Context()); err != nil || !got.Equal(want) || !s.Status(t.Context()).SourceTime.Equal(want) {
				t.Errorf("SourceTime = %v, %v; want %v", got, err, want)
			}
			if got := s.CurrentAsOf(); got.IsZero() || got.After(time.Now()) || !want.IsZero() && got.After(want) {
				t.Errorf("with the source time %v, CurrentAsOf = %v", want, got)
			}
		}
	})
}
