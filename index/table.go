package index

import (
	"github.com/rdapid/rdapid/index/internal/blob"
	"github.com/rdapid/rdapid/index/internal/column"
	"github.com/rdapid/rdapid/index/internal/grouping"
	"github.com/rdapid/rdapid/index/internal/hashtable"
	"github.com/rdapid/rdapid/index/internal/match"
	"github.com/rdapid/rdapid/index/internal/postings"
	"github.com/rdapid/rdapid/index/internal/ranges"
	"github.com/rdapid/rdapid/index/internal/text"
	"github.com/rdapid/rdapid/index/internal/tree"
	"github.com/rdapid/rdapid/internal/packed"
	"github.com/rdapid/rdapid/internal/prefetch"
	"github.com/rdapid/rdapid/rdap"
)

// objects is the stored objects of one class, each under a dense item number.
type objects struct {
	records, pieces *blob.Set
	keys            hashtable.Table
	size            int
}

func (o *objects) record(item uint32) packed.Record { return o.records.Get(item) }

func (o *objects) Key(item uint32) string { return o.record(item).Key() }

func (o *objects) Value(item uint32, f rdap.Field) string { return o.record(item).Value(f, o.pieces) }

func hashOfKey(key string) uint32 { return uint32(hashtable.HashString(key)) }

func (o *objects) find(key string) (item uint32, found bool) {
	return o.keys.Find(hashOfKey(key), func(candidate uint32) bool {
		record := o.record(candidate)
		prefetch.Slice(record[:min(len(record), blob.PrefetchBytes)])
		return record.Key() == key
	})
}

// table is the objects of one class in a view, and all that indexes them. It is immutable.
type table struct {
	objects
	class  rdap.Class
	origin *origin

	// properties is indexed by field, and nil where that is no sort property.
	properties []*property
	// Each property's tree orders its ties by defaultSort, and its entries carry
	// the signature of the text field signed.
	defaultSort, signed rdap.Field
	// shapes leads from each set of sort properties, as their bits, to the objects
	// that have just those. It lists the few that lack a property, which no tree has.
	shapes postings.Lists

	texts    map[rdap.Field]*text.Index
	terms    *grouping.Index // nil for a class without terms
	contacts *grouping.Index // nil until reverse search is enabled
	ownTerms *grouping.Index // likewise, and only for entities
	ranges   *ranges.Index   // nil for a class without ranges
}

// property is a sort property of one table.
type property struct {
	// tree has the objects with a value: by it, and then by the default property.
	tree *tree.Tree
	// abbreviations has each object's rank.Abbreviate, to rank it without reading it.
	abbreviations column.Column
	// bit stands for the property in a shape.
	bit uint32
}

// appendValue appends a sort value as the trees' keys have it.
func appendValue(dst []byte, f rdap.Field, value string) []byte {
	switch {
	case value == "":
		return append(dst, text.Above...)
	case f.Width() > 0:
		return append(dst, value...)
	}
	return text.AppendKey(dst, value)
}

func propertyKey(f, defaultSort rdap.Field) tree.KeyFunc {
	return func(dst []byte, from tree.Items, item uint32) []byte {
		value := from.Value(item, f)
		if value == "" {
			return dst
		}
		if dst = appendValue(dst, f, value); f != defaultSort {
			dst = appendValue(dst, defaultSort, from.Value(item, defaultSort))
		}
		return dst
	}
}

// findFolded returns the object with the lowest key among those with a HandleText.
func (t *table) findFolded(w *match.Watch, folded string) (item uint32, found bool) {
	exact := rdap.Condition{Field: rdap.HandleText, Pattern: rdap.Pattern{Prefix: folded}}
	t.texts[rdap.HandleText].Match(&t.objects, t.size, exact).List(w, func(candidate uint32) {
		if !found || t.Key(candidate) < t.Key(item) {
			item, found = candidate, true
		}
	})
	return item, found
}

// lacking visits the objects that have no value for a sort property.
func (t *table) lacking(w *match.Watch, f rdap.Field, visit func(item uint32)) {
	t.shapes.Owners(func(shape uint32) {
		if shape&t.properties[f].bit == 0 {
			t.shapes.List(w, shape, visit)
		}
	})
}

// match may return room.
func (t *table) match(w *match.Watch, f rdap.Filter, room *text.Matches) (match.Set, error) {
	switch {
	case f.Relation != "" && t.ranges != nil:
		return match.Listed(t.ranges.Related(&t.objects, f, w.Going)), nil
	case (len(f.Contact) > 0 || asksForReferences(f)) && t.contacts == nil:
		return nil, ErrReverseSearchOff
	case len(f.Contact) > 0:
		return t.matchContacts(w, f.Contact), nil
	case asksForReferences(f):
		return t.contacts.MatchAll(w, f.Any), nil
	case len(f.Any) == 1 && t.texts[f.Any[0].Field] != nil:
		return t.texts[f.Any[0].Field].MatchIn(room, &t.objects, t.size, f.Any[0]), nil
	}
	found := match.Listed(nil)
	onTerms := make([]rdap.Condition, 0, len(f.Any))
	for _, c := range f.Any {
		if texts := t.texts[c.Field]; texts != nil {
			found = match.Either(found, texts.Match(&t.objects, t.size, c))
		} else if t.terms != nil && t.terms.Has(c.Field) {
			onTerms = append(onTerms, c)
		}
	}
	if len(onTerms) > 0 {
		found = match.Either(found, t.terms.MatchAny(w, onTerms))
	}
	return found, nil
}
