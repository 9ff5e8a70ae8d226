//go:build linux

package systemtest

import (
	"cmp"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"
)

// injected is a fault that is in force.
type injected struct {
	name   string
	victim *node
	// losesNode marks one that harms a single node, and that the others must therefore ride out.
	losesNode bool
	repair    func()
}

type hazard struct {
	name      string
	weight    int
	losesNode bool
	inject    func(o *round, victim *node) (repair func())
}

var transfer = hazard{"make a follower fetch a snapshot slowly from", 3, false, (*round).leaveBehind}

// hazards are what a storm draws from, by weight. None may wait long or insist on
// anything, since any other may be in force. Those that leave nothing to repair return nil.
var hazards = []hazard{
	{"kill", 3, true, (*round).killOne},
	{"stop", 1, true, (*round).stopOne},
	{"freeze", 4, true, (*round).freeze},
	{"cut off", 2, true, (*round).cutOff},
	{"cut off amid a burst of writes", 4, true, (*round).strand},
	{"hold what is sent by", 1, false, (*round).mute},
	{"hold what is sent to", 1, false, (*round).deafen},
	{"refuse connections from", 1, false, (*round).firewall},
	{"reset the connections of", 1, false, func(o *round, n *node) func() { o.reset(n); return nil }},
	{"slow the link to", 2, false, (*round).slowDown},
	{"fill the disk of", 3, false, (*round).fillDisk},
	{"force snapshots on all, as on", 2, false, func(o *round, _ *node) func() { o.forceSnapshots(); return nil }},
	transfer,
	{"kill all, beginning with", 1, false, (*round).killAll},
	{"change the members:", 4, false, (*round).reshape},
}

const anyHazard, nodeLoss = false, true

func (o *round) draw(onlyLosses bool) hazard {
	var urn []int
	for i, h := range hazards {
		if h.losesNode || !onlyLosses {
			urn = append(urn, slices.Repeat([]int{i}, h.weight)...)
		}
	}
	return hazards[pick(o.r, urn)]
}

func (o *round) inject(h hazard, victim *node) {
	name := h.name + " " + victim.name
	o.note("%s", name)
	if repair := h.inject(o, victim); repair != nil {
		o.active = append(o.active, injected{name, victim, h.losesNode, repair})
	}
}

// drawVictim mostly returns a leader.
func (o *round) drawVictim() *node {
	shard, otherwise := o.r.IntN(o.shards), pick(o.r, o.members)
	if o.r.IntN(4) == 0 {
		return otherwise
	}
	return cmp.Or(o.leaderNow(shard), otherwise)
}

// leaderNow returns a member that takes itself for a shard's leader, or nil.
func (o *round) leaderNow(shard int) *node {
	for i, a := range o.onAll(http.MethodGet, "/metrics") {
		if strings.Contains(a.body, fmt.Sprintf("rdapid_raft_leader{shard=\"%d\"} 1\n", shard)) {
			return o.members[i]
		}
	}
	return nil
}

func revive(nodes ...*node) {
	for _, n := range nodes {
		if !n.running() {
			n.start()
		}
	}
}

func (o *round) killOne(n *node) func() {
	kill(n)
	return func() { revive(n) }
}

func (o *round) killAll(n *node) func() {
	return o.killAllOf(append([]*node{n}, without(o.members, n)...))
}

func (o *round) killAllOf(nodes []*node) func() {
	kill(nodes...)
	return func() { revive(nodes...) }
}

// stopOne leaves a node only until the repair to stop cleanly.
func (o *round) stopOne(n *node) func() {
	if p := n.process.Load(); p != nil {
		p.stopping.Store(true)
		n.signal(syscall.SIGTERM)
	}
	return func() {
		kill(n)
		revive(n)
	}
}

// freeze also holds what the node has sent, as if that had been too much for the kernel's buffers.
func (o *round) freeze(n *node) func() {
	n.signal(syscall.SIGSTOP)
	lift := o.impose(&rule{holds: func(_ *link, sender, _ *node) bool { return sender == n }})
	return func() {
		n.signal(syscall.SIGCONT)
		lift()
	}
}

// partition holds traffic. Whether that arrives in the end or is lost is drawn.
func (o *round) partition(n *node, holds func(l *link, sender, receiver *node) bool) func() {
	lift, lost := o.impose(&rule{holds: holds}), o.r.IntN(2) == 0
	return func() {
		if lost {
			o.reset(n)
		}
		lift()
	}
}

func (o *round) cutOff(n *node) func() {
	return o.partition(n, func(_ *link, sender, receiver *node) bool { return sender == n || receiver == n })
}

