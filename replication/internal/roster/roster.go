// Package roster keeps what a node has lately heard from the others: where they
// are, whether they are alive, and what they hold. It is hearsay that guides
// calls and plans; nothing that must be true rests on it.
//
// Addresses live here and not in the raft log, so that nodes find each other
// again without a majority, even when every address has changed.
package roster

import (
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/rdapid/rdapid/replication/internal/peer"
	"github.com/rdapid/rdapid/replication/internal/wake"
)

const (
	heartbeatEvery   = 500 * time.Millisecond
	heartbeatTimeout = 2 * time.Second
	// A node is dead once a heartbeat has failed, or after this much silence.
	deadAfter   = 3 * time.Second
	forgetAfter = 30 * time.Second
	// refreshTimeout bounds the wait for fresh reports, so that a frozen node delays little.
	refreshTimeout = time.Second
)

// Config is what a Roster needs of its node.
type Config struct {
	// Port is nil on a node that has none, whose roster stays empty.
	Port *peer.Port
	Node string
	Join []string
	// Known has the last known address of each member.
	Known  map[string]string
	Report func() *Report
	// Standing says whether a node may be a member, and whether it has been removed.
	Standing func(node string) (member, removed bool)
	// OnRemoved is called when another node says that this one has been removed.
	OnRemoved func()
	// Announced fires when the node's report should go out at once.
	Announced *wake.Signal
	Logger    *slog.Logger
}

// Roster knows where the other nodes are, and what they last reported. It is safe
// for concurrent use. The reports that it hands out are shared, and never change.
type Roster struct {
	config Config
	// Changed fires whenever a node has been heard from.
	Changed wake.Signal
	twins   twins

	// mu guards the fields below, and the contacts. Config.Standing is called under
	// it, and so must not call the Roster.
	mu    sync.RWMutex
	peers map[string]*contact
	// joins are the resolved Join addresses, and hints those that others told of.
	joins    []string
	hints    map[string]bool
	inFlight map[string]bool
	problems map[string]error
}

type contact struct {
	address string
	report  *Report
	heard   time.Time
	failed  bool
	// suspect is set by a failed or slow call, until a heartbeat gets through.
	suspect bool
}

func (c *contact) alive() bool {
	return c.report != nil && !c.failed && time.Since(c.heard) < deadAfter
}

// New returns a roster that knows only addresses.
func New(config Config) *Roster {
	r := &Roster{
		config: config, peers: map[string]*contact{},
		hints: map[string]bool{}, inFlight: map[string]bool{}, problems: map[string]error{},
	}
	for node, address := range config.Known {
		r.peers[node] = &contact{address: address, heard: time.Now()}
	}
	return r
}

// Live returns the reports of the other nodes that are alive.
func (r *Roster) Live() []*Report {
	r.mu.RLock()
	defer r.mu.RUnlock()
	reports := make([]*Report, 0, len(r.peers)+1)
	for _, c := range r.peers {
		if c.alive() {
			reports = append(reports, c.report)
		}
	}
	return reports
}

// All returns the reports of all live nodes, this one included.
func (r *Roster) All() []*Report { return append(r.Live(), r.config.Report()) }

// Last returns a node's last report, which may be nil, and how long the node
// has been silent.
func (r *Roster) Last(node string) (*Report, time.Duration) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if c, ok := r.peers[node]; ok {
		return c.report, time.Since(c.heard)
	}
	return nil, forgetAfter
}

// Target returns where to call a node. The address is empty if none is known.
func (r *Roster) Target(node string) peer.Target {
	r.mu.RLock()
	defer r.mu.RUnlock()
	target := peer.Target{Node: node}
	if c, ok := r.peers[node]; ok {
		target.Address = c.address
	}
	return target
}

// Holders returns the other nodes that last said they had a copy of a group,
// the likeliest to answer first. The first well of them have no known fault,
// and are in random order.
func (r *Roster) Holders(group int) (holders []peer.Target, well int) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	var ranks [3][]peer.Target
	for node, c := range r.peers {
		if c.report == nil {
			continue
		}
		held, ok := c.report.Copy(group)
		if !ok {
			continue
		}
		rank := c.rank(held)
		ranks[rank] = append(ranks[rank], peer.Target{Node: node, Address: c.address})
	}
	shuffle(ranks[0])
	return slices.Concat(ranks[:]...), len(ranks[0])
}

// rank is 0 for a copy with no known fault, 1 for a doubtful one, and 2 on a dead node.
func (c *contact) rank(held Copy) int {
	switch {
	case !c.alive():
		return 2
	case c.suspect || c.report.Stopping || !held.Current:
		return 1
	}
	return 0
}

// Holder is another node, with the report that lists its copies.
type Holder struct {
	peer.Target
	Report *Report
	// Doubtful is set if it has lately failed a call, or is stopping.
	Doubtful bool
}

// LiveHolders returns the other nodes that are alive, in order of ID from this
// one on, so that nodes which take the first that suits them choose different ones.
func (r *Roster) LiveHolders() []Holder {
	r.mu.RLock()
	defer r.mu.RUnlock()
	var holders []Holder
	for node, c := range r.peers {
		if c.alive() {
			holders = append(holders, Holder{peer.Target{Node: node, Address: c.address}, c.report, c.suspect || c.report.Stopping})
		}
	}
	byID := func(h Holder, node string) int { return strings.Compare(h.Node, node) }
	slices.SortFunc(holders, func(a, b Holder) int { return byID(a, b.Node) })
	self, _ := slices.BinarySearchFunc(holders, r.config.Node, byID)
	return slices.Concat(holders[self:], holders[:self])
}

// Suspect puts a node behind the other holders until it answers a heartbeat.
func (r *Roster) Suspect(node string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if c, ok := r.peers[node]; ok {
		c.suspect = true
	}
}

// Problems returns, by address, why the last heartbeat of a Join address failed.
func (r *Roster) Problems() map[string]error {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return maps.Clone(r.problems)
}
