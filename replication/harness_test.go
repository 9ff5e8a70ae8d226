package replication

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/rdap"
)

const (
	testSecret = "0123456789abcdef0123456789abcdef"
	// patience is generous because the machine may be busy. No test waits for it to pass.
	patience = 60 * time.Second
)

// testServices read a shard the way a node's own services do.
var testServices = map[string]Service{
	"get": func(_ context.Context, x *index.Index, key []byte, w io.Writer) error {
		if r, ok := x.View().Get(rdap.Domain, string(key)); ok {
			_, err := w.Write(r.AppendJSON(nil))
			return err
		}
		return nil
	},
	"dump": func(_ context.Context, x *index.Index, _ []byte, w io.Writer) error {
		for r := range x.View().All(rdap.Domain) {
			if _, err := fmt.Fprintf(w, "%s %s\n", r.Key(), r.AppendJSON(nil)); err != nil {
				return err
			}
		}
		return nil
	},
	"fail": func(_ context.Context, _ *index.Index, before []byte, w io.Writer) error {
		if len(before) > 0 {
			_, _ = w.Write(before)
		}
		return fmt.Errorf("the service failed")
	},
}

func domain(name, note string) rdap.Object {
	o, err := rdap.NewObject(rdap.Domain, fmt.Appendf(nil, `{"objectClassName":"domain","ldhName":%q,"port43":%q}`, name, note), nil)
	if err != nil {
		panic(err)
	}
	return o
}

func nthName(i int) string { return fmt.Sprintf("d%d.example", i) }

// registry is what a store should hold: the JSON of each domain.
type registry map[string]string

func (r registry) add(o rdap.Object) rdap.Object {
	r[o.Key] = string(o.JSON)
	return o
}

func domains(count int, note string) (registry, Source) {
	want := registry{}
	for i := range count {
		want.add(domain(nthName(i), note))
	}
	return want, func(emit func(rdap.Object) error) error {
		for i := range count {
			if err := emit(domain(nthName(i), note)); err != nil {
				return err
			}
		}
		return nil
	}
}

func put(ctx context.Context, s *Store, o rdap.Object) error {
	_, err := s.Write(ctx, rdap.ShardOf(o.Class, o.Key, s.Shards()), []rdap.Change{{Object: o}})
	return err
}

// mustPut repeats a write as a client may, since a busy machine can cause an election.
func mustPut(t *testing.T, s *Store, o rdap.Object) {
	t.Helper()
	eventually(t, func() error { return put(t.Context(), s, o) })
}

func get(ctx context.Context, s *Store, name string) (string, error) {
	answer, err := s.Call(ctx, rdap.ShardOf(rdap.Domain, name, s.Shards()), "get", []byte(name))
	return string(answer), err
}

func contents(ctx context.Context, s *Store) (registry, error) {
	all := registry{}
	for shard := range s.Shards() {
		body, err := s.Stream(ctx, shard, "dump", nil)
		if err != nil {
			return nil, err
		}
		dump, err := io.ReadAll(body)
		body.Close()
		if err != nil {
			return nil, err
		}
		for line := range strings.Lines(string(dump)) {
			key, json, _ := strings.Cut(strings.TrimSuffix(line, "\n"), " ")
			all[key] = json
		}
	}
	return all, nil
}

// wantContents reads at once, with no Sync and no second try.
func wantContents(t *testing.T, s *Store, want registry) {
	t.Helper()
	got, err := contents(t.Context(), s)
	if err != nil {
		t.Fatalf("reading through %s: %v", s.NodeID(), err)
	}
	if !maps.Equal(got, want) {
		t.Fatalf("%s shows %d objects that differ from the %d expected", s.NodeID(), len(got), len(want))
	}
}

func wantSyncedContents(t *testing.T, s *Store, want registry) {
	t.Helper()
	for shard := range s.Shards() {
		eventually(t, func() error { return s.Sync(t.Context(), shard) })
	}
	wantContents(t, s, want)
}

func eventually(t *testing.T, condition func() error) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for err := condition(); err != nil; err = condition() {
		if time.Now().After(deadline) {
			t.Fatalf("still after %v: %v", patience, err)
		}
		time.Sleep(20 * time.Millisecond)
	}
}

func mentions(err error, text string) error {
	if err == nil || !strings.Contains(err.Error(), text) {
		return fmt.Errorf("got the error %q, want one that mentions %q", fmt.Sprint(err), text)
	}
	return nil
}

