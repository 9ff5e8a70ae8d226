package roster

import (
	"context"
	"errors"
	"maps"
	"math/rand/v2"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/peer"
	"github.com/rdapid/rdapid/replication/internal/wake"
)

// HeartbeatCall is the name under which Handler is served. Nodes of the first
// release call it by this name, so it cannot change.
const HeartbeatCall = "greet"

const (
	resolveEvery = 2 * time.Second
	// leastPause keeps a burst of changes from becoming a burst of heartbeats.
	leastPause = 25 * time.Millisecond
)

type reply struct {
	Report *Report
	// Addresses has those of the live nodes, by ID.
	Addresses map[string]string
	// Removed says that the sender is no longer a member.
	Removed bool
	// Twin is the address of another process that runs under the sender's ID.
	Twin string
}

// Handler answers the heartbeats of other nodes.
func (r *Roster) Handler() peer.Handler {
	return peer.Typed(func(_ context.Context, theirs Report) (reply, error) {
		answer := reply{Report: r.config.Report(), Addresses: map[string]string{}}
		if _, answer.Removed = r.config.Standing(theirs.Node); answer.Removed {
			return answer, nil
		}
		r.hear(&theirs, false)
		answer.Twin = r.twins.of(&theirs)
		for _, live := range r.Live() {
			answer.Addresses[live.Node] = live.Address
		}
		return answer, nil
	})
}

// Run sends heartbeats to every known address again and again until ctx ends.
func (r *Roster) Run(ctx context.Context) {
	if r.config.Port == nil {
		return
	}
	var routines sync.WaitGroup
	defer routines.Wait()
	routines.Go(func() {
		for wake.Sleep(ctx, resolveEvery, nil) == nil {
			r.Resolve(ctx)
		}
	})
	for ctx.Err() == nil {
		hurry := r.config.Announced.Next()
		r.forget()
		report := r.config.Report()
		for _, address := range r.addresses() {
			if r.claim(address, true) {
				routines.Go(func() {
					r.sendHeartbeat(ctx, address, report)
					r.claim(address, false)
				})
			}
		}
		_ = wake.Sleep(ctx, leastPause, nil)
		_ = wake.Sleep(ctx, heartbeatEvery, hurry)
	}
}

// Announce has the node's report go out now.
func (r *Roster) Announce() { r.config.Announced.Fire() }

// Refresh asks the other nodes for their reports now, and waits for up to a second.
func (r *Roster) Refresh(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, refreshTimeout)
	defer cancel()
	r.Survey(ctx)
}

// Survey is Refresh with the patience of an ordinary heartbeat.
func (r *Roster) Survey(ctx context.Context) {
	if r.config.Port == nil {
		return
	}
	report := r.config.Report()
	var heartbeats sync.WaitGroup
	for _, address := range r.addresses() {
		heartbeats.Go(func() { r.sendHeartbeat(ctx, address, report) })
	}
	heartbeats.Wait()
}

// Resolve looks up the Join addresses, since one name may stand for several
// nodes. A name that does not resolve is kept, for its heartbeat to say why.
func (r *Roster) Resolve(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, heartbeatTimeout)
	defer cancel()
	resolved := make([][]string, len(r.config.Join))
	var lookups sync.WaitGroup
	for i, address := range r.config.Join {
		lookups.Go(func() {
			host, port, _ := net.SplitHostPort(address)
			ips, err := net.DefaultResolver.LookupHost(ctx, host)
			if err != nil {
				ips = []string{host}
			}
			for _, ip := range ips {
				resolved[i] = append(resolved[i], net.JoinHostPort(ip, port))
			}
		})
	}
	lookups.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.joins = slices.Concat(resolved...)
	maps.DeleteFunc(r.problems, func(address string, _ error) bool { return !slices.Contains(r.joins, address) })
}

// addresses uses up the hints.
func (r *Roster) addresses() []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	all := slices.AppendSeq(slices.Clone(r.joins), maps.Keys(r.hints))
	clear(r.hints)
	for _, c := range r.peers {
		all = append(all, c.address)
	}
	slices.Sort(all)
	return slices.Compact(all)
}

