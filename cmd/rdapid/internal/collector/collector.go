// Package collector tunes Go's garbage collector for a heap that is large and
// nearly free of pointers. Collecting such a heap is cheap, so it is done early
// instead of letting the process grow to twice its data.
package collector

import (
	"context"
	"log/slog"
	"math"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"github.com/KimMachineGun/automemlimit/memlimit"
)

const (
	minHeadroom   = 64 << 20
	headroomShare = 0.15
	// smallestHeap is the least that the runtime applies a GC percentage to.
	smallestHeap = 4 << 20

	// A second that allocates less than quietBytes, after at least burstBytes
	// since memory was last returned, marks the end of a load.
	quietBytes = 1 << 20
	burstBytes = 64 << 20
)

// Tune adjusts the collector until ctx ends. GOGC and GOMEMLIMIT, when set,
// are left as they are. Without GOMEMLIMIT a container's limit is observed.
func Tune(ctx context.Context, logger *slog.Logger) {
	if _, err := memlimit.Set(); err != nil {
		logger.Debug("no container memory limit is known", "cause", err)
	}
	if os.Getenv("GOGC") == "" {
		pace(ctx)
	}
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	var bursts burstWatch
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			if bursts.ended(read("/gc/heap/allocs:bytes")) {
				Release()
			}
		}
	}
}

// Release returns all memory that is not in use to the system.
func Release() {
	runtime.GC() // pooled buffers survive one collection
	debug.FreeOSMemory()
	useHugePages()
}

// pace sets the headroom for the live heap, now and after every collection.
func pace(ctx context.Context) {
	if ctx.Err() != nil {
		return
	}
	debug.SetGCPercent(percent(read("/gc/heap/live:bytes")))
	// The object is garbage at once, so the next collection runs its cleanup.
	runtime.AddCleanup(new(*byte), pace, ctx)
}

// percent returns the GC percentage that leaves the wanted headroom above live bytes.
func percent(live uint64) int {
	heap := float64(max(live, smallestHeap))
	return int(math.Round(100 * max(minHeadroom/heap, headroomShare)))
}

// burstWatch finds the moment at which heavy allocation has stopped. No
// collection would follow it for minutes, and its garbage would stay resident.
type burstWatch struct{ previous, released uint64 }

// ended takes the running total of allocated bytes, once a second.
func (w *burstWatch) ended(allocated uint64) bool {
	quiet := allocated-w.previous < quietBytes
	w.previous = allocated
	if !quiet || allocated-w.released < burstBytes {
		return false
	}
	w.released = allocated
	return true
}

func read(metric string) uint64 {
	sample := []metrics.Sample{{Name: metric}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}
