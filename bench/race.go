package main

import (
	"time"

	"github.com/rdapid/rdapid/bench/internal/load"
	"github.com/rdapid/rdapid/bench/internal/report"
)

// entrant is one workload on one server, with what its rounds measured.
type entrant struct {
	task   string
	server *server
	stream *load.Stream
	// fewest is the least number of requests that make a fair round.
	fewest int

	rates    []float64
	requests int
	cpu      time.Duration
	// costs has the server's processor seconds for a request, in each round.
	costs []float64
}

func (h *harness) enter(task string, s *server, w load.Workload) *entrant {
	return &entrant{task: task, server: s, fewest: 1, stream: &load.Stream{URL: s.url, Workload: w, Connections: h.connections, TLS: trusted}}
}

func (e *entrant) title() string { return e.task + ", " + e.server.name }

// race warms each entrant up and then gives each a turn in every round, so
// that all meet the same moods of the machine.
func (h *harness) race(entrants ...*entrant) {
	for _, e := range entrants {
		h.saturate(e, h.round/2)
	}
	for round := range h.rounds {
		for i := range entrants {
			e := entrants[(i+round)%len(entrants)] // No entrant always comes first.
			// The previous turn has emptied the processor's caches.
			_, err := e.stream.Saturate(h.ctx, h.round/4, 1)
			h.check(err)
			before := e.server.cpu()
			result := h.saturate(e, h.round)
			spent := e.server.cpu() - before
			e.cpu, e.costs = e.cpu+spent, append(e.costs, spent.Seconds()/float64(result.Requests))
			e.requests += result.Requests
			e.rates = append(e.rates, result.Rate())
		}
	}
	for _, e := range entrants {
		if h.profile > 0 && e.server.admin != "" {
			save := h.startProfile(e.server, e.title())
			h.saturate(e, h.profile)
			save()
		}
	}
}

func (h *harness) saturate(e *entrant, d time.Duration) load.Result {
	result, err := e.stream.Saturate(h.ctx, d, e.fewest)
	h.check(err)
	return result
}

func (e *entrant) rate() report.Figure {
	f := report.NewFigure(e.title(), report.PerSecond, e.rates...)
	f.CPUMicroseconds = float64(e.cpu.Microseconds()) / float64(e.requests)
	return f
}

// recordRates also draws the rates in the chart, if given a panel's title.
func (h *harness) recordRates(panel string, entrants ...*entrant) {
	for _, e := range entrants {
		f := e.rate()
		f.Panel, f.Label = panel, e.server.name
		h.record(f)
	}
}

// ratio divides round by round, which cancels the noise that both share.
func ratio(name string, above, below []float64) report.Figure {
	rounds := make([]float64, len(above))
	for i := range rounds {
		rounds[i] = above[i] / below[i]
	}
	return report.NewFigure(name, report.Times, rounds...)
}

// speedOf is how many times as fast as the reference an entrant is.
func speedOf(name string, e, reference *entrant) report.Figure {
	return ratio(name, e.rates, reference.rates)
}

// timeOf is how many times as long as one of the reference a request takes.
func timeOf(name string, e, reference *entrant) report.Figure {
	return ratio(name, reference.rates, e.rates)
}

// cpuOf is how many times the reference's processor time a request takes.
func cpuOf(name string, e, reference *entrant) report.Figure {
	return ratio(name, e.costs, reference.costs)
}

func againstDatabase(name string, ours, theirs *entrant) report.Figure {
	f := speedOf(name, ours, theirs)
	f.Behind = f.Median < 1
	return f
}

// latencies are the percentiles of some paced rounds, in milliseconds.
type latencies struct{ p50, p99 []float64 }

// pace adds a round at a fixed rate. It is longer than others, so that p99 rests on enough requests.
func (h *harness) pace(e *entrant, perSecond int, into *latencies) {
	result, err := e.stream.Pace(h.ctx, h.pacedRound(), perSecond)
	h.check(err)
	into.add(result.Latencies)
}

func (h *harness) pacedRound() time.Duration { return 5 * h.round }

func (l *latencies) add(sorted []time.Duration) {
	l.p50 = append(l.p50, load.Percentile(sorted, 50).Seconds()*1000)
	l.p99 = append(l.p99, load.Percentile(sorted, 99).Seconds()*1000)
}

func (h *harness) recordLatencies(name string, l latencies) {
	h.record(report.NewFigure(name+", p50", report.Milliseconds, l.p50...))
	h.record(report.NewFigure(name+", p99", report.Milliseconds, l.p99...))
}
