package fill

import (
	"context"
	"errors"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/rdapid/rdapid/internal/spool"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication/internal/entry"
	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/plan"
)

const (
	// roomPatience outlasts a node's shortage of memory that is only garbage, or an earlier fill's parts.
	roomPatience = 3 * time.Second
	// batchBytes is the JSON in one ordinary write of a fill.
	batchBytes = 1 << 20
)

// writer takes the objects of one fill to the shards.
type writer struct {
	*Filler
	// state has this fill's mark.
	state *plan.State
	// refused is set if the input was at fault, and so nothing was stored.
	refused bool
}

// run stores nothing until the source has ended well.
func (w *writer) run(ctx context.Context, source Source) error {
	judged := func(emit func(rdap.Object) error) (err error) {
		w.refused, err = Judge(source, emit)
		return err
	}
	if len(w.state.FillBases) == 0 {
		return w.writeEach(ctx, judged)
	}
	if err := w.step(ctx, patience, func() error { return w.tell(ctx, w.state, entry.BeginFill) }); err != nil {
		return err
	}
	return NewImages(w.state.Fill.Count, w.state.FillBases, w.commit).Load(ctx, judged)
}

// writeEach is for a cluster with a member of the first release, which reads only
// ordinary writes. Those show at once, so a file holds the input until it has ended.
// Each shard has one entry in flight, so the last object of a key wins.
func (w *writer) writeEach(ctx context.Context, source Source) error {
	held, err := spool.New(w.Dir)
	if err != nil {
		return err
	}
	defer held.Close()
	err = source(func(o rdap.Object) error {
		record, err := msgpack.Marshal(&o)
		if err != nil {
			return err
		}
		return held.Add(record)
	})
	if err != nil {
		return err
	}
	replay := func(emit func(rdap.Object) error) error {
		return held.Replay(func(record []byte) error {
			var o rdap.Object
			if err := msgpack.Unmarshal(record, &o); err != nil {
				return err
			}
			return emit(o)
		})
	}
	full := func(_, bytes int) bool { return bytes >= batchBytes }
	return scatter(ctx, replay, len(w.state.Plan.Holders), full, func(ctx context.Context, shard int, batches <-chan []rdap.Change) error {
		for batch := range batches {
			if err := w.commit(ctx, shard, entry.Command{Changes: batch}); err != nil {
				return err
			}
		}
		return nil
	})
}

// commit repeats an entry of unknown outcome, which can overwrite only itself.
func (w *writer) commit(ctx context.Context, shard int, c entry.Command) error {
	sealed, err := c.Encode()
	if err != nil {
		return err
	}
	var firstRefusal time.Time
	// An Install is answered once it is built, which takes no longer than this.
	limit := patience + time.Duration(c.Offset>>20)*time.Second
	return w.step(ctx, limit, func() error {
		_, err := w.Shards.Apply(ctx, shard, sealed)
		if !errors.Is(err, fault.ErrNoMemory) {
			return err
		}
		if firstRefusal.IsZero() {
			firstRefusal = time.Now()
		}
		if time.Since(firstRefusal) < roomPatience {
			return fault.New(fault.ErrUnavailable, "%v", err)
		}
		return err
	})
}

// step persists with a write for as long as the plan's mark is the one in state.
func (w *writer) step(ctx context.Context, limit time.Duration, write func() error) error {
	return w.persist(ctx, limit, func() error {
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
