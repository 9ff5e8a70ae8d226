package frame

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/rdapid/rdapid/replication/internal/fault"
)

// silenceLimit is longer than any call may take. A connection that owes an answer
// and brings none for so long is given up, as TCP may take minutes to notice.
const silenceLimit = 6 * time.Second

// Result is how a call ended. An error is the handler's, or else fault.ErrUnavailable.
type Result struct {
	Tag int
	// Answer is nil after an error. Whoever receives the Result owns it.
	Answer *Buffer
	Err    error
}

// Client makes calls on one connection. It is safe for concurrent use. Once the
// connection has failed, every call does: see Broken.
type Client struct {
	sender *sender
	ctx    context.Context
	// end closes the connection, and fails all calls with the cause.
	end context.CancelCauseFunc

	mu sync.Mutex
	// waiting has the calls whose Result is still to be sent, which happens under mu.
	// It is nil once the connection has failed.
	waiting map[uint32]waiter
	last    uint32
	// owed counts unanswered calls, cancelled ones too. None has been answered since owedSince.
	owed      int
	owedSince time.Time
}

type waiter struct {
	tag     int
	results chan<- Result
}

// NewClient returns a client that takes calls at once, and sends them when Run has connected.
func NewClient(ctx context.Context) *Client {
	c := &Client{sender: newSender(), waiting: map[uint32]waiter{}}
	c.ctx, c.end = context.WithCancelCause(ctx)
	return c
}

// Run connects, and returns when the connection or the client's context has ended.
func (c *Client) Run(connect func(context.Context) (net.Conn, error)) {
	if conn, err := connect(c.ctx); err != nil {
		c.end(err)
	} else {
		exchange(c.ctx, c.end, conn, c.sender, c.receive)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, w := range c.waiting {
		w.results <- Result{Tag: w.tag, Err: unavailable(context.Cause(c.ctx))}
	}
	c.waiting = nil
}

// exchange writes and reads until either fails or ctx ends, and then closes the connection.
func exchange(ctx context.Context, end context.CancelCauseFunc, conn net.Conn, s *sender, receive func(message) error) {
	var routines sync.WaitGroup
	routines.Go(func() { end(s.run(conn, ctx.Done())) })
	routines.Go(func() {
		for r := newReader(conn); ; {
			m, err := r.next()
			if err == nil {
				err = receive(m)
			}
			if err != nil {
				end(err)
				return
			}
		}
	})
	<-ctx.Done()
	conn.Close()
	routines.Wait()
}

func unavailable(cause error) error {
	return fault.New(fault.ErrUnavailable, "a call to another node failed: %v", cause)
}

// Broken reports whether the client can make no more calls.
func (c *Client) Broken() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.owed > 0 && time.Since(c.owedSince) > silenceLimit {
		c.end(fmt.Errorf("it has been silent for %v", silenceLimit))
	}
	return c.ctx.Err() != nil
}

// Call is a call that has been started.
type Call struct {
	client *Client
	number uint32
}

// Start sends a request, which it takes over, and never blocks. One Result with
// the tag follows unless the call is cancelled; the channel must have room for it.
func (c *Client) Start(request *Buffer, tag int, results chan<- Result) Call {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.last++
	err := context.Cause(c.ctx)
	if err == nil {
		err = c.sender.send(message{c.last, requestKind, request})
	}
	if err != nil {
		results <- Result{Tag: tag, Err: unavailable(err)}
		return Call{c, c.last}
	}
	if c.owed++; c.owed == 1 {
		c.owedSince = time.Now()
	}
	c.waiting[c.last] = waiter{tag, results}
	return Call{c, c.last}
}

// Cancel ends the handler's context. Once it has returned, the call's Result has
// been sent or never will be.
func (call Call) Cancel() {
	c := call.client
	c.mu.Lock()
	defer c.mu.Unlock()
	if _, waiting := c.waiting[call.number]; waiting {
		delete(c.waiting, call.number)
		_ = c.sender.send(message{call.number, cancelKind, NewBuffer()}) // Without it the handler just runs on.
	}
}

func (c *Client) receive(m message) error {
	var result Result
	switch body := m.body.Bytes; {
	case m.kind == answerKind:
		result.Answer = m.body
	case m.kind == failureKind && len(body) >= 4:
		result.Err = fault.Code(binary.BigEndian.Uint32(body)).Err(string(body[4:]))
	default:
		return errors.New("it sent something other than an answer")
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.owed, c.owedSince = c.owed-1, time.Now()
	w, waiting := c.waiting[m.call]
	if !waiting || result.Answer == nil {
		m.body.Release()
	}
	if waiting {
		delete(c.waiting, m.call)
		result.Tag = w.tag
		w.results <- result
	}
	return nil
}
