package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"time"

	"github.com/rdapid/rdapid/bench/internal/postgres"
	"github.com/rdapid/rdapid/bench/internal/process"
)

// A peer is this program, run again as a process of its own with these set.
const (
	peerListenVariable   = "BENCH_PEER_LISTEN"
	peerDatabaseVariable = "BENCH_PEER_DATABASE"
	peerCertVariable     = "BENCH_PEER_CERT"
	peerKeyVariable      = "BENCH_PEER_KEY"
)

// servePeerIfAsked returns only in the harness itself.
func servePeerIfAsked() {
	listen := os.Getenv(peerListenVariable)
	if listen == "" {
		return
	}
	handler := floorHandler()
	var err error
	if address := os.Getenv(peerDatabaseVariable); address != "" {
		handler, err = postgres.NewHandler(context.Background(), address)
	}
	if cert := os.Getenv(peerCertVariable); err == nil && cert != "" {
		err = http.ListenAndServeTLS(listen, cert, os.Getenv(peerKeyVariable), handler)
	} else if err == nil {
		err = http.ListenAndServe(listen, handler)
	}
	fmt.Fprintln(os.Stderr, err)
	os.Exit(1)
}

// floorHandler answers /SIZE/anything with that many ready bytes.
func floorHandler() http.Handler {
	body := bytes.Repeat([]byte("rdap"), 4<<20)
	contentType := []string{"application/rdap+json"}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		length, _, _ := strings.Cut(r.URL.Path[1:], "/")
		size, err := strconv.Atoi(length)
		if err != nil || size < 0 || size > len(body) {
			http.Error(w, "the path must start with a size of at most 16 MiB", http.StatusBadRequest)
			return
		}
		w.Header()["Content-Type"] = contentType
		w.Header()["Content-Length"] = []string{length}
		_, _ = w.Write(body[:size]) // The client reports a broken answer.
	})
}

func (h *harness) startPeer(name, scheme, probe string, variables ...string) *server {
	self, err := os.Executable()
	h.check(err)
	listen := h.freeAddress()
	cmd := exec.Command(self)
	cmd.Env = append(append(os.Environ(), peerListenVariable+"="+listen), variables...)
	p, err := process.Start(cmd, h.tempPath("log"))
	h.check(err)
	h.cleanup(p.Kill)
	s := &server{name: name, url: scheme + "://" + listen, processes: []*process.Process{p}}
	h.await(s, s.url+probe)
	return s
}

// floorFor returns an entrant that sends the same requests to the floor, and gets bodies of the same mean size.
func (h *harness) floorFor(e *entrant) *entrant {
	return h.likeOn(fixture(h, "floor", func() *server { return h.startPeer("floor", "http", "/0") }), e)
}

func (h *harness) meanSize(e *entrant) int {
	probe, err := h.enter(e.task, e.server, e.stream.Workload).stream.Saturate(h.ctx, 0, 600)
	h.check(err)
	return probe.BodyBytes / probe.Requests
}

func (h *harness) likeOn(floor *server, e *entrant) *entrant {
	workload := e.stream.Workload
	workload.Accept = nil
	peer := h.enter(e.task, floor, workload)
	peer.stream.URL += "/" + strconv.Itoa(h.meanSize(e))
	return peer
}

// database is PostgreSQL behind its handler.
type database struct {
	*server
	loadTime time.Duration
	// absent is why there is none.
	absent string
}

// database returns the database with the run's domains, or notes why there is none and returns nil.
func (h *harness) database() *database {
	return h.present(fixture(h, "database", func() *database {
		if h.url != "" {
			return &database{absent: "-url is given"}
		}
		return h.startDatabase(h.dataset(), h.node())
	}))
}

func (h *harness) present(db *database) *database {
	if db.absent != "" {
		h.leaveOut("the database, as " + db.absent)
		return nil
	}
	return db
}

// startDatabase loads the data that a node has, and checks that the two answer alike.
func (h *harness) startDatabase(d dataset, node *server) *database {
	switch {
	case !h.postgres:
		return &database{absent: "-postgres is off"}
	case h.pipe:
		return &database{absent: "the data is piped"}
	}
	size := h.catalog().Bytes * 3 / 2
	if d.shape.Thick {
		size *= 2 // The catalog is that of the plain registry.
	}
	pg, err := postgres.Start(h.ctx, size)
	if errors.Is(err, postgres.ErrNotInstalled) {
		return &database{absent: err.Error()}
	}
	h.check(err)
	h.cleanup(pg.Close)
	h.progress("loading PostgreSQL %s", pg.Version())
	db := &database{}
	db.loadTime, err = pg.Load(h.ctx, d.path)
	h.check(err)
	db.server = h.startPeer("PostgreSQL", "http", "/domains?name=*", peerDatabaseVariable+"="+pg.Address())
	db.processes = append(db.processes, pg.Process)
	h.report.Database = "PostgreSQL " + pg.Version()
	h.checkPlans(pg)
	h.checkSameAnswers(node, db.server, h.mix())
	h.settle()
	return db
}

// checkPlans fails if the database would read its whole table, unless that is so small that it does well to.
func (h *harness) checkPlans(pg *postgres.Server) {
	h.report.Plans = map[string]string{}
	for _, part := range h.mix() {
		search, err := url.Parse(part.paths(true)[0])
		h.check(err)
		plan, err := pg.Explain(h.ctx, search.Query())
		h.check(err)
		h.report.Plans[search.String()] = plan
		if strings.Contains(plan, "Seq Scan") && len(h.catalog().Names) >= 10_000 {
			h.failf("PostgreSQL uses no index for %s:\n%s", search, plan)
		}
	}
}
