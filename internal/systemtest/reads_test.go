//go:build linux

package systemtest

import (
	"math/rand/v2"
	"net/http"
	"sync/atomic"
	"testing"
)

// page is the part of a search's answer that the tests read.
type page struct {
	Domains []document `json:"domainSearchResults"`
	Paging  struct {
		Total int `json:"totalCount"`
		Links []struct{ Rel, Href string }
	} `json:"paging_metadata"`
}

// server is a node or a balancer.
type server interface{ get(path string) answer }

// count checks a search that needs every shard. No test writes nameservers.
func (s sample) count(at server) error {
	var p page
	if err := at.get("/nameservers?name=*&count=true&limit=3").decode(&p); err != nil {
		return err
	}
	return unless(p.Paging.Total == s.nameservers, "counted %d nameservers of %d", p.Paging.Total, s.nameservers)
}

// read checks a lookup or a search.
func (s sample) read(r *rand.Rand, at server) error {
	if r.IntN(3) == 0 {
		return s.count(at)
	}
	var found document
	name := pick(r, s.domains)
	if err := at.get("/domain/" + name).decode(&found); err != nil {
		return err
	}
	return unless(found.Name == name, "asked for %s and got %s", name, found.Name)
}

// readers reads a sample, with no retries. The first failure fails the test.
type readers struct {
	*clients
	t    *testing.T
	done atomic.Int64
}

func startReaders(t *testing.T, s sample, at server) *readers {
	reads := &readers{clients: newClients(t), t: t}
	for reader := range 3 {
		r := dice(200 + reader)
		reads.repeat(func() {
			if err := s.read(r, at); err != nil {
				t.Errorf("a read failed after %d: %v", reads.done.Load(), err)
				reads.cancel()
			}
			reads.done.Add(1)
		})
	}
	return reads
}

// await waits for so many more reads.
func (r *readers) await(reads int) {
	r.t.Helper()
	if r.ctx.Err() != nil {
		r.t.FailNow()
	}
	awaitMore(r.t, "reads", &r.done, reads)
}

func (r *readers) finish() {
	r.t.Helper()
	r.await(30)
	r.stop()
	r.t.Logf("%d reads", r.done.Load())
}

// wantUnavailable expects 503, and so no false 404, for a domain that exists.
func wantUnavailable(n *node, name string) {
	n.t.Helper()
	for _, path := range []string{"/readyz", "/domain/" + name, "/domains?name=*&count=true"} {
		if err := n.get(path).expect(http.StatusServiceUnavailable); err != nil {
			n.t.Errorf("%s on %s: %v", path, n, err)
		}
	}
}
