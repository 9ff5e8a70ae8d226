package frame

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"runtime/debug"
	"sync"

	"github.com/rdapid/rdapid/replication/internal/fault"
)

const (
	// maxRunning limits the calls of one connection that are being answered, as MaxMessage does their requests.
	maxRunning = 512
	// maxIdleWorkers wait for the next call, which spares it growing a new stack.
	maxIdleWorkers = 16
	maxFailureText = 4 << 10
)

// Handler appends the answer to a request. It must keep neither slice.
type Handler func(ctx context.Context, request, answer []byte) ([]byte, error)

// server answers the calls of one connection, each on a goroutine of its own.
type server struct {
	handle Handler
	logger *slog.Logger
	sender *sender
	end    context.CancelCauseFunc
	// jobs has no buffer: a call that finds no idle worker gets a new one.
	jobs    chan job
	workers sync.WaitGroup

	// mu guards the fields below, and is never held while a handler runs. A call
	// stays in running until its handler has returned, also if it is cancelled.
	mu           sync.Mutex
	running      map[uint32]context.CancelFunc
	requestBytes int // of the running calls
	idle         int
}

type job struct {
	message
	ctx context.Context
}

// Serve answers calls until the connection or ctx ends. It closes the connection,
// and returns when all handlers have.
func Serve(ctx context.Context, conn net.Conn, handle Handler, logger *slog.Logger) {
	s := &server{handle: handle, logger: logger, sender: newSender(), jobs: make(chan job), running: map[uint32]context.CancelFunc{}}
	ctx, s.end = context.WithCancelCause(ctx)
	exchange(ctx, s.end, conn, s.sender, s.receive)
	s.mu.Lock()
	for _, cancel := range s.running {
		cancel()
	}
	s.mu.Unlock()
	close(s.jobs)
	s.workers.Wait()
}

func (s *server) receive(m message) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	cancel, running := s.running[m.call]
	switch {
	case m.kind == cancelKind:
		if m.body.Release(); running {
			cancel()
		}
	case m.kind != requestKind || running:
		return errors.New("it sent something other than a new call")
	case len(s.running) == maxRunning || s.requestBytes+len(m.body.Bytes) > MaxMessage:
		m.body.Release()
		s.fail(m.call, unavailable(errors.New("it has too many calls at once")))
	default:
		j := job{message: m}
		j.ctx, s.running[m.call] = context.WithCancel(context.Background())
		s.requestBytes += len(m.body.Bytes)
		select {
		case s.jobs <- j:
		default:
			s.workers.Go(func() { s.work(j) })
		}
	}
	return nil
}

func (s *server) work(j job) {
	for open := true; open; {
		s.answer(j)
		s.mu.Lock()
		s.running[j.call]()
		delete(s.running, j.call)
		s.requestBytes -= len(j.body.Bytes)
		stay := s.idle < maxIdleWorkers
		if stay {
			s.idle++
		}
		s.mu.Unlock()
		if j.body.Release(); !stay {
			return
		}
		j, open = <-s.jobs
		s.mu.Lock()
		s.idle--
		s.mu.Unlock()
	}
}

func (s *server) answer(j job) {
	defer func() {
		if cause := recover(); cause != nil {
			s.logger.Error("answering another node failed", "panic", cause, "stack", string(debug.Stack()))
			s.fail(j.call, unavailable(fmt.Errorf("it could not answer: %v", cause)))
		}
	}()
	body := NewBuffer()
	answer, err := s.handle(j.ctx, j.body.Bytes, body.Bytes)
	if err != nil {
		body.Release()
		s.fail(j.call, err)
		return
	}
	body.Bytes = answer
	if err := s.sender.send(message{j.call, answerKind, body}); err != nil {
		s.fail(j.call, unavailable(err))
	}
}

// fail ends the connection if there is no room even for the failure.
func (s *server) fail(call uint32, cause error) {
	body, text := NewBuffer(), cause.Error()
	body.Bytes = append(binary.BigEndian.AppendUint32(body.Bytes, uint32(fault.CodeOf(cause))), text[:min(len(text), maxFailureText)]...)
	if err := s.sender.send(message{call, failureKind, body}); err != nil {
		s.end(err)
	}
}
