package replication

import (
	"context"
	"io"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/replication/internal/budget"
	"github.com/rdapid/rdapid/replication/internal/entry"
	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/feature"
	"github.com/rdapid/rdapid/replication/internal/route"
)

// backend is what differs between a memory-only node and a durable one.
type backend interface {
	describe() description
	// shards returns 0 until the number is known.
	shards() int
	ready() error
	currentAsOf() time.Time
	// serving returns the local copy of a shard if it may answer, else nil.
	serving(shard int) *index.Index
	// indexes returns all local copies by shard.
	indexes() map[int]*index.Index

	// require returns nil if the store may hold what needs the features.
	require(ctx context.Context, features feature.Set) error
	// write applies a command that fits one log entry.
	write(ctx context.Context, shard int, command entry.Command) (index.Outcome, error)
	sync(ctx context.Context, shard int) error
	// locate returns the local copy to run a call on, or else another node's answer.
	// With whole, it reads that before it returns.
	locate(ctx context.Context, call route.Call, whole bool) (*index.Index, io.ReadCloser, error)
	callJointly(ctx context.Context, service string, shards []int, question Question) error

	fill(ctx context.Context, source Source) error
	restore(ctx context.Context, source Source) error
	load(ctx context.Context, source Source) error
	beginFill(ctx context.Context) error
	finishFill(ctx context.Context) error

	sourceTime() time.Time
	syncSourceTime(ctx context.Context) error
	setSourceTime(ctx context.Context, t time.Time) error

	snapshot(ctx context.Context) error
	status(ctx context.Context) Status
	remove(ctx context.Context, name string) error
	handOver(ctx context.Context) error
	close() error
}

type description struct {
	name, address string
	secrets       []string
}

func describe(b backend) description {
	if b == nil {
		return description{}
	}
	return b.describe()
}

func checkShard(b backend, shard int) error {
	shards := b.shards()
	if shards == 0 {
		return fault.New(ErrUnavailable, "this node is not in a cluster yet: %v", b.ready())
	}
	if shard < 0 || shard >= shards {
		return fault.New(ErrUnavailable, "this node knows of no shard %d", shard)
	}
	return nil
}

// common is the part of a node that the Store shares with its backend. Only the
// atomics change once the backend has opened.
type common struct {
	config  Config
	logger  *slog.Logger
	metrics *metrics
	memory  *budget.Budget
	// filling is set from Config.WillFill or a call of Fill until Fill returns.
	filling       atomic.Bool
	reverseSearch atomic.Bool
	follow        atomic.Value // string
}

func (c *common) followState() string {
	state, _ := c.follow.Load().(string)
	return state
}

func (c *common) logMemory(refusal error) {
	if refusal != nil {
		c.logger.Warn("refusing puts until there is room; reads and deletions go on", "reason", refusal)
	} else {
		c.logger.Info("there is room in memory, and puts are taken again")
	}
}
