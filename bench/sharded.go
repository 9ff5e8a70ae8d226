package main

import (
	"net/http"
	"slices"
	"time"

	"github.com/rdapid/rdapid/bench/internal/catalog"
	"github.com/rdapid/rdapid/bench/internal/report"
)

// sharded compares 6 voters, with 8 shards in 3 copies, with one memory-only node.
func sharded(h *harness) {
	d := h.datasets.atMost(h.shardedDomains)
	names := h.datasets.catalogOf(d) // They are the same, thick or not.
	d.shape.Thick = true
	compareSharded(h, "", d, names, 7, 3)
	if h.data == "" {
		d.shape.References = true
		compareSharded(h, "by references, redacted: ", d, names, 7, 5, "--policy", h.datasets.policyFile(publicPolicy))
	}
}

func compareSharded(h *harness, label string, d dataset, names *catalog.Catalog, pageTarget, lookupTarget float64, flags ...string) {
	c := h.servers.formCluster(6, append([]string{"--shards", "8", "--replication-factor", "3"}, flags...)...)
	empty := h.servers.newNode("empty", flags...)
	h.servers.start(empty, nil)
	h.servers.await(empty, empty.url+"/readyz")
	before := settledMemory(h, append(slices.Clone(c.voters), empty))
	discard(empty)

	one := h.servers.serve("one node", d, flags...)
	h.servers.fill(c.voters[0], d)
	for _, voter := range c.voters {
		_, err := send(h.ctx, http.MethodGet, voter.admin+"/v1/revisions", nil) // This waits for the voter's own copies.
		h.check(err)
		h.check(h.servers.snapshot(voter)) // It would otherwise take one during a measurement.
	}
	h.servers.settle()
	nodes := append(slices.Clone(c.voters), one)
	defer discard(nodes...)
	loaded := settledMemory(h, nodes)
	h.journal.record(report.NewFigure(label+"an idle voter's CPU in a second", report.Milliseconds, h.meter.idleCPU(c.voters)...))

	// A voter's answers take work on the others, so their CPU time counts too.
	all, m := &server{name: "6 voters", url: c.voters[0].url, admin: c.voters[0].admin}, mixOf(names)
	for _, voter := range c.voters {
		all.processes = append(all.processes, voter.processes...)
	}
	h.answers.checkLookups(all, names)
	h.answers.checkMix(all, names, m)
	h.answers.checkSameAnswers(one, all, m)
	entrants := []*entrant{
		h.meter.enterMix(all, m), h.meter.enterMix(one, m),
		h.meter.enter("lookups", all, lookupsOf(names)), h.meter.enter("lookups", one, lookupsOf(names)),
	}
	for _, e := range entrants {
		e.task = label + e.task
	}
	h.meter.race(entrants...)
	h.journal.recordRates("", entrants...)
	h.journal.record(cpuOf(label+"the cluster's CPU for a counted page against one node's", entrants[0], entrants[1]).AtMost(pageTarget))
	h.journal.record(cpuOf(label+"the cluster's CPU for a lookup against one node's", entrants[2], entrants[3]).AtMost(lookupTarget))

	single := len(c.voters)
	for i, memory := range [][]float64{before, loaded, settledMemory(h, nodes)} {
		when := []string{"when empty", "when loaded", "after reads"}[i]
		h.journal.record(report.NewFigure(label+"resident "+when+", a voter", report.Megabytes, memory[:single]...))
		h.journal.record(report.NewFigure(label+"resident "+when+", one node", report.Megabytes, memory[single]))
	}
	h.journal.record(ratio(label+"resident when loaded, a voter against one node", loaded[:single], slices.Repeat(loaded[single:], single)))

	// A replica has all 8 shards, so this shows how well they divide. It joins last, as the voters would pay for it.
	replica, idle := h.servers.addReplica(c, "replica"), slices.Min(before[:single])
	defer discard(replica)
	whole := settledMemory(h, []*server{replica})[0]
	h.journal.record(report.NewFigure(label+"memory above idle, the fullest voter against a replica", report.Times, (slices.Max(loaded[:single])-idle)/(whole-idle)).AtMost(0.65))
}

// settledMemory reads the nodes' megabytes once they have had time to return what a load left over.
func settledMemory(h *harness, nodes []*server) []float64 {
	time.Sleep(7 * h.meter.pacedRound())
	memory := make([]float64, len(nodes))
	for i, s := range nodes {
		bytes, _ := h.servers.resident(s)
		memory[i] = bytes / megabyte
	}
	return memory
}
