// Package wake lets goroutines wait for a change or for a time to pass.
package wake

import (
	"context"
	"sync"
	"time"
)

// Signal wakes everyone who waits for it. The zero value is ready to use.
type Signal struct {
	mu   sync.Mutex
	next chan struct{}
}

// Next returns a channel that the next Fire closes. Take it before looking at
// the condition, so that no change is missed.
func (s *Signal) Next() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.next == nil {
		s.next = make(chan struct{})
	}
	return s.next
}

// Fire wakes all waiters.
func (s *Signal) Fire() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.next != nil {
		close(s.next)
		s.next = nil
	}
}

// Until waits for done to hold, looking again after each Fire and at least
// once per period. It returns ctx's error if that ends first.
func (s *Signal) Until(ctx context.Context, period time.Duration, done func() bool) error {
	for {
		next := s.Next()
		if done() {
			return nil
		}
		if err := Sleep(ctx, period, next); err != nil {
			return err
		}
	}
}

// Sleep waits for d to pass or for early, which may be nil, to be closed. It
// returns ctx's error if that has ended.
func Sleep(ctx context.Context, d time.Duration, early <-chan struct{}) error {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-early:
	case <-ctx.Done():
	}
	return ctx.Err()
}
