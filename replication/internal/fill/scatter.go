package fill

import (
	"context"
	"errors"

	"golang.org/x/sync/errgroup"

	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication/internal/entry"
	"github.com/rdapid/rdapid/replication/internal/fault"
)

// Source passes objects to emit, in order and from one goroutine.
type Source = func(emit func(rdap.Object) error) error

// Judge runs a source, and reports whether it failed by a fault of its own or of an object, and not of emit or the cluster.
func Judge(source Source, emit func(rdap.Object) error) (refused bool, err error) {
	var failure error
	err = source(func(o rdap.Object) error {
		if err := entry.CheckChange(rdap.Change{Object: o}); err != nil {
			return err
		}
		failure = emit(o)
		return failure
	})
	// A source may call on the store, as it does to set the source time.
	outage := mayPass(err) && !errors.Is(err, fault.ErrRefused) || errors.Is(err, fault.ErrDiskFull)
	return err != nil && failure == nil && !outage, err
}

// scatter runs source beside one consumer per shard, and hands each consumer its
// objects in order. A batch ends when full says so of its objects and bytes.
func scatter(
	ctx context.Context, source Source, shards int, full func(objects, bytes int) bool,
	consume func(ctx context.Context, shard int, batches <-chan []rdap.Change) error,
) error {
	routines, ctx := errgroup.WithContext(ctx)
	queues := make([]chan []rdap.Change, shards)
	for shard := range queues {
		queues[shard] = make(chan []rdap.Change, 2)
		routines.Go(func() error { return consume(ctx, shard, queues[shard]) })
	}
	pending, bytes := make([][]rdap.Change, shards), make([]int, shards)
	flush := func(shard int) error {
		select {
		case queues[shard] <- pending[shard]:
			pending[shard], bytes[shard] = make([]rdap.Change, 0, len(pending[shard])), 0
		case <-ctx.Done():
		}
		return context.Cause(ctx)
	}
	emit := func(o rdap.Object) error {
		change := rdap.Change{Object: o}
		if err := entry.CheckChange(change); err != nil {
			return err
		}
		shard := rdap.ShardOf(o.Class, o.Key, shards)
		pending[shard] = append(pending[shard], change)
		if bytes[shard] += entry.Size(change); full(len(pending[shard]), bytes[shard]) {
			return flush(shard)
		}
		return nil
	}
	routines.Go(func() error {
		err := source(emit)
		for shard, queue := range queues {
			if err == nil && len(pending[shard]) > 0 {
				err = flush(shard)
			}
			close(queue)
		}
		return err
	})
	return routines.Wait()
}
