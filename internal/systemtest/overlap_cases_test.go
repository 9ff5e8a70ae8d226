//go:build linux

package systemtest

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
)

// strandLeader leaves the leader dead, with a log of uncommitted writes that ends
// after the snapshots of the others.
func strandLeader(voters []*node) (old *node) {
	c := voters[0].cluster
	c.t.Helper()
	var followers []*node
	eventually(c.t, "a leader with many uncommitted writes", func() error {
		revive(voters...)
		settle(voters...)
		old = c.leader(0)
		followers = without(voters, old)
		logged := old.burstAfter(300, func() { kill(followers...) })
		return unless(logged >= 200, "it stepped down after %d", logged)
	})
	kill(old)
	start(followers...)
	compact(followers...)
	kill(followers...)
	start(followers...)
	followers[0].put("after-the-snapshot.example", "written")
	return old
}

// burstAfter sends writes but for their last byte, and that after a step. It counts the unknown outcomes.
func (n *node) burstAfter(writes int, step func()) (unknown int) {
	conns := make([]net.Conn, writes)
	for i := range conns {
		conn, err := net.Dial("tcp", n.address("admin"))
		must(n.t, err)
		defer conn.Close()
		body := domain(fmt.Sprintf("stranded%d.example", i), "stranded")
		fmt.Fprintf(conn, "POST /v1/objects HTTP/1.0\r\nAuthorization: Bearer %s\r\nContent-Length: %d\r\n\r\n%s", n.cluster.token, len(body)+1, body)
		conns[i] = conn
	}
	step()
	for _, conn := range conns {
		fmt.Fprintln(conn)
	}
	for _, conn := range conns {
		if reply, _ := io.ReadAll(conn); strings.Contains(string(reply), `"unknown"`) {
			unknown++
		}
	}
	return unknown
}

func TestDeposedLeaderRecoversAfterTheOthersHaveCompacted(t *testing.T) {
	c := newCluster(t, nil)
	voters := c.form()
	old := strandLeader(voters)
	start(old)
	if installs := old.metric("rdapid_raft_snapshot_restores_total", 0); installs != 1 {
		t.Errorf("it installed %v snapshots", installs)
	}
	wantContents(without(voters, old)[0].contents(), old)
}

func TestWritesGoOnWhenTheLeaderFreezesWhileItSendsASnapshot(t *testing.T) {
	c := newCluster(t, nil)
	voters := c.form()
	voters[0].load(3000)
	lagging := without(voters, c.leader(0))[0]
	kill(lagging)
	compact(without(voters, lagging)...)
	stallInstall(lagging)
	frozen := c.leader(0)
	frozen.signal(syscall.SIGSTOP)
	c.isolate(frozen)
	c.ration(lagging, 1<<30)
	without(voters, frozen, lagging)[0].put("meanwhile.example", "written")

	frozen.signal(syscall.SIGCONT)
	c.heal()
	settle(voters...)
	wantContents(lagging.contents(), voters...)
}

func TestVoterBehindASlowLinkCatchesUp(t *testing.T) {
	c := newCluster(t, flags{"snapshot-after": "1000000000"})
	voters := c.form()
	leader := c.leader(0)
	lagging := without(voters, leader)[0]
	kill(lagging)
	for leader.metric("rdapid_raft_log_bytes", 0) < 13e6 {
		leader.insist(http.MethodPost, "/v1/objects", bulkyObject())
	}
	c.throttle(lagging, 300_000)
	start(lagging)
	wantContents(leader.contents(), lagging)
}

// failSync has strace fail the node's nth sync of its log, on each of its threads.
func (n *node) failSync(nth int) (stop func()) {
	n.t.Helper()
	strace := command(n.t.Context(), "strace", "-f", "-o", "/dev/null", "-p", strconv.Itoa(n.process.Load().cmd.Process.Pid),
		"-e", "trace=fdatasync", "-e", fmt.Sprintf("inject=fdatasync:error=ENOSPC:when=%d+", nth),
		"-P", n.dir()+"/groups/shard-0/log.db", "-P", n.dir()+"/groups/shard-0/journal")
	said, err := strace.StderrPipe()
	must(n.t, err)
	if err := strace.Start(); err != nil {
		lacking(n.t, "strace", err)
	}
	stop = func() {
		_ = strace.Process.Signal(syscall.SIGTERM)
		_ = strace.Wait()
	}
	if line, _ := bufio.NewReader(said).ReadString('\n'); !strings.Contains(line, "attached") {
		stop()
		lacking(n.t, "leave to trace a process", fmt.Errorf("strace says %q", line))
	}
	return stop
}

func TestWriteWhoseSyncFailsIsNotCalledNotWritten(t *testing.T) {
	c := newCluster(t, nil)
	n := c.single("single")
	start(n)
	for nth := 1; nth <= 2; nth++ {
		stop := n.failSync(nth)
		var refused answer
		var name string
		for i := 0; refused.err == nil && refused.status/100 != 5; i++ {
			name = fmt.Sprintf("sync%d-%d.example", nth, i)
			refused = n.admin(http.MethodPut, objectPath(name), domain(name, "doubtful"))
		}
		wantText(t, refused.body, `"unknown"`, "the disk is full")
		kill(n)
		stop()
		start(n)
		if refused.notWritten() && slices.ContainsFunc(n.contents(), func(line string) bool { return strings.Contains(line, name) }) {
			t.Errorf("%s has appeared", name)
		}
		n.put("after.example", name)
	}
}
