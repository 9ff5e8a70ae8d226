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
	d := h.atMost(h.shardedDomains)
	names := h.catalogOf(d) // They are the same, thick or not.
	d.shape.Thick = true
	h.compareSharded("", d, names, 7, 3)
	if h.data == "" {
		d.shape.References = true
		h.compareSharded("by references, redacted: ", d, names, 7, 5, "--policy", h.policyFile(publicPolicy))
	}
}

func (h *harness) compareSharded(label string, d dataset, names *catalog.Catalog, pageTarget, lookupTarget float64, flags ...string) {
	c := h.formCluster(6, append([]string{"--shards", "8", "--replication-factor", "3"}, flags...)...)
	empty := h.newNode("empty", flags...)
	h.start(empty, nil)
	h.await(empty, empty.url+"/readyz")
	before := h.settledMemory(append(slices.Clone(c.voters), empty))
	h.discard(empty)

	one := h.serve("one node", d, flags...)
	h.fill(c.voters[0], d)
	for _, voter := range c.voters {
		_, err := send(h.ctx, http.MethodGet, voter.admin+"/v1/revisions", nil) // This waits for the voter's own copies.
		h.check(err)
		h.check(h.snapshot(voter)) // It would otherwise take one during a measurement.
	}
	h.settle()
	nodes := append(slices.Clone(c.voters), one)
	defer h.discard(nodes...)
	loaded := h.settledMemory(nodes)
	h.record(report.NewFigure(label+"an idle voter's CPU in a second", report.Milliseconds, h.idleCPU(c.voters)...))

	// A voter's answers take work on the others, so their CPU time counts too.
	all, m := &server{name: "6 voters", url: c.voters[0].url, admin: c.voters[0].admin}, mixOf(names)
	for _, voter := range c.voters {
		all.processes = append(all.processes, voter.processes...)
	}
	h.checkLookups(all, names)
	h.checkMix(all, names, m)
	h.checkSameAnswers(one, all, m)
	entrants := []*entrant{h.enterMix(all, m), h.enterMix(one, m), h.enter("lookups", all, lookupsOf(names)), h.enter("lookups", one, lookupsOf(names))}
	for _, e := range entrants {
		e.task = label + e.task
	}
	h.race(entrants...)
	h.recordRates("", entrants...)
	h.record(cpuOf(label+"the cluster's CPU for a counted page against one node's", entrants[0], entrants[1]).AtMost(pageTarget))
	h.record(cpuOf(label+"the cluster's CPU for a lookup against one node's", entrants[2], entrants[3]).AtMost(lookupTarget))

	single := len(c.voters)
	for i, memory := range [][]float64{before, loaded, h.settledMemory(nodes)} {
		when := []string{"when empty", "when loaded", "after reads"}[i]
		h.record(report.NewFigure(label+"resident "+when+", a voter", report.Megabytes, memory[:single]...))
		h.record(report.NewFigure(label+"resident "+when+", one node", report.Megabytes, memory[single]))
	}
	h.record(ratio(label+"resident when loaded, a voter against one node", loaded[:single], slices.Repeat(loaded[single:], single)))

	// A replica has all 8 shards, so this shows how well they divide. It joins last, as the voters would pay for it.
	replica, idle := h.addReplica(c, "replica"), slices.Min(before[:single])
	defer h.discard(replica)
	whole := h.settledMemory([]*server{replica})[0]
	h.record(report.NewFigure(label+"memory above idle, the fullest voter against a replica", report.Times, (slices.Max(loaded[:single])-idle)/(whole-idle)).AtMost(0.65))
}

// settledMemory reads the nodes' megabytes once they have had time to return what a load left over.
func (h *harness) settledMemory(nodes []*server) []float64 {
	time.Sleep(7 * h.pacedRound())
	memory := make([]float64, len(nodes))
	for i, s := range nodes {
		bytes, _ := h.resident(s)
		memory[i] = bytes / megabyte
	}
	return memory
}

// idleCPU returns the milliseconds that each node uses in a second while nobody asks it anything.
func (h *harness) idleCPU(nodes []*server) []float64 {
	before, began := make([]time.Duration, len(nodes)), time.Now()
	for i, s := range nodes {
		before[i] = s.cpu()
	}
	time.Sleep(2 * h.pacedRound())
	used := make([]float64, len(nodes))
	for i, s := range nodes {
		used[i] = 1000 * (s.cpu() - before[i]).Seconds() / time.Since(began).Seconds()
	}
	return used
}
