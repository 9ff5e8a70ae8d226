package main

import (
	"fmt"
	"net/http"
	"net/url"
	"sync/atomic"
	"time"

	"github.com/rdapid/rdapid/bench/internal/catalog"
	"github.com/rdapid/rdapid/bench/internal/load"
	"github.com/rdapid/rdapid/bench/internal/report"
	"github.com/rdapid/rdapid/internal/rawjson"
	"github.com/rdapid/rdapid/rdap"
)

// updater writes stored domains again, each time with a newer "last changed" event.
// Any goroutine may call it, as only the clock changes.
type updater struct {
	domains []rdap.Object
	// events is the offset in each domain's JSON just inside its events, or 0.
	events []int
	clock  atomic.Int64
}

func newUpdater(c *catalog.Catalog) *updater {
	u := &updater{domains: c.Sample(rdap.Domain)}
	for _, o := range u.domains {
		at := 0
		if events := rawjson.Member(o.JSON, "events"); rawjson.Element(events, 0) != nil {
			at = rawjson.Offset(o.JSON, events) + 1
		}
		u.events = append(u.events, at)
	}
	return u
}

// key returns the escaped name of the domain in the nth update.
func (u *updater) key(n int) string { return url.PathEscape(u.domains[n%len(u.domains)].Key) }

// update appends the nth update, and returns the date that tells it from all others.
func (u *updater) update(dst []byte, n int) (out []byte, date string) {
	json, at := u.domains[n%len(u.domains)].JSON, u.events[n%len(u.domains)]
	date = time.Date(2030, 1, 1, 0, 0, int(u.clock.Add(1)), 0, time.UTC).Format(time.RFC3339)
	if at == 0 {
		return fmt.Appendf(dst, `%s,"events":[{"eventAction":"last changed","eventDate":%q}]}`, json[:len(json)-1], date), date
	}
	return fmt.Appendf(dst, `%s{"eventAction":"last changed","eventDate":%q},%s`, json[:at], date, json[at:]), date
}

// workload stores the given number of domains in each request.
func (u *updater) workload(batch int) load.Workload {
	w := load.Cycle("/v1/objects")
	w.Method, w.Body = http.MethodPost, func(dst []byte, n int) []byte {
		for i := range batch {
			dst, _ = u.update(dst, n*batch+i)
			dst = append(dst, '\n')
		}
		return dst
	}
	return w
}

func enterWrites(mt *meter, task string, s *server, u *updater, batch, connections int) *entrant {
	e := mt.enter(task, s, u.workload(batch))
	e.stream.URL, e.stream.Connections = s.admin, connections
	return e
}

func restart(h *harness) {
	s, loadTime := h.durable(), h.checkedNode().startup.Seconds()
	h.journal.record(report.NewFigure("first load into a data directory", report.Seconds, s.startup.Seconds()))
	h.check(h.servers.snapshot(s))
	h.journal.record(report.NewFigure("snapshot per domain", report.Bytes, h.servers.metric(s, `rdapid_raft_snapshot_bytes{shard="0"}`)/float64(len(h.catalog().Names))))
	var times, speedups []float64
	for range min(h.rounds, 3) {
		s.processes[0].Stop()
		h.servers.start(s, nil)
		h.servers.awaitReady(s)
		times, speedups = append(times, s.startup.Seconds()), append(speedups, loadTime/s.startup.Seconds())
	}
	h.answers.checkSameAnswers(h.node(), s, h.mix())
	h.journal.record(report.NewFigure("from start to ready, from a snapshot", report.Seconds, times...))
	h.journal.record(report.NewFigure("speed of a restart against loading the JSON", report.Times, speedups...).AtLeast(3))
}

func writes(h *harness) {
	const batch = 100
	s := h.durable()
	alone := enterWrites(h.meter, "single writes from one client", s, h.updater(), 1, 1)
	together := enterWrites(h.meter, fmt.Sprintf("single writes from %d clients", h.connections), s, h.updater(), 1, h.connections)
	batched := enterWrites(h.meter, fmt.Sprintf("objects in batches of %d", batch), s, h.updater(), batch, h.meter.fewConnections())
	h.meter.race(alone, together, batched)
	batched.requests *= batch
	for i := range batched.rates {
		batched.rates[i] *= batch
	}
	h.journal.recordRates("", alone, together, batched)

	h.check(h.servers.snapshot(s)) // One that began by itself would be counted among the writes.
	const allocated = "go_memstats_alloc_bytes_total"
	var each []float64
	for range h.rounds {
		before := h.servers.metric(s, allocated)
		written := h.meter.saturate(alone, h.round).Requests
		each = append(each, (h.servers.metric(s, allocated)-before)/float64(written))
	}
	h.journal.record(report.NewFigure("allocated for a single write from one client", report.Bytes, each...).AtMost(25_000))
}

// busy also sends the reads to the floor beside the same writes. What the floor
// then loses is lost to sharing the machine, and not inside rdapid.
func busy(h *harness) {
	const rate = 1000
	s := h.durable()
	reads := h.meter.enter("reads", s, alternate(lookupsOf(h.catalog()), h.mix().workload(true)))
	entrants := []*entrant{reads, h.floorFor(reads)}
	updates := enterWrites(h.meter, "writes", s, h.updater(), 1, 64)
	quiet, disturbed := make([]latencies, len(entrants)), make([]latencies, len(entrants))
	var writeRates, snapshots []float64
	h.meter.saturate(reads, h.round)
	for range h.rounds {
		h.servers.settle() // What a snapshot leaves to do would slow the quiet round, and flatter the ratio.
		for i, e := range entrants {
			h.meter.pace(e, rate, &quiet[i])
		}
		h.meter.saturate(updates, 0) // A snapshot needs something new to record.
		waitForSnapshot := h.background(func() error {
			start := time.Now()
			err := h.servers.snapshot(s)
			snapshots = append(snapshots, time.Since(start).Seconds())
			return err
		})
		for i, e := range entrants {
			waitForWrites := h.background(func() error {
				result, err := updates.stream.Pace(h.ctx, h.meter.pacedRound(), rate)
				writeRates = append(writeRates, result.Rate())
				return err
			})
			h.meter.pace(e, rate, &disturbed[i])
			waitForWrites()
		}
		waitForSnapshot()
	}
	for i, e := range entrants {
		h.journal.recordLatencies("1,000 reads a second, quiet, "+e.server.name, quiet[i])
		h.journal.recordLatencies("the same beside writes and a snapshot, "+e.server.name, disturbed[i])
	}
	h.journal.record(report.NewFigure("writes meanwhile", report.PerSecond, writeRates...))
	h.journal.record(report.NewFigure("the snapshot", report.Seconds, snapshots...))
	h.journal.record(ratio("p99 beside writes and a snapshot against quiet", disturbed[0].p99, quiet[0].p99))
	h.journal.record(ratio("the same for the floor, in a process of its own", disturbed[1].p99, quiet[1].p99))
	h.journal.record(ratio("p99 beside writes and a snapshot against the floor's beside the same", disturbed[0].p99, disturbed[1].p99).AtMost(1.5))
}
