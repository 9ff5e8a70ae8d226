package gather

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/rdap"
)

// run is the start of the results of one shard, or of those of another node, in the order of the walk.
type run struct {
	// answer has the results that the merge has not yet passed.
	answer
	// head is where the first of them stands.
	head rdap.Position
	// more says that there may be results beyond those.
	more bool

	// These are for a local shard. Otherwise view is nil.
	view  *index.View
	shard int
	page  index.Page
}

func (r *run) search(ctx context.Context, q rdap.Query) error {
	r.page.Release()
	page, err := searchView(ctx, r.view, q)
	r.page, r.Records, r.Total, r.more = page, page.Records, page.Total, len(page.Records) == q.Limit
	return err
}

// readHead reports whether the run has a result left, and notes its position.
func (r *run) readHead(order rdap.Sort) bool {
	switch {
	case len(r.Stubs) > 0:
		r.head = rdap.Position{Values: r.Stubs[0].Values, Key: r.Stubs[0].Key}
	case len(r.Records) > 0:
		r.head.Key = r.Records[0].Key()
		for i, key := range order {
			r.head.Values[i] = r.Records[0].Value(key.Field)
		}
	default:
		return false
	}
	return true
}

// errTooFew ends a merge in which another node has more results than it was asked for.
var errTooFew = errors.New("a node was asked for too few results")

// pass drops the first result. If that exhausts a local shard that may have
// more, it asks the same view for as many as could still be needed.
func (r *run) pass(ctx context.Context, q rdap.Query, needed int) error {
	if len(r.Stubs) > 0 {
		r.Stubs = r.Stubs[1:]
	} else {
		r.Records = r.Records[1:]
	}
	switch {
	case len(r.Stubs)+len(r.Records) > 0 || !r.more:
		return nil
	case r.view == nil:
		return errTooFew
	}
	q.After, q.Offset, q.Limit, q.Count = r.copyOfHead(), 0, needed, false
	return r.search(ctx, q)
}

func (r *run) copyOfHead() *rdap.Position {
	return &rdap.Position{Values: slices.Clone(r.head.Values), Key: r.head.Key}
}

// merger makes one page from the runs of all shards.
type merger struct {
	runs []run
	// records is the page, in which remote winners are still to be filled in.
	records []index.Record
	// shards has that of each local record, and winners the others.
	shards  []int
	winners []wanted
	total   int
	// after is the position that the page follows, once the offset is skipped.
	after *rdap.Position

	queue  []*run
	values []string
}

var mergers = sync.Pool{New: func() any { return new(merger) }}

func newMerger(shards int) *merger {
	m := mergers.Get().(*merger)
	m.runs = slices.Grow(m.runs, shards)[:shards]
	return m
}

// release keeps the lists for the next search, but nothing that they point to.
func (m *merger) release() {
	for i := range m.runs {
		m.runs[i].page.Release()
	}
	*m = merger{
		runs: emptied(m.runs), records: emptied(m.records), shards: m.shards[:0], winners: emptied(m.winners),
		queue: emptied(m.queue), values: emptied(m.values),
	}
	mergers.Put(m)
}

func emptied[T any](s []T) []T {
	clear(s)
	return s[:0]
}

// takePage returns the page in the memory of a local shard's, which it is done with.
func (m *merger) takePage() (page index.Page) {
	if i := slices.IndexFunc(m.runs, func(r run) bool { return r.view != nil }); i >= 0 {
		page, m.runs[i].page = m.runs[i].page, page
	}
	page.Records, page.Total = append(page.Records[:0], m.records...), m.total
	return page
}

// win puts a run's first result on the page. A stub holds its place with an empty record.
func (m *merger) win(r *run, class rdap.Class) {
	var record index.Record
	if len(r.Stubs) == 0 {
		record = r.Records[0]
	} else {
		s := &r.Stubs[0]
		m.winners = append(m.winners, wanted{s.shard, class, version{s.Key, s.Revision}, len(m.records)})
	}
	m.records, m.shards = append(m.records, record), append(m.shards, r.shard)
}

func (m *merger) merge(ctx context.Context, q rdap.Query) error {
	compare := func(a, b *run) int {
		if q.Backward {
			a, b = b, a
		}
		return q.Sort.Compare(a.head, b.head)
	}
	m.after = q.After
	m.values = slices.Grow(m.values, len(m.runs)*len(q.Sort))[:len(m.runs)*len(q.Sort)]
	for i := range m.runs {
		r := &m.runs[i]
		m.total += r.Total
		r.head.Values = m.values[i*len(q.Sort):][:len(q.Sort)]
		if r.readHead(q.Sort) {
			m.queue = append(m.queue, r)
		}
	}
	queue := m.queue
	slices.SortFunc(queue, compare)

	for taken, end := 1, q.Offset+q.Limit; taken <= end && len(queue) > 0; taken++ {
		first := queue[0]
		if taken == q.Offset {
			m.after = first.copyOfHead()
		} else if taken > q.Offset {
			m.win(first, q.Class)
		}
		if taken == end {
			break
		}
		if err := first.pass(ctx, q, end-taken); err != nil {
			return err
		}
		if !first.readHead(q.Sort) {
			queue = queue[1:]
			continue
		}
		ahead, _ := slices.BinarySearchFunc(queue[1:], first, compare)
		copy(queue, queue[1:1+ahead])
		queue[ahead] = first
	}
	return nil
}
