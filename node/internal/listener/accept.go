package listener

import (
	"context"
	"crypto/tls"
	"net"
	"sync"
	"time"

	"github.com/rdapid/rdapid/node/internal/listener/fastpath"
)

// http2 is that protocol's name in a TLS handshake.
const http2 = "h2"

// accept leaves errors to net/http, which waits before it takes the next and gives up on a lasting one.
func (l *Listener) accept() {
	for l.stopping.Err() == nil {
		conn, err := l.socket.Accept()
		if err == nil {
			l.work.Go(func() { l.serveConn(conn) })
		} else if !l.pass(arrival{err: err}) {
			return
		}
	}
}

func (l *Listener) serveConn(socket net.Conn) {
	spare := context.AfterFunc(l.cutOff, func() { _ = socket.Close() })
	conn, more := l.begin(socket)
	spare()
	if !more || !l.pass(arrival{conn: conn}) {
		_ = conn.Close()
	}
}

// begin serves a connection for as long as net/http is not needed, and reports whether it is.
func (l *Listener) begin(conn net.Conn) (_ net.Conn, more bool) {
	if l.trustsProxy != nil {
		relayed := l.takeProxyHeader(conn)
		if relayed == nil {
			return conn, false
		}
		conn = relayed
	}
	if l.tls != nil {
		secure := tls.Server(conn, l.tls)
		_ = secure.SetDeadline(time.Now().Add(ReadTimeout))
		// A failed handshake is net/http's too, as it tells a client that spoke plain HTTP.
		if secure.HandshakeContext(l.stopping) != nil || secure.ConnectionState().NegotiatedProtocol == http2 {
			return secure, true
		}
		conn = secure
	}
	declined := &fastpath.Declined{Since: time.Now()}
	if l.fastPath != nil {
		if declined = l.fastPath.Serve(l.stopping, conn); declined == nil {
			return conn, false
		}
	}
	_ = conn.SetDeadline(time.Time{})
	return explained(conn, declined), true
}

// pass reports whether net/http took it.
func (l *Listener) pass(a arrival) bool {
	if l.stopping.Err() != nil {
		return false
	}
	select {
	case l.passed.arrivals <- a:
		return true
	case <-l.stopping.Done():
		return false
	}
}

type arrival struct {
	conn net.Conn
	err  error
}

// passedListener is where net/http accepts the connections that are passed to it.
type passedListener struct {
	address   net.Addr
	arrivals  chan arrival
	closed    chan struct{}
	closeOnce sync.Once
}

func newPassedListener(address net.Addr) *passedListener {
	return &passedListener{address: address, arrivals: make(chan arrival), closed: make(chan struct{})}
}

func (p *passedListener) Addr() net.Addr { return p.address }

func (p *passedListener) Accept() (net.Conn, error) {
	select {
	case a := <-p.arrivals:
		return a.conn, a.err
	case <-p.closed:
		return nil, net.ErrClosed
	}
}

func (p *passedListener) Close() error {
	p.closeOnce.Do(func() { close(p.closed) })
	return nil
}
