//go:build linux

package systemtest

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rdapid/rdapid/internal/adminapi"
)

const (
	ledgerWriters = 4
	batchSize     = 3
	ledgerZone    = ".ledger.example"
	// writeTimeout frees a client from a node that is frozen or cut off.
	writeTimeout = 3 * time.Second
)

// ledger creates, rewrites and deletes batches of domains through all nodes,
// and remembers what it was promised.
type ledger struct {
	*clients
	cluster      *cluster
	acknowledged atomic.Int64
	mu           sync.Mutex
	batches      []*batch
}

// batch is a few domains that are always written in one request.
type batch struct {
	names []string
	// handles has the values that they may have, "" for deleted. There are two
	// after a write of unknown outcome, and the batch is then left alone.
	handles []string
}

func (c *cluster) startLedger() *ledger {
	l := &ledger{clients: newClients(c.t), cluster: c}
	for writer := range ledgerWriters {
		r := dice(100 + writer)
		var own []*batch
		l.repeat(func() {
			if len(own) == 0 || r.IntN(2) == 0 {
				own = append(own, l.newBatch())
				l.write(r, own[len(own)-1])
			} else if b := pick(r, own); len(b.handles) == 1 {
				l.write(r, b)
			}
		})
	}
	return l
}

func (l *ledger) newBatch() *batch {
	l.mu.Lock()
	defer l.mu.Unlock()
	b := &batch{handles: []string{""}}
	for i := range batchSize {
		b.names = append(b.names, fmt.Sprintf("b%d-%d%s", len(l.batches), i, ledgerZone))
	}
	l.batches = append(l.batches, b)
	return b
}

func (l *ledger) write(r *rand.Rand, b *batch) {
	path, handle, body := "/v1/objects", strconv.FormatUint(r.Uint64(), 36), ""
	var names []adminapi.Name
	for _, name := range b.names {
		body += domain(name, handle)
		names = append(names, adminapi.Name{Class: "domain", Key: name})
	}
	if b.handles[0] != "" && r.IntN(3) == 0 {
		list, _ := json.Marshal(names)
		path, handle, body = "/v1/deletions", "", string(list)
	}
	switch a := pick(r, l.cluster.all()).adminWithin(writeTimeout, http.MethodPost, path, body); {
	case a.status == http.StatusOK:
		b.handles[0] = handle
		l.acknowledged.Add(1)
	case !a.notWritten():
		b.handles = append(b.handles, handle)
	}
}

// await waits for so many more acknowledged writes.
func (l *ledger) await(writes int) {
	l.cluster.t.Helper()
	awaitMore(l.cluster.t, "acknowledged writes", &l.acknowledged, writes)
}

func awaitMore(t *testing.T, what string, counter *atomic.Int64, more int) {
	t.Helper()
	goal := counter.Load() + int64(more)
	eventually(t, what, func() error { return unless(counter.Load() >= goal, "%d are missing", goal-counter.Load()) })
}

// audit stops writing and checks each node's objects against the promises.
func (l *ledger) audit(nodes ...*node) {
	t := l.cluster.t
	t.Helper()
	l.stop()
	oneShard := l.cluster.shared["shards"] == ""
	for _, n := range nodes {
		stored := map[string]string{}
		for _, line := range n.contents() {
			if strings.Contains(line, ledgerZone) {
				var object document
				must(t, json.Unmarshal([]byte(line), &object))
				stored[object.Name] = object.Handle
			}
		}
		for _, b := range l.batches {
			for _, name := range b.names {
				if !slices.Contains(b.handles, stored[name]) {
					t.Fatalf("on %s, %s has the handle %q, and should have one of %q", n, name, stored[name], b.handles)
				}
				if oneShard && stored[name] != stored[b.names[0]] {
					t.Fatalf("on %s, the write to %q is half applied", n, b.names)
				}
			}
		}
	}
	t.Logf("%d acknowledged writes are all there", l.acknowledged.Load())
}
