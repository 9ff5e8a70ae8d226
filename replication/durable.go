package replication

import (
	"context"
	"io"
	"time"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/replication/internal/entry"
	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/feature"
	"github.com/rdapid/rdapid/replication/internal/life"
	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/replication/internal/plan"
	"github.com/rdapid/rdapid/replication/internal/route"
)

// durable is the backend of a node with a data directory. It passes each call to the part that does it.
type durable struct{ *cluster }

func (d durable) shards() int                        { return d.copies.Shards() }
func (d durable) ready() error                       { return d.readiness.Ready() }
func (d durable) currentAsOf() time.Time             { return d.copies.CurrentAsOf() }
func (d durable) serving(shard int) *index.Index     { return d.copies.Serving(shard) }
func (d durable) snapshot(ctx context.Context) error { return d.copies.Snapshot(ctx) }
func (d durable) handOver(ctx context.Context) error { return d.reconciler.HandOver(ctx) }
func (d durable) sourceTime() time.Time              { return d.plan.State().SourceTime }

func (d durable) describe() description {
	return description{name: placement.NameOf(d.id), address: d.address, secrets: d.secrets}
}

func (d durable) indexes() map[int]*index.Index {
	all := map[int]*index.Index{}
	for _, c := range d.copies.All() {
		if c.Index != nil {
			all[c.Number] = c.Index
		}
	}
	return all
}

func (d durable) require(ctx context.Context, features feature.Set) error {
	return d.patientInAFill(ctx, func() error { return d.plan.Require(ctx, features, d.members.Features) })
}

// patientInAFill is for the calls that a first fill's source makes. It cannot be
// read again, so their failure would end the fill, and with it the node.
func (d durable) patientInAFill(ctx context.Context, call func() error) error {
	if d.filling.Load() {
		return d.filler.Persist(ctx, call)
	}
	return call()
}

func (d durable) write(ctx context.Context, shard int, command entry.Command) (index.Outcome, error) {
	if err := d.filler.CheckWrite(ctx); err != nil {
		return index.Outcome{}, fault.New(ErrUnavailable, "nothing was written: %v", err)
	}
	sealed, err := command.Encode()
	if err != nil {
		return index.Outcome{}, err
	}
	return d.writer.Apply(ctx, shard, sealed)
}

func (d durable) sync(ctx context.Context, shard int) error {
	_, err := d.writer.Sync(ctx, shard)
	return err
}

func (d durable) locate(ctx context.Context, call route.Call, whole bool) (*index.Index, io.ReadCloser, error) {
	return d.reader.Locate(ctx, call, whole)
}

func (d durable) fill(ctx context.Context, source Source) error { return d.filler.Fill(ctx, source) }
func (d durable) load(ctx context.Context, source Source) error { return d.filler.Load(ctx, source) }
func (d durable) beginFill(ctx context.Context) error           { return d.filler.BeginRestore(ctx) }

func (d durable) restore(ctx context.Context, source Source) error {
	return d.thenReady(ctx, d.filler.Restore(ctx, source))
}

func (d durable) finishFill(ctx context.Context) error {
	return d.thenReady(ctx, d.filler.FinishRestore(ctx))
}

// thenReady gives this node a moment to turn ready after a restore, since whoever ran it will ask at once.
func (d durable) thenReady(ctx context.Context, err error) error {
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, 2*route.LocalPatience)
	defer cancel()
	_ = d.life.Changed.Until(ctx, life.Tick, func() bool { return d.ready() == nil })
	return nil
}

func (d durable) remove(ctx context.Context, name string) error { return d.members.Remove(ctx, name) }

func (d durable) syncSourceTime(ctx context.Context) error {
	_, err := d.plan.Latest(ctx)
	return err
}

func (d durable) setSourceTime(ctx context.Context, t time.Time) error {
	set := func(s *plan.State) error {
		if s.SourceTime.Equal(t) {
			return plan.ErrNoChange
		}
		s.SourceTime = t
		return nil
	}
	return d.patientInAFill(ctx, func() error { return d.plan.Update(ctx, set) })
}
