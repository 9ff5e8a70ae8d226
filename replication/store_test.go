package replication

import (
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/rdap"
)

// everyForm runs a test on each kind of node, all with three shards. In the
// cluster the node holds one shard and must ask others for the rest.
func everyForm(t *testing.T, base Config, test func(*testing.T, *Store)) {
	base.Shards, base.ReplicationFactor = 3, 1
	for name, start := range map[string]func(*testing.T) *Store{
		"memory": func(t *testing.T) *Store { return open(t, base) },
		"durable": func(t *testing.T) *Store {
			config := base
			config.DataDir = t.TempDir()
			return open(t, config)
		},
		"cluster": func(t *testing.T) *Store {
			c := newCluster(t, 0, Config{Shards: 3, ReplicationFactor: 1})
			c.base.BootstrapExpect = 3
			c.start("n1")
			c.start("n2")
			return c.start("n3", func(c *Config) { c.WillFill = base.WillFill })
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := start(t)
			if !base.WillFill {
				waitReady(t, s)
			}
			test(t, s)
		})
	}
}

func TestWritesShowAtOnceAndRevisionsGuardDeletes(t *testing.T) {
	everyForm(t, Config{}, func(t *testing.T, s *Store) {
		want := registry{}
		for i := range 12 {
			o := want.add(domain(nthName(i), "first"))
			outcome, err := s.Write(t.Context(), rdap.ShardOf(o.Class, o.Key, 3), []rdap.Change{{Object: o}})
			if err != nil || outcome != (index.Outcome{Stored: 1, Created: 1}) {
				t.Fatalf("Write = %+v, %v", outcome, err)
			}
			wantContents(t, s, want)
		}
		for i := range 12 {
			o := rdap.Object{Class: rdap.Domain, Key: nthName(i)}
			shard := rdap.ShardOf(o.Class, o.Key, 3)
			mustPut(t, s, domain(o.Key, "second"))
			revision := s.Status(t.Context()).Shards[shard].Revision
			outcome, err := s.Write(t.Context(), shard, []rdap.Change{{Object: o, Delete: true, IfRevision: revision - 1}})
			if err != nil || outcome.Deleted != 0 {
				t.Fatalf("delete of an old revision = %+v, %v", outcome, err)
			}
			outcome, err = s.Write(t.Context(), shard, []rdap.Change{{Object: o, Delete: true, IfRevision: revision}})
			if err != nil || outcome.Deleted != 1 {
				t.Fatalf("delete of the current revision = %+v, %v", outcome, err)
			}
		}
		wantContents(t, s, registry{})
	})
}

func TestBadWritesAreRefused(t *testing.T) {
	everyForm(t, Config{}, func(t *testing.T, s *Store) {
		o := domain("a.example", "")
		shard := rdap.ShardOf(o.Class, o.Key, 3)
		for name, write := range map[string]struct {
			shard  int
			object rdap.Object
		}{
			"wrong shard": {(shard + 1) % 3, o},
			"no shard":    {3, o},
			"no JSON":     {shard, rdap.Object{Key: o.Key}},
			"no class":    {shard, rdap.Object{Class: 99, Key: o.Key, JSON: o.JSON}},
		} {
			if _, err := s.Write(t.Context(), write.shard, []rdap.Change{{Object: write.object}}); err == nil {
				t.Errorf("%s: the write was taken", name)
			}
		}
		wantContents(t, s, registry{})
	})
}

func TestLargestObjectIsStoredAmongOthersInOrder(t *testing.T) {
	everyForm(t, Config{}, func(t *testing.T, s *Store) {
		want := registry{}
		large := domain("a.example", strings.Repeat("large ", (16<<20-100)/6))
		changes := []rdap.Change{{Object: domain("a.example", "before")}, {Object: want.add(large)}}
		outcome, err := s.Write(t.Context(), rdap.ShardOf(large.Class, large.Key, 3), changes)
		if err != nil || outcome.Stored != 2 || outcome.Created != 1 {
			t.Fatalf("Write = %+v, %v", outcome, err)
		}
		wantContents(t, s, want)
	})
}

func TestServiceErrorsReachTheCaller(t *testing.T) {
	everyForm(t, Config{}, func(t *testing.T, s *Store) {
		for shard := range 3 {
			_, err := s.Call(t.Context(), shard, "fail", nil)
			wantMention(t, err, "the service failed")
			if errors.Is(err, ErrUnavailable) {
				t.Errorf("a service's own error is ErrUnavailable: %v", err)
			}
			body, err := s.Stream(t.Context(), shard, "fail", make([]byte, 100_000))
			must(t, err)
			if _, err := io.ReadAll(body); err == nil {
				t.Error("an answer that broke off ended like a whole one")
			}
			body.Close()
		}
	})
}

