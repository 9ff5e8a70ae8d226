package api

import (
	"bytes"
	"fmt"
	"net/http"
	"testing"

	"github.com/rdapid/rdapid/rdap/synth"
)

// sink is a client that costs next to nothing.
type sink struct {
	header       http.Header
	status, size int
}

func (s *sink) Header() http.Header    { return s.header }
func (s *sink) WriteHeader(status int) { s.status = status }
func (s *sink) Write(body []byte) (int, error) {
	s.size += len(body)
	return len(body), nil
}

func sampleServer(t testing.TB, domains int) *server {
	var objects bytes.Buffer
	check(t, synth.Write(&objects, synth.Options{Domains: domains, Seed: 1}))
	s := serve(t, newStore(1))
	s.putFrom(&objects)
	return s
}

func (s *server) discard(w *sink, r *http.Request) {
	clear(w.header)
	if s.ServeHTTP(w, r); w.status != http.StatusOK {
		s.t.Fatalf("%s: status %d", r.URL, w.status)
	}
}

func TestAllocationsDoNotGrowWithThePage(t *testing.T) {
	s, w := sampleServer(t, 600), &sink{header: http.Header{}}
	var escaped bytes.Buffer
	for i := range 500 {
		fmt.Fprintf(&escaped, `{"objectClassName":"entity","handle":"ACME CORP %d"}`+"\n", i)
	}
	s.putFrom(&escaped)
	for _, search := range []string{"/domains?name=*", "/entities?handle=ACME*"} {
		allocations := func(limit string) float64 {
			r := newRequest(http.MethodGet, search+"&count=1&limit="+limit)
			return testing.AllocsPerRun(50, func() { s.discard(w, r) })
		}
		// The race detector empties pools at random, which regrows buffers.
		if few, many := allocations("5"), allocations("500"); many > few+50 {
			t.Errorf("%s: a page of 5 takes %v allocations, and one of 500 takes %v", search, few, many)
		}
	}
}

// BenchmarkPublicRegistry has too few objects to miss the cache as package bench does.
func BenchmarkPublicRegistry(b *testing.B) {
	const policy = "{profile: gtld, tiers: {anonymous: {redact: {fields: [fn, org, email, tel, adr], except-roles: [registrar, abuse]}}}}"
	for _, references := range []bool{false, true} {
		b.Run(fmt.Sprint("references=", references), func(b *testing.B) {
			var objects bytes.Buffer
			check(b, synth.Write(&objects, synth.Options{Domains: 20_000, Thick: true, References: references}))
			s, w := serve(b, newStore(1), withPolicy(policy)), &sink{header: http.Header{}}
			s.putFrom(&objects)
			var requests []*http.Request
			for offset := 0; offset < 1000; offset += 50 {
				requests = append(requests, newRequest(http.MethodGet, fmt.Sprint("/domains?name=*&count=true&offset=", offset)))
			}
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				s.discard(w, requests[i%len(requests)])
			}
			b.SetBytes(int64(w.size / b.N))
		})
	}
}

func BenchmarkHandler(b *testing.B) {
	s := sampleServer(b, 20_000)
	var lookups, deep []string
	for _, page := range s.walk("/domains?name=*&fieldSet=id&sort=registrationDate:d&limit=500", "next") {
		for _, o := range page.results() {
			lookups = append(lookups, o.Links[0].Href)
		}
		if next := page.link("next"); next != "" {
			deep = append(deep, "/domains?name=*&count=true&sort=registrationDate:d&cursor="+cursorIn(b, next))
		}
	}
	for _, c := range []struct {
		name    string
		targets []string
	}{
		{"lookup", lookups},
		{"first-page", []string{"/domains?name=*&count=true&sort=registrationDate:d"}},
		{"deep-page", deep},
		{"id-page", []string{"/domains?name=*&count=true&fieldSet=id"}},
	} {
		var requests []*http.Request
		for _, target := range c.targets {
			requests = append(requests, newRequest(http.MethodGet, target))
		}
		b.Run(c.name, func(b *testing.B) {
			b.ReportAllocs()
			w := &sink{header: http.Header{}}
			for i := 0; b.Loop(); i++ {
				s.discard(w, requests[i%len(requests)])
			}
			b.SetBytes(int64(w.size / b.N))
		})
	}
}
