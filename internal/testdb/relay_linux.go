package testdb

import (
	"bytes"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"testing"
)

// A Relay stands between clients and a server, and can break or stall a result in its middle.
type Relay struct {
	// Address is where clients connect. They must not use TLS.
	Address string
	trap    atomic.Pointer[trap]
	t       testing.TB
}

// trap waits for some text in what the server sends.
type trap struct {
	marker  []byte
	sprung  chan struct{}
	release chan struct{} // nil to cut the connection
}

// NewRelay returns a relay to s that ends with the test.
func (s *Server) NewRelay(t testing.TB) *Relay {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	r := &Relay{Address: listener.Addr().String(), t: t}
	var links sync.WaitGroup
	t.Cleanup(func() {
		listener.Close()
		links.Wait()
	})
	links.Go(func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			links.Go(func() { r.link(client, s.Address) })
		}
	})
	return r
}

// CutAt breaks the next connection on which the server sends the marker, just before that.
func (r *Relay) CutAt(marker string) (sprung <-chan struct{}) {
	t := &trap{marker: []byte(marker), sprung: make(chan struct{})}
	r.trap.Store(t)
	return t.sprung
}

// HoldAt stalls it instead, until release is called.
func (r *Relay) HoldAt(marker string) (sprung <-chan struct{}, release func()) {
	t := &trap{marker: []byte(marker), sprung: make(chan struct{}), release: make(chan struct{})}
	r.trap.Store(t)
	return t.sprung, sync.OnceFunc(func() { close(t.release) })
}

func (r *Relay) link(client net.Conn, address string) {
	defer client.Close()
	server, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		_, _ = io.Copy(server, client)
		server.Close()
	}()
	go func() {
		r.forward(client, server)
		client.Close()
	}()
	select {
	case <-ended:
	case <-r.t.Context().Done():
	}
}

func (r *Relay) forward(client, server net.Conn) {
	buffer := make([]byte, 64<<10)
	for {
		n, err := server.Read(buffer)
		data := buffer[:n]
		if t := r.trap.Load(); t != nil {
			if at := bytes.Index(data, t.marker); at >= 0 && r.trap.CompareAndSwap(t, nil) {
				_, _ = client.Write(data[:at])
				data = data[at:]
				if close(t.sprung); t.release == nil {
					return
				}
				select {
				case <-t.release:
				case <-r.t.Context().Done():
				}
			}
		}
		if _, failed := client.Write(data); err != nil || failed != nil {
			return
		}
	}
}
