// Package gather answers lookups and searches for the whole registry, on any
// node, from the shards that it holds and from the holders of the others.
//
// An answer is always whole: when a shard cannot be reached the result is an
// error, never what the other shards had.
package gather

import (
	"context"
	"errors"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/internal/reference"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication"
)

// Store is the part of a replication.Store that a Registry reads through. The
// store must run Services and JointServices.
type Store interface {
	Shards() int
	View(shard int) (*index.View, bool)
	Call(ctx context.Context, shard int, service string, request []byte) ([]byte, error)
	CallJointly(ctx context.Context, service string, shards []int, question replication.Question) error
	EnableReverseSearch()
}

var _ Store = (*replication.Store)(nil)

// Registry presents all shards as one. It is safe for concurrent use.
type Registry struct{ store Store }

// New returns the registry that the store's shards make up.
func New(store Store) *Registry { return &Registry{store} }

// Lookup finds one object.
func (r *Registry) Lookup(ctx context.Context, l rdap.Lookup) (index.Record, bool, error) {
	processScheduler().noteLookup()
	shard := l.Shard(r.store.Shards())
	if view, ok := r.store.View(shard); ok {
		record, found := view.Lookup(l)
		return record, found, nil
	}
	return r.lookUpRemote(ctx, shard, l)
}

// Search returns the page that a single index with every object would return.
// The caller must have checked that a reverse search is allowed, because its
// indexes are built wherever they are missing.
func (r *Registry) Search(ctx context.Context, q rdap.Query) (index.Page, error) {
	page, err := r.joinAndSearch(ctx, q)
	if errors.Is(err, index.ErrReverseSearchOff) {
		r.store.EnableReverseSearch()
		return r.joinAndSearch(ctx, q)
	}
	return page, err
}

func (r *Registry) joinAndSearch(ctx context.Context, q rdap.Query) (index.Page, error) {
	q, err := reference.Join(ctx, joinReader{r}, q)
	if err != nil {
		return index.Page{}, err
	}
	return r.search(ctx, q)
}

func (r *Registry) search(ctx context.Context, q rdap.Query) (index.Page, error) {
	if r.store.Shards() > 1 && !q.InShardZero() {
		return r.searchShards(ctx, q)
	}
	if view, ok := r.store.View(0); ok {
		return searchView(ctx, view, q)
	}
	runs, limit := make([]run, 1), q.Limit // Capturing q would move it to the heap for every search.
	err := r.searchRemote(ctx, q, withRecords, []int{0}, runs, func(int) int { return limit }, nil)
	return index.Page{Records: runs[0].Records, Total: runs[0].Total}, err
}
