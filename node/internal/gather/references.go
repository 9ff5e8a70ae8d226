package gather

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/internal/reference"
	"github.com/rdapid/rdapid/rdap"
)

const targetsService service[targetsRequest] = "gather.targets.1"

type targetsRequest struct{ Entities, Nameservers []string }

func (t *targetsRequest) getFrom(view *index.View, into []index.Record) {
	view.GetAll(rdap.Entity, t.Entities, into)
	view.GetAll(rdap.Nameserver, t.Nameservers, into[len(t.Entities):])
}

func serveTargets(_ context.Context, shard *index.Index, request targetsRequest) (answer, error) {
	records := make([]index.Record, len(request.Entities)+len(request.Nameservers))
	request.getFrom(shard.View(), records)
	return answer{Records: records}, nil
}

// share is the targets that one shard holds, with the place of each in the whole.
type share struct {
	targetsRequest
	places  []int
	records []index.Record
}

var sharePool = sync.Pool{New: func() any { return new([]share) }}

// Fetch fills into with the entities and then the nameservers that have exactly
// these keys, and with the zero Record for each that is not stored.
func (r *Registry) Fetch(ctx context.Context, entities, nameservers []string, into []index.Record) error {
	shards := r.store.Shards()
	if shards == 1 {
		if view, ok := r.store.View(0); ok {
			(&targetsRequest{entities, nameservers}).getFrom(view, into)
			return nil
		}
	}
	room := sharePool.Get().(*[]share)
	shares := slices.Grow((*room)[:0], shards)[:shards]
	for i, key := range entities {
		s := &shares[rdap.ShardOf(rdap.Entity, key, shards)]
		s.Entities, s.places = append(s.Entities, key), append(s.places, i)
	}
	for i, key := range nameservers {
		s := &shares[rdap.ShardOf(rdap.Nameserver, key, shards)]
		s.Nameservers, s.places = append(s.Nameservers, key), append(s.places, len(entities)+i)
	}
	err := r.fetchShares(ctx, shares)
	for i := range shares {
		s := &shares[i]
		for j, record := range s.records {
			into[s.places[j]] = record
		}
		*s = share{targetsRequest{emptied(s.Entities), emptied(s.Nameservers)}, s.places[:0], emptied(s.records)}
	}
	*room = shares
	sharePool.Put(room)
	return err
}

func (r *Registry) fetchShares(ctx context.Context, shares []share) error {
	calls := callGroup{parent: ctx}
	for shard := range shares {
		s := &shares[shard]
		if len(s.places) == 0 {
			continue
		}
		if view, ok := r.store.View(shard); ok {
			s.records = slices.Grow(s.records, len(s.places))[:len(s.places)]
			s.getFrom(view, s.records)
			continue
		}
		calls.start(func(ctx context.Context) error {
			found, err := call(ctx, r.store, shard, targetsService, s.targetsRequest)
			if err == nil && len(found.Records) != len(s.places) {
				return fmt.Errorf("reading shard %d: got %d targets for %d keys", shard, len(found.Records), len(s.places))
			}
			s.records = found.Records
			return err
		})
	}
	return calls.wait()
}

// joinReader is a Registry as reference.Join reads it.
type joinReader struct{ *Registry }

// Keys does not merge the shards' results, so each may add up to the limit.
func (r joinReader) Keys(ctx context.Context, q rdap.Query) (keys []string, err error) {
	err = r.eachResult(ctx, q, withKeys, func(found *answer) {
		keys = slices.Grow(keys, len(found.Records)+len(found.Stubs))
		for _, record := range found.Records {
			keys = append(keys, record.Key())
		}
		for _, stub := range found.Stubs {
			keys = append(keys, stub.Key)
		}
	})
	return keys, err
}

func (r joinReader) Dangling(ctx context.Context, q rdap.Query, class rdap.Class) ([]string, error) {
	var keys []string
	var json []byte
	err := r.eachResult(ctx, q, withRecords, func(found *answer) {
		for _, record := range found.Records {
			json = record.AppendJSON(json[:0])
			for _, key := range reference.All(q.Class, json) {
				if key.Class == class {
					keys = append(keys, strings.Clone(key.Name))
				}
			}
		}
	})
	if err != nil || keys == nil {
		return nil, err
	}
	slices.Sort(keys)
	keys = slices.Compact(keys)
	targets := make([]index.Record, len(keys))
	if class == rdap.Entity {
		err = r.Fetch(ctx, keys, nil, targets)
	} else {
		err = r.Fetch(ctx, nil, keys, targets)
	}
	dangling := keys[:0]
	for i, key := range keys {
		if targets[i].Key() == "" {
			dangling = append(dangling, key)
		}
	}
	return dangling, err
}

// eachResult visits what each shard finds.
func (r joinReader) eachResult(ctx context.Context, q rdap.Query, remote service[rdap.Query], visit func(*answer)) error {
	runs := make([]run, r.store.Shards())
	if q.InShardZero() {
		runs = runs[:1]
	}
	if err := r.scatter(ctx, q, remote, q.Limit, runs); err != nil {
		return err
	}
	for i := range runs {
		visit(&runs[i].answer)
		runs[i].page.Release()
	}
	return nil
}
