package index

import (
	"bytes"
	"slices"

	"github.com/rdapid/rdapid/internal/packed"
	"github.com/rdapid/rdapid/rdap"
)

// termFields has the terms that each class keeps under rdap.Terms.
var termFields = map[rdap.Class][]rdap.Field{
	rdap.Domain:     {rdap.HostName, rdap.HostUnicode, rdap.HostAddress},
	rdap.Nameserver: {rdap.HostAddress},
	rdap.Entity:     {rdap.OtherFn},
}

// tableWriter is the one changing version of a table.
type tableWriter struct {
	table
	geometry      geometry
	recordStore   arena
	pieceStore    *pieceStore
	sortFields    []rdap.Field
	columnFields  []rdap.Field
	trees         []*tree // all that are keyed by values of an object
	termWriter    *groupingWriter
	contactWriter *groupingWriter
	frozen        *table
	json          []byte
}

func newTableWriter(g geometry, class rdap.Class, pieces *pieceStore) *tableWriter {
	w := &tableWriter{geometry: g, pieceStore: pieces, sortFields: rdap.SortFields(class)}
	w.table = table{
		class: class, records: &w.recordStore.blobs, pieces: &pieces.blobs,
		properties: make([]*property, slices.Max(w.sortFields)+1), fallback: w.sortFields[0],
		shapes: newPostings(g), texts: map[rdap.Field]*textIndex{},
	}
	textFields := rdap.TextFields(class)
	w.columnFields = slices.Concat(w.sortFields, textFields[1:])
	for _, f := range w.sortFields {
		w.properties[f] = &property{tree: newTree(g, 3, propertyKey(f, w.fallback), f, textFields[0])}
		w.trees = append(w.trees, w.properties[f].tree)
	}
	for _, f := range textFields {
		text := newTextIndex(g, f)
		if f != textFields[0] {
			text.ends = new(column)
		}
		w.texts[f], w.trees = &text, append(w.trees, text.trees()...)
	}
	if fields := termFields[class]; fields != nil {
		w.termWriter = newGroupingWriter(g, fields...)
	}
	if class == rdap.Domain || class == rdap.Network || class == rdap.Autnum {
		w.ranges = newHierarchy(g)
		w.trees = append(w.trees, w.ranges.byBlock, w.ranges.byStart)
	}
	return w
}

// unpacked lets an object that is not stored yet stand in for an item.
type unpacked struct{ *rdap.Object }

func (u unpacked) value(_ uint32, f rdap.Field) string { return u.Value(f) }

func (w *tableWriter) create(object rdap.Object, revision uint64) {
	w.frozen = nil
	item := w.recordStore.add(w.pieceStore.pack(object, revision))
	w.size++
	w.keys.add(hashOfKey(object.Key), item)
	w.shapes.add(w.shapeOf(item), item, false)
	w.enter(item, w.trees)
}

// replace touches only the trees in which the object moves. Items keep their numbers.
func (w *tableWriter) replace(item uint32, object rdap.Object, revision uint64) (changed bool) {
	w.frozen = nil
	old := w.record(item)
	if w.holds(old, object) {
		w.recordStore.set(item, old.WithRevision(revision))
		return false
	}
	var moved []*tree
	for _, t := range w.trees {
		if t.moves(&w.table, unpacked{&object}, item) {
			moved = append(moved, t)
		}
	}
	oldShape := w.shapeOf(item)
	w.leave(item, moved)
	w.recordStore.set(item, w.pieceStore.pack(object, revision))
	w.pieceStore.forget(old)
	if shape := w.shapeOf(item); shape != oldShape {
		w.shapes.remove(oldShape, item)
		w.shapes.add(shape, item, false)
	}
	w.enter(item, moved)
	return true
}

func (w *tableWriter) holds(record packed.Record, object rdap.Object) bool {
	w.json = record.Open().AppendJSON(w.json[:0], w.pieces)
	return bytes.Equal(w.json, object.JSON) && slices.Equal(slices.Collect(record.Values(w.pieces)), object.Values)
}

