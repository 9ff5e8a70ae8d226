package index

import (
	"bytes"
	"errors"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/rdapid/rdapid/internal/packed"
	"github.com/rdapid/rdapid/rdap"
)

// Builder collects the whole contents for Index.Replace, which sorts and builds
// the trees directly. That is several times as fast as applying each object.
// A Builder is for one goroutine and one use.
type Builder struct{ store *store }

// NewBuilder returns an empty Builder.
func NewBuilder() *Builder { return &Builder{newStore(defaultGeometry)} }

// Add copies an object. Of several with one key, the last wins.
func (b *Builder) Add(object rdap.Object, revision uint64) {
	b.add(object.Class, b.store.pieces.pack(object, revision))
}

func (b *Builder) add(class rdap.Class, record packed.Record) {
	w := b.store.tables[class]
	w.recordStore.add(record)
	w.size++
}

// Packed is how package snapshot fills an empty Builder, in place of Add.
func (b *Builder) Packed() packed.Sink { return packedSink{b} }

type packedSink struct{ *Builder }

func (s packedSink) AddPiece(piece []byte) error {
	pieces := &s.store.pieces.dictionary
	n := pieces.limit
	pieces.set(n, piece)
	if len(piece) == 0 {
		pieces.freed = append(pieces.freed, n)
	} else {
		pieces.enter(n, hashOf(piece))
	}
	return nil
}

func (s packedSink) AddRecord(class rdap.Class, record packed.Record) error {
	if int(class) >= len(s.store.tables) {
		return errors.New("unknown object class")
	}
	pieces := &s.store.pieces
	err := record.EachPiece(func(n uint32) bool {
		if pieces.places.get(n) == 0 {
			return false
		}
		pieces.users[n]++
		return true
	})
	if err == nil {
		pieces.records++
		s.add(class, record)
	}
	return err
}

// finish builds every index, on all cores. The jobs only read the objects.
func (b *Builder) finish(withContacts bool) *store {
	benches := make(chan *workbench, runtime.GOMAXPROCS(0))
	for range cap(benches) {
		benches <- new(workbench)
	}
	withBench := func(job func(*workbench)) {
		bench := <-benches
		job(bench)
		benches <- bench
	}
	for _, w := range b.store.tables {
		withBench(w.arrange)
		w.enterKeys()
	}
	var jobs errgroup.Group
	jobs.SetLimit(cap(benches))
	run := func(job func()) {
		jobs.Go(func() error {
			job()
			return nil
		})
	}
	for _, w := range b.store.tables {
		if withContacts {
			run(w.indexContacts)
		}
		if w.termWriter != nil {
			run(func() { w.termWriter.build(w.records, w.termsOf) })
		}
		present := w.buildColumns()
		for _, t := range w.trees {
			if present&(1<<t.subject) != 0 {
				run(func() { withBench(func(bench *workbench) { t.build(&w.table, w.records, bench) }) })
			}
		}
	}
	_ = jobs.Wait() // No job fails.
	return b.store
}

// arrange renumbers and lays out the objects in their default order, so that
// those with a common prefix are close together in every column and chunk.
func (w *tableWriter) arrange(bench *workbench) {
	orderKey := func(dst []byte, from items, item uint32) []byte {
		return appendValue(dst, w.fallback, from.value(item, w.fallback))
	}
	if w.isInOrder(orderKey) {
		return
	}
	order := newTree(w.geometry, 2, orderKey, 0, 0)
	order.build(&w.table, w.records, bench)
	added := w.recordStore.freeze()
	w.recordStore = arena{}
	order.freeze().whole().scan(false, func(b block, from, to, _ int) bool {
		return added.visitEntries(b.column(itemWord)[from:to], func(item uint32) bool {
			w.recordStore.add(added.get(item))
			return true
		})
	})
}

func (w *tableWriter) isInOrder(keyOf keyFunc) bool {
	var previous, key []byte
	for item := range w.records.limit {
		if key = keyOf(key[:0], &w.table, item); bytes.Compare(key, previous) < 0 {
			return false
		}
		previous, key = key, previous
	}
	return true
}

// enterKeys discards each object whose key was added again later. The slots lie
// all over the table, so it asks for a batch of them before it reads the first.
func (w *tableWriter) enterKeys() {
	w.keys.reserve(w.size)
	for first := uint32(0); first < w.records.limit; first += prefetchBatch {
		end := min(first+prefetchBatch, w.records.limit)
		for item := first; item < end; item++ {
			w.keys.prefetch(hashOfKey(w.key(item)))
		}
		for item := first; item < end; item++ {
			key := w.key(item)
			if earlier, found := w.find(key); found {
				w.discard(earlier)
			}
			w.keys.add(hashOfKey(key), item)
		}
	}
}

// buildColumns returns a bit for each field that some object has.
func (w *tableWriter) buildColumns() (present uint64) {
	for item := range w.records.limit {
		if w.records.places.get(item) == 0 {
			continue
		}
		for value := range w.record(item).Values(w.pieces) {
			present |= 1 << value.Field
			if slices.Contains(w.columnFields, value.Field) {
				w.setColumn(item, value)
			}
		}
		w.shapes.add(w.shapeOf(item), item, true)
		w.tallyRange(item, +1)
	}
	w.shapes.build()
	return present
}
