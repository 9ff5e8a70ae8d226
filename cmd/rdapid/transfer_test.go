package main

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/rdapid/rdapid/internal/adminapi"
	"github.com/rdapid/rdapid/node"
	"github.com/rdapid/rdapid/replication"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func startNode(t *testing.T, store replication.Config) *node.Node {
	t.Helper()
	n, err := node.Start(t.Context(), node.Config{Listen: "127.0.0.1:0", AdminListen: "127.0.0.1:0", Store: store})
	must(t, err)
	t.Cleanup(func() { must(t, n.Stop(context.Background())) })
	return n
}

func readyNode(t *testing.T, store replication.Config) *node.Node {
	t.Helper()
	n := startNode(t, store)
	must(t, n.WaitReady(t.Context()))
	return n
}

// succeed runs a command and returns its output.
func succeed(t *testing.T, stdin string, args ...string) string {
	t.Helper()
	var stdout, stderr strings.Builder
	if status := run(t.Context(), args, strings.NewReader(stdin), &stdout, &stderr); status != exitDone {
		t.Fatalf("%v: exit status %d: %s", args, status, &stderr)
	}
	return stdout.String()
}

func fail(t *testing.T, wantMessage, stdin string, args ...string) {
	t.Helper()
	var stderr strings.Builder
	status := run(t.Context(), args, strings.NewReader(stdin), io.Discard, &stderr)
	if status != exitFailed || !strings.Contains(stderr.String(), wantMessage) {
		t.Fatalf("%v: exit status %d and %q, want 1 and %q", args, status, &stderr, wantMessage)
	}
}

func contents(t *testing.T, n *node.Node) []string {
	t.Helper()
	return slices.Sorted(strings.Lines(succeed(t, "", "export", "--admin", n.AdminURL())))
}

func wantContents(t *testing.T, n *node.Node, want []string) {
	t.Helper()
	if got := contents(t, n); !slices.Equal(got, want) {
		t.Fatalf("the node holds %d objects, which are not the %d wanted:\n%.2000s", len(got), len(want), got)
	}
}

func wantStatus(t *testing.T, target string, want int) {
	t.Helper()
	response, err := http.Get(target)
	must(t, err)
	response.Body.Close()
	if response.StatusCode != want {
		t.Fatalf("%s: status %d, want %d", target, response.StatusCode, want)
	}
}

// inFront returns the URL of a proxy to the admin API, whose requests handle may pass on to admin.
func inFront(t *testing.T, n *node.Node, handle func(w http.ResponseWriter, r *http.Request, admin http.Handler)) string {
	target, err := url.Parse(n.AdminURL())
	must(t, err)
	proxy := httputil.NewSingleHostReverseProxy(target)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { handle(w, r, proxy) }))
	t.Cleanup(server.Close)
	return server.URL
}

// intercept returns the URL of a proxy to the admin API, in which onWrite gets
// each POST of objects, numbered from 1, and may pass it on. It has a restore use such writes.
func intercept(t *testing.T, n *node.Node, onWrite func(number int32, w http.ResponseWriter, pass func(http.ResponseWriter))) string {
	var writes atomic.Int32
	return inFront(t, n, func(w http.ResponseWriter, r *http.Request, admin http.Handler) {
		pass := func(w http.ResponseWriter) { admin.ServeHTTP(w, r) }
		switch {
		case r.Method == http.MethodPost && r.URL.Path == "/v1/objects":
			onWrite(writes.Add(1), w, pass)
		case r.URL.Path == "/v1/restore":
			http.Error(w, `{"error":"the first release has no such path"}`, http.StatusNotFound)
		default:
			pass(w)
		}
	})
}

// onlyFirstWrite lets one write through, and then drops every connection.
func onlyFirstWrite(number int32, w http.ResponseWriter, pass func(http.ResponseWriter)) {
	if number > 1 {
		panic(http.ErrAbortHandler)
	}
	pass(w)
}

// largeRegistry takes more than one request to load.
func largeRegistry(t *testing.T) string { return succeed(t, "", "generate", "--domains", "2000") }

