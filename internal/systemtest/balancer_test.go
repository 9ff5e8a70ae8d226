//go:build linux

package systemtest

import (
	"errors"
	"slices"
	"sync"
	"time"
)

// checkEvery is how old the balancer's word on a node may get.
const checkEvery = 200 * time.Millisecond

// balancer takes turns among the nodes that passed their last check of /readyz.
// It never retries, so a request that a node drops is a failure.
type balancer struct {
	mu             sync.Mutex
	nodes, healthy []*node
	checked        time.Time
	turn           int
	inFlight       sync.RWMutex
}

// use changes the nodes, once no request is on its way to the former ones.
func (b *balancer) use(nodes ...*node) *balancer {
	b.inFlight.Lock()
	defer b.inFlight.Unlock()
	b.nodes, b.checked = nodes, time.Time{}
	return b
}

func (b *balancer) get(path string) answer {
	b.inFlight.RLock()
	defer b.inFlight.RUnlock()
	if n := b.next(); n != nil {
		return n.get(path)
	}
	return answer{err: errors.New("no node is ready")}
}

func (b *balancer) next() *node {
	b.mu.Lock()
	defer b.mu.Unlock()
	if time.Since(b.checked) > checkEvery {
		b.healthy = slices.DeleteFunc(slices.Clone(b.nodes), func(n *node) bool { return n.ready() != nil })
		b.checked = time.Now()
	}
	if len(b.healthy) == 0 {
		return nil
	}
	b.turn++
	return b.healthy[b.turn%len(b.healthy)]
}
