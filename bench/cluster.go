package main

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/rdapid/rdapid/bench/internal/report"
)

// cluster is what a node needs to join one.
type cluster struct {
	secret    string
	addresses []string
	voters    []*server
}

func (l *launcher) planCluster(voters int) *cluster {
	c := &cluster{secret: rand.Text() + rand.Text()}
	for range voters {
		c.addresses = append(c.addresses, l.freeAddress())
	}
	return c
}

func (c *cluster) flags(address string) []string {
	return []string{"--cluster-listen", address, "--secret", c.secret}
}

func (l *launcher) newMember(c *cluster, name, address string, flags ...string) *server {
	return l.newNode(name, slices.Concat(c.flags(address), flags,
		[]string{"--node-id", name, "--data-dir", l.tempPath("data"), "--join", strings.Join(c.addresses, ",")})...)
}

// formCluster starts empty voters, and waits until all are ready.
func (l *launcher) formCluster(voters int, flags ...string) *cluster {
	c := l.planCluster(voters)
	for i, address := range c.addresses {
		s := l.newMember(c, fmt.Sprintf("voter-%d", i+1), address, append([]string{"--bootstrap-expect", strconv.Itoa(voters)}, flags...)...)
		l.start(s, nil)
		c.voters = append(c.voters, s)
	}
	for _, s := range c.voters {
		l.await(s, s.url+"/readyz")
	}
	return c
}

func (l *launcher) addReplica(c *cluster, name string) *server {
	l.journal.progress("starting %s", name)
	s := l.newMember(c, name, l.freeAddress(), "--replica")
	l.start(s, nil)
	l.awaitReady(s)
	l.settle()
	return s
}

// fill stores a dataset through the load command, and returns how long that took.
func (l *launcher) fill(s *server, d dataset) time.Duration {
	l.journal.progress("loading through %s", s.name)
	path, stdin := l.datasets.input(d)
	cmd := l.rdapid.command("load", "--admin", s.admin, path)
	cmd.Stdin = stdin
	start := time.Now()
	l.runCommand(cmd)
	return time.Since(start)
}

func replica(h *harness) {
	s := h.replica()
	h.journal.record(report.NewFigure("a new replica, from start to ready", report.Seconds, s.startup.Seconds()))
	onNode, onReplica := h.meter.enterMix(h.node(), h.mix()), h.meter.enterMix(s, h.mix())
	h.meter.race(onNode, onReplica)
	h.journal.recordRates("", onNode, onReplica)
	h.journal.record(speedOf("pages of a replica against one node", onReplica, onNode))

	// One write at a time is the slow case: no later write carries the news of its commit.
	lags := make([]time.Duration, 20*h.rounds)
	for n := range lags {
		body, date := h.updater().update(nil, n)
		_, err := send(h.ctx, http.MethodPost, h.durable().admin+"/v1/objects", body)
		h.check(err)
		lags[n] = h.servers.timeUntil(s, func(ctx context.Context) error {
			answer, err := send(ctx, http.MethodGet, s.url+"/domain/"+h.updater().key(n), nil)
			if err == nil && !bytes.Contains(answer, []byte(date)) {
				err = fmt.Errorf("the replica lacks a write to %s", h.updater().key(n))
			}
			return err
		})
	}
	slices.Sort(lags)
	var lag latencies
	lag.add(lags)
	h.journal.record(report.NewFigure("from acknowledged write to replica, p50", report.Milliseconds, lag.p50...))
	h.journal.record(report.NewFigure("from acknowledged write to replica, p99", report.Milliseconds, lag.p99...).AtMost(200))
}

func shards(h *harness) {
	ofOne, c := h.replica(), h.servers.planCluster(1)
	voter := h.servers.serve("4 shards", h.datasets.dataset(), append(c.flags(c.addresses[0]), "--shards", "4", "--data-dir", h.tempPath("data"))...)
	h.check(h.servers.snapshot(voter)) // Both replicas then start from a snapshot.
	ofFour := h.servers.addReplica(c, "replica-of-4")
	h.answers.checkSameAnswers(ofOne, ofFour, h.mix())
	one, four := h.meter.enterMix(ofOne, h.mix()), h.meter.enterMix(ofFour, h.mix())
	h.meter.race(one, four)
	h.journal.recordRates("", one, four)
	h.journal.record(speedOf("pages of a replica of 4 shards against one shard", four, one).AtLeast(0.7))
}

func failover(h *harness) {
	c, d := h.servers.formCluster(3), h.datasets.atMost(10_000)
	h.servers.fill(c.voters[0], d)
	u := newUpdater(h.datasets.catalogOf(d))
	var pauses []float64
	for n := range h.rounds {
		at := h.servers.leader(c)
		leader, survivor := c.voters[at], c.voters[(at+1+n%2)%len(c.voters)]
		leader.processes[0].Kill()
		pauses = append(pauses, h.servers.timeUntil(survivor, func(ctx context.Context) error {
			body, _ := u.update(nil, n)
			_, err := send(ctx, http.MethodPost, survivor.admin+"/v1/objects", body)
			return err
		}).Seconds())
		h.servers.start(leader, nil)
		h.servers.await(leader, leader.url+"/readyz")
	}
	h.journal.record(report.NewFigure("from kill -9 of the leader to an acknowledged write", report.Seconds, pauses...))
	h.journal.record(report.NewFigure("the longest pause in writes", report.Seconds, slices.Max(pauses)).AtMost(5))
}

// leader returns the index of the voter that leads shard 0.
func (l *launcher) leader(c *cluster) (at int) {
	l.timeUntil(c.voters[0], func(ctx context.Context) error {
		var status struct{ Shards []struct{ Leader string } }
		answer, err := send(ctx, http.MethodGet, c.voters[0].admin+"/v1/status", nil)
		if err != nil {
			return err
		}
		if err := json.Unmarshal(answer, &status); err != nil {
			return err
		}
		if at = slices.IndexFunc(c.voters, func(s *server) bool { return len(status.Shards) > 0 && s.name == status.Shards[0].Leader }); at < 0 {
			return fmt.Errorf("no leader in %s", answer)
		}
		return nil
	})
	return at
}
