package replication

import (
	"errors"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication/internal/budget"
	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/replication/internal/roster"
	"github.com/rdapid/rdapid/replication/internal/shard"
)

// metrics has the counters. Everything else is read from the node when it is scraped.
type metrics struct {
	writes, calls *prometheus.CounterVec
}

func newMetrics() *metrics {
	counter := func(name, help string) *prometheus.CounterVec {
		return prometheus.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, []string{"result"})
	}
	return &metrics{
		writes: counter("rdapid_shard_writes_total", "Writes to a shard that came through this node, by result: ok, not_written or unknown."),
		calls:  counter("rdapid_cluster_calls_total", "Attempts to read a shard on other nodes, by result: ok or failed."),
	}
}

func (m *metrics) countWrite(err error) {
	result := "ok"
	if errors.Is(err, ErrOutcomeUnknown) {
		result = "unknown"
	} else if err != nil {
		result = "not_written"
	}
	m.writes.WithLabelValues(result).Inc()
}

func (m *metrics) countCall(err error) {
	result := "ok"
	if err != nil {
		result = "failed"
	}
	m.calls.WithLabelValues(result).Inc()
}

// collector reads a node's metrics when they are scraped.
type collector struct {
	*common
	backend backend
}

// register returns the function that undoes it.
func (c collector) register() (func(), error) {
	registerer := c.config.Registerer
	if registerer == nil {
		return func() {}, nil
	}
	return func() { registerer.Unregister(c) }, registerer.Register(c)
}

func (c collector) Describe(out chan<- *prometheus.Desc) {
	c.metrics.writes.Describe(out)
	c.metrics.calls.Describe(out)
	for _, g := range gauges {
		out <- g.describe()
	}
}

// gauge is a row of the table of metrics that are read when scraped.
type gauge struct {
	name, help string
	kind       prometheus.ValueType
	labels     []string
}

func (g gauge) describe() *prometheus.Desc { return prometheus.NewDesc(g.name, g.help, g.labels, nil) }

const (
	objectsMetric = iota
	nodesMetric
	fillingMetric
	leaderMetric
	hasLeaderMetric
	termMetric
	appliedMetric
	lagMetric
	stalenessMetric
	logBytesMetric
	snapshotBytesMetric
	snapshotsMetric
	restoresMetric
	diskFullMetric
	memoryUsedMetric
	memoryLimitMetric
	memoryShortMetric
	sourceAgeMetric
)

var byShard = []string{"shard"}

var gauges = [...]gauge{
	objectsMetric:       {"rdapid_objects", "Objects in this node's copy of a shard.", prometheus.GaugeValue, []string{"shard", "class"}},
	nodesMetric:         {"rdapid_cluster_nodes", "Members of the cluster, by state: alive or dead.", prometheus.GaugeValue, []string{"state"}},
	fillingMetric:       {"rdapid_cluster_filling", "1 while a first fill or a restore is running or interrupted.", prometheus.GaugeValue, nil},
	leaderMetric:        {"rdapid_raft_leader", "1 if this node leads the shard.", prometheus.GaugeValue, byShard},
	hasLeaderMetric:     {"rdapid_raft_has_leader", "1 if this node's copy knows of a leader.", prometheus.GaugeValue, byShard},
	termMetric:          {"rdapid_raft_term", "Raft's term, which rises with every election.", prometheus.GaugeValue, byShard},
	appliedMetric:       {"rdapid_raft_applied_index", "Log index of the last write that this node's copy shows.", prometheus.GaugeValue, byShard},
	lagMetric:           {"rdapid_raft_lag_entries", "Log entries by which the copy trails the leader's last report.", prometheus.GaugeValue, byShard},
	stalenessMetric:     {"rdapid_shard_staleness_seconds", "Time since the copy last had proof of being current, or since the start.", prometheus.GaugeValue, byShard},
	logBytesMetric:      {"rdapid_raft_log_bytes", "Bytes of writes that no snapshot covers yet.", prometheus.GaugeValue, byShard},
	snapshotBytesMetric: {"rdapid_raft_snapshot_bytes", "Size of the newest snapshot.", prometheus.GaugeValue, byShard},
	snapshotsMetric:     {"rdapid_raft_snapshots_total", "Snapshots taken.", prometheus.CounterValue, byShard},
	restoresMetric:      {"rdapid_raft_snapshot_restores_total", "Snapshots loaded, at the start or from the leader.", prometheus.CounterValue, byShard},
	diskFullMetric:      {"rdapid_raft_disk_full", "1 if the last write to the log found no space.", prometheus.GaugeValue, byShard},
	memoryUsedMetric:    {"rdapid_memory_used_bytes", "Memory in use at the last collection, without garbage.", prometheus.GaugeValue, nil},
	memoryLimitMetric:   {"rdapid_memory_limit_bytes", "The node's --max-memory.", prometheus.GaugeValue, nil},
	memoryShortMetric:   {"rdapid_memory_short", "1 while the node is too near its memory limit to take puts.", prometheus.GaugeValue, nil},
	sourceAgeMetric:     {"rdapid_source_age_seconds", "Time since the store's source was last known to match it.", prometheus.GaugeValue, nil},
}

