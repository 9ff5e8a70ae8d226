package fill

import (
	"context"
	"fmt"
	"sync/atomic"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication/internal/budget"
)

// builderBatch is how many objects go to a shard's builder at a time.
const builderBatch = 256

// Collect packs the source into a builder for each shard, under that shard's
// revision. It stops as soon as the finished shards would not fit in memory.
func Collect(ctx context.Context, source Source, revisions []uint64, memory *budget.Budget) ([]*index.Builder, error) {
	builders := make([]*index.Builder, len(revisions))
	var objects atomic.Uint64
	full := func(objects, _ int) bool { return objects >= builderBatch }
	err := scatter(ctx, source, len(builders), full, func(_ context.Context, shard int, batches <-chan []rdap.Change) error {
		builders[shard] = index.NewBuilder()
		for batch := range batches {
			for _, c := range batch {
				builders[shard].Add(c.Object, revisions[shard])
			}
			count := objects.Add(uint64(len(batch)))
			if err := memory.Check(budget.Puts, count*budget.IndexBytes); err != nil {
				return fmt.Errorf("the input does not fit in memory: after %d objects %w", count, err)
			}
		}
		return nil
	})
	return builders, err
}
