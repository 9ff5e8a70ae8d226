package peer

import (
	"context"
	"net"
	"sync"
	"time"

	"github.com/rdapid/rdapid/replication/internal/frame"
)

// frameStream names the stream that carries frames. Raft's have streams of their
// own, so its heartbeats never wait behind an answer.
const frameStream = "frames-1"

// links owns a port's connections for frames: one to each node that it calls,
// and one from each that calls it.
type links struct {
	ctx     context.Context
	cancel  context.CancelFunc
	handler frame.Handler

	// mu guards clients, and is held to start a routine and to cancel ctx.
	mu       sync.RWMutex
	clients  map[Target]*frame.Client
	routines sync.WaitGroup
}

// HandleFrames makes the port answer calls in frames. It comes before Serve.
func (p *Port) HandleFrames(handler frame.Handler) { p.links.handler = handler }

// Frames returns the client for calls to a node that takes frames. It never
// blocks: a connection is made, or made again, in the background.
func (p *Port) Frames(to Target) *frame.Client {
	l := &p.links
	l.mu.RLock()
	client := l.clients[to]
	l.mu.RUnlock()
	if client != nil && !client.Broken() {
		return client
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if other := l.clients[to]; other != nil && other != client {
		return other
	}
	client = frame.NewClient(l.ctx)
	if l.ctx.Err() != nil {
		return client
	}
	l.clients[to] = client
	l.routines.Go(func() {
		client.Run(func(ctx context.Context) (net.Conn, error) {
			conn, err := p.Connect(ctx, to, frameStream)
			if err != nil {
				return nil, err
			}
			return batched(conn), nil
		})
		l.mu.Lock()
		defer l.mu.Unlock()
		if l.clients[to] == client {
			delete(l.clients, to)
		}
	})
	return client
}

func (p *Port) acceptFrames(conn net.Conn) {
	l := &p.links
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.ctx.Err() != nil {
		conn.Close()
		return
	}
	l.routines.Go(func() { frame.Serve(l.ctx, batched(conn), l.handler, p.logger) })
}

// close waits only so long for a handler that does not heed its context.
func (l *links) close(patience time.Duration) {
	l.mu.Lock()
	l.cancel()
	l.mu.Unlock()
	ended := make(chan struct{})
	go func() {
		l.routines.Wait()
		close(ended)
	}()
	select {
	case <-ended:
	case <-time.After(patience):
	}
}
