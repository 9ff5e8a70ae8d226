//go:build linux

package systemtest

import (
	"fmt"
	"maps"
	"math"
	"net/http"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/anishathalye/porcupine"
)

const (
	historyKeys = 12
	readTimeout = time.Second
)

// call is a request about one domain. Every PUT has a handle of its own.
type call struct{ method, name, handle string }

// result is what a GET read or a DELETE found. A write of unknown outcome has nil instead.
type result struct {
	found  bool
	handle string
}

// registers models each domain as its handle, "" while it is absent.
var registers = porcupine.Model{
	Init: func() any { return "" },
	Step: func(state, input, output any) (bool, any) {
		c := input.(call)
		r, known := output.(result)
		switch c.method {
		case http.MethodPut:
			return true, c.handle
		case http.MethodDelete:
			return !known || r.found == (state != ""), ""
		default:
			return r.handle == state, state
		}
	},
	Partition: func(operations []porcupine.Operation) [][]porcupine.Operation {
		byName := map[string][]porcupine.Operation{}
		for _, o := range operations {
			name := o.Input.(call).name
			byName[name] = append(byName[name], o)
		}
		return slices.Collect(maps.Values(byName))
	},
	DescribeOperation: func(input, output any) string { return fmt.Sprint(input, " -> ", output) },
}

// history records what clients of the admin API saw.
type history struct {
	*clients
	cluster *cluster
	began   time.Time
	serial  atomic.Int64

	mu         sync.Mutex
	operations []porcupine.Operation
}

func (c *cluster) newHistory() *history {
	return &history{clients: newClients(c.t), cluster: c, began: time.Now()}
}

func historyKey(i int) string { return "key" + strconv.Itoa(i) + ".example" }

// watch gives each node a reader and a writer, which stay with it through its faults.
func (h *history) watch(nodes ...*node) {
	for _, n := range nodes {
		id := 2 * slices.Index(h.cluster.all(), n)
		reader, writer := h.cluster.dice(300+id), h.cluster.dice(301+id)
		h.repeat(func() { h.do(id, n, http.MethodGet, historyKey(reader.IntN(historyKeys))) })
		h.repeat(func() {
			method := pick(writer, []string{http.MethodPut, http.MethodPut, http.MethodDelete})
			h.do(id+1, n, method, historyKey(writer.IntN(historyKeys)))
		})
	}
}

// do makes a request of the admin API, and reports whether its outcome is known.
func (h *history) do(client int, n *node, method, name string) bool {
	c, body, timeout := call{method: method, name: name}, "", writeTimeout
	switch method {
	case http.MethodPut:
		c.handle = strconv.FormatInt(h.serial.Add(1), 10)
		body = domain(name, c.handle)
	case http.MethodGet:
		timeout = readTimeout
	}
	return h.record(client, c, func() answer { return n.adminWithin(timeout, method, objectPath(name), body) })
}

func (h *history) record(client int, c call, request func() answer) bool {
	o := porcupine.Operation{ClientId: client, Input: c, Call: int64(time.Since(h.began))}
	a := request()
	o.Return = int64(time.Since(h.began))
	r := result{found: a.status == http.StatusOK}
	known := r.found || a.status == http.StatusNotFound && c.method != http.MethodPut
	switch {
	case known && c.method == http.MethodGet:
		var found document
		if err := a.decode(&found); r.found && (err != nil || found.Name != c.name) {
			h.cluster.t.Errorf("asked for %s and got %s", c.name, a.body)
		}
		r.handle = found.Handle
		o.Output = r
	case known:
		o.Output = r
	case a.err == nil && a.status != http.StatusServiceUnavailable:
		h.cluster.t.Errorf("%v: status %d: %s", c, a.status, a.body)
		return false
	case c.method == http.MethodGet || a.notWritten():
		return false
	default:
		o.Return = math.MaxInt64 // it may take effect at any later time
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.operations = append(h.operations, o)
	return known
}

// insist repeats a request until its outcome is known.
func (h *history) insist(n *node, method, name string) {
	n.t.Helper()
	eventually(n.t, method+" "+name+" on "+n.name, func() error {
		return unless(h.do(2*len(h.cluster.all()), n, method, name), "it keeps failing")
	})
}

// await waits until every key, and so every shard, has been written and read anew.
func (h *history) await() {
	h.cluster.t.Helper()
	since := int64(time.Since(h.began))
	eventually(h.cluster.t, "reads and writes of every key", func() error {
		h.mu.Lock()
		defer h.mu.Unlock()
		written, read := map[string]bool{}, map[string]bool{}
		for _, o := range h.operations {
			switch c := o.Input.(call); {
			case o.Call < since || o.Output == nil:
			case c.method == http.MethodGet:
				read[c.name] = true
			default:
				written[c.name] = true
			}
		}
		return unless(len(written) == historyKeys && len(read) == historyKeys, "%d are written and %d read", len(written), len(read))
	})
}

// verify reads every key on these nodes, and fails unless the whole history is linearizable.
func (h *history) verify(nodes ...*node) {
	t := h.cluster.t
	t.Helper()
	h.stop()
	for _, n := range nodes {
		for i := range historyKeys {
			h.insist(n, http.MethodGet, historyKey(i))
		}
	}
	t.Logf("the history has %d operations", len(h.operations))
	if verdict := h.verdict(); verdict != porcupine.Ok {
		_, info := porcupine.CheckOperationsVerbose(registers, h.operations, patience)
		path := filepath.Join(h.cluster.logs, "history.html")
		must(t, porcupine.VisualizePath(registers, info, path))
		t.Fatalf("porcupine's verdict is %s; -artifacts keeps %s", verdict, path)
	}
}

func (h *history) verdict() porcupine.CheckResult {
	return porcupine.CheckOperationsTimeout(registers, h.operations, patience)
}
