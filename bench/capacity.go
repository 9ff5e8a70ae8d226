package main

import (
	"github.com/rdapid/rdapid/bench/internal/catalog"
	"github.com/rdapid/rdapid/bench/internal/report"
)

const megabyte = 1e6

// residentUnderLoad reads a node's memory straight after lookups and pages, with no time to tidy up.
func residentUnderLoad(h *harness, s *server, c *catalog.Catalog, m searchMix) (now, peak float64) {
	h.rdapid.needOwnServers()
	h.meter.saturate(h.meter.enter("reads", s, alternate(lookupsOf(c), m.workload(true))), 2*h.meter.pacedRound())
	return h.servers.resident(s)
}

func memory(h *harness) {
	now, peak := residentUnderLoad(h, h.checkedNode(), h.catalog(), h.mix())
	h.journal.record(report.NewFigure("resident after serving load", report.Megabytes, now/megabyte))
	h.journal.record(report.NewFigure("resident at the peak, loading included", report.Megabytes, peak/megabyte))
	h.journal.record(report.NewFigure("resident per domain, all classes included", report.Bytes, now/float64(len(h.catalog().Names))).AtMost(1000))
}

func loading(h *harness) {
	h.rdapid.needOwnServers()
	ours := h.checkedNode().startup.Seconds()
	h.journal.record(report.NewFigure("from start to ready, rdapid", report.Seconds, ours))
	if db := h.database(); db != nil {
		h.journal.record(report.NewFigure("COPY and indexes, PostgreSQL", report.Seconds, db.loadTime.Seconds()))
		f := report.NewFigure("load time against the database", report.Times, ours/db.loadTime.Seconds())
		f.Behind = f.Median > 1
		h.journal.record(f.AtMost(1))
	}
}

func scale(h *harness) {
	h.datasets.needGeneratedData()
	large, tenth := h.checkedNode(), h.datasets.stored(h.datasets.shape(h.domains/10))
	small, c := h.servers.serve("a tenth", tenth), h.datasets.catalogOf(tenth)
	// The smaller registry is part of the larger, so its patterns fill pages in both.
	m := mixOf(c)
	h.answers.checkMix(small, c, m)
	onSmall, onLarge := h.meter.enterMix(small, m), h.meter.enterMix(large, m)
	h.meter.race(onSmall, onLarge)
	h.journal.recordRates("", onSmall, onLarge)
	h.journal.record(timeOf("time per page at ten times the objects", onLarge, onSmall).AtMost(1.5))
	h.journal.record(report.NewFigure("load time at ten times the objects", report.Times, large.startup.Seconds()/small.startup.Seconds()).AtMost(11))
	smallMemory, _ := residentUnderLoad(h, small, c, m)
	largeMemory, _ := residentUnderLoad(h, large, h.catalog(), h.mix())
	h.journal.record(report.NewFigure("memory at ten times the objects", report.Times, largeMemory/smallMemory).AtMost(11))
}

// strictPolicy hides what a registry would, and meters every request at a rate that is never reached.
const strictPolicy = `
tiers:
  anonymous:
    searches: all
    rate: {per-second: 10000000, burst: 10000000}
    redact:
      fields: [fn, org, email, tel, adr]
      except-roles: [registrar, abuse]
`

func policy(h *harness) {
	on := h.servers.serve("policy on", h.datasets.dataset(), "--policy", h.datasets.policyFile(strictPolicy))
	off, c := h.checkedNode(), h.catalog()
	h.answers.checkSameAnswers(off, on, h.mix())
	hitsOff, hitsOn := h.meter.enter("hits", off, lookupsOf(c)), h.meter.enter("hits", on, lookupsOf(c))
	mixOff, mixOn := h.meter.enterMix(off, h.mix()), h.meter.enterMix(on, h.mix())
	h.meter.race(hitsOff, hitsOn, mixOff, mixOn)
	h.journal.recordRates("", hitsOff, hitsOn, mixOff, mixOn)
	h.journal.record(speedOf("lookups with the policy against without", hitsOn, hitsOff).AtLeast(0.8))
	h.journal.record(speedOf("pages with the policy against without", mixOn, mixOff).AtLeast(0.8))
	memoryOff, _ := residentUnderLoad(h, off, c, h.mix())
	memoryOn, _ := residentUnderLoad(h, on, c, h.mix())
	h.journal.record(report.NewFigure("memory with the policy against without", report.Times, memoryOn/memoryOff).AtMost(1.25))
}
