package main

import (
	"os/exec"
	"path/filepath"

	"github.com/rdapid/rdapid/bench/internal/report"
)

// baselineScenario runs last, when -baseline is given.
var baselineScenario = scenario{name: "baseline", about: "the default figures against those of other binaries", run: baseline}

// baseline gives each figure as a multiple of the other binary's, so below 1 is better.
func baseline(h *harness) {
	h.rdapid.needOwnServers()
	c, servers := h.catalog(), []*server{h.checkedNode()}
	if servers[0].cpu() == 0 {
		h.skip("reading processor time needs Linux")
	}
	for _, binary := range h.baselines {
		s := h.servers.newNode(filepath.Base(binary))
		path, err := exec.LookPath(binary)
		h.check(err)
		s.binary = path
		h.answers.checkSameAnswers(servers[0], h.servers.serveAs(s, h.datasets.dataset()), h.mix())
		servers = append(servers, s)
	}
	for _, workload := range []struct {
		request string
		enter   func(*server) *entrant
	}{
		{"a lookup", func(s *server) *entrant { return h.meter.enter("hits", s, lookupsOf(c)) }},
		{"a counted page", func(s *server) *entrant { return h.meter.enterMix(s, h.mix()) }},
	} {
		var entrants []*entrant
		for _, s := range servers {
			entrants = append(entrants, workload.enter(s))
		}
		h.meter.race(entrants...)
		h.journal.recordRates("", entrants...)
		for _, other := range entrants[1:] {
			h.journal.record(timeOf("time for "+workload.request+" against "+other.server.name, entrants[0], other))
			h.journal.record(cpuOf("CPU for "+workload.request+" against "+other.server.name, entrants[0], other))
		}
	}
	ours := servers[0]
	memory, _ := h.servers.resident(ours)
	for _, other := range servers[1:] {
		otherMemory, _ := h.servers.resident(other)
		h.journal.record(report.NewFigure("memory against "+other.name, report.Times, memory/otherMemory))
		h.journal.record(report.NewFigure("load time against "+other.name, report.Times, ours.startup.Seconds()/other.startup.Seconds()))
		h.journal.record(report.NewFigure("CPU for the load against "+other.name, report.Times, ours.startupCPU.Seconds()/other.startupCPU.Seconds()))
	}
}
