package gather

import (
	"context"
	"runtime"
	"sync"
	"time"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/rdap"
)

// turnLength is longer than most searches take.
const turnLength = 500 * time.Microsecond

// turns keeps searches off one of the runtime's processors. Go has no priorities,
// and looks for new requests only every 10 ms while all processors are busy; the
// spare one sees a lookup at once.
//
// Both channels are semaphores that admit in order of arrival.
type turns struct {
	running chan struct{}
	// A search needs a place here for each turn after its first, so a quick one
	// never queues behind more than a few long ones.
	again chan struct{}
}

func newTurns(processors int) *turns {
	atOnce := max(processors-1, 1)
	return &turns{make(chan struct{}, atOnce), make(chan struct{}, atOnce)}
}

// processTurns is shared by all nodes in a process, as its processors are.
var processTurns = sync.OnceValue(func() *turns { return newTurns(runtime.GOMAXPROCS(0)) })

// searchView is View.Search, in turns with other searches.
func searchView(ctx context.Context, view *index.View, q rdap.Query) (index.Page, error) {
	turn := processTurns().take(ctx)
	defer turn.end()
	return view.Search(turn, q)
}

// turn is the context of a search that is running. The index calls Err often,
// and only from the search's goroutine, so that is where it gives way.
type turn struct {
	context.Context
	turns    *turns
	began    time.Time
	repeated bool
}

func (t *turns) take(ctx context.Context) *turn {
	t.running <- struct{}{}
	return &turn{Context: ctx, turns: t, began: time.Now()}
}

func (t *turn) Err() error {
	if time.Since(t.began) >= turnLength {
		t.end()
		t.turns.again <- struct{}{}
		t.turns.running <- struct{}{}
		t.began, t.repeated = time.Now(), true
	}
	return t.Context.Err()
}

func (t *turn) end() {
	<-t.turns.running
	if t.repeated {
		<-t.turns.again
	}
}
