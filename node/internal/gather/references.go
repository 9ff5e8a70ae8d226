package gather

import (
	"context"
	"slices"
	"strings"
	"sync"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/internal/reference"
	"github.com/rdapid/rdapid/rdap"
)

const targetsService service[targetsRequest] = "gather.targets.1"

type targetsRequest struct{ Entities, Nameservers []string }

func (t *targetsRequest) add(class rdap.Class, key string) {
	if class == rdap.Entity {
		t.Entities = append(t.Entities, key)
	} else {
		t.Nameservers = append(t.Nameservers, key)
	}
}

func (t *targetsRequest) getFrom(view *index.View, into []index.Record) {
	view.GetAll(rdap.Entity, t.Entities, into)
	view.GetAll(rdap.Nameserver, t.Nameservers, into[len(t.Entities):])
}

func serveTargets(_ context.Context, shard *index.Index, request targetsRequest) (answer, error) {
	records := make([]index.Record, len(request.Entities)+len(request.Nameservers))
	request.getFrom(shard.View(), records)
	return answer{Records: records}, nil
}

// share is the targets that one local shard holds, with the place of each in the whole.
type share struct {
	view *index.View
	targetsRequest
	places  []int
	records []index.Record
}

// fetch is the memory of one Fetch from several shards.
type fetch struct {
	shares []share
	remote []wanted
}

var fetches = sync.Pool{New: func() any { return new(fetch) }}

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
	f := fetches.Get().(*fetch)
	f.shares = slices.Grow(f.shares[:0], shards)[:shards]
	for shard := range f.shares {
		f.shares[shard].view, _ = r.store.View(shard)
	}
	f.add(rdap.Entity, entities, 0)
	f.add(rdap.Nameserver, nameservers, len(entities))
	var err error
	if len(f.remote) == 0 {
		f.getLocal(into)
	} else {
		err = r.getRemote(ctx, f.remote, into, r.getTargets, func() error { f.getLocal(into); return nil })
	}
	f.release()
	return err
}

func (f *fetch) add(class rdap.Class, keys []string, firstPlace int) {
	for i, key := range keys {
		shard := rdap.ShardOf(class, key, len(f.shares))
		if s := &f.shares[shard]; s.view == nil {
			f.remote = append(f.remote, wanted{shard, class, version{Key: key}, firstPlace + i})
		} else {
			s.add(class, key)
			s.places = append(s.places, firstPlace+i)
		}
	}
}

func (f *fetch) getLocal(into []index.Record) {
	for i := range f.shares {
		if s := &f.shares[i]; len(s.places) > 0 {
			s.records = slices.Grow(s.records, len(s.places))[:len(s.places)]
			s.getFrom(s.view, s.records)
			for j, record := range s.records {
				into[s.places[j]] = record
			}
		}
	}
}

func (f *fetch) release() {
	for i := range f.shares {
		s := &f.shares[i]
		*s = share{nil, targetsRequest{emptied(s.Entities), emptied(s.Nameservers)}, s.places[:0], emptied(s.records)}
	}
	f.remote = emptied(f.remote)
	fetches.Put(f)
}

// getTargets is the single call for one shard's targets, of which the entities come first.
func (r *Registry) getTargets(ctx context.Context, some []wanted) (answer, error) {
	var request targetsRequest
	for _, w := range some {
		request.add(w.class, w.Key)
	}
	return call(ctx, r.store, some[0].shard, targetsService, request)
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

// eachResult visits what each local shard, and each other node, finds.
func (r joinReader) eachResult(ctx context.Context, q rdap.Query, remote service[rdap.Query], visit func(*answer)) error {
	runs := make([]run, r.store.Shards())
	if q.InShardZero() {
		runs = runs[:1]
	}
	if err := r.scatter(ctx, q, asking{remote, true}, q.Limit, runs); err != nil {
		return err
	}
	for i := range runs {
		visit(&runs[i].answer)
		runs[i].page.Release()
	}
	return nil
}