// claim marks an address as having a heartbeat in flight or not, and reports whether that is a change.
func (r *Roster) claim(address string, sending bool) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	was := r.inFlight[address]
	if sending {
		r.inFlight[address] = true
	} else {
		delete(r.inFlight, address)
	}
	return was != sending
}

func (r *Roster) sendHeartbeat(ctx context.Context, address string, ours *Report) {
	limited, cancel := context.WithTimeout(ctx, heartbeatTimeout)
	defer cancel()
	began := time.Now()
	var answer reply
	err := r.config.Port.Call(limited, peer.Target{Address: address}, HeartbeatCall, ours, &answer)
	if ctx.Err() != nil {
		return
	}
	if err == nil && answer.Report == nil {
		err = errors.New("the answer has no report")
	}
	r.noteProblem(address, err)
	if err != nil {
		r.noteVacant(address, "", began)
		return
	}
	r.noteVacant(address, answer.Report.Node, began)
	r.hear(answer.Report, true)
	r.noteHints(answer.Addresses)
	if answer.Twin != "" {
		r.twins.warn(r.config.Logger, ours.Node, ours.Address, answer.Twin)
	}
	if answer.Removed {
		r.config.OnRemoved()
	}
}

// hear takes a node's word for where it is and what it holds.
func (r *Roster) hear(report *Report, answered bool) {
	if _, removed := r.config.Standing(report.Node); removed {
		return
	}
	if report.Node == r.config.Node {
		if ours := r.config.Report(); ours.Process != report.Process {
			r.twins.warn(r.config.Logger, ours.Node, ours.Address, report.Address)
		}
		return
	}
	r.twins.observe(report)
	if twin := r.twins.of(report); twin != "" {
		r.twins.warn(r.config.Logger, report.Node, report.Address, twin)
	}
	r.mu.Lock()
	old := r.peers[report.Node]
	r.peers[report.Node] = &contact{
		address: report.Address, report: report, heard: time.Now(),
		suspect: !answered && old != nil && old.suspect,
	}
	r.mu.Unlock()
	r.Changed.Fire()
}

// noteVacant marks as dead the nodes that were thought to be at an address,
// but for the one that answered there and those heard from since.
func (r *Roster) noteVacant(address, answered string, since time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for node, c := range r.peers {
		if c.address == address && node != answered {
			c.suspect = true
			c.failed = c.failed || c.heard.Before(since)
		}
	}
}

func (r *Roster) noteHints(addresses map[string]string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for node, address := range addresses {
		c, known := r.peers[node]
		if node != r.config.Node && (!known || !c.alive() && c.address != address) {
			r.hints[address] = true
		}
	}
}

// noteProblem logs a wrong secret or cluster when it first appears at an address.
func (r *Roster) noteProblem(address string, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if err == nil {
		delete(r.problems, address)
		return
	}
	if Misconfigured(err) && !Misconfigured(r.problems[address]) {
		r.config.Logger.Error("cannot talk to the node at "+address, "error", err)
	}
	if Misconfigured(err) || slices.Contains(r.joins, address) {
		r.problems[address] = err
	}
}

// Misconfigured reports whether a problem needs an operator, and not just time.
func Misconfigured(err error) bool {
	return errors.Is(err, peer.ErrWrongSecret) || errors.Is(err, fault.ErrOtherCluster)
}

// forget drops removed nodes, and strangers that have gone quiet.
func (r *Roster) forget() {
	r.mu.Lock()
	defer r.mu.Unlock()
	maps.DeleteFunc(r.peers, func(node string, c *contact) bool {
		member, removed := r.config.Standing(node)
		gone := removed || !member && time.Since(c.heard) > forgetAfter
		if gone {
			r.twins.forget(node)
		}
		return gone
	})
}

func shuffle[T any](items []T) {
	rand.Shuffle(len(items), func(i, j int) { items[i], items[j] = items[j], items[i] })
}
