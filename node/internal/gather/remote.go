package gather

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication"
)

// phase is one step of a read, on the shards that this node lacks. It asks the
// fewest nodes that have them. Where the store declines that, as in a cluster
// with nodes of the first release, it calls each shard on its own.
//
// Only single runs on other goroutines, and none is left when run returns.
type phase struct {
	service string
	request func(dst []byte, shards []int) []byte
	single  func(ctx context.Context, shard int) (answer, error)
	// local, if set, is work for while the others do theirs.
	local func() error
	// take gets the answer for some shards. No shard is in two.
	take func(shards []int, found answer) error

	unanswered []int
}

func (p *phase) AppendRequest(dst []byte, shards []int) []byte { return p.request(dst, shards) }

func (p *phase) Meanwhile() error {
	local := p.local
	if p.local = nil; local == nil {
		return nil
	}
	return local()
}

func (p *phase) ReadAnswer(shards []int, message []byte) error {
	found, err := readAnswer(message)
	if err != nil {
		return err
	}
	p.unanswered = slices.DeleteFunc(p.unanswered, func(shard int) bool { return slices.Contains(shards, shard) })
	return p.take(shards, found)
}

// run takes over shards.
func (p *phase) run(ctx context.Context, store Store, shards []int) error {
	p.unanswered = shards
	if err := store.CallJointly(ctx, p.service, shards, p); !errors.Is(err, replication.ErrCallSingly) {
		return err
	}
	calls, answers := callGroup{parent: ctx}, make([]answer, len(p.unanswered))
	for i, shard := range p.unanswered {
		calls.start(func(ctx context.Context) (err error) {
			answers[i], err = p.single(ctx, shard)
			return err
		})
	}
	if err := p.Meanwhile(); err != nil {
		calls.abandon()
		return err
	}
	if err := calls.wait(); err != nil {
		return err
	}
	for i, found := range answers {
		for j := range found.Stubs {
			found.Stubs[j].shard = p.unanswered[i]
		}
		if err := p.take(p.unanswered[i:i+1], found); err != nil {
			return err
		}
	}
	return nil
}

func (r *Registry) lookUpRemote(ctx context.Context, shard int, l rdap.Lookup) (record index.Record, found bool, err error) {
	p := phase{
		service: jointLookup,
		request: func(b []byte, _ []int) []byte { return appendLookup(b, l) },
		single: func(ctx context.Context, shard int) (answer, error) {
			return call(ctx, r.store, shard, lookupService, l)
		},
		take: func(_ []int, a answer) error {
			if found = len(a.Records) > 0; found {
				record = a.Records[0]
			}
			return nil
		},
	}
	err = p.run(ctx, r.store, []int{shard})
	return record, found, err
}

// searchRemote puts each node's results into the run of its first shard. A node
// is asked for limit(the number of its shards) results.
func (r *Registry) searchRemote(ctx context.Context, q rdap.Query, s service[rdap.Query], shards []int, runs []run, limit func(shards int) int, local func() error) error {
	limited := func(shards int) rdap.Query {
		some := q
		some.Limit = limit(shards)
		return some
	}
	p := phase{
		service: jointKeys, local: local,
		request: func(b []byte, shards []int) []byte { return appendQuery(b, limited(len(shards))) },
		single:  func(ctx context.Context, shard int) (answer, error) { return call(ctx, r.store, shard, s, limited(1)) },
		take: func(shards []int, found answer) error {
			if slices.ContainsFunc(found.Stubs, func(s stub) bool { return len(s.Values) != len(q.Sort) || !slices.Contains(shards, s.shard) }) {
				return errMalformed
			}
			into, asked := &runs[shards[0]], limit(len(shards))
			into.answer, into.more = found, asked < q.Limit && len(found.Records)+len(found.Stubs) == asked
			return nil
		},
	}
	if s == withRecords {
		p.service = jointRecords
	}
	return p.run(ctx, r.store, shards)
}

// getRemote puts each wanted object at its place in a list, or the zero Record
// if it is not stored. It reorders all. single is the call for one shard's part.
func (r *Registry) getRemote(ctx context.Context, all []wanted, into []index.Record, single func(context.Context, []wanted) (answer, error), local func() error) error {
	slices.SortStableFunc(all, func(a, b wanted) int { return a.shard - b.shard })
	shards := make([]int, 0, 8)
	for i, w := range all {
		if into[w.place] = (index.Record{}); i == 0 || all[i-1].shard != w.shard {
			shards = append(shards, w.shard)
		}
	}
	p := phase{
		service: jointGet, local: local,
		request: func(b []byte, shards []int) []byte { return appendWanted(b, all, shards) },
		single:  func(ctx context.Context, shard int) (answer, error) { return single(ctx, inShard(all, shard)) },
		take: func(shards []int, found answer) error {
			asked := 0
			for _, shard := range shards {
				for _, w := range inShard(all, shard) {
					if asked < len(found.Records) {
						into[w.place] = found.Records[asked]
					}
					asked++
				}
			}
			if got := len(found.Records); got != asked && !found.outdated {
				return fmt.Errorf("reading shard %d: got %d objects for %d keys", shards[0], got, asked)
			}
			return nil
		},
	}
	return p.run(ctx, r.store, shards)
}
