package main

import (
	"fmt"
	"net/http"
	"time"

	"github.com/rdapid/rdapid/bench/internal/report"
)

// fills times each way of filling an empty store, with one store alive at a time.
func fills(h *harness) {
	h.datasets.needGeneratedData()
	shape := h.datasets.shape(min(h.domains, h.shardedDomains))
	shape.Thick = true
	d, backup := h.datasets.stored(shape), h.tempPath("backup")
	var plain, first, restored, loaded []float64
	for round := range min(h.rounds, 3) {
		s := h.servers.serve("memory only", d)
		if round == 0 {
			h.runCommand(h.rdapid.command("backup", "--admin", s.admin, backup))
		}
		want, base := h.servers.exportSize(s), s.startup.Seconds()
		plain = append(plain, base)
		discard(s)
		// against checks that the nodes hold what the memory-only one did, and ends them.
		against := func(took time.Duration, nodes ...*server) float64 {
			if got := h.servers.exportSize(nodes[0]); got != want {
				h.failf("%s exports %d bytes, and the memory-only node %d", nodes[0].name, got, want)
			}
			discard(nodes...)
			return took.Seconds() / base
		}

		s = h.servers.serve("durable", d, "--data-dir", h.tempPath("data"))
		first = append(first, against(s.startup, s))

		s = h.servers.newNode("restored", "--data-dir", h.tempPath("data"))
		h.servers.start(s, nil)
		h.servers.await(s, s.url+"/readyz")
		began := time.Now()
		h.runCommand(h.rdapid.command("restore", "--admin", s.admin, backup))
		h.servers.await(s, s.url+"/readyz")
		restored = append(restored, against(time.Since(began), s))

		c := h.servers.formCluster(6, "--shards", "8", "--replication-factor", "3")
		began = time.Now()
		h.servers.fill(c.voters[0], d)
		for _, voter := range c.voters {
			// This waits for the voter's own copies, which may still be building.
			_, err := send(h.ctx, http.MethodGet, voter.admin+"/v1/revisions", nil)
			h.check(err)
		}
		loaded = append(loaded, against(time.Since(began), c.voters...))
	}
	h.journal.record(report.NewFigure(fmt.Sprintf("a memory-only load of %d thick domains", shape.Domains), report.Seconds, plain...))
	h.journal.record(report.NewFigure("a durable first fill against that", report.Times, first...).AtMost(1.5))
	h.journal.record(report.NewFigure("a restore against that", report.Times, restored...).AtMost(1.5))
	h.journal.record(report.NewFigure("a load into 6 empty voters against that", report.Times, loaded...).AtMost(4))
}
