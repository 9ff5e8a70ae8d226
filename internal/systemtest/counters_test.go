//go:build linux

package systemtest

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// The domains that rise again and again, and those that are written once.
	risingPrefix, burstPrefix = "rising", "burst"
	counterWriters            = 3
)

// counters are domains whose handle is a number that only rises, from 0 while the
// domain is absent. So the last value tells which of those that RDAP showed were
// committed, and a smaller one after a larger is a read that went back.
type counters struct {
	cluster    *cluster
	operations atomic.Int64

	mu  sync.Mutex
	all map[string]*counter
	// active has the counter that each writer is at.
	active [counterWriters]string
}

// counter has one writer, who leaves it after a write of unknown outcome.
type counter struct {
	tried, acknowledged int
	notWritten          []int
	// shown is the most that each node has shown or acknowledged.
	shown map[*node]int
}

func (c *cluster) newCounters() *counters { return &counters{cluster: c, all: map[string]*counter{}} }

// create returns a name that sorts after all before it.
func (s *counters) create(prefix string) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	name := fmt.Sprintf("%s%06d.counter.example", prefix, len(s.all))
	s.all[name] = &counter{shown: map[*node]int{}}
	return name
}

// raise writes the next value, and reports whether the outcome is known.
func (s *counters) raise(n *node, name string) bool {
	s.mu.Lock()
	c := s.all[name]
	c.tried++
	value := c.tried
	s.mu.Unlock()

	a := n.adminWithin(writeTimeout, http.MethodPut, objectPath(name), domain(name, strconv.Itoa(value)))
	if a.err == nil {
		s.operations.Add(1)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case a.status == http.StatusOK:
		c.acknowledged, c.shown[n] = value, value
	case a.notWritten():
		c.notWritten = append(c.notWritten, value)
	default:
		return false
	}
	return true
}

// write keeps raising a few counters, through any of the nodes.
func (s *counters) write(writers *clients, nodes []*node) {
	for writer := range counterWriters {
		r, name := s.cluster.dice(400+writer), ""
		writers.repeat(func() {
			if name == "" {
				name = s.create(risingPrefix)
				s.mu.Lock()
				s.active[writer] = name
				s.mu.Unlock()
			}
			if !s.raise(pick(r, nodes), name) {
				name = ""
			}
		})
	}
}

// awaitWrite waits until one more write has been acknowledged.
func (s *counters) awaitWrite(nodes []*node) {
	r := s.cluster.dice(499)
	eventually(s.cluster.t, "a write", func() error {
		name := s.create(burstPrefix)
		s.raise(pick(r, nodes), name)
		s.mu.Lock()
		defer s.mu.Unlock()
		return unless(s.all[name].acknowledged > 0, "none is acknowledged")
	})
}

// burst sends a node so many writes at once.
func (s *counters) burst(writers *clients, n *node, writes int) {
	for range writes {
		name := s.create(burstPrefix)
		writers.running.Go(func() { s.raise(n, name) })
	}
}

// read gives each node one RDAP client, who looks up and searches.
func (s *counters) read(readers *clients, nodes []*node) {
	for i, n := range nodes {
		r := s.cluster.dice(500 + i)
		readers.repeat(func() {
			switch turn := r.IntN(12); turn {
			case 0:
				s.search(n, burstPrefix)
			case 1:
				s.search(n, risingPrefix)
			default:
				s.lookUp(n, turn%counterWriters)
			}
		})
	}
}

func (s *counters) lookUp(n *node, writer int) {
	s.mu.Lock()
	name := s.active[writer]
	s.mu.Unlock()
	if name == "" {
		return
	}
	floors := s.floors(n, name)
	var found document
	if a := n.get("/domain/" + name); s.answered(n, a, &found) {
		s.saw(n, name, found.Handle, floors[name])
	}
}

func (s *counters) search(n *node, prefix string) {
	floors := s.floors(n, prefix)
	var p page
	if !s.answered(n, n.get("/domains?sort=name:d&limit=500&name="+prefix+"*.counter.example"), &p) {
		return
	}
	for _, found := range p.Domains {
		s.saw(n, found.Name, found.Handle, floors[found.Name])
		delete(floors, found.Name)
	}
	for name, floor := range floors {
		if len(p.Domains) < 500 || name > p.Domains[len(p.Domains)-1].Name {
			s.saw(n, name, "", floor)
		}
	}
}

// floors returns what a node must show from now on, of the counters with a prefix.
func (s *counters) floors(n *node, prefix string) map[string]int {
	s.mu.Lock()
	defer s.mu.Unlock()
	if c := s.all[prefix]; c != nil {
		return map[string]int{prefix: c.shown[n]}
	}
	floors := map[string]int{}
	for name, c := range s.all {
		if strings.HasPrefix(name, prefix) {
			floors[name] = c.shown[n]
		}
	}
	return floors
}

// answered reports whether RDAP gave an object, or said that there is none.
func (s *counters) answered(n *node, a answer, into any) bool {
	if a.err != nil || a.status == http.StatusServiceUnavailable {
		return false
	}
	s.operations.Add(1)
	if err := a.decode(into); err != nil && a.status != http.StatusNotFound {
		n.t.Errorf("%s: %v", n, err)
		return false
	}
	return true
}

func (s *counters) saw(n *node, name, handle string, floor int) {
	value, _ := strconv.Atoi(handle)
	s.mu.Lock()
	defer s.mu.Unlock()
	c := s.all[name]
	c.shown[n] = max(c.shown[n], value)
	if n.t.Failed() {
		return
	}
	if value < floor {
		n.t.Errorf("%s a read went back: %s shows %s at %d, after %d", clock(), n, name, value, floor)
	}
	if slices.Contains(c.notWritten, value) {
		n.t.Errorf("%s %s shows %s at %d, which was said to be not written", clock(), n, name, value)
	}
}

// clock gives the time as the nodes' logs do.
func clock() string { return time.Now().Format("15:04:05.000") }

// audit checks every promise against an export that was made after the last read.
func (s *counters) audit(export []string) {
	t := s.cluster.t
	t.Helper()
	stored := map[string]int{}
	for _, line := range export {
		var object document
		must(t, json.Unmarshal([]byte(line), &object))
		stored[object.Name], _ = strconv.Atoi(object.Handle)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for name, c := range s.all {
		value := stored[name]
		switch {
		case value < c.acknowledged:
			t.Fatalf("an acknowledged write is lost: %s is at %d, not %d", name, value, c.acknowledged)
		case value > c.tried || slices.Contains(c.notWritten, value):
			t.Fatalf("%s is at %d, which was not written", name, value)
		}
		for n, shown := range c.shown {
			if shown > value {
				t.Fatalf("an uncommitted write was served: %s showed %s at %d, and it ends at %d", n, name, shown, value)
			}
		}
	}
}
