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

	h.fill(c.voters[0], d)
	for _, voter := range c.voters {
		_, err := send(h.ctx, http.MethodGet, voter.admin+"/v1/revisions", nil) // This waits for the voter's own copies.
		h.check(err)
	}
	one := h.serve("one node", d, flags...)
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
	h.recordShardedMemory(label, before, loaded, h.settledMemory(nodes))
}

// recordShardedMemory takes the megabytes of each voter, and last of the single node.
func (h *harness) recordShardedMemory(label string, empty, loaded, served []float64) {
	single := len(empty) - 1
	for i, memory := range [][]float64{empty, loaded, served} {
		when := []string{"when empty", "when loaded", "after reads"}[i]
		h.record(report.NewFigure(label+"resident "+when+", a voter", report.Megabytes, memory[:single]...))
		h.record(report.NewFigure(label+"resident "+when+", one node", report.Megabytes, memory[single]))
	}
	added := make([]float64, len(empty))
	for i := range added {
		added[i] = loaded[i] - empty[i]
	}
	h.record(report.NewFigure(label+"memory for the data, the fullest voter against one node", report.Times, slices.Max(added[:single])/added[single]).AtMost(0.65))
}

// settledMemory reads the nodes' megabytes once they have had time to return what a load left over.
func (h *harness) settledMemory(nodes []*server) []float64 {
	time.Sleep(3 * h.pacedRound())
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
