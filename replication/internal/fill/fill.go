// Package fill runs first fills and restores.
//
// The plan's mark keeps every node unready from before the first write until
// after the last. Within that, each shard's log records where the fill begins and
// ends, and so decides about other writes: see package shard. A cluster with a
// member of the first release has only the mark.
package fill

import (
	"context"
	"errors"
	"time"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/replication/internal/entry"
	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/feature"
	"github.com/rdapid/rdapid/replication/internal/life"
	"github.com/rdapid/rdapid/replication/internal/parallel"
	"github.com/rdapid/rdapid/replication/internal/plan"
	"github.com/rdapid/rdapid/replication/internal/roster"
	"github.com/rdapid/rdapid/replication/internal/shard"
	"github.com/rdapid/rdapid/replication/internal/wake"
)

const (
	// fillerSilence is how long a filling node may go unheard before another takes over.
	fillerSilence = 10 * time.Second
	// patience is how long a fill waits for a shard that takes no writes.
	patience = 2 * time.Minute
)

var (
	errOtherFiller = fault.New(fault.ErrUnavailable, "another node is filling the store")
	errTakenOver   = errors.New("another fill or restore has taken over")
)

// Shards reaches the logs of the shards.
type Shards interface {
	Apply(ctx context.Context, shard int, sealed []byte) (index.Outcome, error)
	// SyncAll returns each shard's revision, and the number of objects in all since then.
	SyncAll(ctx context.Context) (revisions []uint64, objects int, err error)
}

// Filler keeps all its state in the plan and the shards, so that any node can
// take up what another left. A node runs one Fill at a time; anyone may call the rest.
type Filler struct {
	Node string
	// Dir has room for a temporary file.
	Dir    string
	Life   *life.Life
	Plan   *plan.Record
	Shards Shards
	// Features also tells the other nodes that this one is filling.
	Features plan.Reported
	// LastReport returns what another node last said, which may be nil, and how long ago.
	LastReport func(node string) (*roster.Report, time.Duration)
	// Ended is called when this node has ended a fill.
	Ended func()
}

// Fill stores what source emits, if the store is empty or an earlier Fill was interrupted.
func (f *Filler) Fill(ctx context.Context, source Source) error {
	defer f.Life.Announce()
	var claimed *plan.State
	var resumed bool
	if err := f.persist(ctx, 0, func() (err error) { claimed, resumed, err = f.claim(ctx); return err }); err != nil {
		return err
	}
	err := f.complete(ctx, claimed, resumed, source)
	if errors.Is(err, errTakenOver) {
		// The node that took over has the same duty; the source cannot be read twice.
		if f.Life.Changed.Until(ctx, life.Tick, func() bool { return !f.Plan.State().Fill.Running }) == nil {
			return fault.ErrNotEmpty
		}
	}
	return err
}

// Restore is Fill in place of BeginRestore, writes and FinishRestore. It also
// replaces what an interrupted restore has left.
func (f *Filler) Restore(ctx context.Context, source Source) error {
	marked, resumed, err := f.markRestore(ctx, true)
	if err != nil {
		return err
	}
	return f.complete(ctx, marked, resumed, source)
}

// Load stores source in an empty store, with no mark, while the store serves.
func (f *Filler) Load(ctx context.Context, source Source) error {
	state, err := f.Plan.Latest(ctx)
	if err != nil {
		return err
	}
	bases, objects, err := f.Shards.SyncAll(ctx)
	switch {
	case err != nil:
		return err
	case objects > 0 || state.Fill.Running:
		return fault.ErrNotEmpty
	}
	if err := f.Plan.Require(ctx, feature.LogVersion2, f.Features); err != nil {
		return err
	}
	return NewImages(0, bases, (&writer{Filler: f, state: state}).commit).Load(ctx, source)
}

// complete stores the source under the state's mark, and then clears that.
func (f *Filler) complete(ctx context.Context, marked *plan.State, resumed bool, source Source) error {
	w := &writer{Filler: f, state: marked}
	err := w.run(ctx, source)
	// Only input that is refused before anything is stored leaves no mark.
	if err != nil && (!w.refused || resumed || ctx.Err() != nil) {
		return err
	}
	return errors.Join(err, f.Persist(ctx, func() error {
		return f.end(ctx, func(mark plan.FillMark) error {
			if mark != marked.Fill {
				return errTakenOver
			}
			return nil
		})
	}))
}

// Persist repeats an idempotent step for as long as a fill waits for the cluster.
func (f *Filler) Persist(ctx context.Context, step func() error) error {
	return f.persist(ctx, patience, step)
}

// persist repeats an idempotent step while the cluster is unavailable, for as
// long as limit or, if that is 0, ctx lasts.
func (f *Filler) persist(ctx context.Context, limit time.Duration, step func() error) error {
	began := time.Now()
	for {
		changed := f.Life.Changed.Next()
		err := step()
		if !mayPass(err) || f.Life.Halted() != nil || limit > 0 && time.Since(began) > limit {
			return err
		}
		if stopped := wake.Sleep(ctx, life.Tick, changed); stopped != nil {
			return errors.Join(stopped, err)
		}
	}
}

func mayPass(err error) bool {
	lasting := errors.Is(err, fault.ErrDiskFull) || errors.Is(err, fault.ErrNoMemory) || errors.Is(err, fault.ErrOutdated)
	return errors.Is(err, fault.ErrUnavailable) && !lasting || errors.Is(err, fault.ErrOutcomeUnknown)
}

