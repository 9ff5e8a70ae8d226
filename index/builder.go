package index

import (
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
	w.keys.add(hashOfKey(record.Key()), w.recordStore.add(record), true)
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
	for _, w := range b.store.tables {
		w.buildKeys()
	}
	var jobs errgroup.Group
	jobs.SetLimit(runtime.GOMAXPROCS(0))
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
				run(func() { t.build(&w.table, w.records) })
			}
		}
	}
	_ = jobs.Wait() // No job fails.
	return b.store
}

// buildKeys also discards each object whose key was added again later.
func (w *tableWriter) buildKeys() {
	pairs := w.keys.pending
	sortByLead(pairs, make([]sortable, len(pairs)))
	for i, p := range pairs {
		item := uint32(p.lead)
		for j := i + 1; j < len(pairs) && pairs[j].lead>>32 == p.lead>>32; j++ {
			if w.key(uint32(pairs[j].lead)) == w.key(item) {
				w.discard(item)
				break
			}
		}
	}
	w.keys.pending = slices.DeleteFunc(pairs, func(p sortable) bool { return w.records.places.get(uint32(p.lead)) == 0 })
	w.keys.build()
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
