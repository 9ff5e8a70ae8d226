package gather

import (
	"context"
	"errors"
	"math"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/rdap"
)

// asking is how the other nodes are asked for their results.
type asking struct {
	// service is withKeys, for only where objects stand, or withRecords.
	service service[rdap.Query]
	// inFull asks each for as many as if it alone had the page.
	inFull bool
}

// errWritten says that a winner was written between the two phases, and may no longer belong on the page.
var errWritten = errors.New("a result has changed")

// searchShards merges what every shard has for a page. Other nodes first send
// only where their objects stand, and then the winners.
func (r *Registry) searchShards(ctx context.Context, q rdap.Query) (index.Page, error) {
	for how := (asking{service: withKeys}); ; how.inFull = true {
		m := newMerger(r.store.Shards())
		page, err := r.gatherPage(ctx, q, how, m)
		after := m.after
		m.release() // Not deferred: after a panic, a single call may still read it.
		if errors.Is(err, errWritten) {
			// Whole records come in one phase, so they cannot miss again.
			q.After, q.Offset, how.service = after, 0, withRecords
		} else if !errors.Is(err, errTooFew) {
			return page, err
		}
	}
}

func (r *Registry) gatherPage(ctx context.Context, q rdap.Query, how asking, m *merger) (index.Page, error) {
	each := fromTheStart(q)
	if err := r.scatter(ctx, each, how, likelyShare(each.Limit, len(m.runs)), m.runs); err != nil {
		return index.Page{}, err
	}
	if err := m.merge(ctx, q); err != nil {
		return index.Page{}, err
	}
	if len(m.winners) > 0 {
		if err := r.fetchWinners(ctx, m.winners, m.records); err != nil {
			return index.Page{}, err
		}
	}
	return m.takePage(), nil
}

// fromTheStart returns the query for one of several shards: only the merge can skip an offset.
func fromTheStart(q rdap.Query) rdap.Query {
	q.Offset, q.Limit = 0, q.Offset+q.Limit
	return q
}

// likelyShare returns how many of the first results to ask one local shard for.
// Keys hash evenly, so a shard seldom has more than the mean and a standard
// deviation or two; when it does, it is asked again.
func likelyShare(results, shards int) int { return shareOf(results, 1/float64(shards), 1.5) }

// safeShare is the same for another node with some of the shards. When that has
// more the search starts over, so the margin is wide.
func safeShare(results, some, shards int) int {
	return shareOf(results, float64(some)/float64(shards), 3.5)
}

func shareOf(results int, part, deviations float64) int {
	mean := float64(results) * part
	return int(min(float64(results), mean+deviations*math.Sqrt(mean)+1))
}

// scatter fills the runs, one for each shard. Other nodes work while the local
// shards are searched on this goroutine, for only localLimit results each.
func (r *Registry) scatter(ctx context.Context, q rdap.Query, how asking, localLimit int, runs []run) error {
	var remote []int
	for shard := range runs {
		var local bool
		if runs[shard].view, local = r.store.View(shard); !local {
			remote = append(slices.Grow(remote, len(runs)-shard), shard)
		}
	}
	local := q
	local.Limit = localLimit
	if remote == nil {
		return searchLocal(ctx, local, runs)
	}
	return r.scatterToOthers(ctx, q, local, how, remote, runs)
}

// scatterToOthers is apart from scatter so that only a remote call moves the queries to the heap.
func (r *Registry) scatterToOthers(ctx context.Context, q, local rdap.Query, how asking, remote []int, runs []run) error {
	limit := func(shards int) int {
		if how.inFull {
			return q.Limit
		}
		return safeShare(q.Limit, shards, len(runs))
	}
	return r.searchRemote(ctx, q, how.service, remote, runs, limit, func() error { return searchLocal(ctx, local, runs) })
}

func searchLocal(ctx context.Context, q rdap.Query, runs []run) error {
	for i := range runs {
		if runs[i].view == nil {
			continue
		}
		if err := runs[i].search(ctx, q); err != nil {
			return err
		}
	}
	return nil
}

// fetchWinners fills the places that other nodes won on a page.
func (r *Registry) fetchWinners(ctx context.Context, winners []wanted, page []index.Record) error {
	err := r.getRemote(ctx, winners, page, func(ctx context.Context, some []wanted) (answer, error) {
		request := fetchRequest{Class: some[0].class}
		for _, w := range some {
			request.Versions = append(request.Versions, w.version)
		}
		found, err := call(ctx, r.store, some[0].shard, fetchService, request)
		found.outdated = len(found.Records) == 0
		return found, err
	}, nil)
	changed := func(w wanted) bool { return page[w.place].Key() != w.Key || page[w.place].Revision() != w.Revision }
	if err == nil && slices.ContainsFunc(winners, changed) {
		return errWritten
	}
	return err
}

// callGroup runs remote calls together and ends them all at the first failure.
// It costs nothing until a call starts.
type callGroup struct {
	parent context.Context
	ctx    context.Context
	cancel context.CancelFunc
	group  *errgroup.Group
}

func (g *callGroup) start(call func(context.Context) error) {
	if g.group == nil {
		g.ctx, g.cancel = context.WithCancel(g.parent)
		g.group, g.ctx = errgroup.WithContext(g.ctx)
	}
	ctx := g.ctx
	g.group.Go(func() error { return call(ctx) })
}

func (g *callGroup) wait() error {
	if g.group == nil {
		return nil
	}
	defer g.cancel()
	return g.group.Wait()
}

func (g *callGroup) abandon() {
	if g.group != nil {
		g.cancel()
		_ = g.group.Wait() // The caller has a better error than the cancellation.
	}
}
