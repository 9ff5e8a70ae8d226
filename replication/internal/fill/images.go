package fill

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication/internal/budget"
	"github.com/rdapid/rdapid/replication/internal/entry"
	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/parallel"
	"github.com/rdapid/rdapid/snapshot"
)

const (
	// partBudget is the compressed bytes in one part of each shard's image, taken together.
	partBudget = 4 << 20
	leastPart  = 64 << 10
	mostPart   = 512 << 10
)

// Commit applies a command to a shard. Images may pass it the same one again.
type Commit func(ctx context.Context, shard int, c entry.Command) error

// Images packs a source into a snapshot for each shard, which it sends in parts
// as it goes. It keeps in memory only what the objects share, so the node that
// reads the input need not be able to hold it. It is for one goroutine.
type Images struct {
	commit Commit
	shards []imageWriter
}

// imageWriter collects the next part of one shard's image.
type imageWriter struct {
	// next has the part, and where it goes.
	next entry.Command
}

func (w *imageWriter) Write(p []byte) (int, error) {
	w.next.Data = append(w.next.Data, p...)
	return len(p), nil
}

// NewImages returns the images of the fill with a number or, if that is 0, of
// a load beside other writes. Bases has the revision at which each shard was found empty.
func NewImages(fill uint64, bases []uint64, commit Commit) *Images {
	images, id := &Images{commit: commit}, rand.Uint64()|1
	for _, base := range bases {
		images.shards = append(images.shards, imageWriter{entry.Command{Op: entry.Stage, Fill: fill, Base: base, Image: id}})
	}
	return images
}

// Stage sends all the parts. Nothing of them shows until Install.
func (i *Images) Stage(ctx context.Context, source Source) error {
	partSize := min(max(partBudget/len(i.shards), leastPart), mostPart)
	full := func(objects, _ int) bool { return objects >= builderBatch }
	err := scatter(ctx, source, len(i.shards), full, func(ctx context.Context, shard int, batches <-chan []rdap.Change) error {
		w := &i.shards[shard]
		revision := w.next.Base
		if w.next.Fill == 0 {
			revision++ // A load counts as written after whatever saw the empty store.
		}
		out, err := snapshot.NewWriter(w, revision)
		if err != nil {
			return err
		}
		for batch := range batches {
			for _, c := range batch {
				size, err := out.Add(c.Object)
				if err != nil {
					return err
				}
				w.next.Needs += uint64(size) + budget.IndexBytes
			}
			if len(w.next.Data) >= partSize {
				if err := i.send(ctx, shard); err != nil {
					return err
				}
			}
		}
		return out.Close()
	})
	if err == nil {
		err = parallel.All(len(i.shards), func(shard int) error { return i.send(ctx, shard) })
	}
	if errors.Is(err, fault.ErrNoMemory) {
		return fmt.Errorf("the input does not fit in memory: %w", err)
	}
	return err
}

func (i *Images) send(ctx context.Context, shard int) error {
	next := &i.shards[shard].next
	if err := i.commit(ctx, shard, *next); err != nil {
		return err
	}
	next.Offset += uint64(len(next.Data))
	next.Data, next.Needs = nil, 0
	return nil
}

// Install has every shard build its image.
func (i *Images) Install(ctx context.Context) error {
	return parallel.All(len(i.shards), func(shard int) error {
		install := i.shards[shard].next
		install.Op = entry.Install
		return i.commit(ctx, shard, install)
	})
}

// Load stages and installs, and after a failure frees the parts where it can.
func (i *Images) Load(ctx context.Context, source Source) error {
	err := i.Stage(ctx, source)
	if err == nil {
		err = i.Install(ctx)
	}
	if err != nil {
		i.discard(ctx)
	}
	return err
}

// discard leaves what it cannot reach to the shard's next write.
func (i *Images) discard(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), roomPatience)
	defer cancel()
	_ = parallel.All(len(i.shards), func(shard int) error {
		return i.commit(ctx, shard, entry.Discard(i.shards[shard].next.Fill))
	})
}
