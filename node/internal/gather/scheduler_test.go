package gather

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// yield does what a search does between two steps.
func yield(t *task) error {
	t.Yield()
	return t.ctx.Err()
}

// The clock is simulated, so sleeping stands for work and the times are exact.
func TestLongSearchesShareCoresAndLetQuickOnesPass(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const cores, searches, step = 3, 20, timeSlice / 5
		all := newScheduler(cores)
		all.noteLookup()
		ctx, cancel := context.WithCancel(t.Context())
		var long sync.WaitGroup
		var working atomic.Int64
		steps := make([]int, searches)
		for i := range searches {
			long.Go(func() {
				task := all.start(ctx)
				defer task.end()
				time.Sleep(headStart)
				for ; yield(task) == nil; steps[i]++ {
					if working.Add(1) >= cores {
						t.Error("searches have every core beside lookups")
					}
					time.Sleep(step)
					working.Add(-1)
				}
			})
		}
		for range 10 {
			time.Sleep(10*timeSlice + step)
			asked := time.Now()
			quick := all.start(ctx)
			time.Sleep(headStart / 2)
			_ = yield(quick)
			quick.end()
			if waited := time.Since(asked) - headStart/2; waited > 0 {
				t.Errorf("a quick search waited for %v", waited)
			}
		}
		cancel()
		long.Wait()
		for i, n := range steps {
			if n < 40 {
				t.Errorf("search %d got %d steps of %v", i, n, steps)
			}
		}
		if len(all.allCores)+len(all.allButOne) != 0 {
			t.Error("a time slice was not given back")
		}
	})
}

func TestASearchThatEndsLeavesTheQueue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		all := newScheduler(1)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		holder, waiter := all.start(t.Context()), all.start(ctx)
		time.Sleep(headStart)
		if yield(holder) != nil || yield(waiter) == nil {
			t.Error("only the waiting search should have ended")
		}
		if waiter.end(); len(all.allCores) != 1 {
			t.Error("the waiting search gave back another's time slice")
		}
	})
}

func TestSearchesGetEveryCoreOnceLookupsHaveStopped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		all := newScheduler(2)
		all.noteLookup()
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		first, second := all.start(ctx), all.start(ctx)
		time.Sleep(lookupsLinger)
		if yield(first) != nil || yield(second) != nil {
			t.Error("a search got no time slice")
		}
	})
}

func TestTheFirstLookupFreesACoreWithinOneTimeSlice(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const cores, step = 2, timeSlice / 5
		all := newScheduler(cores)
		ctx, cancel := context.WithCancel(t.Context())
		var searches sync.WaitGroup
		defer searches.Wait()
		defer cancel()
		var working atomic.Int64
		for range 64 {
			searches.Go(func() {
				task := all.start(ctx)
				defer task.end()
				for yield(task) == nil {
					working.Add(1)
					time.Sleep(step)
					working.Add(-1)
				}
			})
		}
		time.Sleep(10*timeSlice + step/2)
		all.noteLookup()
		time.Sleep(timeSlice)
		for range 100 {
			if n := working.Load(); n != cores-1 {
				t.Fatalf("%d searches are at work on %d cores", n, cores)
			}
			time.Sleep(step)
		}
	})
}
