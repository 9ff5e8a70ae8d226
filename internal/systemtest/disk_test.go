//go:build linux

package systemtest

import (
	"bufio"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
)

// smallDisk is a tmpfs in a mount namespace of its own, so it needs no root
// and cannot outlive the process that holds it.
type smallDisk struct {
	t    *testing.T
	path string
}

func (n *node) moveToSmallDisk() smallDisk {
	t := n.t
	t.Helper()
	mountPoint := t.TempDir()
	holder := command(t.Context(), "unshare", "--map-root-user", "--mount",
		"sh", "-c", `mount -t tmpfs -o size=48m tmpfs "$0" && echo mounted && exec sleep 86400`, mountPoint)
	said, err := holder.StdoutPipe()
	must(t, err)
	holder.Stderr = holder.Stdout
	if err := holder.Start(); err != nil {
		lacking(t, "unshare", err)
	}
	t.Cleanup(func() { _ = holder.Wait() })
	if line, _ := bufio.NewReader(said).ReadString('\n'); line != "mounted\n" {
		lacking(t, "user namespaces", errors.New(line))
	}
	disk := smallDisk{t, fmt.Sprintf("/proc/%d/root%s", holder.Process.Pid, mountPoint)}
	n.flags["data-dir"] = filepath.Join(disk.path, "data")
	return disk
}

func (d smallDisk) fill() {
	d.t.Helper()
	if err := os.WriteFile(filepath.Join(d.path, "ballast"), make([]byte, 48<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
		d.t.Fatalf("filling the disk: %v", err)
	}
}

func (d smallDisk) free() { must(d.t, os.Remove(filepath.Join(d.path, "ballast"))) }

// bulk returns new domains that hardly compress, within the size of an atomic request.
func bulk() string {
	var body strings.Builder
	for range 3000 {
		body.WriteString(domain(strings.ToLower(rand.Text())+".example", newSecret()))
	}
	return body.String()
}

func TestFullDiskRefusesWritesWholeAndKeepsReading(t *testing.T) {
	c := newCluster(t, nil)
	n := c.single("single")
	disk := n.moveToSmallDisk()
	start(n)
	n.put("kept.example", "kept")
	want := n.contents()

	disk.fill()
	refused := n.admin(http.MethodPost, "/v1/objects", bulk())
	must(t, refused.expect(http.StatusServiceUnavailable))
	wantText(t, refused.body, "disk", "full", `"not written"`)
	wantText(t, n.admin(http.MethodPost, "/v1/snapshot", "").body, "disk", "full")
	must(t, n.get("/domain/kept.example").expect(http.StatusOK))

	disk.free()
	wantContents(want, n)
	n.insist(http.MethodPost, "/v1/objects", bulk())
	if want = n.contents(); len(want) != 3001 {
		t.Fatalf("want 3001 objects, got %d", len(want))
	}

	disk.fill()
	must(t, n.admin(http.MethodPost, "/v1/objects", bulk()).expect(http.StatusServiceUnavailable))
	kill(n)
	disk.free()
	start(n)
	wantContents(want, n)
}

func TestClusterWritesOnWhileItsLeadersDiskIsFull(t *testing.T) {
	c := newCluster(t, nil)
	voters, disks := c.founders("voter"), map[*node]smallDisk{}
	for _, n := range voters {
		disks[n] = n.moveToSmallDisk()
	}
	start(voters...)
	writes := c.startLedger()
	writes.await(20)

	full := c.leader(0)
	disks[full].fill()
	healthy := without(voters, full)[0]
	healthy.insist(http.MethodPost, "/v1/objects", bulk())
	writes.await(20)
	eventually(t, "the metric of a full disk", func() error {
		return unless(full.metric("rdapid_raft_disk_full", 0) == 1, "it is not set")
	})

	disks[full].free()
	writes.audit(voters...)
	eventually(t, "the node to catch up by itself", func() error {
		return unless(full.metric("rdapid_raft_applied_index", 0) == healthy.metric("rdapid_raft_applied_index", 0), "it is behind")
	})
	wantContents(healthy.contents(), full)
}

func TestRewritingEverythingLeavesMemoryAndDiskLevel(t *testing.T) {
	// The threshold is scaled down with the registry, so that its own size sets the pace of snapshots.
	c := newCluster(t, flags{"snapshot-after": oftenSnapshot})
	voter := c.voter("voter")
	replica := c.replica("replica", voter)
	start(voter, replica)
	original, err := os.ReadFile(c.sample(3000).path)
	must(t, err)

	sizes := map[string][]int64{}
	rounds := 20 * *soak
	for range rounds {
		var body strings.Builder
		for line := range strings.Lines(string(original)) {
			fmt.Fprintf(&body, `{"example_mark":%q,%s`, newSecret()+newSecret(), line[1:])
		}
		replica.insist(http.MethodPost, "/v1/objects", body.String())
		for _, n := range c.all() {
			n.awaitShortLog()
			sizes["heap of "+n.name] = append(sizes["heap of "+n.name], n.liveHeap())
			sizes["disk of "+n.name] = append(sizes["disk of "+n.name], n.diskUse())
		}
	}
	// Both rise and fall between snapshots. Steady growth would more than double them.
	for what, series := range sizes {
		early, late := slices.Max(series[:6]), slices.Max(series[rounds-6:])
		t.Logf("%s: at most %d KiB early on, and %d KiB at the end", what, early>>10, late>>10)
		if late > early*3/2 {
			t.Errorf("the %s grows: %d", what, series)
		}
	}
}

// awaitShortLog waits for the snapshot that is due, if any.
func (n *node) awaitShortLog() {
	n.t.Helper()
	eventually(n.t, "a snapshot", func() error {
		log := n.metric("rdapid_raft_log_bytes", 0)
		return unless(log <= n.metric("rdapid_raft_snapshot_bytes", 0) && !n.writingSnapshot(), "the log has %v bytes", log)
	})
}

func (n *node) liveHeap() int64 {
	for range 2 { // pooled buffers last one collection
		must(n.t, n.admin(http.MethodGet, "/debug/pprof/heap?gc=1", "").expect(http.StatusOK))
	}
	heap := n.series("go_memstats_heap_alloc_bytes")
	must(n.t, unless(heap > 0, "%s reports no heap", n))
	return int64(heap)
}

func (n *node) diskUse() (bytes int64) {
	must(n.t, filepath.Walk(n.dir(), func(_ string, info fs.FileInfo, err error) error {
		if errors.Is(err, fs.ErrNotExist) {
			return nil // a snapshot was replaced meanwhile
		}
		if err == nil {
			bytes += 512 * info.Sys().(*syscall.Stat_t).Blocks
		}
		return err
	}))
	return bytes
}