func domain(name, port43 string) string {
	return `{"objectClassName":"domain","ldhName":"` + name + `.example","port43":"` + port43 + `"}` + "\n"
}

func TestExportAndBackupCarryTheStateToAnyShardCount(t *testing.T) {
	if testing.Short() {
		t.Skip("it is slow under the race detector")
	}
	t.Parallel()
	first := readyNode(t, replication.Config{Shards: 2})
	succeed(t, largeRegistry(t), "load", "--admin", first.AdminURL(), "-")
	if corpus := os.Getenv("RDAPID_TEST_CORPUS"); corpus != "" {
		succeed(t, "", "load", "--admin", first.AdminURL(), filepath.Join(corpus, "responses"), filepath.Join(corpus, "root-zone.jsonl"))
	}
	want := contents(t, first)
	if len(want) < 2000 {
		t.Fatalf("exported %d objects", len(want))
	}

	loaded := readyNode(t, replication.Config{Shards: 5})
	succeed(t, strings.Join(want, ""), "load", "--admin", loaded.AdminURL(), "-")
	wantContents(t, loaded, want)

	file := filepath.Join(t.TempDir(), "backup")
	succeed(t, "", "backup", "--admin", first.AdminURL(), file)
	restored := readyNode(t, replication.Config{Shards: 3, DataDir: t.TempDir()})
	succeed(t, "", "restore", "--admin", restored.AdminURL(), file)
	wantContents(t, restored, want)
	fail(t, "holds objects", "", "restore", "--admin", restored.AdminURL(), file)
	wantStatus(t, restored.URL()+"/readyz", http.StatusOK)
}

func TestDamagedBackupStoresNothing(t *testing.T) {
	t.Parallel()
	source, target := readyNode(t, replication.Config{Shards: 4}), readyNode(t, replication.Config{})
	succeed(t, succeed(t, "", "generate", "--domains", "100"), "load", "--admin", source.AdminURL(), "-")
	whole := succeed(t, "", "backup", "--admin", source.AdminURL(), "-")
	flipped := []byte(whole)
	flipped[len(whole)*7/8] ^= 1

	for _, c := range [][2]string{{"cut", whole[:len(whole)-1]}, {"cut", whole[:len(whole)/2]}, {"damaged", string(flipped)}} {
		fail(t, c[0], c[1], "restore", "--admin", target.AdminURL(), "-")
		wantContents(t, target, nil)
	}
}

func TestFailedBackupKeepsTheOldFile(t *testing.T) {
	t.Parallel()
	whole := succeed(t, "", "backup", "--admin", readyNode(t, replication.Config{}).AdminURL(), "-")
	cutting := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, whole[:len(whole)-1])
	}))
	defer cutting.Close()
	dir := t.TempDir()
	file := filepath.Join(dir, "backup")
	must(t, os.WriteFile(file, []byte("old"), 0o600))

	fail(t, "cut short", "", "backup", "--admin", cutting.URL, file)
	content, _ := os.ReadFile(file)
	if files, _ := os.ReadDir(dir); string(content) != "old" || len(files) != 1 {
		t.Errorf("the file holds %q, beside %v", content, files)
	}
}

func TestInterruptedRestoreLeavesTheNodeUnreadyUntilItIsRunAgain(t *testing.T) {
	if testing.Short() {
		t.Skip("it is slow under the race detector")
	}
	t.Parallel()
	large, small := readyNode(t, replication.Config{}), readyNode(t, replication.Config{})
	succeed(t, largeRegistry(t), "load", "--admin", large.AdminURL(), "-")
	succeed(t, domain("alpha", "a"), "load", "--admin", small.AdminURL(), "-")
	store := replication.Config{DataDir: t.TempDir(), Shards: 2}
	target := readyNode(t, store)

	fail(t, "run again", succeed(t, "", "backup", "--admin", large.AdminURL(), "-"),
		"restore", "--admin", intercept(t, target, onlyFirstWrite), "--retry-for", "0", "-")
	wantStatus(t, target.URL()+"/readyz", http.StatusServiceUnavailable)
	fail(t, "restore", "", "backup", "--admin", target.AdminURL(), "-")
	must(t, target.Stop(t.Context()))

	target = startNode(t, store)
	wantStatus(t, target.URL()+"/domain/alpha.example", http.StatusServiceUnavailable)
	succeed(t, succeed(t, "", "backup", "--admin", small.AdminURL(), "-"), "restore", "--admin", target.AdminURL(), "-")
	must(t, target.WaitReady(t.Context()))
	wantContents(t, target, contents(t, small))
}

