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

func (h *harness) planCluster(voters int) *cluster {
	c := &cluster{secret: rand.Text() + rand.Text()}
	for range voters {
		c.addresses = append(c.addresses, h.freeAddress())
	}
	return c
}

func (c *cluster) flags(address string) []string {
	return []string{"--cluster-listen", address, "--secret", c.secret}
}

func (h *harness) newMember(c *cluster, name, address string, flags ...string) *server {
	return h.newNode(name, slices.Concat(c.flags(address), flags,
		[]string{"--node-id", name, "--data-dir", h.tempPath("data"), "--join", strings.Join(c.addresses, ",")})...)
}

// formCluster starts empty voters, and waits until all are ready.
func (h *harness) formCluster(voters int, flags ...string) *cluster {
	c := h.planCluster(voters)
	for i, address := range c.addresses {
		s := h.newMember(c, fmt.Sprintf("voter-%d", i+1), address, append([]string{"--bootstrap-expect", strconv.Itoa(voters)}, flags...)...)
		h.start(s, nil)
		c.voters = append(c.voters, s)
	}
	for _, s := range c.voters {
		h.await(s, s.url+"/readyz")
	}
	return c
}

func (h *harness) addReplica(c *cluster, name string) *server {
	h.progress("starting %s", name)
	s := h.newMember(c, name, h.freeAddress(), "--replica")
	h.start(s, nil)
	h.awaitReady(s)
	h.settle()
	return s
}

// fill stores a dataset through the load command, and returns how long that took.
func (h *harness) fill(s *server, d dataset) time.Duration {
	h.progress("loading through %s", s.name)
	path, stdin := h.input(d)
	cmd := h.rdapid("load", "--admin", s.admin, path)
	cmd.Stdin = stdin
	start := time.Now()
	h.runCommand(cmd)
	return time.Since(start)
}

// replica returns a replica of the durable node, which it grows into a cluster.
func (h *harness) replica() *server {
	return fixture(h, "replica", func() *server {
		voter, c := h.durable(), h.planCluster(1)
		h.check(h.snapshot(voter))
		voter.processes[0].Stop()
		voter.flags = append(voter.flags, c.flags(c.addresses[0])...)
		h.start(voter, nil)
		h.await(voter, voter.url+"/readyz")
		s := h.addReplica(c, "replica")
		h.checkSameAnswers(h.checkedNode(), s, h.mix())
		return s
	})
}

func replica(h *harness) {
	s := h.replica()
	h.record(report.NewFigure("a new replica, from start to ready", report.Seconds, s.startup.Seconds()))
	onNode, onReplica := h.enterMix(h.node(), h.mix()), h.enterMix(s, h.mix())
	h.race(onNode, onReplica)
	h.recordRates("", onNode, onReplica)
	h.record(speedOf("pages of a replica against one node", onReplica, onNode))

	// One write at a time is the slow case: no later write carries the news of its commit.
	lags := make([]time.Duration, 20*h.rounds)
	for n := range lags {
		body, date := h.updater().update(nil, n)
		_, err := send(h.ctx, http.MethodPost, h.durable().admin+"/v1/objects", body)
		h.check(err)
		lags[n] = h.timeUntil(s, func(ctx context.Context) error {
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
	h.record(report.NewFigure("from acknowledged write to replica, p50", report.Milliseconds, lag.p50...))
	h.record(report.NewFigure("from acknowledged write to replica, p99", report.Milliseconds, lag.p99...).AtMost(200))
}

// timeUntil measures how long it takes for an attempt on a server to succeed.
func (h *harness) timeUntil(s *server, attempt func(context.Context) error) time.Duration {
	ctx, cancel := context.WithTimeout(h.ctx, 2*time.Minute)
	defer cancel()
	start := time.Now()
	h.check(s.processes[0].Await(ctx, func() error { return attempt(ctx) }))
	return time.Since(start)
}

func shards(h *harness) {
	ofOne, c := h.replica(), h.planCluster(1)
	voter := h.serve("4 shards", h.dataset(), append(c.flags(c.addresses[0]), "--shards", "4", "--data-dir", h.tempPath("data"))...)
	h.check(h.snapshot(voter)) // Both replicas then start from a snapshot.
	ofFour := h.addReplica(c, "replica-of-4")
	h.checkSameAnswers(ofOne, ofFour, h.mix())
	one, four := h.enterMix(ofOne, h.mix()), h.enterMix(ofFour, h.mix())
	h.race(one, four)
	h.recordRates("", one, four)
	h.record(speedOf("pages of a replica of 4 shards against one shard", four, one).AtLeast(0.7))
}

func failover(h *harness) {
	c, d := h.formCluster(3), h.atMost(10_000)
	h.fill(c.voters[0], d)
	u := newUpdater(h.catalogOf(d))
	var pauses []float64
	for n := range h.rounds {
		at := h.leader(c)
		leader, survivor := c.voters[at], c.voters[(at+1+n%2)%len(c.voters)]
		leader.processes[0].Kill()
		pauses = append(pauses, h.timeUntil(survivor, func(ctx context.Context) error {
			body, _ := u.update(nil, n)
			_, err := send(ctx, http.MethodPost, survivor.admin+"/v1/objects", body)
			return err
		}).Seconds())
		h.start(leader, nil)
		h.await(leader, leader.url+"/readyz")
	}
	h.record(report.NewFigure("from kill -9 of the leader to an acknowledged write", report.Seconds, pauses...))
	h.record(report.NewFigure("the longest pause in writes", report.Seconds, slices.Max(pauses)).AtMost(5))
}

// leader returns the index of the voter that leads shard 0.
func (h *harness) leader(c *cluster) (at int) {
	h.timeUntil(c.voters[0], func(ctx context.Context) error {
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
