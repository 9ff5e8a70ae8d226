package index

import (
	"bytes"
	"slices"

	"github.com/rdapid/rdapid/index/internal/blob"
	"github.com/rdapid/rdapid/index/internal/column"
	"github.com/rdapid/rdapid/index/internal/grouping"
	"github.com/rdapid/rdapid/index/internal/postings"
	"github.com/rdapid/rdapid/index/internal/ranges"
	"github.com/rdapid/rdapid/index/internal/rank"
	"github.com/rdapid/rdapid/index/internal/text"
	"github.com/rdapid/rdapid/index/internal/tree"
	"github.com/rdapid/rdapid/internal/packed"
	"github.com/rdapid/rdapid/internal/reference"
	"github.com/rdapid/rdapid/rdap"
)

// termFields has the terms that each class keeps under rdap.Terms.
var termFields = map[rdap.Class][]rdap.Field{
	rdap.Domain:     {rdap.HostName, rdap.HostUnicode, rdap.HostAddress},
	rdap.Nameserver: {rdap.HostAddress},
	rdap.Entity:     {rdap.OtherFn},
}

// tableWriter is the one changing version of a table. Index.writing guards it.
// Between writes, every stored object is in every index that has a key for it.
type tableWriter struct {
	objects
	class       rdap.Class
	geometry    tree.Geometry
	recordStore blob.Arena
	pieceStore  *blob.Pieces

	// The indexes, as in table.
	properties          []*propertyWriter
	defaultSort, signed rdap.Field
	shapes              *postings.Writer
	texts               map[rdap.Field]*text.Writer
	terms, contacts     *grouping.Writer
	ownTerms            *grouping.Writer
	ranges              *ranges.Writer

	sortFields   []rdap.Field
	columnFields []rdap.Field
	addedSorts   addedSorts
	trees        []*tree.Writer // all that are keyed by values of an object
	frozen       *table         // nil after a write
	json         []byte
}

type propertyWriter struct {
	tree          *tree.Writer
	abbreviations column.Column
	bit           uint32
}

func newTableWriter(g tree.Geometry, class rdap.Class, pieces *blob.Pieces) *tableWriter {
	sortFields, textFields := rdap.SortFields(class), rdap.TextFields(class)
	w := &tableWriter{
		class: class, geometry: g, pieceStore: pieces,
		properties: make([]*propertyWriter, slices.Max(sortFields)+1), defaultSort: sortFields[0], signed: textFields[0],
		shapes: postings.NewWriter(g), texts: map[rdap.Field]*text.Writer{},
		sortFields: sortFields, columnFields: slices.Concat(sortFields, textFields[1:]), addedSorts: addedSortsOf(class),
	}
	w.objects = objects{records: &w.recordStore.Set, pieces: pieces.Blobs()}
	for i, f := range sortFields {
		t := tree.NewWriter(g, tree.Spec{Key: propertyKey(f, w.defaultSort), Subject: f, Sign: text.Signer(w.signed)})
		w.properties[f], w.trees = &propertyWriter{tree: t, bit: 1 << i}, append(w.trees, t)
	}
	for _, f := range textFields {
		texts := text.NewWriter(g, f)
		if f != w.signed {
			texts.KeepEnds()
		}
		w.texts[f], w.trees = texts, append(w.trees, texts.Trees()...)
	}
	if fields := termFields[class]; fields != nil {
		w.terms = grouping.NewWriter(g, fields...)
	}
	if class == rdap.Domain || class == rdap.Network || class == rdap.Autnum {
		w.ranges = ranges.NewWriter(g)
		w.trees = append(w.trees, w.ranges.Trees()...)
	}
	return w
}

// unpacked lets an object that is not stored yet stand in for an item.
type unpacked struct{ object *rdap.Object }

func (u unpacked) Value(_ uint32, f rdap.Field) string { return u.object.Value(f) }

func (w *tableWriter) create(object rdap.Object, revision uint64) {
	w.frozen = nil
	item := w.recordStore.Add(w.pieceStore.Pack(object, revision))
	w.size++
	w.keys.Add(hashOfKey(object.Key), item)
	w.shapes.Add(w.shapeOf(item), item)
	w.enter(item, w.trees)
}

