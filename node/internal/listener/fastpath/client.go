package fastpath

import (
	"context"
	"errors"
	"net/http"
	"os"
	"sync"
	"time"
)

// client is the context of a connection's requests, and ends when the client
// leaves. Noticing that takes a goroutine that reads, so it is noticed only
// during a request in which somebody has called Done.
type client struct {
	context.Context
	leave context.CancelFunc
	conn  *conn

	// mu guards the fields below, since any goroutine may call Done. A watch runs
	// only while serving, and is then the connection's only reader.
	mu      sync.Mutex
	serving bool
	// watching is nil, or is closed when the reading goroutine has ended.
	watching chan struct{}
}

func (c *client) start(conn *conn) {
	c.conn = conn
	c.Context, c.leave = context.WithCancel(context.WithValue(context.Background(), http.LocalAddrContextKey, conn.socket.LocalAddr()))
}

func (c *client) Done() <-chan struct{} {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.serving && c.watching == nil {
		c.watching = make(chan struct{})
		_ = c.conn.socket.SetReadDeadline(time.Time{})
		go c.watch(c.watching)
	}
	return c.Context.Done()
}

// watch leaves what it reads for the next request.
func (c *client) watch(ended chan<- struct{}) {
	defer close(ended)
	if err := c.conn.read(); err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
		c.leave()
	}
}

// interruptIfIdle ends the wait for a request, but not a watch.
func (c *client) interruptIfIdle() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.serving {
		c.conn.interruptRead()
	}
}

func (c *client) beginRequest() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.serving = true
}

// endRequest reports whether it had to spend the read deadline to end a watch.
func (c *client) endRequest() (watched bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if watched = c.watching != nil; watched {
		c.conn.interruptRead()
		<-c.watching
	}
	c.serving, c.watching = false, nil
	return watched
}
