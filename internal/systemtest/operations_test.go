//go:build linux

package systemtest

import (
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestRollingRestartsRotateTheSecretAndDropNoRead(t *testing.T) {
	c := newCluster(t, flags{"shards": "2", "drain-delay": "2s"})
	voters := c.form()
	registry := voters[0].load(300)
	for _, n := range voters {
		n.contents() // waits for the load to reach it
	}
	writes, reads := c.startLedger(), startReaders(t, registry, new(balancer).use(voters...))
	old, fresh := c.shared["secret"], newSecret()
	for _, secrets := range []string{old + "," + fresh, fresh + "," + old, fresh} {
		for _, n := range voters {
			n.stop()
			n.flags["secret"] = secrets
			start(n)
			reads.await(10)
		}
	}
	reads.finish()
	writes.audit(voters...)
	c.replica("outdated", voters...).start().awaitLog("wrong secret")
}

func TestLoadRidesOutTheDeathOfTheLeader(t *testing.T) {
	c := newCluster(t, nil)
	voters := c.form()
	registry, leader := c.sample(10000), c.leader(0)
	survivors := without(voters, leader)
	// An empty store would take the load as one image, of which nothing shows before its end.
	leader.insist(http.MethodPost, "/v1/objects", `{"objectClassName":"entity","handle":"FIRST"}`)
	// The load reaches the leader in small steps, so that it cannot finish unseen.
	const step = 64 << 10
	quota := step
	c.ration(leader, quota)
	loaded := make(chan error, 1)
	go func() {
		_, err := survivors[0].try("load", registry.path)
		loaded <- err
	}()
	stored := func(n *node) int { return int(n.series(`rdapid_objects{class="domain",shard="0"}`)) }
	eventually(t, "the load to begin", func() error {
		quota += step
		c.ration(leader, quota)
		return unless(stored(leader) > 0, "nothing is stored")
	})
	if stored(leader) == len(registry.domains) {
		t.Fatal("the load was not held up")
	}
	kill(leader)
	c.heal()
	must(t, <-loaded)
	if got := stored(survivors[0]); got != len(registry.domains) {
		t.Errorf("%d domains of %d are stored", got, len(registry.domains))
	}
}

func TestLostMajorityKeepsReadingAndIsRecovered(t *testing.T) {
	c := newCluster(t, flags{"shards": "2"})
	voters := c.form()
	survivor, lost := voters[0], voters[1:]
	registry := survivor.load(300)
	want := survivor.contents()
	kill(lost...)
	eventually(t, "the survivor to miss its majority", func() error {
		return unless(survivor.metric("rdapid_raft_has_leader", 0) == 0 && survivor.metric("rdapid_raft_has_leader", 1) == 0, "it has a leader")
	})

	refused := survivor.adminWithin(15*time.Second, http.MethodPut, objectPath("refused.example"), domain("refused.example", "no"))
	must(t, refused.expect(http.StatusServiceUnavailable))
	wantText(t, refused.body, `"not written"`)
	must(t, registry.count(survivor))
	backup := filepath.Join(c.dir, "backup")
	survivor.run("backup", "--allow-stale", backup)

	survivor.stop()
	_, err := c.run("cluster", "recover", "--data-dir", survivor.dir())
	must(t, err)
	start(survivor)
	for _, n := range lost {
		n.wipe()
	}
	start(lost...)
	wantSpread(voters...)
	wantContents(want, voters...)

	spare := c.single("spare")
	start(spare)
	spare.run("restore", backup)
	wantContents(want, spare)
}

func TestOperationsGuideListsExactlyTheMetrics(t *testing.T) {
	c := newCluster(t, flags{"shards": "2", "replication-factor": "1"})
	first := c.voter("first")
	start(first)
	start(c.voter("second", first))
	// A counter appears with its first event, and this node has to ask for one shard.
	first.load(100)
	first.insist(http.MethodPut, "/v1/source-time", `{"time":"2020-01-01T00:00:00Z"}`)
	eventually(t, "a call to the other node", func() error {
		first.get("/domains?name=*")
		return mentions(first.admin(http.MethodGet, "/metrics", "").body, "rdapid_cluster_calls_total")
	})

	names := func(pattern, text string) (found []string) {
		for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
			found = append(found, match[1])
		}
		slices.Sort(found)
		return found
	}
	guide, err := os.ReadFile(filepath.Join(moduleRoot, "docs", "operations.md"))
	must(t, err)
	served := names(`# TYPE (rdapid_\w+)`, first.admin(http.MethodGet, "/metrics", "").body)
	if listed := names("(?m)^\\| `(rdapid_\\w+)`", string(guide)); !slices.Equal(listed, served) {
		t.Errorf("the guide lists\n%s\nand a node serves\n%s", strings.Join(listed, "\n"), strings.Join(served, "\n"))
	}
}
