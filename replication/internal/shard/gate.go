package shard

import (
	"errors"
	"slices"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication/internal/entry"
	"github.com/rdapid/rdapid/replication/internal/fault"
)

var (
	refused = errors.Join(fault.ErrUnavailable, fault.ErrFilling)
	// ErrFilling refuses a write beside a fill.
	ErrFilling    = fault.New(refused, "the store is being filled; if the first fill or the restore was interrupted, run it again")
	errSuperseded = fault.New(refused, "this fill has ended, or another has taken over")
)

// gate keeps a fill or a restore, and any repeat of it, from undoing another write.
//
// What a fill stores gets the revision Base, at which the shard was found empty,
// and replaces or deletes only objects of that revision. So every other put is
// kept, whenever it came. Beyond that:
//
//   - After BeginFill only the image of that fill is taken.
//   - After BeginRestore all writes are taken, since a restore is made of ordinary
//     requests. Those with a condition count as the restore's. A key that any
//     other write deletes is remembered, and the restore passes it over.
//
// Fills are numbered in rising order, and the commands of an earlier one are refused.
//
// From the first StrictWrite on, the gate also knows each class's last deletion.
// Before it a member of the first release may have passed on a snapshot, which has no gate.
type gate struct {
	Fill uint64
	// Phase is BeginFill or BeginRestore while that fill runs.
	Phase entry.Op
	Base  uint64
	// LastDeletions is indexed by class, and nil before the first StrictWrite.
	LastDeletions []uint64
	// deleted holds a class byte and a key.
	deleted map[string]bool
}

func (g *gate) running() bool { return g.Phase == entry.BeginFill || g.Phase == entry.BeginRestore }

// passes reports whether admit would take a command without looking at the objects.
func (g *gate) passes(c entry.Command) bool {
	return !g.running() && (c.Op == entry.Write || c.Op == entry.StrictWrite && !slices.ContainsFunc(c.Changes, g.outdated))
}

// outdated reports whether a put's class has had a deletion since its condition.
func (g *gate) outdated(c rdap.Change) bool {
	return !c.Delete && g.LastDeletions != nil && g.LastDeletions[c.Object.Class] > c.IfRevision
}

// admit returns what a command does to the objects.
func (g *gate) admit(c entry.Command, revision uint64, objects *index.View) (index.Batch, error) {
	switch {
	case c.Op == entry.EndFill:
		if c.Fill >= g.Fill {
			*g = gate{Fill: c.Fill, LastDeletions: g.LastDeletions}
		}
		return index.Batch{}, nil
	case c.Op == entry.StrictWrite:
		if err := g.checkStrict(c.Changes, objects); err != nil {
			return index.Batch{}, err
		}
	case c.Op != entry.Write:
		return index.Batch{}, g.begin(c)
	case g.Phase == entry.BeginRestore && len(c.Changes) > 0 && c.Changes[0].IfRevision != 0:
		return g.yielding(c.Changes), nil
	case g.Phase == entry.BeginFill:
		return index.Batch{}, ErrFilling
	case g.Phase == entry.BeginRestore:
		g.noteDeletions(c.Changes, objects)
	}
	for _, change := range c.Changes {
		if change.Delete && g.LastDeletions != nil {
			g.LastDeletions[change.Object.Class] = revision
		}
	}
	return index.Batch{Revision: revision, Changes: c.Changes}, nil
}

// checkImage returns nil if the image of a fill, or with 0 that of a load, may go on.
func (g *gate) checkImage(fill uint64) error {
	switch {
	case fill == 0 && g.running():
		return ErrFilling
	case fill != 0 && (fill != g.Fill || !g.running()):
		return errSuperseded
	}
	return nil
}

// deletions returns the changes that take from a restore what others have deleted.
func (g *gate) deletions() []rdap.Change {
	var changes []rdap.Change
	for name := range g.deleted {
		changes = append(changes, rdap.Change{Object: rdap.Object{Class: rdap.Class(name[0]), Key: name[1:]}, Delete: true, IfRevision: g.Base})
	}
	return changes
}

func (g *gate) checkStrict(changes []rdap.Change, objects *index.View) error {
	if g.running() {
		return ErrFilling
	}
	for _, c := range changes {
		if !g.outdated(c) {
			continue
		}
		if _, exists := objects.Get(c.Object.Class, c.Object.Key); !exists {
			return fault.New(errors.Join(fault.ErrUnavailable, fault.ErrOutdated), "%s %q may have been deleted since revision %d", c.Object.Class, c.Object.Key, c.IfRevision)
		}
	}
	if g.LastDeletions == nil {
		g.LastDeletions = make([]uint64, rdap.Autnum+1)
	}
	return nil
}

func (g *gate) begin(c entry.Command) error {
	if c.Fill < g.Fill || c.Fill == g.Fill && !g.running() {
		return errSuperseded
	}
	if c.Base != g.Base {
		g.deleted = nil
	}
	g.Fill, g.Phase, g.Base = c.Fill, c.Op, c.Base
	return nil
}

func (g *gate) yielding(changes []rdap.Change) index.Batch {
	batch := index.Batch{Revision: g.Base, Changes: make([]rdap.Change, 0, len(changes))}
	for _, c := range changes {
		if len(g.deleted) == 0 || !g.deleted[nameOf(c.Object)] {
			c.IfRevision = g.Base
			batch.Changes = append(batch.Changes, c)
		}
	}
	return batch
}

func (g *gate) noteDeletions(changes []rdap.Change, objects *index.View) {
	for _, c := range changes {
		if _, exists := objects.Get(c.Object.Class, c.Object.Key); exists && c.Delete {
			if g.deleted == nil {
				g.deleted = map[string]bool{}
			}
			g.deleted[nameOf(c.Object)] = true
		}
	}
}

func nameOf(o rdap.Object) string { return string(rune(o.Class)) + o.Key }