func TestARestoreWithoutAnAnswerSucceedsOnlyIfItsObjectsAreStored(t *testing.T) {
	t.Parallel()
	source := readyNode(t, replication.Config{})
	succeed(t, domain("alpha", "a"), "load", "--admin", source.AdminURL(), "-")
	file := succeed(t, "", "backup", "--admin", source.AdminURL(), "-")
	// The first try gets no answer. It arrives, unless another writer comes in its place.
	losingFirstAnswer := func(n *node.Node, otherWrite string) string {
		var tries atomic.Int32
		return inFront(t, n, func(w http.ResponseWriter, r *http.Request, admin http.Handler) {
			if r.URL.Path != "/v1/restore" || tries.Add(1) > 1 {
				admin.ServeHTTP(w, r)
				return
			}
			if otherWrite != "" {
				r = httptest.NewRequestWithContext(r.Context(), http.MethodPost, n.AdminURL()+"/v1/objects", strings.NewReader(otherWrite))
			}
			admin.ServeHTTP(httptest.NewRecorder(), r)
			panic(http.ErrAbortHandler)
		})
	}

	restored := readyNode(t, replication.Config{DataDir: t.TempDir()})
	succeed(t, file, "restore", "--admin", losingFirstAnswer(restored, ""), "-")
	wantContents(t, restored, contents(t, source))

	taken := readyNode(t, replication.Config{DataDir: t.TempDir()})
	fail(t, "cannot begin the restore", file, "restore", "--admin", losingFirstAnswer(taken, domain("alpha", "b")), "-")
}

func TestLoadRepeatsWritesThatWereRefusedOrNotAnswered(t *testing.T) {
	if testing.Short() {
		t.Skip("it is slow under the race detector")
	}
	t.Parallel()
	input := largeRegistry(t)
	plain, troubled := readyNode(t, replication.Config{}), readyNode(t, replication.Config{DataDir: t.TempDir()})
	succeed(t, input, "load", "--admin", plain.AdminURL(), "-")
	proxy := intercept(t, troubled, func(number int32, w http.ResponseWriter, pass func(http.ResponseWriter)) {
		switch number {
		case 1:
			http.Error(w, `{"error":"no leader"}`, http.StatusServiceUnavailable)
		case 3:
			pass(httptest.NewRecorder())
			panic(http.ErrAbortHandler)
		default:
			pass(w)
		}
	})
	succeed(t, input, "load", "--replace", "--admin", proxy, "-")
	wantContents(t, troubled, contents(t, plain))
}

func TestLoadRidesOutAChangeOfLeader(t *testing.T) {
	t.Parallel()
	nodes := map[string]*node.Node{}
	store := replication.Config{Listen: "127.0.0.1:0", BootstrapExpect: 3, Secrets: []string{strings.Repeat("secret", 6)}}
	for _, id := range []string{"a", "b", "c"} {
		store.NodeID, store.DataDir = id, t.TempDir()
		nodes[id] = startNode(t, store)
		store.Join = append(slices.Clone(store.Join), nodes[id].ClusterAddress())
	}
	for _, n := range nodes {
		must(t, n.WaitReady(t.Context()))
	}
	var status adminapi.Status
	must(t, json.Unmarshal([]byte(succeed(t, "", "status", "--json", "--admin", nodes["a"].AdminURL())), &status))
	leader, follower := nodes[status.Shards[0].Leader], nodes["a"]
	if leader == follower {
		follower = nodes["b"]
	}

	input, plain := largeRegistry(t), readyNode(t, replication.Config{})
	succeed(t, input, "load", "--admin", plain.AdminURL(), "-")
	proxy := intercept(t, follower, func(number int32, w http.ResponseWriter, pass func(http.ResponseWriter)) {
		if number == 2 {
			noTime, cancel := context.WithCancel(t.Context())
			cancel()
			_ = leader.Stop(noTime) // without a handover; the cleanup checks the result
		}
		pass(w)
	})
	succeed(t, input, "load", "--admin", proxy, "-")
	wantContents(t, follower, contents(t, plain))
}