// replace touches only the trees in which the object moves. Items keep their numbers.
func (w *tableWriter) replace(item uint32, object rdap.Object, revision uint64) (changed bool) {
	w.frozen = nil
	old := w.record(item)
	if w.holds(old, object) {
		w.recordStore.Put(item, old.WithRevision(revision))
		return false
	}
	var moved []*tree.Writer
	newSignature := w.Value(item, w.signed) != object.Value(w.signed)
	for _, t := range w.trees {
		if newSignature || t.Moves(&w.objects, unpacked{&object}, item) {
			moved = append(moved, t)
		}
	}
	oldShape := w.shapeOf(item)
	w.leave(item, moved)
	w.recordStore.Put(item, w.pieceStore.Pack(object, revision))
	w.pieceStore.Forget(old)
	if shape := w.shapeOf(item); shape != oldShape {
		w.shapes.Remove(oldShape, item)
		w.shapes.Add(shape, item)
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
	w.shapes.Remove(w.shapeOf(item), item)
	w.leave(item, w.trees)
	w.setColumns(unpacked{new(rdap.Object)}, item)
	for _, g := range [...]*grouping.Writer{w.terms, w.contacts, w.ownTerms} {
		if g != nil {
			g.Set(item, nil)
		}
	}
	w.discard(item)
}

// discard frees an object that only its key leads to.
func (w *tableWriter) discard(item uint32) {
	w.keys.Remove(hashOfKey(w.Key(item)), item)
	w.pieceStore.Forget(w.record(item))
	w.recordStore.Remove(item)
	w.size--
}

func (w *tableWriter) leave(item uint32, trees []*tree.Writer) {
	for _, t := range trees {
		t.Drop(&w.objects, item)
	}
	w.tallyRange(item, -1)
}

func (w *tableWriter) enter(item uint32, trees []*tree.Writer) {
	for _, t := range trees {
		t.Add(&w.objects, item)
	}
	w.tallyRange(item, +1)
	w.setColumns(&w.objects, item)
	if w.terms != nil {
		w.terms.Set(item, w.termsOf(item))
	}
	if w.contacts != nil {
		w.contacts.Set(item, w.contactsOf(item))
	}
	if w.ownTerms != nil {
		w.ownTerms.Set(item, w.ownTermsOf(item))
	}
}

func (w *tableWriter) tallyRange(item uint32, growth int32) {
	if w.ranges != nil {
		w.ranges.Tally(w.Value(item, rdap.Span), growth)
	}
}

func (w *tableWriter) setColumns(from tree.Items, item uint32) {
	for _, f := range w.columnFields {
		w.setColumn(item, rdap.Value{Field: f, Data: from.Value(item, f)})
	}
}

func (w *tableWriter) setColumn(item uint32, value rdap.Value) {
	if p := w.property(value.Field); p != nil {
		p.abbreviations.Set(item, rank.Abbreviate(value.Data))
	} else {
		w.texts[value.Field].SetEnds(item, value.Data)
	}
}

// property returns nil for a field that is no sort property of the class.
func (w *tableWriter) property(f rdap.Field) *propertyWriter {
	if int(f) >= len(w.properties) {
		return nil
	}
	return w.properties[f]
}

// shapeOf has a bit for each sort property that an object has.
func (w *tableWriter) shapeOf(item uint32) (shape uint32) {
	for value := range w.record(item).Values(w.pieces) {
		if p := w.property(value.Field); p != nil && value.Data != "" {
			shape |= p.bit
		}
	}
	return shape
}

func (w *tableWriter) termsOf(item uint32) []rdap.TermList {
	if terms := w.Value(item, rdap.Terms); terms != "" {
		return []rdap.TermList{rdap.TermList(terms)}
	}
	return nil
}

func (w *tableWriter) contactsOf(item uint32) []rdap.TermList {
	w.json = w.record(item).Open().AppendJSON(w.json[:0], w.pieces)
	if w.Value(item, rdap.References) != "" {
		return reference.Contacts(w.json)
	}
	return rdap.Contacts(w.json)
}

func (w *tableWriter) ownTermsOf(item uint32) []rdap.TermList {
	w.json = w.record(item).Open().AppendJSON(w.json[:0], w.pieces)
	return reference.OwnTerms(w.json)
}

func (w *tableWriter) indexContacts() {
	w.frozen = nil
	w.contacts = grouping.NewWriter(w.geometry, slices.Concat(rdap.ContactFields(), reference.TermFields)...)
	w.contacts.Build(w.records, w.contactsOf)
	if w.class == rdap.Entity {
		w.ownTerms = grouping.NewWriter(w.geometry, rdap.ContactFields()...)
		w.ownTerms.Build(w.records, w.ownTermsOf)
	}
}

// freeze returns the table for readers. An unchanged one keeps its indexes, but
// takes the current pieces so that it holds on to no old ones.
func (w *tableWriter) freeze(pieces *blob.Set) table {
	if w.frozen == nil {
		t := table{
			objects: objects{records: w.recordStore.Freeze(), keys: w.keys.Freeze(), size: w.size}, class: w.class,
			properties: make([]*property, len(w.properties)), defaultSort: w.defaultSort, signed: w.signed, shapes: w.shapes.Freeze(),
			texts: make(map[rdap.Field]*text.Index, len(w.texts)), terms: w.terms.Freeze(), contacts: w.contacts.Freeze(),
			ownTerms: w.ownTerms.Freeze(), ranges: w.ranges.Freeze(),
		}
		for _, f := range w.sortFields {
			t.properties[f] = &property{w.properties[f].tree.Freeze(), w.properties[f].abbreviations.Freeze(), w.properties[f].bit}
		}
		for f, texts := range w.texts {
			t.texts[f] = texts.Freeze()
		}
		w.frozen = &t
	}
	t := *w.frozen
	t.pieces, t.origin = pieces, &origin{class: t.class, pieces: pieces}
	return t
}
