package fill

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication/internal/entry"
	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/plan"
)

const (
	// batchBudget is the JSON in one batch of each shard, taken together.
	batchBudget = 16 << 20
	leastBatch  = 256 << 10
)

// writer takes the objects of one fill to the shards.
type writer struct {
	*Filler
	// state has this fill's mark.
	state *plan.State
	wrote atomic.Bool
}

// run writes the source through the log. Reading, encoding and committing
// overlap, but each shard has one entry in flight, so the last object of a key wins.
func (w *writer) run(ctx context.Context, source Source) error {
	if err := w.step(ctx, func() error { return w.tell(ctx, w.state, entry.BeginFill) }); err != nil {
		return err
	}
	var number uint64
	if len(w.state.FillBases) > 0 {
		number = w.state.Fill.Count
	}
	shards := len(w.state.Plan.Holders)
	batchBytes := min(max(batchBudget/shards, leastBatch), entry.MaxBytes)
	full := func(_, bytes int) bool { return bytes >= batchBytes }
	return scatter(ctx, source, shards, full, func(ctx context.Context, shard int, batches <-chan []rdap.Change) error {
		commits, ctx := errgroup.WithContext(ctx)
		commits.SetLimit(1)
		for batch := range batches {
			sealed, err := entry.Command{Fill: number, Changes: batch}.Encode()
			if err != nil || ctx.Err() != nil {
				return cmp.Or(commits.Wait(), err, ctx.Err())
			}
			commits.Go(func() error { return w.commit(ctx, shard, sealed) })
		}
		return commits.Wait()
	})
}

// commit repeats an entry of unknown outcome, which can overwrite only itself.
func (w *writer) commit(ctx context.Context, shard int, sealed []byte) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	w.wrote.Store(true)
	err := w.step(ctx, func() error {
		_, err := w.Shards.Apply(ctx, shard, sealed)
		return err
	})
	if errors.Is(err, fault.ErrNoMemory) {
		return fmt.Errorf("the input does not fit in memory: %w", err)
	}
	return err
}

// step persists with a write for as long as the fill is this node's.
func (w *writer) step(ctx context.Context, write func() error) error {
	return w.persist(ctx, patience, func() error {
		// A node that was frozen has an old plan, and the store may be in use by now.
		latest, err := w.Plan.Latest(ctx)
		if err != nil {
			return err
		}
		if latest.Fill != w.state.Fill {
			return errTakenOver
		}
		return write()
	})
}