// claim marks the store as being filled by this node, and reports whether an
// interrupted fill had left a mark.
func (f *Filler) claim(ctx context.Context) (claimed *plan.State, resumed bool, err error) {
	if !f.Plan.Known() {
		return nil, false, fault.New(fault.ErrUnavailable, "waiting for a majority of the cluster")
	}
	if f.runsElsewhere(f.Plan.State().Fill) {
		return nil, false, errOtherFiller
	}
	err = f.Plan.Update(ctx, func(s *plan.State) error {
		resumed, claimed = s.Fill.Running, s
		if resumed && s.Fill.Node == "" {
			return fault.New(fault.ErrNotEmpty, "a restore is running, or was interrupted and must be run again")
		}
		return f.mark(ctx, s, f.Node, resumed)
	})
	if err == nil {
		// The plan of this node must not lack its own mark.
		_, err = f.Plan.Latest(ctx)
	}
	return claimed, resumed, err
}

// mark begins a fill by a node, or with "" a restore. The store must be empty
// unless that resumes an earlier one, whose bases then stay.
func (f *Filler) mark(ctx context.Context, s *plan.State, node string, resumed bool) error {
	if f.runsElsewhere(s.Fill) {
		return errOtherFiller
	}
	bases, objects, err := f.Shards.SyncAll(ctx)
	if err != nil {
		return err
	}
	if objects > 0 && !resumed {
		return fault.ErrNotEmpty
	}
	s.Fill = plan.FillMark{Count: s.Fill.Count + 1, Running: true, Node: node}
	if s.Use(feature.LogVersion2, f.Features(ctx)) == nil && (!resumed || len(s.FillBases) == 0) {
		s.FillBases = bases
	}
	return nil
}

// runsElsewhere reports whether the node of a mark is another, and still at work.
func (f *Filler) runsElsewhere(mark plan.FillMark) bool {
	if !mark.Running || mark.Node == "" || mark.Node == f.Node {
		return false
	}
	report, silence := f.LastReport(mark.Node)
	return silence < fillerSilence && (report == nil || report.Filling)
}

// tell records the beginning or the end of the state's fill in every shard's log.
func (f *Filler) tell(ctx context.Context, s *plan.State, op entry.Op) error {
	return parallel.All(len(s.FillBases), func(number int) error {
		sealed, err := entry.Command{Op: op, Fill: s.Fill.Count, Base: s.FillBases[number]}.Encode()
		if err == nil {
			_, err = f.Shards.Apply(ctx, number, sealed)
		}
		return err
	})
}

// end clears the mark, if there is one and check accepts it.
func (f *Filler) end(ctx context.Context, check func(plan.FillMark) error) error {
	err := f.Plan.Update(ctx, func(s *plan.State) error {
		if !s.Fill.Running {
			return plan.ErrNoChange
		}
		if err := check(s.Fill); err != nil {
			return err
		}
		s.Fill.Running, s.Fill.Node = false, ""
		return nil
	})
	if err == nil {
		_, err = f.Plan.Latest(ctx)
	}
	if err == nil {
		err = f.Settle(ctx)
	}
	if err == nil {
		f.Ended()
	}
	return err
}

// Settle tells the shards of a fill that has ended, unless that is done. Every
// node calls it before it turns ready, so it happens even if the filler dies.
func (f *Filler) Settle(ctx context.Context) error {
	ended := f.Plan.State()
	if ended.Fill.Running || len(ended.FillBases) == 0 {
		return nil
	}
	if err := f.tell(ctx, ended, entry.EndFill); err != nil {
		return err
	}
	return f.Plan.Update(ctx, func(s *plan.State) error {
		if s.Fill != ended.Fill || len(s.FillBases) == 0 {
			return plan.ErrNoChange
		}
		s.FillBases = nil
		return nil
	})
}

// BeginRestore marks an empty store as being filled by ordinary writes.
func (f *Filler) BeginRestore(ctx context.Context) error {
	marked, _, err := f.markRestore(ctx, false)
	if err != nil {
		return err
	}
	return f.tell(ctx, marked, entry.BeginRestore)
}

func (f *Filler) markRestore(ctx context.Context, needsImages bool) (marked *plan.State, resumed bool, err error) {
	err = f.Plan.Update(ctx, func(s *plan.State) error {
		marked, resumed = s, s.Fill.Running
		if err := f.mark(ctx, s, "", resumed && s.Fill.Node == ""); err != nil || !needsImages {
			return err
		}
		return s.Use(feature.LogVersion2, f.Features(ctx))
	})
	return marked, resumed, err
}

// FinishRestore clears the mark of BeginRestore. It is safe to repeat.
func (f *Filler) FinishRestore(ctx context.Context) error {
	return f.end(ctx, func(mark plan.FillMark) error {
		if mark.Node != "" {
			return errOtherFiller
		}
		return nil
	})
}

// CheckWrite spares the log a write that it would refuse. Beside a member of the
// first release, it is all that keeps writes out of a first fill.
func (f *Filler) CheckWrite(ctx context.Context) error {
	if s := f.Plan.State(); s.Fill.Node == "" && (s.Fill.Running || len(s.FillBases) == 0) {
		return nil
	}
	// The fill may have ended a moment ago.
	latest, err := f.Plan.Latest(ctx)
	switch {
	case err != nil:
		return err
	case latest.Fill.Node != "":
		return shard.ErrFilling
	}
	return f.Settle(ctx)
}
