package frame

import (
	"errors"
	"net"
	"runtime"
	"sync"
	"time"
)

const (
	// maxSmallBacklog limits the messages of one frame that wait to be written.
	maxSmallBacklog = 4 << 20
	// largePerWrite is how much of large messages a small one may have to wait for.
	largePerWrite = 4 * maxPayload
	// stallLimit ends a connection whose peer does not read.
	stallLimit = 10 * time.Second
)

var (
	errTooLarge = errors.New("the message is too large")
	errBacklog  = errors.New("too much is waiting to be sent")
)

// sender queues messages from any goroutine, and writes them from the one in run.
type sender struct {
	// wake has a value when there may be something to write.
	wake chan struct{}

	mu sync.Mutex
	// small has whole frames.
	small []byte
	// large is in the order of their turns. Their sizes add up to largeBytes, at most MaxMessage.
	large      []outgoing
	largeBytes int
}

type outgoing struct {
	message
	left []byte
}

func newSender() *sender { return &sender{wake: make(chan struct{}, 1)} }

// send never blocks. It takes over the body, even if it fails.
func (s *sender) send(m message) error {
	queued, err := s.enqueue(m)
	if !queued {
		m.body.Release()
	}
	select {
	case s.wake <- struct{}{}:
	default:
	}
	return err
}

func (s *sender) enqueue(m message) (keptBody bool, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch size := len(m.body.Bytes); {
	case size > MaxMessage:
		return false, errTooLarge
	case size > maxPayload && s.largeBytes+size > MaxMessage, size <= maxPayload && len(s.small) > maxSmallBacklog:
		return false, errBacklog
	case size > maxPayload:
		s.large, s.largeBytes = append(s.large, outgoing{m, m.body.Bytes}), s.largeBytes+size
		return true, nil
	}
	s.small, _ = appendFrame(s.small, m.call, m.kind, m.body.Bytes)
	return false, nil
}

// take returns the frames for one write, and keeps the memory of the last.
func (s *sender) take(last []byte) []byte {
	if cap(last) > 4*largePerWrite {
		last = nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	frames := s.small
	s.small = last[:0]
	for end := len(frames) + largePerWrite; len(frames) < end && len(s.large) > 0; {
		m := s.large[0]
		s.large[0], s.large = outgoing{}, s.large[1:]
		if frames, m.left = appendFrame(frames, m.call, m.kind, m.left); len(m.left) > 0 {
			s.large = append(s.large, m)
		} else {
			s.largeBytes -= len(m.body.Bytes)
			m.body.Release()
		}
	}
	return frames
}

// run writes until that fails, or closed is.
func (s *sender) run(conn net.Conn, closed <-chan struct{}) error {
	var frames []byte
	for {
		select {
		case <-s.wake:
		case <-closed:
			return nil
		}
		// Goroutines that are about to send get into the same write.
		runtime.Gosched()
		for frames = s.take(frames); len(frames) > 0; frames = s.take(frames) {
			_ = conn.SetWriteDeadline(time.Now().Add(stallLimit)) // If this fails, so does the write.
			if _, err := conn.Write(frames); err != nil {
				return err
			}
		}
	}
}
