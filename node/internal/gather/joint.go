package gather

import (
	"context"
	"errors"
	"slices"

	"github.com/tinylib/msgp/msgp"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication"
)

// The joint services. A name ends in the version of its messages.
const (
	// jointLookup takes a lookup, for one shard, and gives one record or none.
	jointLookup = "gather.lookup.2"
	// jointKeys and jointRecords take a query, and give the merged results as stubs or as records.
	jointKeys    = "gather.keys.2"
	jointRecords = "gather.records.2"
	// jointGet takes a list of keys, each with its class and shard, and gives a record for each: the zero one if it is not stored.
	jointGet = "gather.get.2"
)

// JointServices returns what a node must run, beside Services, for other nodes' registries to read its shards.
func JointServices() map[string]replication.JointService {
	return map[string]replication.JointService{
		jointLookup: serveJointLookup, jointGet: serveJointGet,
		jointKeys: func(ctx context.Context, shards []int, copies []*index.Index, request, b []byte) ([]byte, error) {
			return serveJointSearch(ctx, shards, copies, request, func(m *merger, q rdap.Query) []byte {
				return appendStubs(b, m.total, m.records, m.shards, q.Sort)
			})
		},
		jointRecords: func(ctx context.Context, shards []int, copies []*index.Index, request, b []byte) ([]byte, error) {
			return serveJointSearch(ctx, shards, copies, request, func(m *merger, _ rdap.Query) []byte {
				return appendRecords(b, m.total, m.records)
			})
		},
	}
}

func serveJointLookup(ctx context.Context, _ []int, copies []*index.Index, request, b []byte) ([]byte, error) {
	d := decoder{rest: request}
	l := d.lookup()
	if err := d.end(); err != nil {
		return nil, err
	}
	found, err := serveLookup(ctx, copies[0], l)
	return appendRecords(b, 0, found.Records), err
}

func serveJointSearch(ctx context.Context, shards []int, copies []*index.Index, request []byte, encode func(*merger, rdap.Query) []byte) ([]byte, error) {
	d := decoder{rest: request}
	q := d.query()
	if err := errors.Join(d.end(), q.Validate()); err != nil {
		return nil, err
	}
	m := newMerger(len(copies))
	defer m.release()
	for i, x := range copies {
		if len(q.Filter.Contact) > 0 {
			x.EnableReverseSearch()
		}
		m.runs[i].shard, m.runs[i].view = shards[i], x.View()
	}
	each := fromTheStart(q)
	each.Limit = likelyShare(each.Limit, len(copies))
	if err := searchLocal(ctx, each, m.runs); err != nil {
		return nil, err
	}
	if err := m.merge(ctx, q); err != nil {
		return nil, err
	}
	return encode(m, q), nil
}

// wanted is an object to get from another node, and its place in a list of records.
type wanted struct {
	shard int
	class rdap.Class
	version
	place int
}

// appendWanted writes those of some shards, as a list for each shard.
func appendWanted(b []byte, all []wanted, shards []int) []byte {
	for _, shard := range shards {
		b = appendList(b, inShard(all, shard), func(b []byte, w wanted) []byte {
			return msgp.AppendString(msgp.AppendUint8(b, uint8(w.class)), w.Key)
		})
	}
	return b
}

// inShard takes a list in order of shard.
func inShard(all []wanted, shard int) []wanted {
	byShard := func(w wanted, shard int) int { return w.shard - shard }
	from, _ := slices.BinarySearchFunc(all, shard, byShard)
	to, _ := slices.BinarySearchFunc(all, shard+1, byShard)
	return all[from:to]
}

func serveJointGet(_ context.Context, _ []int, copies []*index.Index, request, b []byte) ([]byte, error) {
	d := decoder{rest: request}
	var records []index.Record
	var keys []string
	for _, x := range copies {
		view, n := x.View(), d.length()
		records, keys = slices.Grow(records, n), slices.Grow(keys, n)
		// Keys of one class are looked up together, so that their cache misses overlap.
		var class rdap.Class
		get := func() {
			view.GetAll(class, keys, records[len(records):len(records)+len(keys)])
			records, keys = records[:len(records)+len(keys)], keys[:0]
		}
		for range n {
			if next := rdap.Class(d.byte()); next != class {
				get()
				class = next
			}
			keys = append(keys, d.string())
		}
		get()
	}
	return appendRecords(b, 0, records), d.end()
}
