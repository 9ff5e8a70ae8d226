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

	// A search that has worked for costlyAfter goes on in slices. Until lookupsLinger
	// after a lookup, all such searches together get costlyShare of the cores. One
	// that has worked for shedAfter is dropped if there are too many.
	lookupsLinger = time.Second
	costlyAfter   = 500 * time.Microsecond
	shedAfter     = 3 * time.Millisecond
	workSlice     = 500 * time.Microsecond
	costlyShare   = 0.3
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
	paced                                 atomic.Int64
	lastLookup                            atomic.Int64 // in Unix milliseconds
	costlyCores                           float64
	timeLimit                             time.Duration
	pageBytes                             int
}

func newLoad() *load {
	cores := int64(runtime.GOMAXPROCS(0))
	l := &load{costlyCores: costlyShare * float64(cores), timeLimit: searchTimeLimit, pageBytes: maxPageBytes}
	l.requests.limit = maxRequests
	l.searches.limit = maxSearchesPerCore * cores
	l.costly.limit = maxCostlyPerCore * cores
	l.heldBytes.limit = maxHeldBytes
	return l
}

func (l *load) noteLookup() {
	// Writing only a change keeps the cores from fighting over the word.
	if now := time.Now().UnixMilli(); l.lastLookup.Load() != now {
		l.lastLookup.Store(now)
	}
}

// query runs one query within the limits on searches.
func (x *exchange) query(q rdap.Query) (index.Page, *problem) {
	l := x.h.load
	defer l.searches.give(1)
	if !l.searches.take(1) {
		return index.Page{}, overloaded("searches")
	}
	ctx := &pacer{load: l, polled: time.Now()}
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
	return index.Page{}, x.unanswered(&ctx.lazyTimeout, err)
}

// pacer is the context of a search, and keeps costly searches from holding up other requests.
//
// Go has no priorities, and looks for new requests only every 10 ms while all cores are busy.
// A long search calls Err often, so that is where it is made to pause and leave a core idle.
type pacer struct {
	lazyTimeout
	load *load
	shed atomic.Bool

	mu                      sync.Mutex
	polled                  time.Time
	worked, unpaused        time.Duration
	paced, costly, finished bool
}

func (p *pacer) Err() error {
	if p.lazyTimeout.Err() == nil {
		p.pace()
	}
	return p.current().Err()
}

func (p *pacer) pace() {
	p.mu.Lock()
	defer p.mu.Unlock()
	// A long gap between two calls may have been a wait for a core or for another node,
	// so a few such gaps must not make a search costly.
	longestGap := costlyAfter / 6
	if p.costly {
		longestGap = 5 * workSlice
	}
	work := min(time.Since(p.polled), longestGap)
	p.polled = time.Now()
	p.worked, p.unpaused = p.worked+work, p.unpaused+work
	if p.worked < costlyAfter || p.finished {
		return
	}
	if !p.paced {
		p.paced = true
		p.load.paced.Add(1)
	}
	if !p.costly && p.worked >= shedAfter {
		if p.costly = true; !p.load.costly.take(1) {
			p.shed.Store(true)
			p.stop()
			return
		}
	}
	if p.unpaused >= workSlice {
		p.pause()
	}
}

func (p *pacer) pause() {
	if time.Since(time.UnixMilli(p.load.lastLookup.Load())) < lookupsLinger {
		crowding := float64(p.load.paced.Load()) / p.load.costlyCores
		time.Sleep(time.Duration(float64(p.unpaused) * (crowding - 1)))
	}
	p.polled, p.unpaused = time.Now(), 0
}

func (p *pacer) finish() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.finished = true; p.paced {
		p.pause()
		p.load.paced.Add(-1)
	}
	if p.costly {
		p.load.costly.give(1)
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
