// Package express serves the one kind of request that RDAP clients send in
// bulk: an HTTP/1.1 GET or HEAD with no body, which arrives in one piece.
//
// For each request net/http starts a goroutine, moves several timers, allocates
// a few kilobytes and splits a large answer in two, which together cost more
// than a lookup does. This package does none of that. It also judges nothing:
// at the first request of any other kind, right or wrong, it gives the
// connection back for net/http to serve.
package express

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"runtime/debug"
	"time"
)

// headBytes is the largest request that is served here.
const headBytes = 4 << 10

// A Server serves connections. Its handler must not keep a request or its
// header after it has returned, and must not stream: an answer is sent whole.
type Server struct {
	Handler http.Handler
	Logger  *slog.Logger
	// FirstTimeout is how long a connection may be silent before its first
	// request, and IdleTimeout before a later one.
	FirstTimeout, IdleTimeout, WriteTimeout time.Duration
}

// conn is a connection, with all the memory that its requests reuse.
type conn struct {
	*Server
	socket net.Conn
	// unread is the start of room.
	unread []byte
	room   [headBytes]byte

	client   client
	request  request
	response response
	// second is when the deadlines and the date were last set, in Unix time.
	second int64
}

// Serve answers requests until the connection is over, or until it is idle and
// stopping has ended; it then returns nil. Otherwise it returns the bytes that it
// has read of a request that it does not serve. It never closes the connection.
func (s *Server) Serve(stopping context.Context, socket net.Conn) (unread []byte) {
	c := &conn{Server: s, socket: socket}
	c.unread = c.room[:0]
	c.client.start(c)
	defer c.client.leave()
	c.request.start(&c.client, socket)
	c.response.start(socket)

	_ = socket.SetReadDeadline(time.Now().Add(s.FirstTimeout))
	defer context.AfterFunc(stopping, c.interruptRead)()
	for stopping.Err() == nil && (len(c.unread) > 0 || c.read() == nil) {
		size := c.request.parse(c.unread)
		if size == 0 {
			return c.unread
		}
		c.unread = c.room[:copy(c.room[:], c.unread[size:])]
		if !c.answer() {
			break
		}
	}
	return nil
}

// read needs unread to be empty.
func (c *conn) read() error {
	n, err := c.socket.Read(c.room[:])
	if c.unread = c.room[:n]; n > 0 {
		return nil
	}
	return err
}

func (c *conn) interruptRead() { _ = c.socket.SetReadDeadline(time.Unix(1, 0)) }

// answer reports whether the connection can take another request.
func (c *conn) answer() (reusable bool) {
	c.keepTime(time.Now())
	c.response.reset(c.request.Method == http.MethodHead, c.request.Close)
	c.client.beginRequest()
	defer func() {
		if watched := c.client.endRequest(); watched {
			_ = c.socket.SetReadDeadline(time.Now().Add(c.IdleTimeout))
		}
		cause := recover()
		if err, _ := cause.(error); cause != nil && !errors.Is(err, http.ErrAbortHandler) {
			c.Logger.Error("serving a request failed", "panic", cause, "stack", string(debug.Stack()))
		}
	}()
	c.Handler.ServeHTTP(&c.response, &c.request.Request)
	return c.response.finish() == nil && !c.response.closes
}

// keepTime works once a second, as moving a deadline costs a timer.
func (c *conn) keepTime(now time.Time) {
	if now.Unix() == c.second {
		return
	}
	c.second = now.Unix()
	c.response.date = now.UTC().AppendFormat(c.response.date[:0], http.TimeFormat)
	_ = c.socket.SetReadDeadline(now.Add(c.IdleTimeout))
	_ = c.socket.SetWriteDeadline(now.Add(c.WriteTimeout))
}
