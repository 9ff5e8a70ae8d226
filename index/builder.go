package index

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/rdapid/rdapid/index/internal/blob"
	"github.com/rdapid/rdapid/index/internal/tree"
	"github.com/rdapid/rdapid/internal/packed"
	"github.com/rdapid/rdapid/rdap"
)

// Builder collects the whole contents for Index.Replace, which sorts and builds
// the trees directly. That is several times as fast as applying each object.
// A Builder is for one goroutine. Its zero value is empty.
type Builder struct {
	store *store
	err   error
}

// NewBuilder returns an empty Builder.
func NewBuilder() *Builder { return new(Builder) }

func (b *Builder) contents() *store {
	if b.store == nil {
		b.store = newStore(tree.DefaultGeometry)
	}
	return b.store
}

// Add copies an object. Of several with one key, the last wins. It leaves out
// one that fails rdap.Object.Validate: see Err.
func (b *Builder) Add(object rdap.Object, revision uint64) {
	if err := object.Validate(); err != nil {
		b.err = cmp.Or(b.err, fmt.Errorf("%s %.100q: %w", object.Class, object.Key, err))
		return
	}
	b.add(object.Class, b.contents().pieces.Pack(object, revision))
}

// Err returns why Add first left out an object, or nil.
func (b *Builder) Err() error { return b.err }

func (b *Builder) add(class rdap.Class, record packed.Record) {
	w := b.store.tables[class]
	w.recordStore.Add(record)
	w.size++
}

// Packed is how package snapshot fills an empty Builder, in place of Add.
func (b *Builder) Packed() packed.Sink { return packedSink{b} }

type packedSink struct{ *Builder }

func (s packedSink) AddPiece(piece []byte) error {
	s.contents().pieces.Restore(piece)
	return nil
}

func (s packedSink) AddRecord(class rdap.Class, record packed.Record) error {
	if int(class) >= classCount {
		return errors.New("unknown object class")
	}
	record, err := s.contents().pieces.Adopt(class, record)
	if err == nil {
		s.add(class, record)
	}
	return err
}

// finish builds every index, on all cores. The jobs only read the objects.
func (b *Builder) finish(withContacts bool) *store {
	b.contents()
	spare := make(chan *tree.Scratch, runtime.GOMAXPROCS(0))
	for range cap(spare) {
		spare <- new(tree.Scratch)
	}
	withScratch := func(job func(*tree.Scratch)) {
		scratch := <-spare
		job(scratch)
		spare <- scratch
	}
	for _, w := range b.store.tables {
		w.addedSorts.completeAll(w)
		withScratch(w.arrange)
		w.enterKeys()
	}
	var jobs errgroup.Group
	jobs.SetLimit(cap(spare))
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
		if w.terms != nil {
			run(func() { w.terms.Build(w.records, w.termsOf) })
		}
		present := w.buildColumns()
		for _, t := range w.trees {
			if present[t.Subject()] {
				run(func() { withScratch(func(scratch *tree.Scratch) { t.Build(&w.objects, w.records, scratch) }) })
			}
		}
	}
	_ = jobs.Wait() // No job fails.
	return b.store
}

// arrange renumbers and lays out the objects in their default order, so that
// those with a common prefix are close together in every column and chunk.
func (w *tableWriter) arrange(scratch *tree.Scratch) {
	orderKey := func(dst []byte, from tree.Items, item uint32) []byte {
		return appendValue(dst, w.defaultSort, from.Value(item, w.defaultSort))
	}
	if w.isInOrder(orderKey) {
		return
	}
	order := tree.NewWriter(w.geometry, tree.Spec{Key: orderKey})
	order.Build(&w.objects, w.records, scratch)
	added := w.recordStore.Freeze()
	w.recordStore = blob.Arena{}
	order.Freeze().Whole().Scan(false, func(b tree.Block, from, to int) bool {
		return added.Visit(b.Items()[from:to], func(item uint32) bool {
			w.recordStore.Add(added.Get(item))
			return true
		})
	})
}

func (w *tableWriter) isInOrder(keyOf tree.KeyFunc) bool {
	var previous, key []byte
	for item := range w.records.Limit() {
		if key = keyOf(key[:0], &w.objects, item); bytes.Compare(key, previous) < 0 {
			return false
		}
		previous, key = key, previous
	}
	return true
}

// enterKeys discards each object whose key was added again later. The slots lie
// all over the table, so it asks for a batch of them before it reads the first.
func (w *tableWriter) enterKeys() {
	w.keys.Reserve(w.size)
	for first := uint32(0); first < w.records.Limit(); first += blob.PrefetchBatch {
		end := min(first+blob.PrefetchBatch, w.records.Limit())
		for item := first; item < end; item++ {
			w.keys.Prefetch(hashOfKey(w.Key(item)))
		}
		for item := first; item < end; item++ {
			key := w.Key(item)
			if earlier, found := w.find(key); found {
				w.discard(earlier)
			}
			w.keys.Add(hashOfKey(key), item)
		}
	}
}

// buildColumns also tells which fields some object has.
func (w *tableWriter) buildColumns() (present [math.MaxUint8 + 1]bool) {
	w.shapes.Defer()
	for item := range w.records.Limit() {
		if !w.records.Has(item) {
			continue
		}
		for value := range w.record(item).Values(w.pieces) {
			present[value.Field] = true
			if slices.Contains(w.columnFields, value.Field) {
				w.setColumn(item, value)
			}
		}
		w.shapes.Add(w.shapeOf(item), item)
		w.tallyRange(item, +1)
	}
	w.shapes.Build()
	return present
}
