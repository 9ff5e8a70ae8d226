//go:build linux

package systemtest

import (
	"fmt"
	"net"
	"slices"
	"sync"
	"testing"
	"time"
)

// network carries all traffic between nodes: each node advertises a relay in
// place of its own port. What a partition stops is held, and arrives after the
// healing, as with TCP over a link that was down.
type network struct {
	mu        sync.Mutex
	changed   *sync.Cond
	isolated  []*node
	quotas    map[*node]int
	rules     map[*rule]bool
	links     map[*link]bool
	listeners []net.Listener
	closed    bool
	routines  sync.WaitGroup
}

// link is one connection between two nodes.
type link struct {
	in, out  net.Conn
	from, to *node
	carried  int
}

// rule is a fault of the network that can overlap with others.
type rule struct {
	// holds reports whether it holds what a node sends on a link.
	holds func(l *link, sender, receiver *node) bool
	// With a rate, in bytes a second, it only delays that, and all links share the rate.
	rate int
	free time.Time
}

func newNetwork(t *testing.T) *network {
	w := &network{quotas: map[*node]int{}, rules: map[*rule]bool{}, links: map[*link]bool{}}
	w.changed = sync.NewCond(&w.mu)
	t.Cleanup(w.close)
	return w
}

func (w *network) change(apply func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	apply()
	w.changed.Broadcast()
}

// isolate lets these nodes reach each other, and none of the rest.
func (w *network) isolate(nodes ...*node) { w.change(func() { w.isolated = nodes }) }

// ration stalls each connection to a node once it has carried so many bytes.
func (w *network) ration(n *node, bytes int) { w.change(func() { w.quotas[n] = bytes }) }

// impose returns the function that lifts the rule.
func (w *network) impose(r *rule) (lift func()) {
	w.change(func() { w.rules[r] = true })
	return func() { w.change(func() { delete(w.rules, r) }) }
}

// throttle limits all that a node receives.
func (w *network) throttle(n *node, rate int) (lift func()) {
	return w.impose(&rule{rate: rate, holds: func(_ *link, _, receiver *node) bool { return receiver == n }})
}

// reset breaks a node's connections, and loses what they hold.
func (w *network) reset(n *node) {
	w.change(func() {
		for l := range w.links {
			if l.from == n || l.to == n {
				l.in.Close()
				l.out.Close()
			}
		}
	})
}

func (w *network) heal() {
	w.change(func() {
		w.isolated = nil
		clear(w.quotas)
	})
}

func (w *network) close() {
	w.change(func() {
		w.closed = true
		for _, listener := range w.listeners {
			listener.Close()
		}
		for l := range w.links {
			l.in.Close()
			l.out.Close()
		}
	})
	w.routines.Wait()
}

// attach returns a new address for a node's cluster port, and that of its relay.
// They share a port number, which the relay keeps from others while the node is down.
func (w *network) attach(n *node) (listen, advertise string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(n.t, err)
	listen = fmt.Sprintf("127.0.0.2:%d", listener.Addr().(*net.TCPAddr).Port)
	w.change(func() { w.listeners = append(w.listeners, listener) })
	w.routines.Go(func() {
		for {
			in, err := listener.Accept()
			if err != nil {
				return
			}
			w.routines.Go(func() { w.relay(in, n, listen) })
		}
	})
	return listen, listener.Addr().String()
}

func (w *network) relay(in net.Conn, to *node, address string) {
	defer in.Close()
	out, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	l := &link{in: in, out: out, from: dialer(in, to.cluster.all()), to: to}
	w.change(func() {
		if w.links[l] = true; w.closed {
			in.Close()
		}
	})
	w.routines.Go(func() { w.forward(l, in, out, l.to, l.from) })
	w.forward(l, out, in, l.from, l.to)
	w.change(func() { delete(w.links, l) })
}

func (w *network) forward(l *link, to, from net.Conn, sender, receiver *node) {
	defer to.Close()
	defer from.Close()
	buffer := make([]byte, 16<<10)
	for {
		n, err := from.Read(buffer)
		time.Sleep(w.admit(l, sender, receiver, n))
		if _, writeErr := to.Write(buffer[:n]); err != nil || writeErr != nil {
			return
		}
	}
}

// admit waits until a link may carry more, and returns how long that takes to arrive.
func (w *network) admit(l *link, sender, receiver *node, bytes int) (delay time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for !w.closed && w.stalled(l, sender, receiver) {
		w.changed.Wait()
	}
	l.carried += bytes
	for r := range w.rules {
		if r.rate > 0 && r.holds(l, sender, receiver) {
			wait := max(time.Until(r.free), 0) + time.Duration(bytes)*time.Second/time.Duration(r.rate)
			r.free, delay = time.Now().Add(wait), max(delay, wait)
		}
	}
	return delay
}

func (w *network) stalled(l *link, sender, receiver *node) bool {
	for r := range w.rules {
		if r.rate == 0 && r.holds(l, sender, receiver) {
			return true
		}
	}
	if quota, ok := w.quotas[l.to]; ok && l.carried >= quota {
		return true
	}
	if l.from == nil { // it has hung up already, or is no running node
		return len(w.isolated) > 0
	}
	return slices.Contains(w.isolated, l.from) != slices.Contains(w.isolated, l.to)
}
