//go:build linux

package systemtest

import (
	"bufio"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"
)

// imageDisk is ext4 in a file, mounted in a namespace that cannot outlive its holder.
type imageDisk struct {
	node    *node
	image   string
	root    string
	unmount func()
}

func (n *node) moveToImage() *imageDisk {
	t := n.t
	t.Helper()
	if os.Geteuid() != 0 {
		lacking(t, "root", errors.New("only root can mount an image"))
	}
	d := &imageDisk{node: n, image: filepath.Join(t.TempDir(), "disk")}
	if _, err := output(command(t.Context(), "mkfs.ext4", "-q", "-b", "4096", d.image, "64m")); err != nil {
		lacking(t, "mkfs.ext4", err)
	}
	d.mount()
	t.Cleanup(func() { d.unmount() })
	return d
}

func (d *imageDisk) mount() {
	t := d.node.t
	t.Helper()
	mountPoint := t.TempDir()
	// These options keep ext4 from writing anything that it was not told to.
	holder := command(t.Context(), "unshare", "--mount", "sh", "-c",
		`mount -o loop,commit=600,noauto_da_alloc,data=writeback "$0" "$1" && echo mounted && exec sleep 86400`, d.image, mountPoint)
	said, err := holder.StdoutPipe()
	must(t, err)
	holder.Stderr = holder.Stdout
	must(t, holder.Start())
	d.unmount = func() {
		_ = holder.Process.Kill()
		_ = holder.Wait()
	}
	if line, _ := bufio.NewReader(said).ReadString('\n'); line != "mounted\n" {
		d.unmount()
		lacking(t, "loop devices", errors.New(line))
	}
	d.root = fmt.Sprintf("/proc/%d/root%s", holder.Process.Pid, mountPoint)
	d.node.flags["data-dir"] = filepath.Join(d.root, "data")
}

// cutPower kills nodes and gives each a disk with only what had reached the image.
func cutPower(disks ...*imageDisk) {
	t := disks[0].node.t
	t.Helper()
	var nodes []*node
	for _, d := range disks {
		nodes = append(nodes, d.node)
	}
	kill(nodes...)
	for _, d := range disks {
		// EXT4_IOC_SHUTDOWN with EXT4_GOING_FLAGS_NOLOGFLUSH: nothing more is written.
		const shutDown, atOnce = 0x8004587d, 2
		witness, err := os.Create(filepath.Join(d.root, "witness"))
		must(t, err)
		_, err = witness.WriteString("never synced")
		must(t, errors.Join(err, unix.IoctlSetPointerInt(int(witness.Fd()), shutDown, atOnce)))
		_ = witness.Close()

		// The kernel may hold the old image for a while yet.
		old := d.image
		d.image = filepath.Join(t.TempDir(), "disk")
		_, err = output(command(t.Context(), "cp", "--sparse=always", old, d.image))
		must(t, errors.Join(err, os.Remove(old)))
		d.unmount()
		d.mount()
		if text, _ := os.ReadFile(filepath.Join(d.root, "witness")); string(text) == "never synced" {
			t.Fatal("the cut lost nothing, and so shows nothing")
		}
	}
}

func TestPowerCutsOfASingleNodeLoseNoWrite(t *testing.T) {
	c := newCluster(t, flags{"snapshot-after": oftenSnapshot})
	delete(c.shared, "secret")
	n := c.single("single")
	disk := n.moveToImage()
	start(n)
	writes, r := c.startLedger(), dice(0)
	for round := range 9 * *soak {
		writes.await(1 + r.IntN(80))
		switch round % 3 {
		case 1:
			killWhileSnapshotting(n, []*node{n})
		case 2:
			n.insist(http.MethodPost, "/v1/snapshot", "")
		}
		cutPower(disk)
		start(n)
	}
	writes.audit(n)
}

func TestPowerCutsOfAWholeClusterLoseNoWrite(t *testing.T) {
	c := newCluster(t, flags{"snapshot-after": oftenSnapshot})
	voters := c.founders("voter")
	var disks []*imageDisk
	for _, n := range voters {
		disks = append(disks, n.moveToImage())
	}
	start(voters...)
	writes, r := c.startLedger(), dice(0)
	for round := range 3 * *soak {
		writes.await(1 + r.IntN(80))
		if round%3 == 1 { // the power fails just after an install
			lagging := without(voters, c.leader(0))[0]
			kill(lagging)
			compact(without(voters, lagging)...)
			start(lagging)
		}
		cutPower(disks...)
		// Any two must have everything.
		absent := pick(r, voters)
		start(without(voters, absent)...)
		writes.await(5)
		start(absent)
	}
	writes.audit(voters...)
}
