package listener

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"time"

	"github.com/rdapid/rdapid/node/internal/listener/proxyheader"
)

var errUntrusted = errors.New("a PROXY header is taken only from the addresses under trusted-proxies in the server's policy")

// takeProxyHeader returns the connection that follows any PROXY header, or nil if there is none to serve.
func (l *Listener) takeProxyHeader(socket net.Conn) net.Conn {
	_ = socket.SetReadDeadline(time.Now().Add(ReadTimeout))
	interrupt := context.AfterFunc(l.stopping, func() { _ = socket.Close() })
	defer interrupt()
	conn, found, err := proxyheader.Read(socket.(proxyheader.Socket))
	if found && err == nil && !l.trustsProxy(socket.RemoteAddr().(*net.TCPAddr).AddrPort().Addr()) {
		err = errUntrusted
	}
	switch {
	case err == nil:
		return conn
	case errors.Is(err, errUntrusted) || errors.Is(err, proxyheader.ErrMalformed):
		l.headerFaults.Do(func() { l.log.Warn("PROXY header refused", "from", socket.RemoteAddr().String(), "cause", err) })
		_ = refuse(socket, http.StatusBadRequest, "The request cannot be read: "+err.Error()+".")
		linger(socket.(proxyheader.Socket))
	case found && errors.Is(err, os.ErrDeadlineExceeded):
		_ = refuse(socket, http.StatusRequestTimeout, tooSlowCause)
	}
	return nil
}

// linger lets a refusal arrive: closing with input unread would reset the connection.
func linger(socket proxyheader.Socket) {
	_ = socket.CloseWrite()
	_ = socket.SetReadDeadline(time.Now().Add(time.Second / 2))
	_, _ = io.CopyN(io.Discard, socket, headerCeiling)
}