func TestLoadDoesNotWaitForAMemoryOnlyNodeToReturnEmpty(t *testing.T) {
	t.Parallel()
	proxy := intercept(t, readyNode(t, replication.Config{}), func(number int32, w http.ResponseWriter, pass func(http.ResponseWriter)) {
		if number == 2 {
			panic(http.ErrAbortHandler)
		}
		pass(w)
	})
	fail(t, "can be repeated", largeRegistry(t), "load", "--admin", proxy, "-")
}

func TestReplaceDeletesOnlyAfterAllIsStored(t *testing.T) {
	if testing.Short() {
		t.Skip("it is slow under the race detector")
	}
	t.Parallel()
	n, input := readyNode(t, replication.Config{Shards: 2}), largeRegistry(t)
	succeed(t, domain("old", "a"), "load", "--admin", n.AdminURL(), "-")
	fail(t, "can be repeated", input, "load", "--replace", "--admin", intercept(t, n, onlyFirstWrite), "-")
	wantStatus(t, n.URL()+"/domain/old.example", http.StatusOK)
	succeed(t, input, "load", "--replace", "--admin", n.AdminURL(), "-")
	wantStatus(t, n.URL()+"/domain/old.example", http.StatusNotFound)

	unwritable := intercept(t, n, func(int32, http.ResponseWriter, func(http.ResponseWriter)) {
		t.Error("an unchanged object was sent")
	})
	succeed(t, input, "load", "--replace", "--admin", unwritable, "-")
}

// announcingReader calls before ahead of its first read.
type announcingReader struct {
	io.Reader
	before func()
}

func (r *announcingReader) Read(p []byte) (int, error) {
	if r.before != nil {
		r.before()
		r.before = nil
	}
	return r.Reader.Read(p)
}

func TestReplaceSparesWhatOthersWriteMeanwhile(t *testing.T) {
	t.Parallel()
	for _, moment := range []string{"while the input is read", "while it is stored"} {
		for _, store := range []replication.Config{{}, {Shards: 8}, {DataDir: t.TempDir(), Shards: 8}} {
			n, model := readyNode(t, store), readyNode(t, replication.Config{})
			succeed(t, domain("gone", "old")+domain("lacking", "old")+domain("both", "old"), "load", "--admin", n.AdminURL(), "-")
			theirs := domain("lacking", "theirs") + domain("both", "theirs") + domain("new", "theirs") + domain("added", "theirs")
			interfere := func() {
				response, err := http.Post(n.AdminURL()+"/v1/objects", "application/json", strings.NewReader(theirs))
				if err != nil {
					t.Error(err)
					return
				}
				response.Body.Close()
			}
			input := &announcingReader{Reader: strings.NewReader(domain("both", "ours") + domain("added", "ours") + domain("only", "ours"))}
			admin := n.AdminURL()
			if moment == "while the input is read" {
				input.before = interfere
			} else {
				admin = intercept(t, n, func(_ int32, w http.ResponseWriter, pass func(http.ResponseWriter)) {
					interfere()
					pass(w)
				})
			}
			var output bytes.Buffer
			if run(t.Context(), []string{"load", "--replace", "--admin", admin, "-"}, input, &output, &output) != exitDone {
				t.Fatal(moment, &output)
			}
			succeed(t, theirs+domain("only", "ours"), "load", "--admin", model.AdminURL(), "-")
			wantContents(t, n, contents(t, model))
		}
	}
}
