// Package fastpath serves the one kind of request that RDAP clients send in
// bulk: an HTTP/1.1 GET or HEAD with no body, which arrives in one piece.
//
// For each request net/http starts a goroutine, moves several timers, allocates
// a few kilobytes and splits a large answer in two, which together cost more
// than a lookup does. This package does none of that. It also judges nothing:
// at the first request of any other kind, right or wrong, it gives the
// connection back for net/http to serve.
package fastpath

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

// Declined is the start of a request that is not served here.
type Declined struct {
	// Read has the bytes that have been read of it.
	Read []byte
	// Since is when the time for sending it began to run.
	Since time.Time
}

// Serve answers requests until it declines one. It returns nil if instead the
// connection is over, or is idle once stopping has ended. It never closes the connection.
func (s *Server) Serve(stopping context.Context, socket net.Conn) *Declined {
	c := &conn{Server: s, socket: socket}
	c.unread = c.room[:0]
	c.client.start(c)
	defer c.client.leave()
	c.request.start(&c.client, socket)
	c.response.start(socket)

	opened := time.Now()
	_ = socket.SetReadDeadline(opened.Add(s.FirstTimeout))
	defer context.AfterFunc(stopping, c.client.interruptIfIdle)()
	for first := true; stopping.Err() == nil && (len(c.unread) > 0 || c.read() == nil); first = false {
		size := c.request.parse(c.unread)
		switch {
		case size == 0 && first:
			return &Declined{c.unread, opened}
		case size == 0:
			return &Declined{c.unread, time.Now()}
		}
		c.unread = c.room[:copy(c.room[:], c.unread[size:])]
		if !c.answer() {
			break
		}
	}
	return nil
}

// read adds to unread, which has room left once a request has been taken from it.
func (c *conn) read() error {
	n, err := c.socket.Read(c.room[len(c.unread):])
	if c.unread = c.room[:len(c.unread)+n]; n > 0 {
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
			c.allowIdling(time.Now())
		}
		cause := recover()
		if err, _ := cause.(error); cause != nil && !errors.Is(err, http.ErrAbortHandler) {
			c.Logger.Error("serving a request failed", "panic", cause, "stack", string(debug.Stack()))
		}
	}()
	c.Handler.ServeHTTP(&c.response, &c.request.Request)
	err := c.response.finish()
	if c.request.blank.TLS != nil {
		// TLS also writes while the connection is idle, when the client renews its keys.
		c.second = 0
		_ = c.socket.SetWriteDeadline(time.Time{})
	}
	return err == nil && !c.response.closes
}

// keepTime works once a second, as moving a deadline costs a timer.
func (c *conn) keepTime(now time.Time) {
	if now.Unix() == c.second {
		return
	}
	c.second = now.Unix()
	c.response.date = now.UTC().AppendFormat(c.response.date[:0], http.TimeFormat)
	c.allowIdling(now)
	_ = c.socket.SetWriteDeadline(now.Add(c.WriteTimeout))
}

// allowIdling counts from the end of this second, whose later requests do not move the deadline.
func (c *conn) allowIdling(now time.Time) {
	_ = c.socket.SetReadDeadline(now.Add(time.Second - time.Duration(now.Nanosecond()) + c.IdleTimeout))
}
