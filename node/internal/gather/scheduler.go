package gather

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/rdap"
)

const (
	// A search runs freely for headStart, in which most end, and then for a timeSlice at a time.
	headStart = 100 * time.Microsecond
	timeSlice = 500 * time.Microsecond
	// lookupsLinger is how long after a lookup a core is kept free for the next.
	lookupsLinger = time.Second
)

// scheduler keeps long searches off one core while lookups are arriving. Go has no
// priorities, and looks for new requests only every 10 ms while all cores are
// busy; a free one sees a lookup at once. It is safe for concurrent use.
type scheduler struct {
	// Each is a semaphore that admits in order of arrival. A time slice takes a place in
	// the first, and while lookups arrive in the second too.
	allCores, allButOne chan struct{}
	lastLookup          atomic.Int64 // in Unix milliseconds
}

func newScheduler(cores int) *scheduler {
	return &scheduler{allCores: make(chan struct{}, cores), allButOne: make(chan struct{}, max(cores-1, 1))}
}

// processScheduler is shared by all nodes in a process, as its cores are.
var processScheduler = sync.OnceValue(func() *scheduler { return newScheduler(runtime.GOMAXPROCS(0)) })

func (s *scheduler) noteLookup() {
	// Writing only a change keeps the cores from fighting over the word.
	if now := time.Now().UnixMilli(); s.lastLookup.Load() != now {
		s.lastLookup.Store(now)
	}
}

func (s *scheduler) lookupsArrive() bool {
	return time.Since(time.UnixMilli(s.lastLookup.Load())) < lookupsLinger
}

// searchView is View.Search, in time slices between other searches.
func searchView(ctx context.Context, view *index.View, q rdap.Query) (index.Page, error) {
	task := processScheduler().start(ctx)
	defer task.end()
	return view.SearchYielding(ctx, q, task)
}

// task is a search that is running. Only that search's goroutine uses it.
type task struct {
	ctx       context.Context
	scheduler *scheduler
	until     time.Time
	// held has the semaphores that this search has a place in.
	held []chan struct{}
}

func (s *scheduler) start(ctx context.Context) *task {
	return &task{ctx: ctx, scheduler: s, until: time.Now().Add(headStart)}
}

// Yield returns at once within a time slice. After it, it queues for the next.
func (t *task) Yield() {
	if time.Until(t.until) <= 0 {
		t.end()
		if t.await(t.scheduler.allCores); t.scheduler.lookupsArrive() {
			t.await(t.scheduler.allButOne)
		}
		t.until = time.Now().Add(timeSlice)
	}
}

// await gives up if the search ends. It calls Done only if it must wait, because
// a request pays for that.
func (t *task) await(queue chan struct{}) {
	select {
	case queue <- struct{}{}:
	default:
		select {
		case queue <- struct{}{}:
		case <-t.ctx.Done():
			return
		}
	}
	t.held = append(t.held, queue)
}

func (t *task) end() {
	for _, queue := range t.held {
		<-queue
	}
	t.held = t.held[:0]
}
