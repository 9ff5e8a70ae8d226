package index

import (
	"context"
	"errors"
	"iter"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/rdapid/rdapid/index/internal/blob"
	"github.com/rdapid/rdapid/index/internal/match"
	"github.com/rdapid/rdapid/index/internal/rank"
	"github.com/rdapid/rdapid/index/internal/tree"
	"github.com/rdapid/rdapid/internal/packed"
	"github.com/rdapid/rdapid/rdap"
)

// View is an index at one moment. It is immutable and safe for concurrent use.
// The zero View is empty, as is any View for a number that is no class.
type View struct {
	revision uint64
	pieces   *blob.Set
	tables   [classCount]table
}

// Page is the answer to a query.
type Page struct {
	// Records are in the order of the walk: reversed, for a backward one.
	Records []Record
	// Total is the number of all matches, if the query asked for it.
	Total int

	room  *pageRoom
	lease uint64
}

// pageRoom holds the records of a page of the usual size.
type pageRoom struct {
	records [64]Record
	// lease rises at each release, so that a page cannot release the room twice.
	lease atomic.Uint64
}

var pageRooms = sync.Pool{New: func() any { return new(pageRoom) }}

// Release lets a later search reuse the slice Records, which must not be read
// again; copies of the records stay valid. Calling it is optional.
func (p Page) Release() {
	if p.room != nil && p.room.lease.CompareAndSwap(p.lease, p.lease+1) {
		clear(p.room.records[:])
		pageRooms.Put(p.room)
	}
}

// Revision returns the revision of the last batch in the view.
func (v *View) Revision() uint64 { return v.revision }

// Len returns the number of objects of a class.
func (v *View) Len(class rdap.Class) int { return v.table(class).size }

var emptyView = sync.OnceValue(func() *View { return New().view.Load() })

func (v *View) table(class rdap.Class) *table {
	switch {
	case int(class) >= classCount:
		return &emptyView().tables[0]
	case v.pieces == nil:
		return &emptyView().tables[class]
	}
	return &v.tables[class]
}

// Get returns the object with exactly this key.
func (v *View) Get(class rdap.Class, key string) (Record, bool) {
	t := v.table(class)
	return t.maybe(t.find(key))
}

// Lookup answers an RDAP lookup.
func (v *View) Lookup(lookup rdap.Lookup) (Record, bool) {
	t := v.table(lookup.Class)
	if lookup.Range != "" {
		if t.ranges == nil || lookup.Validate() != nil {
			return Record{}, false
		}
		return t.maybe(t.ranges.Smallest(&t.objects, lookup.Range))
	}
	item, found := t.find(lookup.Key)
	if !found && lookup.Folded != "" && t.texts[rdap.HandleText] != nil {
		item, found = t.findFolded(match.Unwatched(), lookup.Folded)
	}
	return t.maybe(item, found)
}

// Search returns one page. It fails when the context ends, for a query that
// fails rdap.Query.Validate, and with ErrReverseSearchOff. The cost follows the
// page and, at worst, the matches.
func (v *View) Search(ctx context.Context, query rdap.Query) (Page, error) {
	return v.SearchYielding(ctx, query, nil)
}

// A Yielder shares the processor between a long search and other work.
type Yielder interface {
	// Yield is called on the search's goroutine, which holds no lock, after every
	// few thousand objects. It may block. The context is tested when it returns.
	Yield()
}

// SearchYielding is Search with a Yielder, which may be nil.
func (v *View) SearchYielding(ctx context.Context, query rdap.Query, yielder Yielder) (Page, error) {
	if ctx == nil {
		return Page{}, errors.New("the search has a nil context")
	}
	if err := query.Validate(); err != nil {
		return Page{}, err
	}
	return v.table(query.Class).search(ctx, query, yielder, cheapestPlan)
}

// All yields the objects of a class by their default sort property.
func (v *View) All(class rdap.Class) iter.Seq[Record] {
	return func(yield func(Record) bool) {
		t := v.table(class)
		t.inDefaultOrder(func(item uint32) bool { return yield(t.result(item)) })
	}
}

func (t *table) inDefaultOrder(yield func(item uint32) bool) {
	going := true
	t.properties[t.defaultSort].tree.Whole().Scan(false, func(b tree.Block, from, to int) bool {
		going = t.records.Visit(b.Items()[from:to], yield)
		return going
	})
	t.lacking(match.Unwatched(), t.defaultSort, func(item uint32) { going = going && yield(item) })
}

// Packed is how package snapshot reads a view. The objects come in the order in
// which a Builder lays them out, which spares it sorting and copying them.
func (v *View) Packed(sink packed.Sink) error {
	if sink == nil {
		return errors.New("the sink is nil")
	}
	if v.pieces == nil {
		return nil
	}
	for n := range v.pieces.Limit() {
		if err := sink.AddPiece(v.pieces.Get(n)); err != nil {
			return err
		}
	}
	for _, class := range rdap.Classes() {
		t := v.table(class)
		for item := range t.inDefaultOrder {
			record := t.record(item)
			if record.Outline() != "" {
				record = record.AppendWithOutline(make([]byte, 0, len(record)), nil)
			}
			if err := sink.AddRecord(class, record); err != nil {
				return err
			}
		}
	}
	return nil
}

func (t *table) result(item uint32) Record {
	r := Record{packed: t.record(item).Open(), from: t.origin}
	if t.class == rdap.Network || t.class == rdap.Autnum {
		r.from = &origin{t.class, t.pieces, t.ranges.Locator(&t.objects, t.class, item)}
	}
	return r
}

func (t *table) fill(page *Page, objects []rank.Candidate) {
	if len(objects) <= len(page.room.records) {
		page.room = pageRooms.Get().(*pageRoom)
		page.Records, page.lease = page.room.records[:0], page.room.lease.Load()
	}
	page.Records = slices.Grow(page.Records, len(objects))
	for some := range slices.Chunk(objects, blob.PrefetchBatch) {
		t.records.Prefetch(len(some), func(i int) uint32 { return some[i].Item })
		for _, object := range some {
			page.Records = append(page.Records, t.result(object.Item))
		}
	}
}

func (t *table) maybe(item uint32, found bool) (Record, bool) {
	if !found {
		return Record{}, false
	}
	return t.result(item), true
}
