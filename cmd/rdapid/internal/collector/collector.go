// Package collector tunes Go's garbage collector for a heap that is large and
// nearly free of pointers. Collecting such a heap is cheap, so it is done early
// instead of letting the process grow to twice its data.
package collector

import (
	"context"
	"math"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"github.com/KimMachineGun/automemlimit/memlimit"
)

const (
	liveHeap = "/gc/heap/live:bytes"

	// heapPercent of the limit is for the runtime, and the rest for the program's code and the kernel.
	heapPercent = 90

	minHeadroom   = 64 << 20
	headroomShare = 0.15
	// smallestHeap is the least that the runtime applies a GC percentage to.
	smallestHeap = 4 << 20

	// A second that allocates less than quietBytes, after the live heap has moved by
	// half its headroom since memory was last returned, marks the end of a load.
	quietBytes = 1 << 20
	// After restSeconds of those in a row, a node gives back garbage of more than a quarter of its headroom.
	restSeconds = 5
)

// Available returns the container's memory limit or else the machine's memory, or 0 if neither is known.
func Available() uint64 {
	machine, _ := memlimit.FromSystem()
	if container, err := memlimit.FromCgroup(); err == nil && container > 0 && (machine == 0 || container < machine) {
		return container
	}
	return machine
}

// Tune adjusts the collector until ctx ends, for a process that may use limit
// bytes, if that is not 0. GOGC and GOMEMLIMIT, when set, are left as they are.
func Tune(ctx context.Context, limit uint64) {
	if os.Getenv("GOMEMLIMIT") == "" && limit > 0 {
		debug.SetMemoryLimit(int64(limit / 100 * heapPercent))
	}
	if os.Getenv("GOGC") == "" {
		pace(ctx)
	}
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	var loads loadWatch
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			if loads.ended(read("/gc/heap/allocs:bytes"), read(liveHeap)) && !othersAtWork() {
				Release()
				loads.settle(read(liveHeap))
			}
		}
	}
}

// Release returns all memory that is not in use to the system.
func Release() {
	runtime.GC() // pooled buffers survive one collection
	debug.FreeOSMemory()
}

// pace sets the headroom for the live heap, now and after every collection.
func pace(ctx context.Context) {
	if ctx.Err() != nil {
		return
	}
	debug.SetGCPercent(percent(read(liveHeap)))
	// The object is garbage at once, so the next collection runs its cleanup.
	runtime.AddCleanup(new(*byte), pace, ctx)
}

func headroom(live float64) float64 { return max(minHeadroom, headroomShare*live) }

// percent returns the GC percentage that leaves the wanted headroom above live bytes.
func percent(live uint64) int {
	heap := float64(max(live, smallestHeap))
	return int(math.Round(100 * headroom(heap) / heap))
}

// loadWatch finds the moment at which a load has ended. No collection would follow
// it for minutes, and its garbage would stay resident. A burst of reads is no
// load: the next would only have to fault the same pages in again. But a node at
// rest should not keep what reads, a snapshot or its heartbeats have left.
type loadWatch struct {
	allocated, settled uint64
	moved              bool
	// quietFor counts seconds in a row, and allocatedBefore is the total when memory was last returned.
	quietFor        int
	allocatedBefore uint64
}

// ended takes the running total of allocated bytes and the live heap, once a second.
func (w *loadWatch) ended(allocated, live uint64) bool {
	quiet := allocated-w.allocated < quietBytes
	w.allocated = allocated
	if w.quietFor++; !quiet {
		w.quietFor = 0
	}
	w.moved = w.moved || math.Abs(float64(live)-float64(w.settled)) > headroom(float64(w.settled))/2
	littered := float64(allocated-w.allocatedBefore) > headroom(float64(live))/4
	return quiet && w.moved || w.quietFor >= restSeconds && littered
}

// settle takes the live heap after memory has been returned.
func (w *loadWatch) settle(live uint64) {
	w.settled, w.moved, w.allocatedBefore = live, false, w.allocated
}

// othersAtWork tells a pause from the long sorts of a load, which allocate nothing.
func othersAtWork() bool {
	return read("/sched/goroutines/running:goroutines")+read("/sched/goroutines/runnable:goroutines") > 1
}

func read(metric string) uint64 {
	sample := []metrics.Sample{{Name: metric}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}
