package client

import (
	"context"
	"net"
	"net/http"
	"net/url"
	"sync"
)

// Local returns a client for an admin API in this process, which needs no port.
// Stop waits for the requests that are still being served.
func Local(admin http.Handler) (c *Client, stop func()) {
	pipes := &pipeListener{accepted: make(chan net.Conn), closed: make(chan struct{})}
	server := &http.Server{Handler: admin}
	var serving sync.WaitGroup
	serving.Go(func() { _ = server.Serve(pipes) }) // it ends only by Shutdown

	c = New(Config{URL: &url.URL{Scheme: "http", Host: "localhost"}})
	c.transport.http.Transport = &http.Transport{DialContext: pipes.dial}
	return c, func() {
		c.Close()
		_ = server.Shutdown(context.Background())
		serving.Wait()
	}
}

// pipeListener accepts the other end of each pipe that it dials.
type pipeListener struct {
	accepted chan net.Conn
	closed   chan struct{}
	once     sync.Once
}

func (l *pipeListener) dial(context.Context, string, string) (net.Conn, error) {
	near, far := net.Pipe()
	select {
	case l.accepted <- far:
		return near, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *pipeListener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.accepted:
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *pipeListener) Close() error {
	l.once.Do(func() { close(l.closed) })
	return nil
}

func (l *pipeListener) Addr() net.Addr { return &net.UnixAddr{Name: "local", Net: "pipe"} }
