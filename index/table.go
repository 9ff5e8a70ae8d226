package index

import (
	"math"

	"github.com/rdapid/rdapid/internal/packed"
	"github.com/rdapid/rdapid/internal/prefetch"
	"github.com/rdapid/rdapid/rdap"
)

// table is the objects of one class, each under a dense item number, and all
// that indexes them.
type table struct {
	class   rdap.Class
	size    int
	records *blobs
	pieces  *blobs
	keys    keyTable
	origin  *origin // only a frozen table has it

	// properties is indexed by field, and nil where that is no sort property.
	properties []*property
	// fallback is the default sort property, by which each tree orders its ties.
	fallback rdap.Field
	// shapes leads from each set of sort properties to the objects that have
	// just those. It lists the few that lack a property, which no tree has.
	shapes postings

	texts    map[rdap.Field]*textIndex
	terms    *grouping
	contacts *grouping // nil until reverse search is enabled
	ranges   *hierarchy
}

// property is a sort property of one table.
type property struct {
	// tree has the objects with a value: by it, and then by the default property.
	tree *tree
	// leads has each object's leadOfValue, to rank it without reading it.
	leads column
}

// leadOfValue orders as the values do, and is 0 only for a missing one. It
// leaves the greatest word free for those to sort under.
func leadOfValue(value string) uint64 {
	if value == "" {
		return 0
	}
	return min(max(leadOf(value), 1), math.MaxUint64-1)
}

// leadDecides reports whether equal leads mean equal values.
func leadDecides(f rdap.Field) bool { return f.Width() > 0 && f.Width() <= 8 }

// appendValue appends a sort value as the trees' keys have it.
func appendValue(dst []byte, f rdap.Field, value string) []byte {
	switch {
	case value == "":
		return append(dst, aboveText...)
	case f.Width() > 0:
		return append(dst, value...)
	}
	return appendText(dst, value)
}

func propertyKey(f, fallback rdap.Field) keyFunc {
	return func(dst []byte, from items, item uint32) []byte {
		value := from.value(item, f)
		if value == "" {
			return dst
		}
		if dst = appendValue(dst, f, value); f != fallback {
			dst = appendValue(dst, fallback, from.value(item, fallback))
		}
		return dst
	}
}

func (t *table) record(item uint32) packed.Record { return t.records.get(item) }

func (t *table) key(item uint32) string { return t.record(item).Key() }

func (t *table) value(item uint32, f rdap.Field) string { return t.record(item).Value(f, t.pieces) }

func (t *table) find(key string) (item uint32, found bool) {
	return t.keys.find(hashOfKey(key), func(candidate uint32) bool {
		record := t.record(candidate)
		prefetch.Slice(record[:min(len(record), prefetchBytes)])
		return record.Key() == key
	})
}

// findFolded returns the object with the lowest key among those with a HandleText.
func (t *table) findFolded(w *watch, folded string) (item uint32, found bool) {
	exact := rdap.Condition{Field: rdap.HandleText, Pattern: rdap.Pattern{Prefix: folded}}
	t.texts[rdap.HandleText].match(t, t.size, exact).list(w, func(candidate uint32) {
		if !found || t.key(candidate) < t.key(item) {
			item, found = candidate, true
		}
	})
	return item, found
}

// lacking visits the objects that have no value for a sort property.
func (t *table) lacking(w *watch, f rdap.Field, visit func(item uint32)) {
	t.shapes.owners(func(shape uint32) {
		if shape&(1<<f) == 0 {
			t.shapes.list(w, shape, visit)
		}
	})
}

// match may return room.
func (t *table) match(w *watch, f rdap.Filter, room *textMatches) (matches, error) {
	switch {
	case f.Relation != "" && t.ranges != nil:
		return t.related(w, f), nil
	case len(f.Contact) > 0 && t.contacts == nil:
		return nil, ErrReverseSearchOff
	case len(f.Contact) > 0:
		return t.contacts.match(w, f.Contact, true), nil
	case len(f.Any) == 1 && t.texts[f.Any[0].Field] != nil:
		return t.texts[f.Any[0].Field].matchIn(room, t, t.size, f.Any[0]), nil
	}
	var found matches = &listed{}
	onTerms := make([]rdap.Condition, 0, len(f.Any))
	for _, c := range f.Any {
		if text := t.texts[c.Field]; text != nil {
			found = either(found, text.match(t, t.size, c))
		} else if t.terms != nil && t.terms.vocabularies[c.Field] != nil {
			onTerms = append(onTerms, c)
		}
	}
	if len(onTerms) > 0 {
		found = either(found, t.terms.match(w, onTerms, false))
	}
	return found, nil
}
