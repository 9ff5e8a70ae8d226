package group

import "sync"

// sharedCall runs one call at a time on behalf of everyone who asked before it
// began. Someone who asks during a call gets the next: the running one may have
// started before a write that they must see.
//
// Anyone may call join. A round's result may be read once done is closed.
type sharedCall struct {
	call func() (uint64, error)

	// mu guards next, the round that has not begun, and running, which is whether run is.
	mu      sync.Mutex
	next    *round
	running bool
}

type round struct {
	done  chan struct{}
	index uint64
	err   error
}

func (s *sharedCall) join() *round {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.next == nil {
		s.next = &round{done: make(chan struct{})}
	}
	if !s.running {
		s.running = true
		go s.run()
	}
	return s.next
}

func (s *sharedCall) run() {
	for {
		s.mu.Lock()
		r := s.next
		s.next, s.running = nil, r != nil
		s.mu.Unlock()
		if r == nil {
			return
		}
		r.index, r.err = s.call()
		close(r.done)
	}
}
