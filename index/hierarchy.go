package index

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/rdapid/rdapid/rdap"
)

// levelCount covers 0 to 32 host bits of a narrow span, and 0 to 128 of a wide one.
const levelCount = 33 + 129

func levelOf(width, hostBits int) int {
	if width == 4 {
		return hostBits
	}
	return 33 + hostBits
}

// hierarchy indexes the objects that have a range. Ranges may overlap in any
// way. Each is filed under the smallest CIDR block around it, so those that
// contain a query are under the blocks around the query: one seek for each
// size of block in use.
type hierarchy struct {
	byBlock *tree // level, start, end descending
	byStart *tree // width, start, end descending
	levels  [levelCount]level
}

// level counts the ranges under the blocks of one size.
type level struct{ ranges, unaligned int32 }

func newHierarchy(g geometry) *hierarchy {
	keyedBy := func(group func(span) int) *tree {
		return newTree(g, 2, func(dst []byte, from items, item uint32) []byte {
			r := from.value(item, rdap.Span)
			if r == "" {
				return dst
			}
			s := spanOf(rdap.Range(r))
			return ones(128).minus(s.last).append(spanKey(dst, group(s), s.first, s.width), s.width)
		}, rdap.Span, 0)
	}
	return &hierarchy{
		byBlock: keyedBy(func(s span) int { return levelOf(s.width, s.hostBits()) }),
		byStart: keyedBy(func(s span) int { return s.width }),
	}
}

func spanKey(dst []byte, group int, start number, width int) []byte {
	return start.append(append(dst, byte(group)), width)
}

// tally counts a range in or out of its level. An empty one is ignored.
func (h *hierarchy) tally(r string, growth int32) {
	if r == "" {
		return
	}
	s := spanOf(rdap.Range(r))
	level := &h.levels[levelOf(s.width, s.hostBits())]
	level.ranges += growth
	if !s.isBlock() {
		level.unaligned += growth
	}
}

func (h *hierarchy) freeze() *hierarchy {
	if h == nil {
		return nil
	}
	return &hierarchy{h.byBlock.freeze(), h.byStart.freeze(), h.levels}
}

// ranged is an object with its range.
type ranged struct {
	item uint32
	span
}

// startingIn visits, in order, the objects of one group of a hierarchy's tree
// that start within a span.
func (t *table) startingIn(tr *tree, group int, within span, visit func(ranged) bool) {
	var key [20]byte
	start := boundOf(spanKey(key[:0], group, within.first, within.width))
	// A narrow start leaves three bytes of the lead to the end, which may be anything.
	lastLead := leadOf(append(spanKey(key[:0], group, within.last, within.width), 0xff, 0xff, 0xff))
	tr.seek(t, start, func(b block, from int) bool {
		for i := from; i < b.size; i++ {
			if b.words[i] > lastLead {
				return false
			}
			r := ranged{b.item(i), spanOf(rdap.Range(t.value(b.item(i), rdap.Span)))}
			if within.last.less(r.first) || !visit(r) {
				return false
			}
		}
		return true
	})
}

// containing returns the objects whose range contains q and passes the test.
// With onlySmallest it may leave out those that are not the smallest.
func (t *table) containing(q span, onlySmallest bool, test func(ranged) bool) []ranged {
	var found []ranged
	for size := q.hostBits(); size <= 8*q.width; size++ {
		level := levelOf(q.width, size)
		// A whole block is larger than all that was found under smaller ones.
		if count := t.ranges.levels[level]; count.ranges == 0 || onlySmallest && len(found) > 0 && count.unaligned == 0 {
			continue
		}
		t.startingIn(t.ranges.byBlock, level, span{q.block(size).first, q.first, q.width}, func(r ranged) bool {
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
func (t *table) extreme(among []ranged, largest bool) (ranged, bool) {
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
			if other != r && other.span == r.span && t.value(child.item, rdap.Parent) == t.key(parent.item) {
				return 1
			}
		}
		return 0
	}
	return slices.MinFunc(tied, func(a, b ranged) int {
		return cmp.Or(outdone(a)-outdone(b),
			rdap.SortKey{}.Compare(t.value(a.item, rdap.Handle), t.value(b.item, rdap.Handle)), cmp.Compare(t.key(a.item), t.key(b.item)))
	}), true
}

func (t *table) smallestAround(q span) (ranged, bool) {
	return t.extreme(t.containing(q, true, func(ranged) bool { return true }), false)
}

// locator returns a lookup value that finds a network or AS number, and not a
// smaller one inside it, if a few tries can find such a value.
func (t *table) locator(item uint32) string {
	const tries = 8
	s := spanOf(rdap.Range(t.value(item, rdap.Span)))
	if t.class == rdap.Autnum {
		at := s.first
		for try := 0; s.first != s.last; try++ {
			found, _ := t.smallestAround(span{at, at, s.width})
			if found.item == item {
				break
			}
			if at = found.last.next(); try == tries || s.last.less(at) {
				at = s.first
				break
			}
		}
		return strconv.FormatUint(at.lo, 10)
	}
	if s.isBlock() {
		return s.prefix()
	}
	blocks := s.blocks()
	slices.SortStableFunc(blocks, func(a, b span) int { return b.hostBits() - a.hostBits() })
	for _, block := range blocks[:min(len(blocks), tries)] {
		if found, _ := t.smallestAround(block); found.item == item {
			return block.prefix()
		}
	}
	return blocks[0].prefix()
}
