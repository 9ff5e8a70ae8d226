package roster

import (
	"log/slog"
	"sync"
	"time"

	"github.com/rdapid/rdapid/replication/internal/placement"
)

const (
	// A restart changes a node's process once, and a late heartbeat twice more.
	// Only two processes that run side by side keep taking turns.
	twinSwaps = 4
	warnEvery = time.Minute
)

// twins notices two processes with one node's ID, as started from copies of one
// data directory. It is safe for concurrent use, and the zero value is ready.
type twins struct {
	mu     sync.Mutex
	nodes  map[string]*processes
	warned map[string]time.Time
}

// processes has the last two that reported under one ID.
type processes struct {
	last, other origin
	swaps       int
	swapped     time.Time
}

// origin includes the address for the first release, whose reports name no process.
type origin struct{ process, address string }

func (t *twins) observe(report *Report) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.nodes == nil {
		t.nodes = map[string]*processes{}
	}
	from, seen := origin{report.Process, report.Address}, t.nodes[report.Node]
	switch {
	case seen == nil:
		t.nodes[report.Node] = &processes{last: from}
	case from == seen.last:
	case from == seen.other && time.Since(seen.swapped) < deadAfter:
		*seen = processes{from, seen.last, seen.swaps + 1, time.Now()}
	default:
		*seen = processes{from, seen.last, 1, time.Now()}
	}
}

// of returns the address of the twin of a report's process, or "".
func (t *twins) of(report *Report) string {
	t.mu.Lock()
	defer t.mu.Unlock()
	seen := t.nodes[report.Node]
	if seen == nil || seen.swaps < twinSwaps || time.Since(seen.swapped) > deadAfter {
		return ""
	}
	if seen.last == (origin{report.Process, report.Address}) {
		return seen.other.address
	}
	return seen.last.address
}

func (t *twins) warn(logger *slog.Logger, node, address, twin string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if time.Since(t.warned[node]) < warnEvery {
		return
	}
	if t.warned == nil {
		t.warned = map[string]time.Time{}
	}
	t.warned[node] = time.Now()
	logger.Error("two nodes have the same identity, because they were started from copies of one data directory; "+
		"they can vote twice and lose writes, so stop the copy now, and start it with an empty directory and its own --node-id",
		"node", placement.NameOf(node), "address", address, "other", twin)
}

func (t *twins) forget(node string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.nodes, node)
	delete(t.warned, node)
}
