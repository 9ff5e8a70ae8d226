package ranges

import (
	"slices"

	"github.com/rdapid/rdapid/rdap"
)

// relation works out one relation search of RFC 9910 §3.2.1.
type relation struct {
	finder
	going  func() bool
	value  span
	status string
}

// Related returns the objects that a relation search finds, perhaps with repeats.
// It calls going between steps, and gives up once that is false.
func (x *Index) Related(objects Objects, f rdap.Filter, going func() bool) []uint32 {
	r := relation{finder{x, objects}, going, spanOf(f.Range), f.Status}
	var found []uint32
	switch f.Relation {
	case rdap.Up, rdap.Top:
		top := f.Relation == rdap.Top
		around := r.containing(r.value, !top, func(o ranged) bool { return o.span != r.value && r.hasStatus(o) })
		if o, ok := r.extreme(around, top); ok {
			found = append(found, o.item)
		}
	case rdap.Down:
		found = r.down()
	case rdap.Bottom:
		found = r.bottom()
	}
	return found
}

func (r relation) hasStatus(o ranged) bool {
	return r.status == "" || rdap.TermList(r.Value(o.item, rdap.Statuses)).
		Satisfies(rdap.Condition{Field: rdap.Status, Pattern: rdap.Pattern{Prefix: r.status}})
}

func (r relation) isInside(o ranged) bool {
	return o.span != r.value && r.value.contains(o.span) && r.hasStatus(o)
}

// down meets the objects by start, larger ones first, so one lies in another
// exactly when it ends no later than the last one found. It leaps over the
// inside of an object that holds many.
func (r relation) down() []uint32 {
	leapAfter := 4
	var found []uint32
	var outer span
	for rest, more := r.value, true; more; {
		more = false
		passed := 0
		r.startingIn(r.byStart, rest.width, rest, func(o ranged) bool {
			if len(found) == 0 || outer.last.less(o.last) || o.span == outer {
				if r.isInside(o) {
					found, outer, passed = append(found, o.item), o.span, 0
				}
				return r.going()
			}
			if outer.last == r.value.last {
				return false
			}
			if passed++; passed == leapAfter && !r.crossesEndOf(outer) {
				// Its neighbours are likely to hold as many.
				rest.first, more, leapAfter = outer.last.next(), true, 1
			}
			return !more && r.going()
		})
	}
	return found
}

// crossesEndOf reports whether an object inside the value starts within a span
// and ends after it.
func (r relation) crossesEndOf(s span) bool {
	// CIDR blocks nest, so one of the two would have to be unaligned.
	larger := r.levels[levelOf(s.width, s.hostBits())+1 : levelOf(s.width, r.value.hostBits())+1]
	if s.isBlock() && !slices.ContainsFunc(larger, func(l level) bool { return l.unaligned > 0 }) {
		return false
	}
	return len(r.containing(span{s.last, s.last.next(), s.width}, true, r.isInside)) > 0
}

// bottom sweeps the value from one end or start of an object to the next, and
// takes the most specific of the objects that cover each part.
func (r relation) bottom() []uint32 {
	at := r.value.first
	covering := r.containing(span{at, at, r.value.width}, false, func(o ranged) bool { return o.first != at && r.hasStatus(o) })
	var found []uint32
	sweepThrough := func(last number) {
		for done := false; !done && r.going(); {
			if o, ok := r.extreme(covering, false); ok {
				found = append(found, o.item)
			}
			end := last
			for i := range covering {
				if covering[i].last.less(end) {
					end = covering[i].last
				}
			}
			covering = slices.DeleteFunc(covering, func(o ranged) bool { return o.last == end })
			at, done = end.next(), end == last
		}
	}
	anyInside := false
	r.startingIn(r.byStart, r.value.width, r.value, func(o ranged) bool {
		if r.hasStatus(o) {
			if o.first != at {
				sweepThrough(o.first.minus(number{lo: 1}))
			}
			covering, anyInside = append(covering, o), anyInside || r.isInside(o)
		}
		return r.going()
	})
	if !anyInside {
		return nil
	}
	sweepThrough(r.value.last)
	return found
}
