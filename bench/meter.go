package main

import (
	"strconv"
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

func (e *entrant) title() string { return e.task + ", " + e.server.name }

func (e *entrant) rate() report.Figure {
	f := report.NewFigure(e.title(), report.PerSecond, e.rates...)
	f.CPUMicroseconds = float64(e.cpu.Microseconds()) / float64(e.requests)
	return f
}

// meter measures running servers in rounds. The entrants of a race get the same rounds,
// so that they compare round by round. It starts no server and records no figure.
type meter struct {
	*scope
	profiler            *profiler
	round               time.Duration
	rounds, connections int
}

func (mt *meter) enter(task string, s *server, w load.Workload) *entrant {
	return &entrant{task: task, server: s, fewest: 1, stream: &load.Stream{URL: s.url, Workload: w, Connections: mt.connections, TLS: trusted}}
}

// enterMix enters a server with the counted mix.
func (mt *meter) enterMix(s *server, m searchMix) *entrant {
	e := mt.enter("mix", s, m.workload(true))
	e.fewest = 2 * len(m)
	return e
}

func (mt *meter) likeOn(floor *server, e *entrant) *entrant {
	workload := e.stream.Workload
	workload.Accept = nil
	peer := mt.enter(e.task, floor, workload)
	peer.stream.URL += "/" + strconv.Itoa(mt.meanSize(e))
	return peer
}

func (mt *meter) meanSize(e *entrant) int {
	probe, err := mt.enter(e.task, e.server, e.stream.Workload).stream.Saturate(mt.ctx, 0, 600)
	mt.check(err)
	return probe.BodyBytes / probe.Requests
}

// fewConnections is for searches so slow that a long queue of them would run into the time limit.
func (mt *meter) fewConnections() int { return min(mt.connections, 4) }

// race warms each entrant up and then gives each a turn in every round, so
// that all meet the same moods of the machine.
func (mt *meter) race(entrants ...*entrant) {
	for _, e := range entrants {
		mt.saturate(e, mt.round/2)
	}
	for round := range mt.rounds {
		for i := range entrants {
			e := entrants[(i+round)%len(entrants)] // No entrant always comes first.
			// The previous turn has emptied the processor's caches.
			_, err := e.stream.Saturate(mt.ctx, mt.round/4, 1)
			mt.check(err)
			before := e.server.cpu()
			result := mt.saturate(e, mt.round)
			spent := e.server.cpu() - before
			e.cpu, e.costs = e.cpu+spent, append(e.costs, spent.Seconds()/float64(result.Requests))
			e.requests += result.Requests
			e.rates = append(e.rates, result.Rate())
		}
	}
	for _, e := range entrants {
		if mt.profiler.length > 0 && e.server.admin != "" {
			save := mt.profiler.start(e.server, e.title())
			mt.saturate(e, mt.profiler.length)
			save()
		}
	}
}

func (mt *meter) saturate(e *entrant, d time.Duration) load.Result {
	result, err := e.stream.Saturate(mt.ctx, d, e.fewest)
	mt.check(err)
	return result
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
func (mt *meter) pace(e *entrant, perSecond int, into *latencies) {
	result, err := e.stream.Pace(mt.ctx, mt.pacedRound(), perSecond)
	mt.check(err)
	into.add(result.Latencies)
}

func (mt *meter) pacedRound() time.Duration { return 5 * mt.round }

func (l *latencies) add(sorted []time.Duration) {
	l.p50 = append(l.p50, load.Percentile(sorted, 50).Seconds()*1000)
	l.p99 = append(l.p99, load.Percentile(sorted, 99).Seconds()*1000)
}

// idleCPU returns the milliseconds that each node uses in a second while nobody asks it anything.
func (mt *meter) idleCPU(nodes []*server) []float64 {
	before, began := make([]time.Duration, len(nodes)), time.Now()
	for i, s := range nodes {
		before[i] = s.cpu()
	}
	time.Sleep(2 * mt.pacedRound())
	used := make([]float64, len(nodes))
	for i, s := range nodes {
		used[i] = 1000 * (s.cpu() - before[i]).Seconds() / time.Since(began).Seconds()
	}
	return used
}
