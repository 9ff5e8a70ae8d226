package index

import (
	"bytes"
	"cmp"
	"math/big"
	"slices"

	"github.com/rdapid/rdapid/rdap"
)

// model answers queries the obvious way: filter, sort, slice.
type model map[rdap.Class]map[string]rdap.Object

func (m model) apply(change rdap.Change) {
	o := change.Object
	if m[o.Class] == nil {
		m[o.Class] = map[string]rdap.Object{}
	}
	if m[o.Class][o.Key] = o; change.Delete {
		delete(m[o.Class], o.Key)
	}
}

func positionOf(o rdap.Object, order rdap.Sort) rdap.Position {
	p := rdap.Position{Key: o.Key}
	for _, key := range order {
		p.Values = append(p.Values, o.Value(key.Field))
	}
	return p
}

func (m model) search(q rdap.Query) (keys []string, total int) {
	var found []rdap.Position
	for _, o := range m.filter(q.Class, q.Filter) {
		found = append(found, positionOf(o, q.Sort))
	}
	total = len(found)
	compare := q.Sort.Compare
	if q.Backward {
		compare = func(a, b rdap.Position) int { return q.Sort.Compare(b, a) }
	}
	slices.SortFunc(found, compare)
	if q.After != nil {
		found = slices.DeleteFunc(found, func(p rdap.Position) bool { return compare(p, *q.After) <= 0 })
	}
	found = found[min(q.Offset, len(found)):]
	for _, p := range found[:min(q.Limit, len(found))] {
		keys = append(keys, p.Key)
	}
	return keys, total
}

func (m model) filter(class rdap.Class, f rdap.Filter) (found []rdap.Object) {
	if f.Relation != "" {
		return m.related(class, f)
	}
	for _, o := range m[class] {
		meets := func(c rdap.Condition) bool {
			return c.Pattern.Match(o.Value(c.Field)) || rdap.TermList(o.Value(rdap.Terms)).Satisfies(c)
		}
		meetsAll := func(contact rdap.TermList) bool {
			return !slices.ContainsFunc(f.Contact, func(c rdap.Condition) bool { return !contact.Satisfies(c) })
		}
		if slices.ContainsFunc(f.Any, meets) || len(f.Contact) > 0 && slices.ContainsFunc(rdap.Contacts(o.JSON), meetsAll) {
			found = append(found, o)
		}
	}
	return found
}

func rangeOf(o rdap.Object) rdap.Range { return rdap.Range(o.Value(rdap.Span)) }

func covers(outer, inner rdap.Range) bool {
	half := len(outer) / 2
	return len(outer) == len(inner) && outer[:half] <= inner[:half] && inner[half:] <= outer[half:]
}

func sizeOf(r rdap.Range) *big.Int {
	first, last := new(big.Int).SetBytes([]byte(r[:len(r)/2])), new(big.Int).SetBytes([]byte(r[len(r)/2:]))
	return last.Sub(last, first)
}

// around returns the smallest or largest object around a range, as a list of at most one.
func around(objects []rdap.Object, r rdap.Range, largest bool) []rdap.Object {
	objects = slices.DeleteFunc(slices.Clone(objects), func(o rdap.Object) bool { return !covers(rangeOf(o), r) })
	all := slices.Clone(objects)
	loses := func(o rdap.Object) int {
		for _, other := range all {
			if other.Key != o.Key && rangeOf(other) == rangeOf(o) &&
				(!largest && other.Value(rdap.Parent) == o.Key || largest && o.Value(rdap.Parent) == other.Key) {
				return 1
			}
		}
		return 0
	}
	slices.SortFunc(objects, func(a, b rdap.Object) int {
		bySize := sizeOf(rangeOf(a)).Cmp(sizeOf(rangeOf(b)))
		if largest {
			bySize = -bySize
		}
		return cmp.Or(bySize, loses(a)-loses(b), rdap.SortKey{}.Compare(a.Value(rdap.Handle), b.Value(rdap.Handle)), cmp.Compare(a.Key, b.Key))
	})
	return objects[:min(len(objects), 1)]
}

func (m model) ranged(class rdap.Class, status string) (objects []rdap.Object) {
	for _, o := range m[class] {
		if rangeOf(o) != "" && (status == "" || bytes.Contains(o.JSON, []byte(`"`+status+`"`))) {
			objects = append(objects, o)
		}
	}
	return objects
}

// related follows RFC 9910 §3.2.1 word by word. Its ranges differ only in their last byte.
func (m model) related(class rdap.Class, f rdap.Filter) (found []rdap.Object) {
	objects := m.ranged(class, f.Status)
	others := slices.DeleteFunc(slices.Clone(objects), func(o rdap.Object) bool { return rangeOf(o) == f.Range })
	inside := slices.DeleteFunc(slices.Clone(others), func(o rdap.Object) bool { return !covers(f.Range, rangeOf(o)) })
	switch {
	case f.Relation == rdap.Up || f.Relation == rdap.Top:
		return around(others, f.Range, f.Relation == rdap.Top)
	case f.Relation == rdap.Down:
		for _, o := range inside {
			if !slices.ContainsFunc(inside, func(other rdap.Object) bool {
				return rangeOf(other) != rangeOf(o) && covers(rangeOf(other), rangeOf(o))
			}) {
				found = append(found, o)
			}
		}
	case len(inside) > 0:
		half := len(f.Range) / 2
		for last := int(f.Range[half-1]); last <= int(f.Range[2*half-1]); last++ {
			point := f.Range[:half-1] + rdap.Range([]byte{byte(last)})
			for _, o := range around(objects, point+point, false) {
				if !slices.ContainsFunc(found, func(other rdap.Object) bool { return other.Key == o.Key }) {
					found = append(found, o)
				}
			}
		}
	}
	return found
}
