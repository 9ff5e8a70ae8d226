package main

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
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

func (l *launcher) startPeer(name, scheme, probe string, variables ...string) *server {
	self, err := os.Executable()
	l.check(err)
	listen := l.freeAddress()
	cmd := exec.Command(self)
	cmd.Env = append(append(os.Environ(), peerListenVariable+"="+listen), variables...)
	p, err := process.Start(cmd, l.tempPath("log"))
	l.check(err)
	l.cleanup(p.Kill)
	s := &server{name: name, url: scheme + "://" + listen, processes: []*process.Process{p}}
	l.await(s, s.url+probe)
	return s
}

// database is PostgreSQL behind its handler.
type database struct {
	*server
	loadTime time.Duration
	// absent is why there is none.
	absent string
}
