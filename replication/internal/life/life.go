// Package life holds what all parts of a durable node share: whether the node
// still runs, its goroutines, and the signal that something has changed.
package life

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/wake"
)

// Tick paces the loops that look for something to do.
const Tick = 200 * time.Millisecond

// ErrRemoved is why a node that is no longer a member has halted.
var ErrRemoved = fault.New(fault.ErrUnavailable, "this node has been removed from the cluster, or replaced by one of the same name; to join again, start it with an empty data directory")

// Life goes one way: running, perhaps draining, then halted, whose first cause
// stays. It is safe for concurrent use, but only the node's owner calls Stop.
type Life struct {
	Logger *slog.Logger
	// Changed fires when the plan, a leader or the state of a copy changes.
	Changed wake.Signal
	// Announced fires when the other nodes should hear of a change at once.
	Announced wake.Signal

	started  time.Time
	draining atomic.Bool
	halted   atomic.Pointer[error]
	ctx      context.Context
	cancel   context.CancelFunc
	routines sync.WaitGroup
}

// New starts a life.
func New(logger *slog.Logger) *Life {
	l := &Life{Logger: logger, started: time.Now()}
	l.ctx, l.cancel = context.WithCancel(context.Background())
	return l
}

// Context ends when the node halts.
func (l *Life) Context() context.Context { return l.ctx }

// Uptime is a monotonic clock that fits an atomic.
func (l *Life) Uptime() time.Duration { return time.Since(l.started) }

// Go runs a loop that must end with Context.
func (l *Life) Go(loop func()) { l.routines.Go(loop) }

// Announce tells this node's loops, and the other nodes, that something changed.
func (l *Life) Announce() {
	l.Changed.Fire()
	l.Announced.Fire()
}

// Drain marks the node as about to stop.
func (l *Life) Drain() {
	l.draining.Store(true)
	l.Announce()
}

// Draining reports whether the node is about to stop, and so should lead nothing.
func (l *Life) Draining() bool { return l.draining.Load() }

// Halt stops all copies for good, and leaves their files as they are.
func (l *Life) Halt(cause error) {
	if !errors.Is(cause, fault.ErrUnavailable) {
		cause = fault.New(fault.ErrUnavailable, "%v", cause)
	}
	if l.halted.CompareAndSwap(nil, &cause) {
		l.Logger.Error("this node has stopped serving", "reason", cause)
		l.cancel()
	}
}

// Halted returns nil while the node runs, and else a fault.ErrUnavailable that says why.
func (l *Life) Halted() error {
	if cause := l.halted.Load(); cause != nil {
		return *cause
	}
	return nil
}

// Stop halts the node on purpose, and waits for its loops.
func (l *Life) Stop() {
	l.draining.Store(true)
	stopped := fault.New(fault.ErrUnavailable, "this node has stopped")
	l.halted.CompareAndSwap(nil, &stopped)
	l.cancel()
	l.routines.Wait()
}