func wantMention(t *testing.T, err error, text string) {
	t.Helper()
	if err := mentions(err, text); err != nil {
		t.Fatal(err)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, config Config) *Store {
	t.Helper()
	config.Services, config.JointServices = testServices, testJointServices
	config.Logger = slog.New(slog.NewTextHandler(t.Output(), nil)).With("at", config.NodeID)
	s, err := Open(t.Context(), config)
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

func waitReady(t *testing.T, stores ...*Store) {
	t.Helper()
	for _, s := range stores {
		eventually(t, s.Ready)
	}
}

// testCluster runs real nodes on loopback. Every start takes a new port.
type testCluster struct {
	t     *testing.T
	root  string
	base  Config
	nodes map[string]*Store
}

// newCluster starts the voters n1, n2, ... with the given settings, without waiting for them.
func newCluster(t *testing.T, voters int, base Config) *testCluster {
	c := &testCluster{t: t, root: t.TempDir(), base: base, nodes: map[string]*Store{}}
	c.base.Listen, c.base.Secrets, c.base.BootstrapExpect = "127.0.0.1:0", []string{testSecret}, voters
	for i := range voters {
		c.start(fmt.Sprint("n", i+1))
	}
	return c
}

func readyCluster(t *testing.T, voters int, base Config) *testCluster {
	c := newCluster(t, voters, base)
	waitReady(t, c.all()...)
	return c
}

func asReplica(c *Config) { c.Replica, c.BootstrapExpect = true, 0 }

// start joins through one running node only, so that the others must be learnt of.
func (c *testCluster) start(name string, changes ...func(*Config)) *Store {
	c.t.Helper()
	config := c.base
	config.NodeID, config.DataDir = name, c.dir(name)
	if running := c.all(); len(running) > 0 {
		config.Join = []string{running[0].Address()}
	}
	for _, change := range changes {
		change(&config)
	}
	c.nodes[name] = open(c.t, config)
	return c.nodes[name]
}

func (c *testCluster) dir(name string) string { return filepath.Join(c.root, name) }

// stop hands nothing over, so to the others it is a death.
func (c *testCluster) stop(names ...string) {
	c.t.Helper()
	for _, name := range names {
		must(c.t, c.nodes[name].Close())
		delete(c.nodes, name)
	}
}

func (c *testCluster) wipe(name string) { must(c.t, os.RemoveAll(c.dir(name))) }

func (c *testCluster) names() []string { return slices.Sorted(maps.Keys(c.nodes)) }

func (c *testCluster) all() []*Store {
	var stores []*Store
	for _, name := range c.names() {
		stores = append(stores, c.nodes[name])
	}
	return stores
}

func (c *testCluster) leader(shard int) (name string) {
	c.t.Helper()
	eventually(c.t, func() error {
		if name = c.all()[0].Status(c.t.Context()).Shards[shard].Leader; c.nodes[name] == nil {
			return fmt.Errorf("shard %d has no leader", shard)
		}
		return nil
	})
	return name
}

func (c *testCluster) other(than ...string) string {
	return slices.DeleteFunc(c.names(), func(name string) bool { return slices.Contains(than, name) })[0]
}

// waitSettled waits until the running nodes are the members, every shard has its
// copies, and both copies and leaders are spread evenly.
func (c *testCluster) waitSettled(factor int) {
	c.t.Helper()
	eventually(c.t, func() error {
		status := c.all()[0].Status(c.t.Context())
		votes, leads := map[string]int{}, map[string]int{}
		for _, shard := range status.Shards {
			if shard.Moving || shard.Leader == "" || len(shard.Voters) != factor {
				return fmt.Errorf("unsettled shard: %+v", shard)
			}
			leads[shard.Leader]++
			for _, name := range shard.Voters {
				votes[name]++
			}
		}
		var names []string
		var copies, leaders []int
		for _, node := range status.Nodes {
			names = append(names, node.ID)
			if !node.Ready || node.Role == "voter" && len(node.Shards) != votes[node.ID] {
				return fmt.Errorf("unsettled node: %+v", node)
			}
			if node.Role == "voter" {
				copies, leaders = append(copies, votes[node.ID]), append(leaders, leads[node.ID])
			}
		}
		if !slices.Equal(names, c.names()) || slices.Max(copies)-slices.Min(copies) > 1 || slices.Max(leaders)-slices.Min(leaders) > 1 {
			return fmt.Errorf("members %v hold %v and lead %v", names, copies, leaders)
		}
		return nil
	})
}

// traffic writes new objects through a node and reads each back, until the
// returned function is called. No read may fail or miss an acknowledged write.
func traffic(t *testing.T, s *Store, want registry) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	var done sync.WaitGroup
	done.Go(func() {
		for i := 0; ctx.Err() == nil; i++ {
			o := domain(fmt.Sprintf("traffic%d.example", len(want)), fmt.Sprint(i))
			err := put(t.Context(), s, o)
			for tries := 1; err != nil && tries < 5; tries++ {
				t.Logf("repeating a write: %v", err)
				err = put(t.Context(), s, o)
			}
			if err != nil {
				t.Errorf("writes keep failing: %v", err)
				return
			}
			want.add(o)
			if got, err := get(t.Context(), s, o.Key); err != nil || got != want[o.Key] {
				t.Errorf("reading %s after writing it: %q, %v", o.Key, got, err)
			}
			time.Sleep(10 * time.Millisecond)
		}
	})
	stop = func() { cancel(); done.Wait() }
	t.Cleanup(stop)
	return stop
}
