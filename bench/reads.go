package main

import (
	"fmt"
	"net/url"
	"slices"

	"github.com/dustin/go-humanize"

	"github.com/rdapid/rdapid/bench/internal/load"
	"github.com/rdapid/rdapid/bench/internal/report"
	"github.com/rdapid/rdapid/rdap"
)

func lookups(h *harness) {
	node, c := h.checkedNode(), h.catalog()
	hits, misses := h.meter.enter("hits", node, lookupsOf(c)), h.meter.enter("misses", node, missesOf(c))
	hitsFloor, missesFloor := h.floorFor(hits), h.floorFor(misses)
	charted := []*entrant{hitsFloor, hits}
	db := h.database()
	if db != nil {
		h.answers.checkLookups(db.server, c)
		charted = append(charted, h.meter.enter("hits", db.server, lookupsOf(c)))
	}
	h.meter.race(append(slices.Clone(charted), missesFloor, misses)...)

	h.journal.recordRates("Domain lookups a second", charted...)
	h.journal.recordRates("", missesFloor, misses)
	h.journal.record(speedOf("hits against the floor", hits, hitsFloor).AtLeast(0.8))
	h.journal.record(speedOf("misses against the floor", misses, missesFloor).AtLeast(0.8))
	if db != nil {
		h.journal.record(againstDatabase("hits against the database", hits, charted[2]))
	}
}

func mix(h *harness) {
	enterUncounted := func(s *server) *entrant {
		e := h.meter.enterMix(s, h.mix())
		e.task, e.stream.Workload = "mix without count", h.mix().workload(false)
		return e
	}
	ours, oursUncounted := h.meter.enterMix(h.checkedNode(), h.mix()), enterUncounted(h.node())
	floor := h.floorFor(ours)
	charted, uncounted := []*entrant{floor, ours}, []*entrant{oursUncounted}
	db := h.database()
	if db != nil {
		charted, uncounted = append(charted, h.meter.enterMix(db.server, h.mix())), append(uncounted, enterUncounted(db.server))
	}
	h.meter.race(slices.Concat(charted, uncounted)...)

	h.journal.recordRates("Sorted, counted pages of 50 a second", charted...)
	h.journal.recordRates("", uncounted...)
	h.journal.record(speedOf("counted pages against the floor", ours, floor).AtLeast(0.6))
	h.journal.record(timeOf("time with count against without", ours, oursUncounted).AtMost(1.2))
	if db != nil {
		h.journal.record(againstDatabase("counted pages against the database", ours, charted[2]).AtLeast(30))
		h.journal.record(againstDatabase("pages without count against the database", oursUncounted, uncounted[1]))
	}
}

func parts(h *harness) {
	var ratios []report.Figure
	// The sorts of one kind of pattern have pages of one size, and so share a floor.
	var entrants []*entrant
	for i, p := range h.mix() {
		entrants = append(entrants, h.meter.enter(p.name(), h.checkedNode(), load.Cycle(p.paths(true)...)))
		if i+1 < len(h.mix()) && h.mix()[i+1].kind == p.kind {
			continue
		}
		floor := h.floorFor(entrants[0])
		h.meter.race(append(slices.Clone(entrants), floor)...)
		for _, e := range entrants {
			f := speedOf(e.task+" against the floor", e, floor)
			f.CPUMicroseconds = e.rate().CPUMicroseconds
			h.journal.record(f)
			ratios = append(ratios, f)
		}
		entrants = nil
	}
	slowest := slices.MinFunc(ratios, report.ByMedian)
	slowest.Name = "slowest: " + slowest.Name
	h.journal.record(slowest.AtLeast(0.3))
}

func depth(h *harness) {
	node := h.checkedNode()
	number := max(min(10_000, len(h.catalog().Names)/pageSize/2), 2)
	if len(h.catalog().Names) <= pageSize {
		h.skip("the registry fills only one page")
	}
	deep := "page " + humanize.Comma(int64(number))
	compare := func(s *server, how, firstPath, deepPath string) report.Figure {
		first, last := h.meter.enter("page 1 "+how, s, load.Cycle(firstPath)), h.meter.enter(deep+" "+how, s, load.Cycle(deepPath))
		first.stream.Connections, last.stream.Connections = h.meter.fewConnections(), h.meter.fewConnections()
		h.meter.race(first, last)
		h.journal.recordRates("", first, last)
		return timeOf(fmt.Sprintf("time of %s against page 1 %s, %s", deep, how, s.name), last, first)
	}

	var byName, beforeByName string
	for _, sort := range []string{"registrationDate:d", "name"} {
		first := "/domains?name=*&sort=" + sort
		before := h.answers.walk(node, first, number-1)
		path := h.answers.page(node, rdap.Domain, before).links["next"]
		h.journal.record(compare(node, "by "+sort, first, path).AtMost(1.2))
		byName, beforeByName = path, before
	}
	db := h.database()
	if db == nil {
		return
	}
	edge := h.answers.domain(h.answers.page(node, rdap.Domain, beforeByName).objects[pageSize-1])
	const first = "/domains?name=*&sort=name"
	for _, way := range [][2]string{
		{"by keyset", first + "&" + url.Values{"after": {edge.Key}, "afterSortName": {edge.Value(rdap.Name)}}.Encode()},
		{"by OFFSET", fmt.Sprintf("%s&offset=%d", first, (number-1)*pageSize)},
	} {
		h.answers.checkSamePage(deep+" "+way[0], h.answers.page(node, rdap.Domain, byName), db.server, way[1])
		h.journal.record(compare(db.server, way[0], first, way[1]))
	}
}
