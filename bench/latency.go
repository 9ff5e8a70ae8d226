package main

import (
	"fmt"

	"github.com/dustin/go-humanize"

	"github.com/rdapid/rdapid/bench/internal/load"
	"github.com/rdapid/rdapid/bench/internal/report"
)

func latency(h *harness) {
	node, c := h.checkedNode(), h.catalog()
	db := h.database()
	for _, kind := range []struct {
		name     string
		workload load.Workload
		rate     int
		// The database cannot keep up with pages at a rate that tells anything of rdapid.
		database bool
	}{{"lookups", lookupsOf(c), 2000, true}, {"mix", h.mix().workload(true), 1000, false}} {
		ours := h.meter.enter(fmt.Sprintf("%s at %s a second", kind.name, humanize.Comma(int64(kind.rate))), node, kind.workload)
		entrants := []*entrant{h.floorFor(ours), ours}
		if db != nil && kind.database {
			entrants = append(entrants, h.meter.enter(ours.task, db.server, kind.workload))
		}
		measured := make([]latencies, len(entrants))
		for range h.rounds {
			for i, e := range entrants {
				h.meter.pace(e, kind.rate, &measured[i])
			}
		}
		for i, e := range entrants {
			h.journal.recordLatencies(e.title(), measured[i])
		}
	}
}

func crowded(h *harness) {
	cheap := h.meter.enter("lookups", h.checkedNode(), lookupsOf(h.catalog()))
	// Both must look at a large part of the registry to count it.
	name := h.catalog().Names[0]
	costly := h.meter.enter("costly", h.node(), load.Cycle(
		search("/domains?nsLdhName", "*", "registrationDate"),
		search("/domains?name", name[:1]+"*"+name[max(len(name)-1, 1):], "registrationDate")))
	costly.stream.Workload.Accept = foundOrNot
	var quiet, beside latencies
	var costlyRates []float64
	for range h.rounds {
		h.meter.pace(cheap, 1000, &quiet)
		wait := h.background(func() error {
			result, err := costly.stream.Saturate(h.ctx, h.meter.pacedRound(), 1)
			costlyRates = append(costlyRates, result.Rate())
			return err
		})
		h.meter.pace(cheap, 1000, &beside)
		wait()
	}
	h.journal.recordLatencies("lookups alone", quiet)
	h.journal.recordLatencies(fmt.Sprintf("lookups beside %d clients with costly searches", h.connections), beside)
	h.journal.record(report.NewFigure("costly searches meanwhile", report.PerSecond, costlyRates...))
}
