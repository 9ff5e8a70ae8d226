package api

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/rdap"
)

// troubled is a registry whose searches for entities misbehave.
type troubled struct {
	Registry
	search func(context.Context) error
}

func (r troubled) Search(ctx context.Context, q rdap.Query) (index.Page, error) {
	if q.Class == rdap.Entity {
		return index.Page{}, r.search(ctx)
	}
	return r.Registry.Search(ctx, q)
}

func whenSearchingEntities(search func(context.Context) error) option {
	return with(func(c *Config) { c.Registry = troubled{c.Registry, search} })
}

// endless works as a long scan of an index does.
func endless(ctx context.Context) error {
	for ctx.Err() == nil {
		for started := time.Now(); time.Since(started) < 50*time.Microsecond; {
			continue
		}
	}
	return ctx.Err()
}

func await(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("still waiting for %s", what)
		}
	}
}

// occupy starts n endless searches, and returns what makes their clients leave.
func (s *server) occupy(n int) (leave func()) {
	s.load.timeLimit = time.Hour
	ctx, cancel := context.WithCancel(context.Background())
	var clients sync.WaitGroup
	for range n {
		clients.Go(func() { s.record(newRequest(http.MethodGet, "/entities?fn=*").WithContext(ctx)) })
	}
	return func() {
		cancel()
		clients.Wait()
	}
}

func TestSlowSearchEndsAtTheTimeLimit(t *testing.T) {
	s := searchable(t, whenSearchingEntities(endless))
	s.load.timeLimit = 20 * time.Millisecond
	s.get("/entities?fn=*").is(503, "limit of 5s")
}

func TestOverloadRefusesAtOnceAndThenRecovers(t *testing.T) {
	for cause, choose := range map[string]func(*load) *budget{
		"limit of requests":        func(l *load) *budget { return &l.requests },
		"limit of searches":        func(l *load) *budget { return &l.searches },
		"limit of costly searches": func(l *load) *budget { return &l.costly },
	} {
		s := searchable(t, whenSearchingEntities(endless))
		spent := choose(s.load)
		spent.limit = 2
		leave := s.occupy(2)
		await(t, cause, func() bool { return spent.used.Load() == 2 })

		s.get("/entities?fn=*").is(503, cause)
		if spent != &s.load.requests {
			s.get("/entity/E1").has("E1")
		}
		if spent == &s.load.costly {
			s.get("/domains?name=alps*").has("alps.test")
		}
		if w := s.record(newRequest(http.MethodGet, "/livez")); w.Code != 200 {
			t.Errorf("at the %s the node is not alive", cause)
		}
		leave()
		if s.get("/domains?name=alps*").has("alps.test"); spent.used.Load() != 0 {
			t.Errorf("%d of the %s are not given back", spent.used.Load(), cause)
		}
	}
}

// stalledClient does not read its answer until it is released.
type stalledClient struct {
	http.ResponseWriter
	released chan struct{}
}

func (c stalledClient) Write(body []byte) (int, error) {
	<-c.released
	return len(body), nil
}

func TestSlowReadersHoldBoundedMemory(t *testing.T) {
	s := newServer(t, domain("big.example", `"x_padding":"`+strings.Repeat("p", 100_000)+`"`)+domain("small.example"))
	s.load.heldBytes.limit = 150_000
	client := stalledClient{httptest.NewRecorder(), make(chan struct{})}
	var served sync.WaitGroup
	served.Go(func() { s.ServeHTTP(client, newRequest(http.MethodGet, "/domains?name=*")) })
	await(t, "the answer", func() bool { return s.load.heldBytes.used.Load() > 0 })

	s.get("/domain/big.example").is(503, "large answers")
	s.get("/domain/small.example").is(200)
	close(client.released)
	served.Wait()
	s.get("/domain/big.example").is(200)
}

func TestPanicIsAnRDAPError(t *testing.T) {
	s := searchable(t, whenSearchingEntities(func(context.Context) error { panic("inner detail") }))
	s.get("/entities?fn=*").is(500).lacks("inner detail")
	if s.get("/entity/E1").has("E1"); s.load.requests.used.Load()+s.load.searches.used.Load() != 0 {
		t.Error("the failed search still counts as in progress")
	}
}
