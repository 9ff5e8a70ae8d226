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

func TestMemoryIsReturnedOnceAfterALoadOrAtRestAndNotBetweenReads(t *testing.T) {
	var w loadWatch
	for second, step := range []struct {
		allocatedMiB, liveMiB uint64
		want                  bool
	}{
		{0, 0, false}, {10, 5, false}, {10, 5, false},
		{300, 200, false}, {600, 400, false}, {600, 400, true}, {600, 400, false}, // a load
		{900, 405, false}, {900, 405, false}, // reads
		{1400, 800, false}, {1500, 400, false}, {1500, 400, true}, // a snapshot is installed
		{1600, 100, false}, {1600, 100, true}, // a shard moves away
		{1700, 100, false}, {1700, 100, false}, {1700, 100, false}, {1700, 100, false}, {1700, 100, false}, // reads, and a pause
		{1700, 100, true}, {1700, 100, false}, // a rest
	} {
		got := w.ended(step.allocatedMiB<<20, step.liveMiB<<20)
		if got != step.want {
			t.Errorf("second %d: ended = %v, want %v", second, got, step.want)
		}
		if got {
			w.settle(step.liveMiB << 20)
		}
	}
}

func TestWorkThatAllocatesNothingIsSeen(t *testing.T) {
	await := func(want bool) {
		for deadline := time.Now().Add(time.Minute); othersAtWork() != want; time.Sleep(time.Millisecond) {
			if time.Now().After(deadline) {
				t.Fatalf("othersAtWork is never %v", want)
			}
		}
	}
	await(false)
	go func() {
		for t.Context().Err() == nil {
			continue
		}
	}()
	await(true)
}
