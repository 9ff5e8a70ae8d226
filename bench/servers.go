package main

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/rdapid/rdapid/bench/internal/process"
)

// server is something that answers RDAP queries.
type server struct {
	name string
	url  string
	// processes are all that work for it. The first one answers at url.
	processes []*process.Process

	// The rest is for an rdapid of the harness's own.
	admin string
	// binary, if set, is run instead of the rdapid under test.
	binary  string
	flags   []string
	started time.Time
	// startup is the time from its last start until it was ready, and startupCPU its processor time by then.
	startup, startupCPU time.Duration
}

func (s *server) cpu() (total time.Duration) {
	for _, p := range s.processes {
		total += p.CPU()
	}
	return total
}

// launcher starts nodes, clusters and peers, waits for them, and administers them. The scope
// kills each process that it starts when the scenario ends, or for a fixture when the run does.
type launcher struct {
	*scope
	journal  *journal
	rdapid   *program
	datasets *datasets
	profiler *profiler
	// lull is how long the machine must be quiet to count as settled.
	lull time.Duration
}

func (l *launcher) freeAddress() string {
	address, err := process.FreeAddress()
	l.check(err)
	return address
}

// newNode describes an rdapid without starting it.
func (l *launcher) newNode(name string, flags ...string) *server {
	l.rdapid.needOwnServers()
	listen, admin := l.freeAddress(), l.freeAddress()
	s := &server{name: name, url: "http://" + listen, admin: "http://" + admin,
		flags: append([]string{"serve", "--listen", listen, "--admin-listen", admin, "--drain-delay", "0s"}, flags...)}
	l.cleanup(func() {
		if len(s.processes) > 0 {
			s.processes[0].Kill()
		}
	})
	return s
}

// serve starts an rdapid on a dataset, and waits until it is ready.
func (l *launcher) serve(name string, d dataset, flags ...string) *server {
	return l.serveAs(l.newNode(name, flags...), d)
}

func (l *launcher) serveAs(s *server, d dataset) *server {
	l.rdapid.build() // Building comes before the pipe starts to fill.
	l.journal.progress("loading %s", s.name)
	path, stdin := l.datasets.input(d)
	l.start(s, stdin, path)
	l.awaitReady(s)
	l.settle()
	return s
}

// start runs a node that is new or has stopped.
func (l *launcher) start(s *server, stdin io.Reader, arguments ...string) {
	cmd := l.rdapid.command(append(slices.Clone(s.flags), arguments...)...)
	if s.binary != "" {
		cmd.Path = s.binary
	}
	cmd.Stdin = stdin
	s.started = time.Now()
	p, err := process.Start(cmd, l.tempPath("log"))
	l.check(err)
	s.processes = []*process.Process{p}
}

func (l *launcher) awaitReady(s *server) {
	if l.profiler.length > 0 {
		l.await(s, s.admin+"/debug/pprof/")
		defer l.profiler.start(s, "start of "+s.name)()
	}
	l.await(s, s.url+"/readyz")
	s.startup, s.startupCPU = time.Since(s.started), s.cpu()
}

// await waits until a URL of a starting server answers 200.
func (l *launcher) await(s *server, url string) {
	ctx, cancel := context.WithTimeout(l.ctx, time.Hour)
	defer cancel()
	l.check(s.processes[0].Await(ctx, func() error {
		_, err := send(ctx, http.MethodGet, url, nil)
		return err
	}))
}

// resident returns a node's memory in bytes, now and at its peak.
func (l *launcher) resident(s *server) (now, peak float64) {
	l.rdapid.needOwnServers()
	resident, highest, err := s.processes[0].Memory()
	if os.IsNotExist(err) {
		l.skip("reading memory needs the /proc of Linux")
	}
	l.check(err)
	return float64(resident), float64(highest)
}

// timeUntil measures how long it takes for an attempt on a server to succeed.
func (l *launcher) timeUntil(s *server, attempt func(context.Context) error) time.Duration {
	ctx, cancel := context.WithTimeout(l.ctx, 2*time.Minute)
	defer cancel()
	start := time.Now()
	l.check(s.processes[0].Await(ctx, func() error { return attempt(ctx) }))
	return time.Since(start)
}

// snapshot returns when the node has written one.
func (l *launcher) snapshot(s *server) error {
	_, err := send(l.ctx, http.MethodPost, s.admin+"/v1/snapshot", nil)
	return err
}

// metric returns the value of one series, which is named with its labels.
func (l *launcher) metric(s *server, series string) float64 {
	metrics, err := send(l.ctx, http.MethodGet, s.admin+"/metrics", nil)
	l.check(err)
	_, rest, _ := strings.Cut(string(metrics), "\n"+series+" ")
	var value float64
	_, err = fmt.Sscan(rest, &value)
	l.check(err)
	return value
}

func (l *launcher) exportSize(s *server) int64 {
	var size byteCount
	cmd := l.rdapid.command("export", "--admin", s.admin)
	cmd.Stdout = &size
	l.check(cmd.Run())
	return int64(size)
}

type byteCount int64

func (c *byteCount) Write(p []byte) (int, error) {
	*c += byteCount(len(p))
	return len(p), nil
}

func discard(nodes ...*server) {
	for _, s := range nodes {
		s.processes[0].Kill()
	}
}
