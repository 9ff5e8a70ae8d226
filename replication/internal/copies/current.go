package copies

import (
	"slices"
	"time"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/replication/internal/roster"
	"github.com/rdapid/rdapid/replication/internal/shard"
)

// Proof returns the node's uptime when the copy last had every acknowledged write, or 0.
func (c *Copy) Proof() time.Duration { return time.Duration(c.proof.Load()) }

// DropProof keeps the copy from answering until it has another.
func (c *Copy) DropProof() { c.proof.Store(0) }

// NoteProof records that a copy had every acknowledged write at an uptime.
func (s *Set) NoteProof(c *Copy, at time.Duration) {
	if c.Number != planGroup || !slices.ContainsFunc(s.All(), func(other *Copy) bool { return other != c && other.Proof() != 0 }) {
		raise(&s.newestProof, int64(at))
	}
	if c.proof.Swap(int64(at)) == 0 {
		s.config.Life.Announce()
	}
}

func (s *Set) stale(proof int64) bool {
	return s.config.MaxStaleness > 0 && s.config.Life.Uptime()-time.Duration(proof) > s.config.MaxStaleness
}

// AllStale reports whether no copy has had a proof within the limit.
func (s *Set) AllStale() bool { return s.stale(s.newestProof.Load()) }

// Current reports whether a copy, which may be nil, has caught up and is not stale.
func (s *Set) Current(c *Copy) bool {
	if c == nil {
		return false
	}
	proof := c.proof.Load()
	return proof != 0 && !s.stale(proof)
}

// CurrentAsOf returns the oldest proof among the copies that answer, or zero.
func (s *Set) CurrentAsOf() time.Time {
	oldest := s.newestProof.Load()
	for number := range s.Shards() {
		if c := s.Get(number); s.Current(c) {
			oldest = min(oldest, c.proof.Load())
		}
	}
	if oldest == 0 {
		return time.Time{}
	}
	return time.Now().Add(time.Duration(oldest) - s.config.Life.Uptime())
}

// Serving returns the local copy of a shard if it may answer: it is current,
// and no older than anything that this node has shown. It does not allocate.
func (s *Set) Serving(number int) *index.Index {
	if c := s.Get(number); s.Current(c) && c.Applied() >= s.slot(number).floor.Load() {
		return c.Index
	}
	return nil
}

// Floor returns the log index that another node's copy must have reached to
// answer for this one. It covers what the local copy may have shown.
func (s *Set) Floor(number int) uint64 {
	// The copy comes first, since Release raises the floor before it empties the slot.
	var local uint64
	if c := s.Get(number); c != nil && c.Index != nil {
		local = c.Index.View().Revision()
	}
	return max(local, s.slot(number).floor.Load())
}

// RaiseFloor makes every later read through this node show a log index.
func (s *Set) RaiseFloor(number int, to uint64) { raise(&s.slot(number).floor, to) }

// Reports describes the copies to other nodes.
func (s *Set) Reports() []roster.Copy {
	var reports []roster.Copy
	for _, c := range s.All() {
		report := roster.Copy{
			Group: c.Number, ID: c.ID(), Current: s.Current(c),
			Leads: c.Leads(), Term: c.Term(), Applied: c.Applied(), DiskFull: c.DiskFull(),
		}
		if c.Index != nil {
			report.Objects = shard.Counts(c.Index)
		}
		if report.Leads {
			report.Seats = c.Seats()
		}
		reports = append(reports, report)
	}
	return reports
}

func raise[T int64 | uint64](a interface {
	Load() T
	CompareAndSwap(old, new T) bool
}, to T) {
	for old := a.Load(); old < to && !a.CompareAndSwap(old, to); old = a.Load() {
	}
}
