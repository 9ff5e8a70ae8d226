//go:build linux

package systemtest

import (
	"context"
	"flag"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

var (
	soak = flag.Int("soak", 1, "multiply the rounds of faults by this")
	seed = flag.Uint64("seed", 1, "seed of the random choices")
	// A build with -race will do, since a node's log is searched for reports.
	prebuilt = flag.String("binary", "", "test this rdapid, and build none")
)

const (
	moduleRoot = "../.."
	// patience bounds every wait. Only a test that fails takes that long.
	patience = 90 * time.Second
)

// executable is the path at which build puts rdapid, in the directory scratch.
var executable, scratch string

func TestMain(m *testing.M) {
	// The tests mostly wait, so even two cores carry three. The command line overrules this.
	_ = flag.Set("test.parallel", "3")
	dir, err := os.MkdirTemp("", "rdapid-systemtest")
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	defer os.RemoveAll(dir)
	executable, scratch = filepath.Join(dir, "rdapid"), dir
	m.Run()
}

var build = sync.OnceValue(func() error {
	if *prebuilt != "" {
		executable = *prebuilt
		return nil
	}
	// Listing the sources makes a change to any of them void go test's cached result.
	err := filepath.WalkDir(moduleRoot, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Name() == ".git" && entry.IsDir() {
			return fs.SkipDir
		}
		return err
	})
	if err != nil {
		return err
	}
	_, err = output(command(context.Background(), "go", "build", "-o", executable, moduleRoot+"/cmd/rdapid"))
	return err
})

// command prepares a process that dies with this one, and ignores the user's own rdapid settings.
func command(ctx context.Context, name string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, name, args...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	cmd.WaitDelay = 5 * time.Second
	for _, setting := range os.Environ() {
		if !strings.HasPrefix(setting, "RDAPID_") {
			cmd.Env = append(cmd.Env, setting)
		}
	}
	return cmd
}

// output runs a command. Its standard error becomes part of the error.
func output(cmd *exec.Cmd) (string, error) {
	var stdout, stderr strings.Builder
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := cmd.Run(); err != nil {
		return stdout.String(), fmt.Errorf("%s: %w\n%s", strings.Join(cmd.Args, " "), err, stderr.String())
	}
	return stdout.String(), nil
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// eventually waits until check returns nil.
func eventually(t *testing.T, what string, check func() error) {
	t.Helper()
	for began := time.Now(); ; time.Sleep(min(time.Millisecond+time.Since(began)/10, 100*time.Millisecond)) {
		err := check()
		if err == nil {
			return
		}
		// After a failure, such as a node's crash, a long wait would only delay the report.
		if waited := time.Since(began); waited > patience || t.Failed() && waited > patience/10 {
			t.Fatalf("gave up waiting for %s: %v", what, err)
		}
	}
}

// unless returns an error if a condition does not hold.
func unless(condition bool, format string, args ...any) error {
	if condition {
		return nil
	}
	return fmt.Errorf(format, args...)
}

func wantText(t *testing.T, got string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(got, part) {
			t.Errorf("want %q in: %s", part, got)
		}
	}
}

// lacking skips a test for which this machine lacks something, but fails it in CI.
func lacking(t *testing.T, what string, cause error) {
	t.Helper()
	if os.Getenv("RDAPID_TEST_REQUIRE") == "1" {
		t.Fatalf("this test needs %s: %v", what, cause)
	}
	t.Skipf("this test needs %s: %v", what, cause)
}

// dice returns one of the seed's independent streams.
func dice(stream int) *rand.Rand { return rand.New(rand.NewPCG(*seed, uint64(stream))) }

func pick[T any](r *rand.Rand, items []T) T { return items[r.IntN(len(items))] }

// between returns a duration from least to most.
func between(r *rand.Rand, least, most time.Duration) time.Duration {
	return least + time.Duration(r.Int64N(int64(most-least)))
}

// clients repeats requests in the background.
type clients struct {
	pause   time.Duration // counts for the requests that are added afterwards
	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup
}

// clientPause bounds the clients' rate, so that they leave processor time for the nodes.
const clientPause = 10 * time.Millisecond

func newClients(t *testing.T) *clients {
	c := &clients{pause: clientPause}
	c.ctx, c.cancel = context.WithCancel(t.Context())
	t.Cleanup(c.stop)
	return c
}

func (c *clients) repeat(request func()) {
	pause := c.pause
	c.running.Go(func() {
		for ; c.ctx.Err() == nil; time.Sleep(pause) {
			request()
		}
	})
}

// stop lets the requests in progress end.
func (c *clients) stop() {
	c.cancel()
	c.running.Wait()
}
