package api

import (
	"context"
	"sync"
	"sync/atomic"
	"time"
)

// armAfter is longer than nearly all searches take.
const armAfter = 2 * time.Millisecond

// lazyTimeout is context.WithTimeoutCause for a search, put off until the
// search waits or has run for armAfter. Most never pay for the timer, or for
// watching whether their client leaves.
type lazyTimeout struct {
	request           context.Context
	started, deadline time.Time

	// Any goroutine may arm it. Only then are timed and cancel set, and they never change.
	once   sync.Once
	armed  atomic.Bool
	timed  context.Context
	cancel context.CancelFunc
}

func (t *lazyTimeout) start(request context.Context, now time.Time, limit time.Duration) {
	t.request, t.started, t.deadline = request, now, now.Add(limit)
}

func (t *lazyTimeout) arm() {
	t.once.Do(func() {
		t.timed, t.cancel = context.WithDeadlineCause(t.request, t.deadline, errTooSlow)
		t.armed.Store(true)
	})
}

func (t *lazyTimeout) current() context.Context {
	if t.armed.Load() {
		return t.timed
	}
	return t.request
}

func (t *lazyTimeout) Deadline() (time.Time, bool) { return t.deadline, true }

func (t *lazyTimeout) Value(key any) any { return t.current().Value(key) }

func (t *lazyTimeout) Done() <-chan struct{} {
	t.arm()
	return t.timed.Done()
}

func (t *lazyTimeout) Err() error {
	if time.Since(t.started) >= armAfter {
		t.arm()
	}
	return t.current().Err()
}

// stop ends the search.
func (t *lazyTimeout) stop() {
	t.arm()
	t.cancel()
}

// release frees the timer, if there is one.
func (t *lazyTimeout) release() {
	if t.armed.Load() {
		t.cancel()
	}
}
