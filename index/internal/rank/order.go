// Package rank puts objects in the order of a query, and selects the first of
// many. It compares abbreviated values from columns, and reads an object only
// where those tie.
package rank

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/rdapid/rdapid/index/internal/column"
	"github.com/rdapid/rdapid/index/internal/tree"
	"github.com/rdapid/rdapid/rdap"
)

// Abbreviate returns a word that orders as sort values do, though not strictly,
// and is 0 only for a missing one. It leaves the greatest word free for those to
// Sort under.
func Abbreviate(value string) uint64 {
	if value == "" {
		return 0
	}
	return min(max(tree.Abbreviate(value), 1), math.MaxUint64-1)
}

// AbbreviationDecides reports whether equal abbreviations mean equal values.
func AbbreviationDecides(f rdap.Field) bool { return f.Width() > 0 && f.Width() <= 8 }

// Objects is what is ranked.
type Objects interface {
	Value(item uint32, f rdap.Field) string
	Key(item uint32) string
}

// Order compares objects in the direction of a query's walk. A level is the
// position of a key in the query's sort. One search owns an Order, and must not
// copy it after Reset.
type Order struct {
	objects  Objects
	keys     []key
	room     [4]key // spares the usual order an allocation
	after    *rdap.Position
	backward bool
}

type key struct {
	rdap.SortKey
	abbreviations *column.Column
	// descending is the direction in which the walk meets this key's values.
	descending bool
	decides    bool
	missing    uint64
}

// cursorItem stands for the query's After among the objects.
const cursorItem = math.MaxUint32

// Candidate is an object with its ordinals for two keys, which nearly always
// rank it without its record.
type Candidate struct {
	first, second uint64
	Item          uint32
}

// Reset makes the Order that of a query. abbreviations returns, for a sort
// property, the column with each object's Abbreviate of it.
func (o *Order) Reset(objects Objects, query *rdap.Query, abbreviations func(rdap.Field) *column.Column) {
	o.objects, o.after, o.backward = objects, query.After, query.Backward
	o.keys = o.room[:0]
	for _, by := range query.Sort {
		k := key{by, abbreviations(by.Field), by.Descending != query.Backward, AbbreviationDecides(by.Field), math.MaxUint64}
		if query.Backward {
			k.missing = 0
		}
		o.keys = append(o.keys, k)
	}
}

// Descending reports the direction in which the walk meets the values of a level.
func (o *Order) Descending(level int) bool { return o.keys[level].descending }

// noKey follows the last sort key. No object has a value for it.
var noKey = key{abbreviations: new(column.Column)}

func (o *Order) keyAt(level int) *key {
	if level >= len(o.keys) {
		return &noKey
	}
	return &o.keys[level]
}

// ordinalOf rises, though not strictly, along the walk.
func (k *key) ordinalOf(abbreviation uint64) uint64 {
	switch {
	case abbreviation == 0:
		return k.missing
	case k.descending:
		return ^abbreviation
	}
	return abbreviation
}

// Ordinal is equal for objects that tie at a level, and for some that do not.
func (o *Order) Ordinal(level int, item uint32) uint64 {
	k := o.keyAt(level)
	if item == cursorItem && k != &noKey {
		return k.ordinalOf(Abbreviate(o.after.Values[level]))
	}
	return k.ordinalOf(k.abbreviations.Get(item))
}

func (o *Order) candidate(level int, item uint32) Candidate {
	return Candidate{o.Ordinal(level, item), o.Ordinal(level+1, item), item}
}

// readOrdinals sets each candidate's first. The reads stand in a loop of their
// own, so that their cache misses overlap.
func (o *Order) readOrdinals(level int, all []Candidate) {
	k := o.keyAt(level)
	for i := range all {
		all[i].first = k.abbreviations.Get(all[i].Item)
	}
	for i := range all {
		all[i].first = k.ordinalOf(all[i].first)
	}
}

// Sort ranks objects that a walk has met in order, but for ties.
func (o *Order) Sort(level int, taken []Candidate) {
	o.readOrdinals(level, taken)
	for start, end := 0, 1; start < len(taken); start, end = end, end+1 {
		for end < len(taken) && taken[end].first == taken[start].first {
			end++
		}
		if tied := taken[start:end]; len(tied) > 1 {
			for i := range tied {
				tied[i].second = o.Ordinal(level+1, tied[i].Item)
			}
			slices.SortFunc(tied, func(a, b Candidate) int { return o.compare(level, a, b) })
		}
	}
}

// settles reports whether objects that share an ordinal share the value.
func (o *Order) settles(level int, ordinal uint64) bool {
	return o.keyAt(level).decides || ordinal == o.keyAt(level).missing
}

// compare orders objects that tie before a level.
func (o *Order) compare(level int, a, b Candidate) int {
	if a.first != b.first {
		return cmp.Compare(a.first, b.first)
	}
	if a.second != b.second && o.settles(level, a.first) {
		return cmp.Compare(a.second, b.second)
	}
	return o.compareInFull(level, a.Item, b.Item)
}

func (o *Order) compareInFull(level int, a, b uint32) int {
	order := 0
	for ; level < len(o.keys) && order == 0; level++ {
		ordinalA, ordinalB := o.Ordinal(level, a), o.Ordinal(level, b)
		if ordinalA != ordinalB {
			return cmp.Compare(ordinalA, ordinalB)
		}
		if !o.settles(level, ordinalA) {
			order = o.keys[level].Compare(o.valueAt(level, a), o.valueAt(level, b))
		}
	}
	if order == 0 {
		order = strings.Compare(o.keyOf(a), o.keyOf(b))
	}
	if o.backward {
		return -order
	}
	return order
}

func (o *Order) valueAt(level int, item uint32) string {
	if item == cursorItem {
		return o.after.Values[level]
	}
	return o.objects.Value(item, o.keys[level].Field)
}

func (o *Order) keyOf(item uint32) string {
	if item == cursorItem {
		return o.after.Key
	}
	return o.objects.Key(item)
}
