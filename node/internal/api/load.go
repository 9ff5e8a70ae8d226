package api

import (
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/rdap"
)

const (
	searchTimeLimit = 5 * time.Second

	maxRequests        = 8192
	maxSearchesPerCore = 256
	maxCostlyPerCore   = 32
	// maxHeldBytes bounds the large answers that wait for clients to read them. One of up to
	// smallAnswerBytes goes into the socket's buffer at once, so it is never refused.
	maxHeldBytes     = 256 << 20
	smallAnswerBytes = 32 << 10
	// maxPageBytes ends a page of huge objects early.
	maxPageBytes = 32 << 20

	// A search that has worked for costlyAfter is dropped if there are too many such.
	// A gap between two signs of work counts for at most longestStep, as it may have
	// been a wait for a turn or for another node.
	costlyAfter = 3 * time.Millisecond
	longestStep = 100 * time.Microsecond
)

var errTooSlow = fmt.Errorf("the search took longer than the limit of %v; narrow it or try again", searchTimeLimit)

// budget counts what is in progress. Nobody waits for it: who finds it spent is refused.
type budget struct {
	used  atomic.Int64
	limit int64
}

// take reports whether n fits. Give it back in either case.
func (b *budget) take(n int) bool { return b.used.Add(int64(n)) <= b.limit }
func (b *budget) give(n int)      { b.used.Add(-int64(n)) }

// load holds the limits that keep an overloaded server answering.
type load struct {
	requests, searches, costly, heldBytes budget
	timeLimit                             time.Duration
	pageBytes                             int
}

func newLoad() *load {
	cores := int64(runtime.GOMAXPROCS(0))
	l := &load{timeLimit: searchTimeLimit, pageBytes: maxPageBytes}
	l.requests.limit = maxRequests
	l.searches.limit = maxSearchesPerCore * cores
	l.costly.limit = maxCostlyPerCore * cores
	l.heldBytes.limit = maxHeldBytes
	return l
}

// query runs one query within the limits on searches.
func (x *exchange) query(q rdap.Query) (index.Page, *problem) {
	l := x.h.load
	defer l.searches.give(1)
	if !l.searches.take(1) {
		return index.Page{}, overloaded("searches")
	}
	// Other goroutines may still hold a meter that was armed.
	if x.meter == nil || x.meter.armed.Load() {
		x.meter = new(meter)
	}
	ctx := x.meter
	*ctx = meter{load: l, polled: time.Now()}
	ctx.start(x.r.Context(), ctx.polled, l.timeLimit)
	defer ctx.release()
	defer ctx.finish()

	found, err := x.h.config.Registry.Search(ctx, q)
	if err == nil {
		x.found = found
		return found, nil
	}
	if ctx.shed.Load() {
		return index.Page{}, overloaded("costly searches")
	}
	return index.Page{}, x.h.unanswered(&ctx.lazyTimeout, err)
}

// meter is the context of a search. A long one calls Err often, which tells how much it has worked.
// The goroutines that search its shards share it, and may outlast the call of finish.
type meter struct {
	lazyTimeout
	load *load
	// shed is set before the context ends, if it ends for lack of room among the costly searches.
	shed atomic.Bool

	// mu guards the fields below. Once costly, the search counts in load.costly
	// until finish, after which nothing more is taken.
	mu               sync.Mutex
	polled           time.Time
	worked           time.Duration
	costly, finished bool
}

func (m *meter) Err() error {
	if m.lazyTimeout.Err() == nil {
		m.noteWork()
	}
	return m.current().Err()
}

func (m *meter) noteWork() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.costly || m.finished {
		return
	}
	now := time.Now()
	m.worked, m.polled = m.worked+min(now.Sub(m.polled), longestStep), now
	if m.costly = m.worked >= costlyAfter; m.costly && !m.load.costly.take(1) {
		m.shed.Store(true)
		m.stop()
	}
}

func (m *meter) finish() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.finished = true; m.costly {
		m.load.costly.give(1)
	}
}

// sendHeld calls send, unless slow clients already hold too much memory.
func (x *exchange) sendHeld(send func()) *problem {
	if size := len(x.buf); size > smallAnswerBytes {
		defer x.h.load.heldBytes.give(size)
		if !x.h.load.heldBytes.take(size) {
			return overloaded("large answers")
		}
	}
	send()
	return nil
}
