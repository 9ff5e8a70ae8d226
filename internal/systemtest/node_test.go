//go:build linux

package systemtest

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

// node is a data directory and its flags, with a process or without.
type node struct {
	t       *testing.T
	cluster *cluster
	name    string
	// flags are those of serve, by name. A change counts from the next start.
	flags map[string]string
	// So does a change of the binary.
	executable string
	// input is the PATH for a first fill, if any.
	input   string
	process atomic.Pointer[process]
}

// process is one run of a node. Its ports are new, so they cannot be taken.
type process struct {
	cmd       *exec.Cmd
	addresses sync.Map
	stopping  atomic.Bool
	exited    chan struct{}
}

var listening = regexp.MustCompile(`msg=listening name=(\w+) address=(\S+)`)

func (n *node) String() string { return n.name }

func (n *node) dir() string { return n.flags["data-dir"] }

func (n *node) serveArgs() []string {
	args := []string{"serve"}
	for _, name := range slices.Sorted(maps.Keys(n.flags)) {
		args = append(args, "--"+name+"="+n.flags[name])
	}
	if n.input != "" {
		args = append(args, n.input)
	}
	return args
}

func (n *node) logPath() string { return filepath.Join(n.cluster.logs, n.name+".log") }

func (n *node) log() string {
	text, _ := os.ReadFile(n.logPath())
	return string(text)
}

// start does not wait for the node to be ready.
func (n *node) start() *node {
	n.t.Helper()
	log, err := os.OpenFile(n.logPath(), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	must(n.t, err)
	p := &process{cmd: command(context.Background(), n.executable, n.serveArgs()...), exited: make(chan struct{})}
	stderr, err := p.cmd.StderrPipe()
	must(n.t, err)
	must(n.t, p.cmd.Start())
	n.process.Store(p)
	go func() {
		defer close(p.exited)
		defer log.Close()
		for lines := bufio.NewScanner(io.TeeReader(stderr, log)); lines.Scan(); {
			if match := listening.FindStringSubmatch(lines.Text()); match != nil {
				p.addresses.Store(match[1], match[2])
			}
		}
		err := p.cmd.Wait()
		fmt.Fprintln(log, "the process ended:", p.cmd.ProcessState)
		if n.process.CompareAndSwap(p, nil) && !p.stopping.Load() {
			n.t.Errorf("%s ended by itself: %v", n, err)
		}
	}()
	return n
}

// address returns what the log said of the port rdap, admin or cluster, or "" until then.
func (n *node) address(port string) string {
	if p := n.process.Load(); p != nil {
		if address, ok := p.addresses.Load(port); ok {
			return address.(string)
		}
	}
	return ""
}

func (n *node) running() bool { return n.process.Load() != nil }

func (n *node) signal(s syscall.Signal) {
	if p := n.process.Load(); p != nil {
		_ = p.cmd.Process.Signal(s) // start reports a process that has ended
	}
}

// kill ends the nodes at the same moment, with no warning.
func kill(nodes ...*node) {
	var dying []*process
	for _, n := range nodes {
		if p := n.process.Swap(nil); p != nil {
			_ = p.cmd.Process.Kill()
			dying = append(dying, p)
		}
	}
	for _, p := range dying {
		<-p.exited
	}
}

// stop sends SIGTERM and expects a clean exit. The node can be reached until then.
func (n *node) stop() {
	n.t.Helper()
	p := n.process.Load()
	p.stopping.Store(true)
	n.signal(syscall.SIGTERM)
	eventually(n.t, n.name+" to exit", func() error { return unless(!n.running(), "it is still running") })
	<-p.exited
	if !p.cmd.ProcessState.Success() {
		n.t.Errorf("after SIGTERM %s ended with %v", n, p.cmd.ProcessState)
	}
}

func (n *node) wipe() { must(n.t, os.RemoveAll(n.dir())) }

func (n *node) ready() error { return n.get("/readyz").expect(http.StatusOK) }

func waitReady(nodes ...*node) {
	for _, n := range nodes {
		n.t.Helper()
		eventually(n.t, n.name+" to be ready", n.ready)
	}
}

// start starts all the nodes, and waits until they are ready.
func start(nodes ...*node) {
	nodes[0].t.Helper()
	for _, n := range nodes {
		n.start()
	}
	waitReady(nodes...)
}

// refusal starts a node that must fail, and returns what it said.
func (n *node) refusal() string {
	n.t.Helper()
	_, err := n.cluster.run(n.serveArgs()...)
	return failure(n.t, err)
}

// failure expects exit status 1, and returns the last line of standard error.
func failure(t *testing.T, err error) string {
	t.Helper()
	if exit := new(exec.ExitError); !errors.As(err, &exit) || exit.ExitCode() != 1 {
		t.Fatalf("want exit status 1, got %v", err)
	}
	lines := strings.Split(strings.TrimSpace(err.Error()), "\n")
	return lines[len(lines)-1]
}

// try runs a command against the node's admin API.
func (n *node) try(args ...string) (string, error) { return n.tryWith(executable, patience, args...) }

func (n *node) tryWith(binary string, limit time.Duration, args ...string) (string, error) {
	address := n.address("admin")
	if address == "" {
		return "", errDown
	}
	ctx, cancel := context.WithTimeout(n.t.Context(), limit)
	defer cancel()
	return output(command(ctx, binary, append(args, "--admin=http://"+address, "--admin-token="+n.cluster.token)...))
}

// run is try for a command that must succeed.
func (n *node) run(args ...string) string {
	n.t.Helper()
	out, err := n.try(args...)
	must(n.t, err)
	return out
}

// snapshotFiles lists what matches a pattern among the snapshots of shard 0.
func (n *node) snapshotFiles(pattern string) []string {
	paths, err := filepath.Glob(filepath.Join(n.dir(), "groups", "shard-0", "snapshots", pattern))
	must(n.t, err)
	return paths
}

// writingSnapshot reports whether a snapshot is partly on disk, be it the node's own or the leader's.
func (n *node) writingSnapshot() bool { return len(n.snapshotFiles("*.tmp")) > 0 }
