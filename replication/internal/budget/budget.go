// Package budget watches a node's memory, so that it refuses more data before
// the kernel would kill it.
package budget

import (
	"context"
	"errors"
	"runtime"
	"runtime/metrics"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/wake"
)

// Share is a percentage of the limit.
type Share uint64

const (
	// Puts is where puts are refused. The rest is for garbage, requests and snapshots.
	Puts Share = 75
	// Replica is where a replica gives up. It is higher, so that one holds what a voter of its size does.
	Replica Share = 85

	// IndexBytes is about what the trees take for an object, which a bulk build adds at its end.
	IndexBytes = 320

	watchEvery = time.Second
	// A forced collection is followed by a pause of this many times its length, or of leastPause.
	pauseFactor = 20
	leastPause  = 250 * time.Millisecond
)

// Budget compares the memory in use with a limit. It is safe for concurrent
// use. The zero value has no limit.
type Budget struct {
	limit uint64
	node  string
	heap  Heap

	// short is written only by Watch, which one goroutine runs.
	short atomic.Bool
	// growth counts the bytes changed since recheck last fired.
	growth atomic.Uint64
	// reserved is the sum of all calls of Reserve. Each caller gives back what it has reserved.
	reserved atomic.Int64
	recheck  wake.Signal

	// collecting guards nextCollect, and is held throughout a forced collection.
	collecting  sync.Mutex
	nextCollect time.Time
}

// Heap is the memory that a Budget watches.
type Heap interface {
	// Used leaves out garbage, and so is as old as the last collection.
	Used() uint64
	Collect()
}

// New returns the budget of the named node. A limit of 0 is none.
func New(node string, limit uint64, heap Heap) *Budget {
	return &Budget{limit: limit, node: node, heap: heap}
}

// Limit returns the limit, or 0.
func (b *Budget) Limit() uint64 { return b.limit }

// Short returns the last verdict of Watch, at the cost of one atomic read.
func (b *Budget) Short() bool { return b.short.Load() }

// CheckPut returns the refusal of a put while the node is short of memory.
func (b *Budget) CheckPut() error {
	if b.Short() {
		return Refusal(b.node, b.limit)
	}
	return nil
}

// Refusal says that a node is short of memory.
func Refusal(node string, limit uint64) error {
	return fault.New(errors.Join(fault.ErrUnavailable, fault.ErrNoMemory),
		"node %s is near its memory limit of %s (--max-memory)", node, humanize.IBytes(limit))
}

// Check returns a refusal unless extra more bytes fit within a share of the
// limit. It collects garbage before it says so.
func (b *Budget) Check(share Share, extra uint64) error {
	fits := func() bool {
		return b.limit == 0 || b.heap.Used()+uint64(b.reserved.Load())+extra <= b.limit/100*uint64(share)
	}
	if fits() {
		return nil
	}
	b.collecting.Lock()
	defer b.collecting.Unlock()
	began := time.Now()
	b.heap.Collect()
	b.nextCollect = time.Now().Add(max(leastPause, pauseFactor*time.Since(began)))
	if fits() {
		return nil
	}
	return Refusal(b.node, b.limit)
}

// Changed counts bytes that were stored or deleted, so that Watch keeps up with a quick load.
func (b *Budget) Changed(bytes int) {
	if b.limit > 0 && b.growth.Add(uint64(bytes)) > b.limit/100 {
		b.growth.Store(0)
		b.recheck.Fire()
	}
}

// Reserve counts memory that will be needed soon or, if negative, no longer.
func (b *Budget) Reserve(bytes int64) {
	b.reserved.Add(bytes)
	b.Changed(int(max(bytes, -bytes)))
}

// Reserved reports whether any memory is reserved.
func (b *Budget) Reserved() bool { return b.reserved.Load() > 0 }

// Watch keeps Short current until ctx ends, and calls onChange when that turns.
func (b *Budget) Watch(ctx context.Context, share Share, onChange func(refusal error)) {
	for b.limit > 0 {
		recheck := b.recheck.Next()
		if !b.Short() || b.rested() {
			if err := b.Check(share, 0); b.short.Swap(err != nil) != (err != nil) {
				onChange(err)
			}
		}
		if wake.Sleep(ctx, watchEvery, recheck) != nil {
			return
		}
	}
}

// rested keeps a node that stays short from spending its time on collections.
func (b *Budget) rested() bool {
	b.collecting.Lock()
	defer b.collecting.Unlock()
	return time.Now().After(b.nextCollect)
}

// Process is the Heap of this process.
type Process struct{}

// Used returns the live heap, and what the runtime takes beside the heap.
func (Process) Used() uint64 {
	v := read("/gc/heap/live:bytes", total, released, "/memory/classes/heap/free:bytes",
		"/memory/classes/heap/objects:bytes", "/memory/classes/heap/unused:bytes")
	return v[0] + v[1] - v[2] - v[3] - v[4] - v[5]
}

// Collect runs the collector twice, because pooled buffers survive it once.
func (Process) Collect() {
	runtime.GC()
	runtime.GC()
}

// Held returns what the runtime holds of the system's memory, garbage included.
func (Process) Held() uint64 {
	v := read(total, released)
	return v[0] - v[1]
}

const (
	total    = "/memory/classes/total:bytes"
	released = "/memory/classes/heap/released:bytes"
)

func read(names ...string) []uint64 {
	samples, values := make([]metrics.Sample, len(names)), make([]uint64, len(names))
	for i, name := range names {
		samples[i].Name = name
	}
	metrics.Read(samples)
	for i, sample := range samples {
		values[i] = sample.Value.Uint64()
	}
	return values
}
