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
	// A search runs freely for headStart, in which most end, and then in turns of turnLength.
	headStart  = 100 * time.Microsecond
	turnLength = 500 * time.Microsecond
	// lookupsLinger is how long after a lookup a core is kept free for the next.
	lookupsLinger = time.Second
)

// turns keeps long searches off one core while lookups are arriving. Go has no
// priorities, and looks for new requests only every 10 ms while all cores are
// busy; a free one sees a lookup at once.
type turns struct {
	// Each is a semaphore that admits in order of arrival. A turn takes a place in
	// the first, and while lookups arrive in the second too.
	allCores, allButOne chan struct{}
	lastLookup          atomic.Int64 // in Unix milliseconds
}

func newTurns(cores int) *turns {
	return &turns{allCores: make(chan struct{}, cores), allButOne: make(chan struct{}, max(cores-1, 1))}
}

// processTurns is shared by all nodes in a process, as its cores are.
var processTurns = sync.OnceValue(func() *turns { return newTurns(runtime.GOMAXPROCS(0)) })

func (t *turns) noteLookup() {
	// Writing only a change keeps the cores from fighting over the word.
	if now := time.Now().UnixMilli(); t.lastLookup.Load() != now {
		t.lastLookup.Store(now)
	}
}

func (t *turns) lookupsArrive() bool {
	return time.Since(time.UnixMilli(t.lastLookup.Load())) < lookupsLinger
}

// searchView is View.Search, in turns with other searches.
func searchView(ctx context.Context, view *index.View, q rdap.Query) (index.Page, error) {
	turn := processTurns().join(ctx)
	defer turn.end()
	return view.Search(turn, q)
}

// turn is the context of a search that is running. The index calls Err often,
// and only from the search's goroutine, so that is where it gives way.
type turn struct {
	context.Context
	turns *turns
	until time.Time
	// held has the semaphores that this search has a place in.
	held []chan struct{}
}

func (t *turns) join(ctx context.Context) *turn {
	return &turn{Context: ctx, turns: t, until: time.Now().Add(headStart)}
}

func (t *turn) Err() error {
	if time.Until(t.until) <= 0 {
		t.end()
		if t.await(t.turns.allCores); t.turns.lookupsArrive() {
			t.await(t.turns.allButOne)
		}
		t.until = time.Now().Add(turnLength)
	}
	return t.Context.Err()
}

// await gives up if the search ends. It calls Done only if it must wait, because
// a request pays for that.
func (t *turn) await(queue chan struct{}) {
	select {
	case queue <- struct{}{}:
	default:
		select {
		case queue <- struct{}{}:
		case <-t.Done():
			return
		}
	}
	t.held = append(t.held, queue)
}

func (t *turn) end() {
	for _, queue := range t.held {
		<-queue
	}
	t.held = t.held[:0]
}
