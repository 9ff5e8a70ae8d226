package main

import (
	"os"

	"github.com/rdapid/rdapid/bench/internal/catalog"
	"github.com/rdapid/rdapid/bench/internal/report"
)

const megabyte = 1e6

// residentUnderLoad reads a node's memory straight after lookups and pages, with no time to tidy up.
func (h *harness) residentUnderLoad(s *server, c *catalog.Catalog, m searchMix) (now, peak float64) {
	h.needOwnServers()
	h.saturate(h.enter("reads", s, alternate(lookupsOf(c), m.workload(true))), 2*h.pacedRound())
	return h.resident(s)
}

func memory(h *harness) {
	now, peak := h.residentUnderLoad(h.checkedNode(), h.catalog(), h.mix())
	h.record(report.NewFigure("resident after serving load", report.Megabytes, now/megabyte))
	h.record(report.NewFigure("resident at the peak, loading included", report.Megabytes, peak/megabyte))
	h.record(report.NewFigure("resident per domain, all classes included", report.Bytes, now/float64(len(h.catalog().Names))).AtMost(1000))
}

func loading(h *harness) {
	h.needOwnServers()
	ours := h.checkedNode().startup.Seconds()
	h.record(report.NewFigure("from start to ready, rdapid", report.Seconds, ours))
	if db := h.database(); db != nil {
		h.record(report.NewFigure("COPY and indexes, PostgreSQL", report.Seconds, db.loadTime.Seconds()))
		f := report.NewFigure("load time against the database", report.Times, ours/db.loadTime.Seconds())
		f.Behind = f.Median > 1
		h.record(f.AtMost(1))
	}
}

func scale(h *harness) {
	h.needGeneratedData()
	large, tenth := h.checkedNode(), h.stored(h.shape(h.domains/10))
	small, c := h.serve("a tenth", tenth), h.catalogOf(tenth)
	// The smaller registry is part of the larger, so its patterns fill pages in both.
	m := mixOf(c)
	h.checkMix(small, c, m)
	onSmall, onLarge := h.enterMix(small, m), h.enterMix(large, m)
	h.race(onSmall, onLarge)
	h.recordRates("", onSmall, onLarge)
	h.record(timeOf("time per page at ten times the objects", onLarge, onSmall).AtMost(1.5))
	h.record(report.NewFigure("load time at ten times the objects", report.Times, large.startup.Seconds()/small.startup.Seconds()).AtMost(11))
	smallMemory, _ := h.residentUnderLoad(small, c, m)
	largeMemory, _ := h.residentUnderLoad(large, h.catalog(), h.mix())
	h.record(report.NewFigure("memory at ten times the objects", report.Times, largeMemory/smallMemory).AtMost(11))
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

func (h *harness) policyFile(text string) string {
	path := h.tempPath("policy.yaml")
	h.check(os.WriteFile(path, []byte(text), 0o600))
	return path
}

func policy(h *harness) {
	on := h.serve("policy on", h.dataset(), "--policy", h.policyFile(strictPolicy))
	off, c := h.checkedNode(), h.catalog()
	h.checkSameAnswers(off, on, h.mix())
	hitsOff, hitsOn := h.enter("hits", off, lookupsOf(c)), h.enter("hits", on, lookupsOf(c))
	mixOff, mixOn := h.enterMix(off, h.mix()), h.enterMix(on, h.mix())
	h.race(hitsOff, hitsOn, mixOff, mixOn)
	h.recordRates("", hitsOff, hitsOn, mixOff, mixOn)
	h.record(speedOf("lookups with the policy against without", hitsOn, hitsOff).AtLeast(0.8))
	h.record(speedOf("pages with the policy against without", mixOn, mixOff).AtLeast(0.8))
	memoryOff, _ := h.residentUnderLoad(off, c, h.mix())
	memoryOn, _ := h.residentUnderLoad(on, c, h.mix())
	h.record(report.NewFigure("memory with the policy against without", report.Times, memoryOn/memoryOff).AtMost(1.25))
}
