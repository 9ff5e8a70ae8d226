package main

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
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

// node returns the server that most scenarios measure: one rdapid, memory only.
func (h *harness) node() *server {
	return fixture(h, "node", func() *server {
		if h.url != "" {
			return &server{name: "rdapid", url: strings.TrimSuffix(h.url, "/")}
		}
		return h.serve("rdapid", h.dataset())
	})
}

func (h *harness) rdapid(args ...string) *exec.Cmd {
	h.needOwnServers()
	binary := fixture(h, "binary", func() string {
		if h.binary != "" {
			return h.binary
		}
		h.progress("building rdapid")
		path := h.tempPath("rdapid")
		h.runCommand(exec.CommandContext(h.ctx, "go", "build", "-o", path, "github.com/rdapid/rdapid/cmd/rdapid"))
		return path
	})
	cmd := exec.CommandContext(h.ctx, binary, args...)
	// The user's settings must not point these nodes at a real cluster or data directory.
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "RDAPID_") })
	return cmd
}

func (h *harness) runCommand(cmd *exec.Cmd) string {
	output, err := cmd.CombinedOutput()
	if err != nil {
		h.failf("%s: %v\n%s", cmd, err, output)
	}
	return string(output)
}

func (h *harness) freeAddress() string {
	address, err := process.FreeAddress()
	h.check(err)
	return address
}

// newNode describes an rdapid without starting it.
func (h *harness) newNode(name string, flags ...string) *server {
	h.needOwnServers()
	listen, admin := h.freeAddress(), h.freeAddress()
	s := &server{name: name, url: "http://" + listen, admin: "http://" + admin,
		flags: append([]string{"serve", "--listen", listen, "--admin-listen", admin, "--drain-delay", "0s"}, flags...)}
	h.cleanup(func() {
		if len(s.processes) > 0 {
			s.processes[0].Kill()
		}
	})
	return s
}

// serve starts an rdapid on a dataset, and waits until it is ready.
func (h *harness) serve(name string, d dataset, flags ...string) *server {
	return h.serveAs(h.newNode(name, flags...), d)
}

func (h *harness) serveAs(s *server, d dataset) *server {
	h.rdapid() // Building comes before the pipe starts to fill.
	h.progress("loading %s", s.name)
	path, stdin := h.input(d)
	h.start(s, stdin, path)
	h.awaitReady(s)
	h.settle()
	return s
}

// start runs a node that is new or has stopped.
func (h *harness) start(s *server, stdin io.Reader, arguments ...string) {
	cmd := h.rdapid(append(slices.Clone(s.flags), arguments...)...)
	if s.binary != "" {
		cmd.Path = s.binary
	}
	cmd.Stdin = stdin
	s.started = time.Now()
	p, err := process.Start(cmd, h.tempPath("log"))
	h.check(err)
	s.processes = []*process.Process{p}
}

func (h *harness) awaitReady(s *server) {
	if h.profile > 0 {
		h.await(s, s.admin+"/debug/pprof/")
		defer h.startProfile(s, "start of "+s.name)()
	}
	h.await(s, s.url+"/readyz")
	s.startup, s.startupCPU = time.Since(s.started), s.cpu()
}

// await waits until a URL of a starting server answers 200.
func (h *harness) await(s *server, url string) {
	ctx, cancel := context.WithTimeout(h.ctx, time.Hour)
	defer cancel()
	h.check(s.processes[0].Await(ctx, func() error {
		_, err := send(ctx, http.MethodGet, url, nil)
		return err
	}))
}

// startProfile asks a node for a CPU profile, and returns a function that waits for it and saves it.
func (h *harness) startProfile(s *server, title string) (save func()) {
	var profile []byte
	wait := h.background(func() (err error) {
		profile, err = send(h.ctx, http.MethodGet, fmt.Sprintf("%s/debug/pprof/profile?seconds=%.0f", s.admin, h.profile.Seconds()), nil)
		return err
	})
	return func() {
		wait()
		words := strings.FieldsFunc(strings.ReplaceAll(title, "*", "X"), func(c rune) bool { return strings.ContainsRune(" ,:/=&?", c) })
		h.check(os.WriteFile(filepath.Join(h.out, h.scenario+"-"+strings.Join(words, "-")+".pprof"), profile, 0o644))
	}
}

// resident returns a node's memory in bytes, now and at its peak.
func (h *harness) resident(s *server) (now, peak float64) {
	h.needOwnServers()
	resident, highest, err := s.processes[0].Memory()
	if os.IsNotExist(err) {
		h.skip("reading memory needs the /proc of Linux")
	}
	h.check(err)
	return float64(resident), float64(highest)
}
