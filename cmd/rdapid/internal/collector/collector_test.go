package collector

import (
	"context"
	"runtime"
	"runtime/debug"
	"testing"
	"time"
)

func TestHeadroomIs64MiBOr15Percent(t *testing.T) {
	for live, want := range map[uint64]int{0: 1600, 64 << 20: 100, 256 << 20: 25, 1 << 30: 15, 100 << 30: 15} {
		if got := percent(live); got != want {
			t.Errorf("percent(%d) = %d, want %d", live, got, want)
		}
	}
}

func TestHeadroomFollowsTheLiveHeap(t *testing.T) {
	defer debug.SetGCPercent(debug.SetGCPercent(100))
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	pace(ctx)
	data := make([]byte, 512<<20)
	for deadline := time.Now().Add(time.Minute); read("/gc/gogc:percent") != 15; runtime.GC() {
		if time.Now().After(deadline) {
			t.Fatalf("GC percentage is %d beside 512 MiB of data, want 15", read("/gc/gogc:percent"))
		}
	}
	runtime.KeepAlive(data)
}

func TestMemoryIsReturnedOnceAfterABurst(t *testing.T) {
	var w burstWatch
	for second, step := range []struct {
		allocatedMiB uint64
		want         bool
	}{{0, false}, {10, false}, {10, false}, {300, false}, {600, false}, {600, true}, {600, false}} {
		if got := w.ended(step.allocatedMiB << 20); got != step.want {
			t.Errorf("second %d: ended = %v, want %v", second, got, step.want)
		}
	}
}
