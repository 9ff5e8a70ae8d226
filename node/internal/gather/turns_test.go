package gather

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// The clock is simulated, so sleeping stands for work and the times are exact.
func TestLongSearchesShareTurnsAndLetQuickOnesPass(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const cores, searches, step = 3, 20, turnLength / 5
		all := newTurns(cores)
		all.noteLookup()
		ctx, cancel := context.WithCancel(t.Context())
		var long sync.WaitGroup
		var working atomic.Int64
		steps := make([]int, searches)
		for i := range searches {
			long.Go(func() {
				turn := all.join(ctx)
				defer turn.end()
				time.Sleep(headStart)
				for ; turn.Err() == nil; steps[i]++ {
					if working.Add(1) >= cores {
						t.Error("searches have every core beside lookups")
					}
					time.Sleep(step)
					working.Add(-1)
				}
			})
		}
		for range 10 {
			time.Sleep(10*turnLength + step)
			asked := time.Now()
			quick := all.join(ctx)
			time.Sleep(headStart / 2)
			_ = quick.Err()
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
			t.Error("a turn was not given back")
		}
	})
}

func TestASearchThatEndsLeavesTheQueue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		all := newTurns(1)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		holder, waiter := all.join(t.Context()), all.join(ctx)
		time.Sleep(headStart)
		if holder.Err() != nil || waiter.Err() == nil {
			t.Error("only the waiting search should have ended")
		}
		if waiter.end(); len(all.allCores) != 1 {
			t.Error("the waiting search gave back another's turn")
		}
	})
}

func TestSearchesGetEveryCoreOnceLookupsHaveStopped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		all := newTurns(2)
		all.noteLookup()
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		first, second := all.join(ctx), all.join(ctx)
		time.Sleep(lookupsLinger)
		if first.Err() != nil || second.Err() != nil {
			t.Error("a search got no turn")
		}
	})
}

func TestTheFirstLookupFreesACoreWithinOneTurn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const cores, step = 2, turnLength / 5
		all := newTurns(cores)
		ctx, cancel := context.WithCancel(t.Context())
		var searches sync.WaitGroup
		defer searches.Wait()
		defer cancel()
		var working atomic.Int64
		for range 64 {
			searches.Go(func() {
				turn := all.join(ctx)
				defer turn.end()
				for turn.Err() == nil {
					working.Add(1)
					time.Sleep(step)
					working.Add(-1)
				}
			})
		}
		time.Sleep(10*turnLength + step/2)
		all.noteLookup()
		time.Sleep(turnLength)
		for range 100 {
			if n := working.Load(); n != cores-1 {
				t.Fatalf("%d searches are at work on %d cores", n, cores)
			}
			time.Sleep(step)
		}
	})
}