func TestFillOnlyAnEmptyStore(t *testing.T) {
	everyForm(t, Config{WillFill: true}, func(t *testing.T, s *Store) {
		if s.Ready() == nil {
			t.Fatal("ready before the fill")
		}
		want, source := domains(1000, "filled")
		must(t, s.Fill(t.Context(), func(emit func(rdap.Object) error) error {
			must(t, emit(domain(nthName(7), "an earlier duplicate")))
			err := source(emit)
			if s.Ready() == nil {
				t.Error("ready during the fill")
			}
			return err
		}))
		waitReady(t, s)
		wantContents(t, s, want)
		if err := s.Fill(t.Context(), nil); !errors.Is(err, ErrNotEmpty) {
			t.Fatalf("second Fill = %v", err)
		}
		if err := s.BeginFill(t.Context()); !errors.Is(err, ErrNotEmpty) {
			t.Fatalf("BeginFill = %v", err)
		}
		must(t, s.Ready())
	})
}

func TestFillThatStoredNothingLeavesNoMark(t *testing.T) {
	everyForm(t, Config{WillFill: true}, func(t *testing.T, s *Store) {
		bad := errors.New("bad input")
		err := s.Fill(t.Context(), func(emit func(rdap.Object) error) error {
			return errors.Join(emit(domain("a.example", "")), bad)
		})
		if !errors.Is(err, bad) {
			t.Fatalf("Fill = %v", err)
		}
		waitReady(t, s)
		wantContents(t, s, registry{})
	})
}

func TestRestoreKeepsTheNodeUnreadyUntilFinished(t *testing.T) {
	everyForm(t, Config{}, func(t *testing.T, s *Store) {
		want := registry{}
		must(t, s.BeginFill(t.Context()))
		mustPut(t, s, want.add(domain("a.example", "")))
		must(t, s.BeginFill(t.Context()))
		wantMention(t, s.Ready(), "being filled")
		must(t, s.FinishFill(t.Context()))
		must(t, s.FinishFill(t.Context()))
		waitReady(t, s)
		wantContents(t, s, want)
	})
}

func TestRemoveNeedsAKnownNodeAndAnotherVoter(t *testing.T) {
	for _, dir := range []string{"", t.TempDir()} {
		s := open(t, Config{NodeID: "only", DataDir: dir})
		waitReady(t, s)
		if err := s.Remove(t.Context(), "other"); !errors.Is(err, ErrUnknownNode) {
			t.Errorf("removing a stranger: %v", err)
		}
		if err := s.Remove(t.Context(), "only"); !errors.Is(err, ErrRefused) {
			t.Errorf("removing the last voter: %v", err)
		}
	}
}

func TestReadPathDoesNotAllocate(t *testing.T) {
	for _, dir := range []string{"", t.TempDir()} {
		s := open(t, Config{DataDir: dir, MaxStaleness: time.Hour})
		waitReady(t, s)
		allocations := testing.AllocsPerRun(10_000, func() {
			if _, ok := s.View(0); !ok || s.Ready() != nil || s.CurrentAsOf().IsZero() {
				t.Fatal("the node does not answer")
			}
		})
		if allocations > 0 {
			t.Errorf("%v allocations with data directory %q", allocations, dir)
		}
	}
}

func TestMetrics(t *testing.T) {
	registerer := prometheus.NewPedanticRegistry()
	s := open(t, Config{DataDir: t.TempDir(), Registerer: registerer})
	waitReady(t, s)
	mustPut(t, s, domain("a.example", ""))
	families, err := registerer.Gather()
	must(t, err)
	totals := map[string]float64{}
	for _, family := range families {
		for _, m := range family.Metric {
			totals[family.GetName()] += m.GetGauge().GetValue() + m.GetCounter().GetValue()
		}
	}
	for name, want := range map[string]float64{
		"rdapid_objects": 1, "rdapid_raft_leader": 2, "rdapid_shard_writes_total": 1, "rdapid_cluster_nodes": 1, "rdapid_raft_lag_entries": 0,
	} {
		if got, ok := totals[name]; !ok || got != want {
			t.Errorf("%s adds up to %v (present: %v), want %v", name, got, ok, want)
		}
	}
}

func TestConfigNamesTheSettingAtFault(t *testing.T) {
	member := func(change func(*Config)) Config {
		c := Config{DataDir: "d", Listen: ":0", Secrets: []string{testSecret}}
		change(&c)
		return c
	}
	for _, test := range []struct {
		config Config
		want   string
	}{
		{Config{Shards: 257}, "--shards"},
		{Config{NodeID: "a/b"}, "--node-id"},
		{Config{Join: []string{"a:1"}}, "--cluster-listen"},
		{Config{Secrets: []string{testSecret, "short"}}, "32 characters"},
		{member(func(c *Config) { c.DataDir = "" }), "--data-dir"},
		{member(func(c *Config) { c.Secrets = nil }), "--secret"},
		{member(func(c *Config) { c.Replica = true }), "--join"},
		{member(func(c *Config) { c.Join = []string{"host"} }), "HOST:PORT"},
		{member(func(c *Config) { c.Advertise = "0.0.0.0:1" }), "--cluster-advertise"},
	} {
		wantMention(t, test.config.Validate(), test.want)
	}
}
