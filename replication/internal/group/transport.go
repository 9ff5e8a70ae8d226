package group

import (
	"context"
	"net"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
)

const (
	rpcTimeout = 10 * time.Second
	// installRate is the least that a snapshot install must manage per rpcTimeout.
	installRate = 2 << 20
	// dialPatience is how long a dial waits for a copy to come back. Raft backs
	// off for up to ten seconds after repeated failures, whereas a dial that is
	// still waiting reaches a returning node at once.
	dialPatience = time.Minute
)

// Dialer connects to the copy with the given ID, waiting for it while ctx lasts.
type Dialer func(ctx context.Context, copyID string) (net.Conn, error)

// layer is one group's share of the cluster port. Raft's addresses are copy
// IDs, so the log holds no network address that could go out of date.
type layer struct {
	id       string
	dial     Dialer
	incoming chan net.Conn
	// ctx ends with the layer, and takes every connection with it.
	ctx    context.Context
	cancel context.CancelFunc
}

func (l *layer) Accept() (net.Conn, error) {
	select {
	case conn := <-l.incoming:
		return l.own(conn), nil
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
	return l.own(conn), nil
}

func (l *layer) Close() error {
	l.cancel()
	return nil
}

func (l *layer) Addr() net.Addr { return copyAddress(l.id) }

func (l *layer) own(conn net.Conn) net.Conn {
	return ownedConn{conn, context.AfterFunc(l.ctx, func() { conn.Close() })}
}

type ownedConn struct {
	net.Conn
	disown func() bool
}

func (c ownedConn) Close() error {
	c.disown()
	return c.Conn.Close()
}

type copyAddress string

func (a copyAddress) Network() string { return "rdapid" }
func (a copyAddress) String() string  { return string(a) }

// transport embeds the concrete type, or raft would turn pre-vote off.
type transport struct {
	*raft.NetworkTransport
	layer *layer
	// Raft's shutdown does not wait for heartbeats, which may store a term.
	heartbeats sync.RWMutex
}

func newTransport(id string, dial Dialer) *transport {
	l := &layer{id: id, dial: dial, incoming: make(chan net.Conn)}
	l.ctx, l.cancel = context.WithCancel(context.Background())
	network := raft.NewNetworkTransportWithConfig(&raft.NetworkTransportConfig{
		Stream:  l,
		Logger:  hclog.NewNullLogger(),
		MaxPool: 2,
		Timeout: rpcTimeout,
		// A pipeline would send a copy that is behind only one batch per tick.
		MaxRPCsInFlight:         1,
		MsgpackUseNewTimeFormat: true,
	})
	network.TimeoutScale = installRate
	return &transport{NetworkTransport: network, layer: l}
}

func (t *transport) SetHeartbeatHandler(handle func(raft.RPC)) {
	t.NetworkTransport.SetHeartbeatHandler(func(rpc raft.RPC) {
		t.heartbeats.RLock()
		defer t.heartbeats.RUnlock()
		if !t.IsShutdown() {
			handle(rpc)
		}
	})
}

func (t *transport) Close() error {
	t.heartbeats.Lock()
	defer t.heartbeats.Unlock()
	return t.NetworkTransport.Close()
}
