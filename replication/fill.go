package replication

import (
	"cmp"
	"context"
	"errors"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication/internal/entry"
	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/wake"
)

const (
	// fillBudget is the JSON in one batch of each shard, taken together.
	fillBudget     = 64 << 20
	leastFillBatch = 256 << 10
	// fillerSilence is how long a filling node may go unheard before another takes over.
	fillerSilence = 10 * time.Second
	// fillPatience is how long a fill waits for a shard that takes no writes.
	fillPatience = 2 * time.Minute
)

var (
	errOtherFiller = fault.New(ErrUnavailable, "another node is filling the store")
	errTakenOver   = errors.New("another node took this one for dead, and has taken over the fill")
)

func (c *cluster) fill(ctx context.Context, source Source) error {
	defer c.announce()
	var resumed bool
	if err := c.persist(ctx, 0, func() (err error) { resumed, err = c.claimFill(ctx); return err }); err != nil {
		return err
	}
	mark := c.state().Fill
	stored, err := c.pour(ctx, source, mark)
	if errors.Is(err, errTakenOver) {
		// The node that took over has the same duty; the source cannot be read twice.
		if c.changed.Until(ctx, tick, func() bool { return !c.state().Fill.Running }) == nil {
			return ErrNotEmpty
		}
	}
	// Only input that is refused before anything is stored leaves no mark.
	if err != nil && (stored || resumed || ctx.Err() != nil) {
		return err
	}
	return errors.Join(err, c.persist(ctx, fillPatience, func() error { return c.endFill(ctx, c.id) }))
}

// persist repeats an idempotent step while the cluster is unavailable, for as
// long as patience or, if that is 0, ctx lasts.
func (c *cluster) persist(ctx context.Context, patience time.Duration, step func() error) error {
	began := time.Now()
	for {
		changed := c.changed.Next()
		err := step()
		passing := errors.Is(err, ErrUnavailable) && !errors.Is(err, ErrDiskFull) || errors.Is(err, ErrOutcomeUnknown)
		if !passing || c.readiness.halted() != nil || patience > 0 && time.Since(began) > patience {
			return err
		}
		if stopped := wake.Sleep(ctx, tick, changed); stopped != nil {
			return errors.Join(stopped, err)
		}
	}
}

// claimFill marks the store as being filled by this node, and reports whether
// an interrupted fill had left a mark.
func (c *cluster) claimFill(ctx context.Context) (resumed bool, err error) {
	if !c.knowsPlan() {
		return false, fault.New(ErrUnavailable, "%v", c.ready())
	}
	if mark := c.state().Fill; mark.Running && c.fillsElsewhere(mark) {
		return false, errOtherFiller
	}
	if !c.config.WillFill {
		// The others must know that this node is filling before they see its mark.
		c.refresh(ctx)
	}
	err = c.update(ctx, func(s *state) error {
		switch resumed = s.Fill.Running; {
		case !resumed:
			if err := c.checkEmpty(ctx); err != nil {
				return err
			}
		case s.Fill.Node == "":
			return fault.New(ErrNotEmpty, "a restore is running, or was interrupted and must be run again")
		case c.fillsElsewhere(s.Fill):
			return errOtherFiller
		}
		s.Fill = fillMark{Count: s.Fill.Count + 1, Running: true, Node: c.id}
		return nil
	})
	if err == nil {
		_, err = c.latestState(ctx)
	}
	if err == nil && c.state().Fill.Node != c.id {
		err = errOtherFiller
	}
	return resumed, err
}

// fillsElsewhere reports whether the node of a mark is another, and still at work.
func (c *cluster) fillsElsewhere(mark fillMark) bool {
	report, silence := c.roster.Last(mark.Node)
	return silence < fillerSilence && (report == nil || report.Filling)
}

// checkNoFirstFill keeps out a write that another node's fill, or the repeat of
// an interrupted one, would overwrite. A restore is itself made of writes.
func (c *cluster) checkNoFirstFill(ctx context.Context) error {
	if c.state().Fill.Node == "" {
		return nil
	}
	// The fill may have ended a moment ago.
	latest, err := c.latestState(ctx)
	if err == nil && latest.Fill.Node != "" {
		return errFilling
	}
	return err
}

func (c *cluster) checkEmpty(ctx context.Context) error {
	objects, err := c.syncAll(ctx)
	if err == nil && objects > 0 {
		return ErrNotEmpty
	}
	return err
}

// pour writes the source through the log. Reading, encoding and committing
// overlap, but each shard has one entry in flight, so the last object of a key wins.
func (c *cluster) pour(ctx context.Context, source Source, mark fillMark) (stored bool, err error) {
	var wrote atomic.Bool
	batchBytes := min(max(fillBudget/c.shards(), leastFillBatch), entry.MaxBytes)
	full := func(_, bytes int) bool { return bytes >= batchBytes }
	commit := func(ctx context.Context, shard int, sealed []byte) error {
		wrote.Store(true)
		// No node takes writes during a fill, so repeating an entry of unknown outcome overwrites only itself.
		return c.persist(ctx, fillPatience, func() error {
			// A node that was frozen has an old plan, and the store may be in use by now.
			latest, err := c.latestState(ctx)
			if err != nil {
				return err
			}
			if latest.Fill != mark {
				return errTakenOver
			}
			_, err = c.apply(ctx, shard, sealed)
			return err
		})
	}
	err = scatter(ctx, source, c.shards(), full, func(ctx context.Context, shard int, batches <-chan []rdap.Change) error {
		commits, ctx := errgroup.WithContext(ctx)
		commits.SetLimit(1)
		for batch := range batches {
			sealed, err := entry.Encode(batch)
			if err != nil || ctx.Err() != nil {
				return cmp.Or(commits.Wait(), err, ctx.Err())
			}
			commits.Go(func() error {
				if err := ctx.Err(); err != nil {
					return err
				}
				return commit(ctx, shard, sealed)
			})
		}
		return commits.Wait()
	})
	return wrote.Load(), err
}

// endFill clears the mark of the given node, or with "" that of a restore.
func (c *cluster) endFill(ctx context.Context, node string) error {
	err := c.update(ctx, func(s *state) error {
		switch {
		case !s.Fill.Running:
			return errNoChange
		case s.Fill.Node != node:
			return errOtherFiller
		}
		s.Fill.Running, s.Fill.Node = false, ""
		return nil
	})
	if err == nil {
		for _, h := range c.holdings() {
			h.SnapshotSoon()
		}
	}
	return err
}

func (c *cluster) beginFill(ctx context.Context) error {
	return c.update(ctx, func(s *state) error {
		switch {
		case s.Fill.Running && s.Fill.Node == "":
			return errNoChange
		case s.Fill.Running && c.fillsElsewhere(s.Fill):
			return errOtherFiller
		}
		s.Fill = fillMark{Count: s.Fill.Count + 1, Running: true}
		return c.checkEmpty(ctx)
	})
}

func (c *cluster) finishFill(ctx context.Context) error {
	if err := c.endFill(ctx, ""); err != nil {
		return err
	}
	// Whoever restored will ask at once, so give this node a moment to turn ready.
	ctx, cancel := context.WithTimeout(ctx, 2*localPatience)
	defer cancel()
	_ = c.changed.Until(ctx, tick, func() bool { return c.ready() == nil })
	return nil
}
