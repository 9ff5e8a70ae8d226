package proxyheader

import (
	"errors"
	"net"
	"net/http"
	"slices"
	"syscall"
)

// Socket is a TCP connection, with the methods that a Conn must not hide from a server.
type Socket interface {
	net.Conn
	syscall.Conn
	CloseWrite() error
}

// Conn is a socket without its header, whose remote address is the client's.
type Conn struct {
	Socket
	unread        []byte
	remote, local net.Addr
}

// relayedAddr is the local address of a connection that had a header. HTTP/1 and
// HTTP/2 both put that address in a request's context, which so carries the fact.
type relayedAddr struct{ net.Addr }

// Relayed reports whether a request's connection had a header. All else in the
// request is then as the client wrote it, and has passed the network as such.
func Relayed(r *http.Request) bool {
	_, relayed := r.Context().Value(http.LocalAddrContextKey).(relayedAddr)
	return relayed
}

// Read takes the header from the start of a socket, if it has one. Whether its
// sender is to be believed is for the caller to decide.
func Read(socket Socket) (c *Conn, found bool, err error) {
	const readSize = 1 << 10 // has room for most requests too
	c = &Conn{Socket: socket, remote: socket.RemoteAddr(), local: socket.LocalAddr()}
	for {
		client, size, err := parse(c.unread)
		switch {
		case errors.Is(err, errAbsent):
			return c, false, nil
		case err == nil:
			c.unread, c.local = c.unread[size:], relayedAddr{c.local}
			if client.IsValid() {
				c.remote = net.TCPAddrFromAddrPort(client)
			}
			return c, true, nil
		case !errors.Is(err, errIncomplete):
			return nil, true, err
		}
		c.unread = slices.Grow(c.unread, readSize)
		n, err := socket.Read(c.unread[len(c.unread):cap(c.unread)])
		if n == 0 && err != nil {
			return nil, len(c.unread) > 0, err
		}
		c.unread = c.unread[:len(c.unread)+n]
	}
}

func (c *Conn) RemoteAddr() net.Addr { return c.remote }
func (c *Conn) LocalAddr() net.Addr  { return c.local }

// Read starts with what came along with the header. It goes on into the socket
// only on a later call, since that may have nothing more.
func (c *Conn) Read(p []byte) (int, error) {
	if len(c.unread) == 0 {
		c.unread = nil
		return c.Socket.Read(p)
	}
	n := copy(p, c.unread)
	c.unread = c.unread[n:]
	return n, nil
}
