package listener

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"sync"
	"sync/atomic"
	"time"
)

// guardedListener caps the open connections. Further ones wait in the kernel's queue.
type guardedListener struct {
	*net.TCPListener
	slots     chan struct{}
	closed    chan struct{}
	closeOnce sync.Once
	plainText bool
}

func guard(socket *net.TCPListener, limit int, plainText bool) net.Listener {
	return &guardedListener{
		TCPListener: socket,
		slots:       make(chan struct{}, limit),
		closed:      make(chan struct{}),
		plainText:   plainText,
	}
}

func (l *guardedListener) Accept() (net.Conn, error) {
	select {
	case l.slots <- struct{}{}:
	case <-l.closed:
		return nil, net.ErrClosed
	}
	tcp, err := l.AcceptTCP()
	if err != nil {
		<-l.slots
		return nil, err
	}
	conn := &countedConn{TCPConn: tcp, release: sync.OnceFunc(func() { <-l.slots })}
	if l.plainText {
		return &explainingConn{joiningConn: joiningConn{countedConn: conn}}, nil
	}
	return conn, nil
}

func (l *guardedListener) Close() error {
	l.closeOnce.Do(func() { close(l.closed) })
	return l.TCPListener.Close()
}

type countedConn struct {
	*net.TCPConn
	release func()
}

func (c *countedConn) Close() error {
	c.release()
	return c.TCPConn.Close()
}

// explainingConn names the limit in the two refusals that net/http makes
// before any handler runs: it drops a slow request without a word, and answers
// an endless header with a bare status.
type explainingConn struct {
	joiningConn
	unanswered atomic.Bool // bytes have come since the last answer
	tooSlow    atomic.Bool // and the read deadline passed in that state
}

func (c *explainingConn) Read(p []byte) (int, error) {
	n, err := c.countedConn.Read(p)
	if n > 0 {
		c.unanswered.Store(true)
	} else if c.unanswered.Load() && errors.Is(err, os.ErrDeadlineExceeded) {
		c.tooSlow.Store(true)
	}
	return n, err
}

const bareHeaderRefusal = "HTTP/1.1 431 Request Header Fields Too Large\r\nContent-Type: text/plain"

func (c *explainingConn) Write(p []byte) (int, error) {
	c.unanswered.Store(false)
	c.tooSlow.Store(false)
	if bytes.HasPrefix(p, []byte(bareHeaderRefusal)) {
		cause := fmt.Sprintf("The request line and headers are over the limit of %d KiB.", MaxHeaderBytes>>10)
		return len(p), c.refuse(http.StatusRequestHeaderFieldsTooLarge, cause)
	}
	return c.joiningConn.Write(p)
}

func (c *explainingConn) Close() error {
	if c.tooSlow.Swap(false) {
		cause := fmt.Sprintf("The request line and headers did not arrive within the limit of %d s.", ReadTimeout/time.Second)
		_ = c.refuse(http.StatusRequestTimeout, cause)
	}
	return c.countedConn.Close()
}

func (c *explainingConn) refuse(status int, cause string) error {
	title := http.StatusText(status)
	body := fmt.Sprintf(`{"rdapConformance":["rdap_level_0"],"errorCode":%d,"title":%q,"description":[%q]}`, status, title, cause)
	_ = c.SetWriteDeadline(time.Now().Add(time.Second))
	_, err := fmt.Fprintf(c.countedConn, "HTTP/1.1 %d %s\r\nContent-Type: application/rdap+json\r\n"+
		"Access-Control-Allow-Origin: *\r\nConnection: close\r\nContent-Length: %d\r\n\r\n%s", status, title, len(body), body)
	return err
}
