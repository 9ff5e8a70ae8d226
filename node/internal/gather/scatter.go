package gather

import (
	"context"
	"math"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/rdap"
)

// searchShards merges what every shard has for a page. Under withKeys, remote
// shards first send only where their objects stand, and then the winners.
func (r *Registry) searchShards(ctx context.Context, q rdap.Query, remote service[rdap.Query]) (index.Page, error) {
	m := newMerger(r.store.Shards())
	page, intact, err := r.gatherPage(ctx, q, remote, m)
	after := m.after
	m.release() // Not deferred: after a panic, a remote call may still write to it.
	if intact || err != nil {
		return page, err
	}
	// A winner was written between the two steps, and may no longer belong on
	// the page. Whole records come in one step, so they cannot miss again.
	q.After, q.Offset = after, 0
	return r.searchShards(ctx, q, withRecords)
}

func (r *Registry) gatherPage(ctx context.Context, q rdap.Query, remote service[rdap.Query], m *merger) (page index.Page, intact bool, err error) {
	each := q
	each.Offset, each.Limit = 0, q.Offset+q.Limit
	if err := r.scatter(ctx, each, remote, likelyShare(each.Limit, len(m.runs)), m.runs); err != nil {
		return page, false, err
	}
	if err := m.merge(ctx, q); err != nil {
		return page, false, err
	}
	if intact, err = r.fetchWinners(ctx, q.Class, m.runs, m.records); err != nil || !intact {
		return page, false, err
	}
	return m.takePage(), true, nil
}

// likelyShare returns how many of the first results to ask one local shard for.
// Keys hash evenly, so a shard seldom has more than the mean and a standard
// deviation or two; when it does, it is asked again.
func likelyShare(results, shards int) int {
	mean := float64(results) / float64(shards)
	return min(results, int(mean+1.5*math.Sqrt(mean))+1)
}

// scatter fills a run for each shard. Remote shards work while the local ones
// are searched on this goroutine, for only localLimit results each.
func (r *Registry) scatter(ctx context.Context, q rdap.Query, remote service[rdap.Query], localLimit int, runs []run) error {
	calls := callGroup{parent: ctx}
	for shard := range runs {
		var local bool
		if runs[shard].view, local = r.store.View(shard); !local {
			r.ask(&calls, shard, remote, q, &runs[shard])
		}
	}
	local := q
	local.Limit = localLimit
	for i := range runs {
		if runs[i].view == nil {
			continue
		}
		if err := runs[i].search(ctx, local); err != nil {
			calls.abandon()
			return err
		}
	}
	return calls.wait()
}

// ask is apart from scatter so that only a remote call moves the query to the heap.
func (r *Registry) ask(calls *callGroup, shard int, s service[rdap.Query], q rdap.Query, into *run) {
	calls.start(func(ctx context.Context) (err error) {
		into.answer, err = call(ctx, r.store, shard, s, q)
		return err
	})
}

// fetchWinners fills the places that remote shards won on a page, and reports
// whether each object is still the one that won.
func (r *Registry) fetchWinners(ctx context.Context, class rdap.Class, runs []run, page []index.Record) (intact bool, err error) {
	calls := callGroup{parent: ctx}
	for shard := range runs {
		run := &runs[shard]
		if len(run.places) == 0 {
			continue
		}
		calls.start(func(ctx context.Context) error {
			found, err := call(ctx, r.store, shard, fetchService, fetchRequest{class, run.winners})
			if run.changed = len(found.Records) != len(run.places); !run.changed {
				for i, place := range run.places {
					page[place] = found.Records[i]
				}
			}
			return err
		})
	}
	err = calls.wait()
	return !slices.ContainsFunc(runs, func(r run) bool { return r.changed }), err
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
