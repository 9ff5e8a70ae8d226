package listener

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/rdapid/rdapid/node/internal/listener/fastpath"
)

// explainingConn gives an RDAP body that names the cause to the refusals that
// net/http makes before any handler runs: it drops a slow request without a
// word, and answers a malformed or endless one in plain text. The flags are
// atomic because net/http reads in the background while a handler writes.
type explainingConn struct {
	net.Conn
	unread     []byte // what was read before net/http got the connection
	firstDue   time.Time
	timed      atomic.Bool // the first read deadline has been set
	unanswered atomic.Bool // bytes have come since the last answer
	tooSlow    atomic.Bool // and the read deadline passed in that state
}

// explained returns the connection for net/http to serve HTTP/1 on.
func explained(conn net.Conn, first *fastpath.Declined) net.Conn {
	explaining := &explainingConn{Conn: conn, unread: first.Read, firstDue: first.Since.Add(ReadTimeout)}
	if secure, ok := conn.(*tls.Conn); ok {
		return secureConn{explaining, secure}
	}
	return explaining
}

// secureConn has the method by which net/http sets Request.TLS.
type secureConn struct {
	*explainingConn
	secure *tls.Conn
}

func (c secureConn) ConnectionState() tls.ConnectionState { return c.secure.ConnectionState() }

// SetReadDeadline keeps net/http from giving the first request its whole time again.
func (c *explainingConn) SetReadDeadline(deadline time.Time) error {
	if !c.timed.Swap(true) {
		deadline = c.firstDue
	}
	return c.Conn.SetReadDeadline(deadline)
}

// CloseWrite lets a refusal reach a client that is still sending.
func (c *explainingConn) CloseWrite() error {
	return c.Conn.(interface{ CloseWrite() error }).CloseWrite()
}

func (c *explainingConn) Read(p []byte) (n int, err error) {
	if len(c.unread) > 0 {
		n = copy(p, c.unread)
		c.unread = c.unread[n:]
	} else {
		n, err = c.Conn.Read(p)
	}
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
	tooSlow := c.tooSlow.Swap(false)
	switch status, cause := bareRefusal(p); {
	case status == 0:
		return c.Conn.Write(p)
	case tooSlow: // net/http takes the part of a line that came in time for a malformed whole
		return len(p), refuse(c.Conn, http.StatusRequestTimeout, tooSlowCause)
	default:
		return len(p), refuse(c.Conn, status, cause)
	}
}

func (c *explainingConn) Close() error {
	if c.tooSlow.Swap(false) {
		_ = refuse(c.Conn, http.StatusRequestTimeout, tooSlowCause)
	}
	return c.Conn.Close()
}

var tooSlowCause = fmt.Sprintf("The request line and headers did not arrive within the limit of %d s.", ReadTimeout/time.Second)

func refuse(conn net.Conn, status int, cause string) error {
	title := http.StatusText(status)
	body := fmt.Sprintf(`{"rdapConformance":["rdap_level_0"],"errorCode":%d,"title":%q,"description":[%q]}`, status, title, cause)
	_ = conn.SetWriteDeadline(time.Now().Add(time.Second))
	_, err := fmt.Fprintf(conn, "HTTP/1.1 %d %s\r\nContent-Type: application/rdap+json\r\n"+
		"Access-Control-Allow-Origin: *\r\nConnection: close\r\nContent-Length: %d\r\n\r\n%s", status, title, len(body), body)
	return err
}
