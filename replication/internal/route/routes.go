package route

import (
	"slices"
	"time"

	"github.com/rdapid/rdapid/replication/internal/feature"
)

// routesLast is how long routes are used before the roster is read again.
const routesLast = 100 * time.Millisecond

// routes says which node is asked for each shard that this one lacks. It is
// immutable. The same reports give the same routes, so a shard keeps its holder:
// another would first have to catch up with what that one has shown.
type routes struct {
	made time.Time
	// usual is the fewest nodes that have those shards between them.
	usual []share
	// well and doubtful are all that could be asked.
	well, doubtful []share
}

func (r *Reader) currentRoutes(now time.Time) *routes {
	current := r.routes.Load()
	if current == nil || now.Sub(current.made) > routesLast {
		current = r.makeRoutes(now)
		r.routes.Store(current)
	}
	return current
}

func (r *Reader) makeRoutes(now time.Time) *routes {
	made := &routes{made: now}
	var lacking shardSet
	for shard := range r.node.Copies.Shards() {
		if !r.node.Copies.Current(r.node.Copies.Get(shard)) {
			lacking.add(shard)
		}
	}
	for _, holder := range r.node.Roster.LiveHolders() {
		s := share{Target: holder.Target}
		for _, c := range holder.Report.Copies {
			if c.Group < 0 || c.Group >= r.node.Copies.Shards() {
				continue
			}
			if !holder.Report.Features.Has(feature.Frames) {
				// It may be the only one to answer, and takes only single calls.
				var one shardSet
				one.add(c.Group)
				lacking = lacking.without(one)
			} else if c.Current {
				s.shards.add(c.Group)
			}
		}
		if holder.Doubtful {
			made.doubtful = append(made.doubtful, s)
		} else {
			made.well = append(made.well, s)
		}
	}
	made.usual, _ = made.cover(lacking, nil)
	for _, s := range made.usual {
		for shard := range s.shards.all() {
			r.shards[shard].holder.Store(&s.Node)
		}
	}
	return made
}

// cover takes a doubtful node only for shards that no other has, and never one to avoid.
func (r *routes) cover(wanted shardSet, avoid []string) (all []share, left shardSet) {
	for _, holders := range [...][]share{r.well, r.doubtful} {
		holders = slices.DeleteFunc(slices.Clone(holders), func(s share) bool { return slices.Contains(avoid, s.Node) })
		some, rest := cover(wanted, holders)
		all, wanted = append(all, some...), rest
	}
	return all, wanted
}