// strand leaves a leader with a long log that is never committed.
func (o *round) strand(n *node) func() {
	heal, restart := o.cutOff(n), o.r.IntN(2) == 0
	o.counters.burst(o.writers, n, 200+o.r.IntN(400))
	return func() {
		if restart {
			kill(n)
			revive(n)
		}
		heal()
	}
}

// someOthers draws the nodes that a one-way partition concerns.
func (o *round) someOthers(n *node) []*node {
	others := without(o.all(), n)
	o.r.Shuffle(len(others), func(i, j int) { others[i], others[j] = others[j], others[i] })
	return others[:1+o.r.IntN(len(others))]
}

func (o *round) mute(n *node) func() {
	others := o.someOthers(n)
	return o.partition(n, func(_ *link, sender, receiver *node) bool { return sender == n && slices.Contains(others, receiver) })
}

func (o *round) deafen(n *node) func() {
	others := o.someOthers(n)
	return o.partition(n, func(_ *link, sender, receiver *node) bool { return receiver == n && slices.Contains(others, sender) })
}

// firewall lets a node answer calls, but make none.
func (o *round) firewall(n *node) func() {
	others := o.someOthers(n)
	return o.partition(n, func(l *link, _, _ *node) bool { return l.from == n && slices.Contains(others, l.to) })
}

func (o *round) slowDown(n *node) func() {
	lift := o.throttle(n, 20_000+o.r.IntN(300_000))
	o.writeBulk()
	return lift
}

// bulkyObject returns a new version of a domain that takes 260 KB in the log.
func bulkyObject() string {
	var noise strings.Builder
	for noise.Len() < 400<<10 {
		noise.WriteString(newSecret())
	}
	return fmt.Sprintf(`{"objectClassName":"domain","ldhName":"bulk.example","example_noise":%q}`, noise.String())
}

func (o *round) writeBulk() {
	through, body := pick(o.r, o.members), bulkyObject()
	o.writers.running.Go(func() { through.adminWithin(writeTimeout, http.MethodPut, objectPath("bulk.example"), body) })
}

func (o *round) fillDisk(n *node) func() {
	disk, small := o.disks[n]
	if !small || o.filling {
		o.faults--
		return nil
	}
	disk.fill()
	o.writeBulk()
	return func() { must(o.t, os.RemoveAll(filepath.Join(disk.path, "ballast"))) }
}

// forceSnapshots leaves each log that can be written to at its shortest.
func (o *round) forceSnapshots() {
	for range 2 {
		o.onAll(http.MethodPost, "/v1/snapshot")
		o.counters.burst(o.writers, pick(o.r, o.members), 20*o.shards)
		time.Sleep(200 * time.Millisecond)
	}
	o.onAll(http.MethodPost, "/v1/snapshot")
}

// leaveBehind returns once a snapshot is on its way, so that the next fault meets it.
func (o *round) leaveBehind(leader *node) func() {
	n := pick(o.r, without(o.members, leader))
	if n.flags["replica"] != "" { // voters matter more
		n = pick(o.r, without(o.members, leader))
	}
	o.t.Log(clock(), "the follower is", n)
	kill(n)
	o.forceSnapshots()
	lift := o.impose(&rule{rate: 30_000, holds: func(l *link, _, receiver *node) bool {
		return receiver == n && l.to == n && l.carried > 24<<10
	}})
	revive(n)
	briefly(func() bool {
		arriving, _ := filepath.Glob(filepath.Join(n.dir(), "groups", "shard-*", "snapshots", "*.tmp"))
		for shard := 0; shard < o.shards && n.address("cluster") != "" && o.sender == nil; shard++ {
			if slices.ContainsFunc(arriving, func(path string) bool { return strings.Contains(path, fmt.Sprintf("/shard-%d/", shard)) }) {
				o.sender = o.leaderNow(shard)
			}
		}
		return o.sender != nil
	})
	return lift
}

// reshape adds, removes or wipes a node, once in a storm. At least three voters stay.
func (o *round) reshape(n *node) func() {
	spares := without(o.all(), o.members...)
	removable := n.flags["replica"] == "" && !o.filling && len(o.members) > 4
	switch change := o.r.IntN(3); {
	case o.reshaped:
		o.faults--
	case change == 0 && removable, change == 1 && len(spares) == 0 && removable:
		o.t.Log(clock(), "remove", n)
		o.leaver = n
		through := pick(o.r, without(o.members, n))
		o.writers.running.Go(func() { through.adminWithin(writeTimeout, http.MethodDelete, "/v1/nodes/"+n.name, "") })
	case change < 2 && len(spares) > 0:
		o.t.Log(clock(), "add", spares[0])
		o.members = append(o.members, spares[0].start())
	default:
		o.t.Log(clock(), "wipe", n)
		o.wiped = true
		kill(n)
		n.wipe()
		n.start()
	}
	o.reshaped = true
	return nil
}
