//go:build linux

package systemtest

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"
)

var overlapFor = flag.Duration("overlap", 80*time.Second, "begin rounds of overlapping faults for this long; 0 runs the round of -seed alone")

// stormsFor is how long a round goes on beginning storms.
const stormsFor = 25 * time.Second

// TestOverlappingFaults runs rounds, each on a new cluster and from a seed of its own.
// The seed fixes the cluster's shape and the draws, but not the timing.
func TestOverlappingFaults(t *testing.T) {
	if testing.Short() {
		t.Skip("it runs real processes")
	}
	t.Parallel()
	for began, next := time.Now(), *seed; !t.Failed() && (next == *seed || time.Since(began) < *overlapFor); next++ {
		t.Run(fmt.Sprint("seed=", next), func(t *testing.T) { newRound(t, next).run() })
	}
}

// round is a series of storms. In a storm clients work while faults pile up.
// All but one are then repaired, and the cluster must work without that node.
// Then the writers stop, the last fault is repaired, and all copies must become equal.
type round struct {
	*cluster
	r      *rand.Rand
	shards int
	// members have a place in the cluster, or are about to. The other nodes are empty and stopped.
	members []*node
	disks   map[*node]smallDisk

	history  *history
	counters *counters
	registry sample
	faults   int
	// filling is set until a first fill has ended. A full disk would rightly end its node.
	filling bool

	// These last for one storm.
	writers *clients
	active  []injected
	// reshaped is set once the members have changed, and leaver if that is by a removal.
	reshaped, wiped bool
	leaver          *node
	// sender is the leader whose snapshot the last fault has put on its way.
	sender *node
}

func newRound(t *testing.T, seed uint64) *round {
	// Even seeds have more voters than copies, so that some nodes read from others.
	shards := []int{4, 1}[seed%2]
	c := newSerialCluster(t, seed, flags{"shards": strconv.Itoa(shards), "snapshot-after": oftenSnapshot})
	o := &round{cluster: c, r: c.dice(0), shards: shards, disks: map[*node]smallDisk{}, history: c.newHistory(), counters: c.newCounters()}
	voters := c.founders("voter")
	o.members = append(slices.Clone(voters), c.replica("replica"))
	if shards > 1 {
		o.members = append(o.members, c.voter("voter4"))
	}
	c.voter("spare")
	for _, n := range c.all() {
		n.join(c.all()...)
		if o.r.IntN(4) > 0 {
			o.disks[n] = n.moveToSmallDisk()
		}
	}
	start(voters...)
	start(without(o.members, voters...)...)
	settle(o.members...)
	for _, n := range voters {
		delete(n.flags, "bootstrap-expect")
	}
	return o
}

func (o *round) run() {
	defer func() {
		o.t.Logf("seed %d: %d faults, %d operations", o.seed, o.faults, int(o.counters.operations.Load())+len(o.history.operations))
	}()
	readers := o.newClients(50 * time.Millisecond)
	o.counters.read(readers, o.all())
	o.registry = o.sample(1500)
	filled := pick(o.r, fills)(o)
	for began := time.Now(); time.Since(began) < stormsFor && !o.t.Failed(); filled = func() {} {
		o.storm(filled)
	}
	readers.stop()
	o.counters.audit(o.converge())
	o.history.verify(o.members...)
	for _, n := range o.members {
		must(o.t, o.registry.count(n))
	}
}

func (o *round) newClients(pause time.Duration) *clients {
	c := newClients(o.t)
	c.pause = pause
	return c
}

