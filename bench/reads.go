package main

import (
	"bytes"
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
	hits, misses := h.enter("hits", node, lookupsOf(c)), h.enter("misses", node, missesOf(c))
	hitsFloor, missesFloor := h.floorFor(hits), h.floorFor(misses)
	charted := []*entrant{hitsFloor, hits}
	db := h.database()
	if db != nil {
		h.checkLookups(db.server, c)
		charted = append(charted, h.enter("hits", db.server, lookupsOf(c)))
	}
	h.race(append(slices.Clone(charted), missesFloor, misses)...)

	h.recordRates("Domain lookups a second", charted...)
	h.recordRates("", missesFloor, misses)
	h.record(speedOf("hits against the floor", hits, hitsFloor).AtLeast(0.8))
	h.record(speedOf("misses against the floor", misses, missesFloor).AtLeast(0.8))
	if db != nil {
		h.record(againstDatabase("hits against the database", hits, charted[2]))
	}
}

func mix(h *harness) {
	enterUncounted := func(s *server) *entrant {
		e := h.enterMix(s, h.mix())
		e.task, e.stream.Workload = "mix without count", h.mix().workload(false)
		return e
	}
	ours, oursUncounted := h.enterMix(h.checkedNode(), h.mix()), enterUncounted(h.node())
	floor := h.floorFor(ours)
	charted, uncounted := []*entrant{floor, ours}, []*entrant{oursUncounted}
	db := h.database()
	if db != nil {
		charted, uncounted = append(charted, h.enterMix(db.server, h.mix())), append(uncounted, enterUncounted(db.server))
	}
	h.race(slices.Concat(charted, uncounted)...)

	h.recordRates("Sorted, counted pages of 50 a second", charted...)
	h.recordRates("", uncounted...)
	h.record(speedOf("counted pages against the floor", ours, floor).AtLeast(0.6))
	h.record(timeOf("time with count against without", ours, oursUncounted).AtMost(1.2))
	if db != nil {
		h.record(againstDatabase("counted pages against the database", ours, charted[2]).AtLeast(30))
		h.record(againstDatabase("pages without count against the database", oursUncounted, uncounted[1]))
	}
}

func parts(h *harness) {
	var ratios []report.Figure
	// The sorts of one kind of pattern have pages of one size, and so share a floor.
	var entrants []*entrant
	for i, p := range h.mix() {
		entrants = append(entrants, h.enter(p.name(), h.checkedNode(), load.Cycle(p.paths(true)...)))
		if i+1 < len(h.mix()) && h.mix()[i+1].kind == p.kind {
			continue
		}
		floor := h.floorFor(entrants[0])
		h.race(append(slices.Clone(entrants), floor)...)
		for _, e := range entrants {
			f := speedOf(e.task+" against the floor", e, floor)
			f.CPUMicroseconds = e.rate().CPUMicroseconds
			h.record(f)
			ratios = append(ratios, f)
		}
		entrants = nil
	}
	slowest := slices.MinFunc(ratios, report.ByMedian)
	slowest.Name = "slowest: " + slowest.Name
	h.record(slowest.AtLeast(0.3))
}

func depth(h *harness) {
	node := h.checkedNode()
	number := max(min(10_000, len(h.catalog().Names)/pageSize/2), 2)
	if len(h.catalog().Names) <= pageSize {
		h.skip("the registry fills only one page")
	}
	deep := "page " + humanize.Comma(int64(number))
	compare := func(s *server, how, firstPath, deepPath string) report.Figure {
		first, last := h.enter("page 1 "+how, s, load.Cycle(firstPath)), h.enter(deep+" "+how, s, load.Cycle(deepPath))
		first.stream.Connections, last.stream.Connections = h.fewConnections(), h.fewConnections()
		h.race(first, last)
		h.recordRates("", first, last)
		return timeOf(fmt.Sprintf("time of %s against page 1 %s, %s", deep, how, s.name), last, first)
	}

	var byName, beforeByName string
	for _, sort := range []string{"registrationDate:d", "name"} {
		first := "/domains?name=*&sort=" + sort
		before := h.walk(node, first, number-1)
		path := h.page(node, rdap.Domain, before).links["next"]
		h.record(compare(node, "by "+sort, first, path).AtMost(1.2))
		byName, beforeByName = path, before
	}
	db := h.database()
	if db == nil {
		return
	}
	edge := h.domain(h.page(node, rdap.Domain, beforeByName).objects[pageSize-1])
	const first = "/domains?name=*&sort=name"
	for _, way := range [][2]string{
		{"by keyset", first + "&" + url.Values{"after": {edge.Key}, "afterSortName": {edge.Value(rdap.Name)}}.Encode()},
		{"by OFFSET", fmt.Sprintf("%s&offset=%d", first, (number-1)*pageSize)},
	} {
		h.checkSamePage(deep+" "+way[0], h.page(node, rdap.Domain, byName), db.server, way[1])
		h.record(compare(db.server, way[0], first, way[1]))
	}
}

// walk follows next links from the path of page 1 to that of a later page.
func (h *harness) walk(s *server, path string, number int) string {
	for range number - 1 {
		// Jumping to the metadata spares parsing a gigabyte of results.
		answer := h.get(s.url + path)
		at := bytes.LastIndex(answer, []byte(`"paging_metadata":`))
		_, links := h.paging(append([]byte("{"), answer[max(at, 0):]...), rdap.Domain)
		if links["next"] == "" {
			h.failf("%s has no next page", path)
		}
		path = links["next"]
	}
	return path
}

// fewConnections is for searches so slow that a long queue of them would run into the time limit.
func (h *harness) fewConnections() int { return min(h.connections, 4) }
