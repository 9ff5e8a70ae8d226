//go:build linux

package systemtest

import (
	"context"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
)

// releasedCommit is the first release, with every format at version 1.
const releasedCommit = "fe9142e86db84a3abaaebdcc4ae122c64ca9e9b5"

// buildReleased builds that commit's rdapid from the history, unless RDAPID_TEST_RELEASED names one.
var buildReleased = sync.OnceValues(func() (string, error) {
	if path := os.Getenv("RDAPID_TEST_RELEASED"); path != "" {
		return path, nil
	}
	source, binary := filepath.Join(scratch, "released"), filepath.Join(scratch, "rdapid-released")
	_, err := output(command(context.Background(), "sh", "-ec",
		`git -C "$0" archive -o "$2.tar" "$1"; mkdir "$2"; cd "$2"; tar -xf "$2.tar"; go build -trimpath -buildvcs=false -o "$3" ./cmd/rdapid`,
		moduleRoot, releasedCommit, source, binary))
	return binary, err
})

// runReleased makes all the nodes so far run the released binary, and returns that.
func (c *cluster) runReleased() string {
	c.t.Helper()
	released, err := buildReleased()
	if err != nil {
		lacking(c.t, "the git history back to the first release", err)
	}
	for _, n := range c.all() {
		n.executable = released
	}
	return released
}

// nextPage returns the path of the page after a search's first, and the domains on it.
func nextPage(n *node, search string) (path string, domains []document) {
	n.t.Helper()
	var first, second page
	must(n.t, n.get(search).decode(&first))
	for _, link := range first.Paging.Links {
		if next, err := url.Parse(link.Href); err == nil && link.Rel == "next" {
			path = next.RequestURI()
		}
	}
	must(n.t, n.get(path).decode(&second))
	must(n.t, unless(len(second.Domains) > 0, "%s has no second page", search))
	return path, second.Domains
}

func TestRollingUpgradeFromTheFirstReleaseServesThroughout(t *testing.T) {
	c := newCluster(t, flags{"shards": "4", "drain-delay": "2s", "snapshot-after": oftenSnapshot})
	voters := c.founders("voter")
	c.voter("voter4", voters...)
	c.replica("replica", voters...)
	released, nodes := c.runReleased(), c.all()
	start(voters...)
	start(without(nodes, voters...)...)
	settle(nodes...)
	registry := voters[0].load(1000)
	for _, n := range nodes {
		n.contents() // waits for the load to reach it
	}
	writes, reads := c.startLedger(), startReaders(t, registry, new(balancer).use(nodes...))
	h := c.newHistory()
	h.pause = 4 * clientPause
	h.watch(nodes...)

	// No client writes a domain that begins with this letter, or has a date.
	cursors := map[string][]document{}
	takeCursors := func(n *node) {
		for _, search := range []string{"/domains?name=s*&limit=5", "/domains?name=*&limit=5&sort=registrationDate:d"} {
			path, domains := nextPage(n, search)
			cursors[path] = domains
		}
	}
	takeCursors(nodes[0])
	for i, n := range nodes {
		n.stop()
		// It returns by snapshots, which old and new nodes send.
		forceSnapshots(writes, without(nodes, n))
		n.executable = executable
		start(n)
		if i == 1 {
			old := nodes[2]
			old.stop()
			forceSnapshots(writes, without(nodes, old))
			start(old)
		}
		h.await()
		reads.await(20)
		takeCursors(n)
		for _, at := range nodes {
			for path, want := range cursors {
				var p page
				if must(t, at.get(path).decode(&p)); !slices.Equal(p.Domains, want) {
					t.Fatalf("with %d nodes upgraded, %s answers %s with %v, not %v", i+1, at, path, p.Domains, want)
				}
			}
		}
		useCommands(released, n)
		useCommands(executable, nodes[len(nodes)-1])
	}
	reads.finish()
	h.verify(nodes...)
	writes.audit(nodes...)

	// The released commands move everything to a new node.
	backup, spare := filepath.Join(c.dir, "backup"), c.single("spare")
	start(spare)
	nodes[0].runWith(released, "backup", backup)
	spare.runWith(released, "restore", backup)
	wantContents(nodes[0].contents(), spare)
}

func forceSnapshots(writes *ledger, nodes []*node) {
	for range 2 {
		writes.await(40)
		for _, n := range nodes {
			n.insist(http.MethodPost, "/v1/snapshot", "")
		}
	}
}

func (n *node) runWith(binary string, args ...string) string {
	n.t.Helper()
	out, err := n.tryWith(binary, patience, args...)
	must(n.t, err)
	return out
}

// useCommands runs one release's everyday commands against a node of either.
func useCommands(binary string, n *node) {
	t := n.t
	t.Helper()
	const name = "by-command.example"
	input := filepath.Join(t.TempDir(), "input.json")
	must(t, os.WriteFile(input, []byte(domain(name, n.name)), 0o600))
	wantText(t, n.runWith(binary, "status"), n.name)
	n.runWith(binary, "load", input)
	wantText(t, n.runWith(binary, "export"), name)
	n.runWith(binary, "delete", "domain", name)
	must(t, n.get("/domain/"+name).expect(http.StatusNotFound))
}

func TestUpgradeMendsACopyThatTheFirstReleaseLeftInstallingForEver(t *testing.T) {
	c := newCluster(t, nil)
	voters := c.founders("voter")
	c.runReleased()
	start(voters...)
	old := strandLeader(voters).start()
	eventually(t, "the released binary to install the snapshot again and again", func() error {
		return unless(old.metric("rdapid_raft_snapshot_restores_total", 0) > 2, "it has not")
	})
	kill(old)
	old.executable = executable
	start(old)
	wantContents(without(voters, old)[0].contents(), old)
}
