package gather

import (
	"context"
	"runtime"
	"sync"
	"time"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/rdap"
)

// A search runs freely for headStart, in which most end, and then in turns of turnLength.
const (
	headStart  = 100 * time.Microsecond
	turnLength = 500 * time.Microsecond
)

// turns keeps long searches off one of the runtime's processors. Go has no
// priorities, and looks for new requests only every 10 ms while all processors
// are busy; the spare one sees a lookup at once. It is a semaphore that admits
// in order of arrival.
type turns chan struct{}

func newTurns(processors int) turns { return make(turns, max(processors-1, 1)) }

// processTurns is shared by all nodes in a process, as its processors are.
var processTurns = sync.OnceValue(func() turns { return newTurns(runtime.GOMAXPROCS(0)) })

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
	turns turns
	until time.Time
	held  bool
}

func (t turns) join(ctx context.Context) *turn {
	return &turn{Context: ctx, turns: t, until: time.Now().Add(headStart)}
}

func (t *turn) Err() error {
	if time.Until(t.until) <= 0 {
		t.end()
		t.held = t.await()
		t.until = time.Now().Add(turnLength)
	}
	return t.Context.Err()
}

// await reports false if the search ended first. It calls Done only if it must
// wait, because a request pays for that.
func (t *turn) await() bool {
	select {
	case t.turns <- struct{}{}:
		return true
	default:
	}
	select {
	case t.turns <- struct{}{}:
		return true
	case <-t.Done():
		return false
	}
}

func (t *turn) end() {
	if t.held {
		t.held = false
		<-t.turns
	}
}
