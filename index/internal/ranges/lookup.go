package ranges

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/rdapid/rdapid/index/internal/tree"
	"github.com/rdapid/rdapid/rdap"
)

// finder is an index with its objects.
type finder struct {
	*Index
	Objects
}

// Smallest returns the smallest object that contains a range.
func (x *Index) Smallest(objects Objects, r rdap.Range) (item uint32, found bool) {
	smallest, found := finder{x, objects}.smallestAround(spanOf(r))
	return smallest.item, found
}

// ranged is an object with its range.
type ranged struct {
	item uint32
	span
}

// startingIn visits, in order, the objects of one group of a tree
// that start within a span.
func (f finder) startingIn(tr *tree.Tree, group int, within span, visit func(ranged) bool) {
	var key [20]byte
	// A four-byte start leaves three bytes of the abbreviation to the end, which may be anything.
	last := tree.Abbreviate(append(spanKey(key[:0], group, within.last, within.width), 0xff, 0xff, 0xff))
	tr.Seek(f.Objects, spanKey(key[:0], group, within.first, within.width), func(b tree.Block, from int) bool {
		for i := from; i < b.Len(); i++ {
			if b.Keys()[i] > last {
				return false
			}
			r := ranged{b.Item(i), spanOf(rdap.Range(f.Value(b.Item(i), rdap.Span)))}
			if within.last.less(r.first) || !visit(r) {
				return false
			}
		}
		return true
	})
}

// containing returns the objects whose range contains q and passes the test.
// With onlySmallest it may leave out those that are not the smallest.
func (f finder) containing(q span, onlySmallest bool, test func(ranged) bool) []ranged {
	var found []ranged
	for size := q.hostBits(); size <= 8*q.width; size++ {
		level := levelOf(q.width, size)
		// A whole block is larger than all that was found under smaller ones.
		if count := f.levels[level]; count.ranges == 0 || onlySmallest && len(found) > 0 && count.unaligned == 0 {
			continue
		}
		f.startingIn(f.byBlock, level, span{q.block(size).first, q.first, q.width}, func(r ranged) bool {
			if r.contains(q) && test(r) {
				found = append(found, r)
			}
			return true
		})
	}
	return found
}

// extreme returns the smallest or the largest of some objects. Among those of
// equal size that is the child, or the parent, by parentHandle, and then the
// first by handle.
func (f finder) extreme(among []ranged, largest bool) (ranged, bool) {
	if len(among) == 0 {
		return ranged{}, false
	}
	best, extent, ties := 0, among[0].extent(), 0
	for i := 1; i < len(among); i++ {
		if other := among[i].extent(); other == extent {
			ties++
		} else if extent.less(other) == largest {
			best, extent, ties = i, other, 0
		}
	}
	if ties == 0 {
		return among[best], true
	}
	tied := slices.DeleteFunc(slices.Clone(among), func(r ranged) bool { return r.extent() != extent })
	outdone := func(r ranged) int {
		for _, other := range tied {
			parent, child := r, other
			if largest {
				parent, child = other, r
			}
			if other != r && other.span == r.span && f.Value(child.item, rdap.Parent) == f.Key(parent.item) {
				return 1
			}
		}
		return 0
	}
	return slices.MinFunc(tied, func(a, b ranged) int {
		return cmp.Or(outdone(a)-outdone(b),
			rdap.SortKey{}.Compare(f.Value(a.item, rdap.Handle), f.Value(b.item, rdap.Handle)), cmp.Compare(f.Key(a.item), f.Key(b.item)))
	}), true
}

func (f finder) smallestAround(q span) (ranged, bool) {
	return f.extreme(f.containing(q, true, func(ranged) bool { return true }), false)
}

// Locator returns a lookup value that finds a network or AS number, or "" if
// every lookup within its range finds another object.
func (x *Index) Locator(objects Objects, class rdap.Class, item uint32) string {
	f := finder{x, objects}
	s := spanOf(rdap.Range(f.Value(item, rdap.Span)))
	switch {
	case class == rdap.Autnum:
		if at, ok := f.firstNumberOf(ranged{item, s}); ok {
			return strconv.FormatUint(at.lo, 10)
		}
		return ""
	case s.isBlock():
		if f.hasTwin(ranged{item, s}) && !f.finds(s, item) {
			return ""
		}
		return s.prefix()
	}
	// What beats the object for one of these blocks does so for any block inside it.
	blocks := s.blocks()
	slices.SortStableFunc(blocks, func(a, b span) int { return b.hostBits() - a.hostBits() })
	for _, block := range blocks {
		if f.finds(block, item) {
			return block.prefix()
		}
	}
	return ""
}

func (f finder) finds(q span, item uint32) bool {
	found, _ := f.smallestAround(q)
	return found.item == item
}

// hasTwin reports whether another object has the same range, which is a CIDR block.
func (f finder) hasTwin(o ranged) (found bool) {
	f.startingIn(f.byBlock, levelOf(o.width, o.hostBits()), span{o.first, o.first, o.width}, func(r ranged) bool {
		found = r.item != o.item && r.span == o.span
		return !found
	})
	return found
}

// firstNumberOf returns the lowest number whose lookup finds an object.
func (f finder) firstNumberOf(o ranged) (number, bool) {
	if o.first == o.last && !f.hasTwin(o) {
		return o.first, true
	}
	for at := o.first; !o.last.less(at); {
		found, _ := f.smallestAround(span{at, at, o.width})
		if found.item == o.item {
			return at, true
		}
		if at = found.last.next(); o.last.less(at) {
			break
		}
		// A run of smaller objects is passed in one scan, and not by a lookup each.
		f.startingIn(f.byStart, o.width, span{at, o.last, o.width}, func(r ranged) bool {
			if at.less(r.first) {
				return false
			}
			if r.extent().less(o.extent()) && !r.last.less(at) {
				at = r.last.next()
			}
			return true
		})
	}
	return number{}, false
}