func (w *tableWriter) delete(item uint32) {
	w.frozen = nil
	w.shapes.remove(w.shapeOf(item), item)
	w.leave(item, w.trees)
	w.setColumns(unpacked{new(rdap.Object)}, item)
	for _, grouping := range [...]*groupingWriter{w.termWriter, w.contactWriter} {
		if grouping != nil {
			grouping.set(item, nil)
		}
	}
	w.discard(item)
}

// discard frees an object that only its key leads to.
func (w *tableWriter) discard(item uint32) {
	w.keys.remove(hashOfKey(w.key(item)), item)
	w.pieceStore.forget(w.record(item))
	w.recordStore.remove(item)
	w.size--
}

func (w *tableWriter) leave(item uint32, trees []*tree) {
	for _, t := range trees {
		t.drop(&w.table, item)
	}
	w.tallyRange(item, -1)
}

func (w *tableWriter) enter(item uint32, trees []*tree) {
	for _, t := range trees {
		t.add(&w.table, item)
	}
	w.tallyRange(item, +1)
	w.setColumns(&w.table, item)
	if w.termWriter != nil {
		w.termWriter.set(item, w.termsOf(item))
	}
	if w.contactWriter != nil {
		w.contactWriter.set(item, w.contactsOf(item))
	}
}

func (w *tableWriter) tallyRange(item uint32, growth int32) {
	if w.ranges != nil {
		w.ranges.tally(w.value(item, rdap.Span), growth)
	}
}

func (w *tableWriter) setColumns(from items, item uint32) {
	for _, f := range w.columnFields {
		w.setColumn(item, rdap.Value{Field: f, Data: from.value(item, f)})
	}
}

func (w *tableWriter) setColumn(item uint32, value rdap.Value) {
	if int(value.Field) < len(w.properties) {
		w.properties[value.Field].leads.set(item, leadOfValue(value.Data))
	} else {
		w.texts[value.Field].ends.set(item, signatureOf(value.Data).ends())
	}
}

// shapeOf has a bit for each sort property that an object has.
func (w *tableWriter) shapeOf(item uint32) (shape uint32) {
	for value := range w.record(item).Values(w.pieces) {
		if int(value.Field) < len(w.properties) {
			shape |= 1 << value.Field
		}
	}
	return shape
}

func (w *tableWriter) termsOf(item uint32) []rdap.TermList {
	if terms := w.value(item, rdap.Terms); terms != "" {
		return []rdap.TermList{rdap.TermList(terms)}
	}
	return nil
}

func (w *tableWriter) contactsOf(item uint32) []rdap.TermList {
	w.json = w.record(item).Open().AppendJSON(w.json[:0], w.pieces)
	return rdap.Contacts(w.json)
}

func (w *tableWriter) indexContacts() {
	w.frozen = nil
	w.contactWriter = newGroupingWriter(w.geometry, rdap.ContactFields()...)
	w.contactWriter.build(w.records, w.contactsOf)
}

// freeze returns the table for readers. An unchanged one keeps its indexes, but
// takes the current pieces so that it holds on to no old ones.
func (w *tableWriter) freeze(pieces *blobs) table {
	if w.frozen == nil {
		t := w.table
		t.records, t.keys, t.shapes = w.recordStore.freeze(), w.keys.freeze(), w.shapes.freeze()
		t.terms, t.contacts, t.ranges = w.termWriter.freeze(), w.contactWriter.freeze(), w.ranges.freeze()
		t.properties, t.texts, t.pieces = make([]*property, len(w.properties)), make(map[rdap.Field]*textIndex, len(w.texts)), nil
		for _, f := range w.sortFields {
			t.properties[f] = &property{w.properties[f].tree.freeze(), w.properties[f].leads.freeze()}
		}
		for f, text := range w.texts {
			frozen := text.freeze()
			t.texts[f] = &frozen
		}
		w.frozen = &t
	}
	t := *w.frozen
	t.pieces, t.origin = pieces, &origin{class: t.class, pieces: pieces}
	return t
}
