package group

import (
	"context"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
)

const (
	// stallTimeout ends a call that has made no progress for so long.
	stallTimeout = 10 * time.Second
	// dialPatience is how long a dial waits for a copy to come back. Raft backs
	// off for up to ten seconds after repeated failures, whereas a dial that is
	// still waiting reaches a returning node at once.
	dialPatience = time.Minute
)

// Dialer connects to the copy with the given ID, waiting for it while ctx lasts.
type Dialer func(ctx context.Context, copyID string) (net.Conn, error)

// layer is one group's share of the cluster port. Raft's addresses are copy
// IDs, so the log holds no network address that could go out of date.
//
// It owns every connection until that is closed, and is safe for concurrent use.
type layer struct {
	id       string
	dial     Dialer
	incoming chan net.Conn
	// progress rises while requests to this copy are arriving or being worked on.
	progress atomic.Uint64
	// dialed has the open connections that this copy made, as *ownedConn to raft.ServerAddress.
	dialed sync.Map
	// ctx ends with the layer, and takes every connection with it.
	ctx    context.Context
	cancel context.CancelFunc
}

func (l *layer) Accept() (net.Conn, error) {
	select {
	case conn := <-l.incoming:
		return &acceptedConn{ownedConn: l.own(conn)}, nil
	case <-l.ctx.Done():
		return nil, net.ErrClosed
	}
}

func (l *layer) Dial(address raft.ServerAddress, _ time.Duration) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(l.ctx, dialPatience)
	defer cancel()
	conn, err := l.dial(ctx, string(address))
	if err != nil {
		return nil, err
	}
	owned := l.own(conn)
	l.dialed.Store(owned, address)
	return owned, nil
}

// extend gives the calls in progress to a copy another stallTimeout.
func (l *layer) extend(address raft.ServerAddress) {
	deadline := time.Now().Add(stallTimeout)
	for conn, to := range l.dialed.Range {
		if to == address {
			_ = conn.(*ownedConn).SetDeadline(deadline)
		}
	}
}

func (l *layer) Close() error {
	l.cancel()
	return nil
}

func (l *layer) Addr() net.Addr { return copyAddress(l.id) }

func (l *layer) own(conn net.Conn) *ownedConn {
	return &ownedConn{conn, l, context.AfterFunc(l.ctx, func() { conn.Close() })}
}

type ownedConn struct {
	net.Conn
	layer  *layer
	disown func() bool
}

func (c *ownedConn) Close() error {
	c.disown()
	c.layer.dialed.Delete(c)
	return c.Conn.Close()
}

// acceptedConn may be idle between requests for good, but not in the middle of one.
// Reads and writes take turns, so it needs no lock.
type acceptedConn struct {
	*ownedConn
	inRequest bool
}

func (c *acceptedConn) Read(p []byte) (int, error) {
	if c.inRequest {
		_ = c.SetReadDeadline(time.Now().Add(stallTimeout))
	}
	n, err := c.Conn.Read(p)
	if err != nil {
		// Raft would go on, and take the rest of a snapshot for the next request.
		c.Close()
	} else if c.inRequest {
		c.layer.progress.Add(1)
		_ = c.SetReadDeadline(time.Time{})
	}
	c.inRequest = true
	return n, err
}

func (c *acceptedConn) Write(p []byte) (int, error) {
	c.inRequest = false
	return c.Conn.Write(p)
}

type copyAddress string

func (a copyAddress) Network() string { return "rdapid" }
func (a copyAddress) String() string  { return string(a) }