func (c collector) Collect(out chan<- prometheus.Metric) {
	c.metrics.writes.Collect(out)
	c.metrics.calls.Collect(out)
	emit := func(metric int, value float64, labels ...string) {
		out <- prometheus.MustNewConstMetric(gauges[metric].describe(), gauges[metric].kind, value, labels...)
	}
	for number, x := range c.backend.indexes() {
		for i, count := range shard.Counts(x) {
			emit(objectsMetric, float64(count), strconv.Itoa(number), rdap.Classes()[i].String())
		}
	}
	emit(memoryUsedMetric, float64(budget.Process{}.Used()))
	emit(memoryShortMetric, oneIf(c.memory.Short()))
	if limit := c.memory.Limit(); limit > 0 {
		emit(memoryLimitMetric, float64(limit))
	}
	if source := c.backend.sourceTime(); !source.IsZero() {
		emit(sourceAgeMetric, time.Since(source).Seconds())
	}
	if d, ok := c.backend.(durable); ok {
		d.collect(emit)
	}
}

func (c *cluster) collect(emit func(metric int, value float64, labels ...string)) {
	reports, s := c.roster.All(), c.plan.State()
	alive := 0
	for _, m := range s.Plan.Members {
		if roster.Find(reports, m.ID) != nil {
			alive++
		}
	}
	emit(nodesMetric, float64(alive), "alive")
	emit(nodesMetric, float64(len(s.Plan.Members)-alive), "dead")
	emit(fillingMetric, oneIf(s.Fill.Running))
	for _, h := range c.copies.All() {
		shard := strconv.Itoa(h.Number)
		if h.Number == placement.PlanGroup {
			shard = placement.GroupName(h.Number)
		}
		leader, _ := roster.Leader(reports, h.Number)
		applied, stats := h.Applied(), h.Stats()
		emit(leaderMetric, oneIf(h.Leads()), shard)
		emit(hasLeaderMetric, oneIf(h.Leader() != ""), shard)
		emit(termMetric, float64(h.Term()), shard)
		emit(appliedMetric, float64(applied), shard)
		emit(lagMetric, float64(max(leader.Applied, applied)-applied), shard)
		emit(stalenessMetric, (c.life.Uptime() - h.Proof()).Seconds(), shard)
		emit(logBytesMetric, float64(stats.LogBytes), shard)
		emit(snapshotBytesMetric, float64(stats.SnapshotBytes), shard)
		emit(snapshotsMetric, float64(stats.SnapshotsTaken), shard)
		emit(restoresMetric, float64(stats.SnapshotsRestored), shard)
		emit(diskFullMetric, oneIf(h.DiskFull()), shard)
	}
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}
