package listener

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"strconv"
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

// explainingConn gives an RDAP body that names the cause to the refusals that
// net/http makes before any handler runs: it drops a slow request without a
// word, and answers a malformed or endless one in plain text.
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

// bareHeaders follow the status line of net/http's own refusals. A handler's answer also has a Date.
const bareHeaders = "\nContent-Type: text/plain; charset=utf-8\r\nConnection: close\r\n\r\n"

// bareRefusal recognises such a refusal. The status is 0 for any other output.
func bareRefusal(p []byte) (status int, cause string) {
	line, ok := bytes.CutPrefix(p, []byte("HTTP/1.1 "))
	if !ok {
		return 0, ""
	}
	_, rest, _ := bytes.Cut(line, []byte("\r"))
	text, ok := bytes.CutPrefix(rest, []byte(bareHeaders))
	if !ok {
		return 0, ""
	}
	code, _, _ := bytes.Cut(line, []byte(" "))
	status, _ = strconv.Atoi(string(code))
	if _, detail, ok := bytes.Cut(text, []byte(": ")); ok {
		text = detail
	} else if status == http.StatusBadRequest {
		text = []byte("its line or a header is malformed; in a path, write a space as %20 and a percent sign as %25")
	}
	if status == http.StatusRequestHeaderFieldsTooLarge {
		return status, fmt.Sprintf("The request line and headers are over the limit of %d KiB.", MaxHeaderBytes>>10)
	}
	return status, fmt.Sprintf("The request cannot be read: %s.", text)
}

func (c *explainingConn) Write(p []byte) (int, error) {
	c.unanswered.Store(false)
	c.tooSlow.Store(false)
	if status, cause := bareRefusal(p); status != 0 {
		return len(p), c.refuse(status, cause)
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
