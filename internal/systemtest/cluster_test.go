//go:build linux

package systemtest

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"maps"
	mathrand "math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/rdapid/rdapid/rdap/synth"
	"github.com/rdapid/rdapid/replication"
)

type flags = map[string]string

// cluster makes nodes, and ends them with the test.
type cluster struct {
	*network
	t         *testing.T
	dir, logs string
	token     string
	seed      uint64
	// shared has the flags that every new node gets.
	shared flags

	nodesMu sync.Mutex
	nodes   []*node
}

// newCluster returns one without nodes. It also makes the test parallel.
func newCluster(t *testing.T, shared flags) *cluster {
	if testing.Short() {
		t.Skip("it runs real processes")
	}
	t.Parallel()
	return newSerialCluster(t, *seed, shared)
}

func newSerialCluster(t *testing.T, seed uint64, shared flags) *cluster {
	if err := canFindDialers(); err != nil {
		lacking(t, "socket diagnostics in the kernel", err)
	}
	must(t, build())
	c := &cluster{t: t, dir: t.TempDir(), logs: t.ArtifactDir(), token: rand.Text(), seed: seed, network: newNetwork(t)}
	c.shared = flags{
		"listen": "127.0.0.1:0", "admin-listen": "127.0.0.1:0", "admin-token": c.token,
		"secret": newSecret(), "drain-delay": "0s",
	}
	maps.Copy(c.shared, shared)
	t.Cleanup(func() {
		kill(c.all()...)
		for _, n := range c.all() {
			if _, report, found := strings.Cut(n.log(), "WARNING: DATA RACE"); found {
				t.Errorf("%s has a data race: %.4000s", n, report)
			}
		}
		if t.Failed() {
			c.printLogs()
		}
	})
	return c
}

func newSecret() string { return rand.Text() + rand.Text() }

// dice returns one of the independent streams of the cluster's seed.
func (c *cluster) dice(stream int) *mathrand.Rand {
	return mathrand.New(mathrand.NewPCG(c.seed, uint64(stream)))
}

func (c *cluster) printLogs() {
	c.t.Logf("-seed %d", c.seed)
	for _, n := range c.all() {
		lines := strings.Split(n.log(), "\n")
		from := slices.IndexFunc(lines, func(line string) bool { return strings.HasPrefix(line, "panic:") })
		if from < 0 {
			from = max(len(lines)-20, 0)
		}
		c.t.Logf("from the log of %s:\n%s", n, strings.Join(lines[from:min(from+20, len(lines))], "\n"))
	}
}

// single returns a durable node that has no cluster port. Like all new nodes, it is not running.
func (c *cluster) single(name string) *node {
	n := &node{t: c.t, cluster: c, name: name, executable: executable, flags: maps.Clone(c.shared)}
	n.flags["node-id"], n.flags["data-dir"] = name, filepath.Join(c.dir, name)
	c.nodesMu.Lock()
	defer c.nodesMu.Unlock()
	c.nodes = append(c.nodes, n)
	return n
}

// connect gives a node a cluster port at a new address, and others to join.
func (c *cluster) connect(n *node, join ...*node) *node {
	n.flags["cluster-listen"], n.flags["cluster-advertise"] = c.attach(n)
	n.join(join...)
	return n
}

func (n *node) join(others ...*node) {
	var addresses []string
	for _, other := range others {
		addresses = append(addresses, other.flags["cluster-advertise"])
	}
	n.flags["join"] = strings.Join(addresses, ",")
}

func (c *cluster) voter(name string, join ...*node) *node { return c.connect(c.single(name), join...) }

func (c *cluster) replica(name string, join ...*node) *node {
	n := c.voter(name, join...)
	n.flags["replica"] = "true"
	return n
}

// founders returns three voters that will form a cluster.
func (c *cluster) founders(prefix string) []*node {
	nodes := []*node{c.voter(prefix + "1"), c.voter(prefix + "2"), c.voter(prefix + "3")}
	for _, n := range nodes {
		n.flags["bootstrap-expect"] = "3"
		n.join(nodes...)
	}
	return nodes
}

// form returns three voters that are ready.
func (c *cluster) form() []*node {
	c.t.Helper()
	nodes := c.founders("voter")
	start(nodes...)
	return nodes
}

func (c *cluster) all() []*node {
	c.nodesMu.Lock()
	defer c.nodesMu.Unlock()
	return slices.Clone(c.nodes)
}

func without(nodes []*node, out ...*node) []*node {
	return slices.DeleteFunc(slices.Clone(nodes), func(n *node) bool { return slices.Contains(out, n) })
}

// leader waits until just one node takes itself for the leader of a shard.
func (c *cluster) leader(shard int) (leader *node) {
	c.t.Helper()
	eventually(c.t, "a leader", func() error {
		leaders := slices.DeleteFunc(c.all(), func(n *node) bool { return n.metric("rdapid_raft_leader", shard) != 1 })
		if len(leaders) != 1 {
			return fmt.Errorf("shard %d is led by %v", shard, leaders)
		}
		leader = leaders[0]
		return nil
	})
	return leader
}

// settle waits until exactly these nodes are members, all are ready, and no shard is moving.
func settle(members ...*node) (status replication.Status) {
	members[0].t.Helper()
	eventually(members[0].t, "the cluster to settle", func() (err error) {
		if status, err = members[0].status(); err != nil {
			return err
		}
		return settled(status, members)
	})
	waitReady(members...)
	return status
}

func settled(status replication.Status, members []*node) error {
	for _, n := range status.Nodes {
		if !n.Alive || !n.Ready || n.Leaving || !slices.ContainsFunc(members, func(m *node) bool { return m.name == n.ID }) {
			return fmt.Errorf("node %s is unsettled: %+v", n.ID, status)
		}
	}
	for _, shard := range status.Shards {
		if shard.Moving || shard.Leader == "" {
			return fmt.Errorf("shard %d is unsettled: %+v", shard.ID, status)
		}
	}
	return unless(len(status.Nodes) == len(members), "members are missing: %+v", status)
}

// run runs rdapid to its end.
func (c *cluster) run(args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(c.t.Context(), patience)
	defer cancel()
	return output(command(ctx, executable, args...))
}

// sample is a generated registry in a file.
type sample struct {
	path        string
	domains     []string
	nameservers int
}

func (c *cluster) sample(domains int) sample {
	var text bytes.Buffer
	must(c.t, synth.Write(&text, synth.Options{Domains: domains, Seed: c.seed}))
	s := sample{path: filepath.Join(c.dir, "sample-"+strconv.Itoa(domains)+".jsonl")}
	must(c.t, os.WriteFile(s.path, text.Bytes(), 0o600))
	for line := range bytes.Lines(text.Bytes()) {
		var object document
		must(c.t, json.Unmarshal(line, &object))
		switch object.Class {
		case "domain":
			s.domains = append(s.domains, object.Name)
		case "nameserver":
			s.nameservers++
		}
	}
	return s
}

// load stores a new sample through a node.
func (n *node) load(domains int) sample {
	n.t.Helper()
	s := n.cluster.sample(domains)
	n.run("load", s.path)
	return s
}
