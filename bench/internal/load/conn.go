package load

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"time"
)

// answerTimeout turns a server that hangs into an error.
const answerTimeout = 2 * time.Minute

// readers are large enough to take a page of results in one system call.
var readers = sync.Pool{New: func() any { return bufio.NewReaderSize(nil, 192<<10) }}

// conn is one HTTP/1.1 connection. It allocates nothing per request.
type conn struct {
	socket       net.Conn
	reader       *bufio.Reader
	host, prefix string
	request      []byte
	body         []byte

	answers, bodyBytes int
}

func dial(ctx context.Context, base string, config *tls.Config) (*conn, error) {
	u, err := url.Parse(base)
	if err != nil {
		return nil, err
	}
	connect := new(net.Dialer).DialContext
	if u.Scheme == "https" {
		connect = (&tls.Dialer{Config: config}).DialContext
	}
	socket, err := connect(ctx, "tcp", net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), u.Scheme)))
	if err != nil {
		return nil, err
	}
	reader := readers.Get().(*bufio.Reader)
	reader.Reset(socket)
	return &conn{socket: socket, reader: reader, host: u.Host, prefix: strings.TrimSuffix(u.EscapedPath(), "/")}, nil
}

func (c *conn) interrupt() { c.socket.Close() }

func (c *conn) close() {
	c.socket.Close()
	readers.Put(c.reader)
}

// exchange sends the nth request of a workload and reads the answer to its end.
func (c *conn) exchange(w Workload, n int) error {
	c.compose(w, n)
	// Moving the deadline costs a timer, so one serves many requests.
	if c.answers%64 == 0 {
		if err := c.socket.SetDeadline(time.Now().Add(answerTimeout)); err != nil {
			return err
		}
	}
	_, err := c.socket.Write(c.request)
	if err == nil {
		err = c.readAnswer(w)
	}
	if err != nil {
		line, _, _ := bytes.Cut(c.request, []byte(" HTTP/"))
		return fmt.Errorf("%s at %s: %w", line, c.host, err)
	}
	c.answers++
	return nil
}

func (c *conn) compose(w Workload, n int) {
	r := append(c.request[:0], cmp.Or(w.Method, http.MethodGet)...)
	r = w.Path(append(append(r, ' '), c.prefix...), n)
	r = append(append(r, " HTTP/1.1\r\nHost: "...), c.host...)
	if w.Gzip {
		r = append(r, "\r\nAccept-Encoding: gzip"...)
	}
	if w.Body != nil {
		c.body = w.Body(c.body[:0], n)
		r = strconv.AppendInt(append(r, "\r\nContent-Length: "...), int64(len(c.body)), 10)
	}
	c.request = append(append(r, "\r\n\r\n"...), c.body...)
}

func (c *conn) readAnswer(w Workload) error {
	status, length, err := c.readHeader()
	switch {
	case err != nil:
		return err
	case !w.accepts(status):
		start, _ := c.reader.Peek(min(c.reader.Buffered(), 400))
		return fmt.Errorf("status %d: %s", status, start)
	case length == chunked:
		read, err := io.Copy(io.Discard, httputil.NewChunkedReader(c.reader))
		if err != nil {
			return err
		}
		c.bodyBytes += int(read)
		_, err = c.reader.Discard(len("\r\n"))
		return err
	}
	c.bodyBytes += length
	_, err = c.reader.Discard(length)
	return err
}

const chunked = -1

func (c *conn) readHeader() (status, length int, err error) {
	line, err := c.reader.ReadSlice('\n')
	if err != nil {
		return 0, 0, err
	}
	if len(line) < len("HTTP/1.1 200") || !bytes.HasPrefix(line, []byte("HTTP/1.")) {
		return 0, 0, errors.New("the answer is not HTTP/1")
	}
	status, err = strconv.Atoi(string(line[len("HTTP/1.1 "):][:3]))
	for err == nil {
		if line, err = c.reader.ReadSlice('\n'); len(line) <= len("\r\n") {
			break
		}
		name, value, _ := bytes.Cut(line, []byte(":"))
		if bytes.EqualFold(name, []byte("Content-Length")) {
			length, err = strconv.Atoi(string(bytes.TrimSpace(value)))
		} else if bytes.EqualFold(name, []byte("Transfer-Encoding")) {
			length = chunked
		}
	}
	return status, length, err
}