func (o *round) storm(filled func()) {
	// Only under few writes does a deposed leader's log stay the longest.
	o.writers = o.newClients(pick(o.r, []time.Duration{30 * time.Millisecond, 200 * time.Millisecond}))
	o.reshaped, o.wiped, o.leaver = false, false, nil
	o.history.clients = o.writers
	o.history.watch(o.all()...)
	o.counters.write(o.writers, o.all())

	for i := range 2 + o.r.IntN(5) {
		time.Sleep(between(o.r, 0, 800*time.Millisecond))
		if len(o.active) > 0 && o.r.IntN(4) == 0 {
			o.repair(o.r.IntN(len(o.active)))
		}
		o.sender = nil
		h := o.draw(anyHazard)
		if i == 0 && o.r.IntN(4) == 0 {
			h = transfer // Beside other faults one seldom gets under way.
		}
		o.inject(h, o.drawVictim())
		if o.sender != nil && o.r.IntN(3) > 0 {
			o.inject(o.draw(nodeLoss), o.sender)
			break
		}
	}
	time.Sleep(between(o.r, 0, 2*time.Second))

	// A wiped voter is already the one loss that a shard can bear.
	spare := !o.wiped
	for i := len(o.active) - 1; i >= 0; i-- {
		if spare && o.active[i].losesNode {
			spare = false
		} else {
			o.repair(i)
		}
	}
	filled()
	o.history.await()
	if len(o.active) > 0 && o.r.IntN(3) > 0 {
		// The lost node gets neither the old entries, nor those that were waiting to be sent.
		o.note("force snapshots, and restart all but %s", o.active[0].victim)
		o.forceSnapshots()
		o.killAllOf(without(o.members, o.active[0].victim))()
		o.counters.awaitWrite(o.members)
	}
	o.writers.stop()
	for len(o.active) > 0 {
		o.repair(0)
	}
	o.finishRemoval()
	o.converge()
}

func (o *round) note(format string, args ...any) {
	o.t.Helper()
	o.faults++
	o.t.Log(clock(), fmt.Sprintf(format, args...))
}

func (o *round) repair(i int) {
	o.t.Log(clock(), "repair:", o.active[i].name)
	o.active[i].repair()
	o.active = slices.Delete(o.active, i, i+1)
}

func (o *round) finishRemoval() {
	if o.leaver == nil {
		return
	}
	o.members = without(o.members, o.leaver)
	eventually(o.t, "the removal of "+o.leaver.name, func() error {
		a := o.members[0].adminWithin(10*time.Second, http.MethodDelete, "/v1/nodes/"+o.leaver.name, "")
		return unless(a.status/100 == 2 || a.status == http.StatusNotFound, "status %d: %s %v", a.status, a.body, a.err)
	})
	settle(o.members...)
	kill(o.leaver)
	o.leaver.wipe()
}

// converge waits until all copies of each shard are equal, and returns the objects.
func (o *round) converge() (export []string) {
	o.t.Helper()
	settle(o.members...)
	eventually(o.t, "all copies to be equal", func() error {
		// A copy that is behind would leave the export to another.
		for shard := range o.shards {
			applied := map[float64][]*node{}
			for _, n := range o.members {
				if index := n.metric("rdapid_raft_applied_index", shard); index >= 0 {
					applied[index] = append(applied[index], n)
				}
			}
			if len(applied) != 1 {
				return fmt.Errorf("the copies of shard %d are at %v", shard, applied)
			}
		}
		export = o.members[0].contents()
		for _, n := range o.members[1:] {
			if other := n.contents(); !slices.Equal(other, export) {
				return fmt.Errorf("the %d objects of %s are not the %d of %s", len(other), n, len(export), o.members[0])
			}
		}
		return nil
	})
	return export
}

// onAll asks all members at once, and gives none of them long.
func (o *round) onAll(method, path string) []answer {
	answers := make([]answer, len(o.members))
	var asking sync.WaitGroup
	for i, n := range o.members {
		asking.Go(func() { answers[i] = n.adminWithin(500*time.Millisecond, method, path, "") })
	}
	asking.Wait()
	return answers
}

// briefly waits a few seconds at most for something that other faults may prevent.
func briefly(done func() bool) {
	ctx, cancel := context.WithTimeout(context.Background(), 4*time.Second)
	defer cancel()
	for ctx.Err() == nil && !done() {
		time.Sleep(5 * time.Millisecond)
	}
}
