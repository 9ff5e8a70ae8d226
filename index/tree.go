package index

import (
	"slices"
	"sort"

	"github.com/google/btree"

	"github.com/rdapid/rdapid/rdap"
)

// items is what a tree's entries stand for: objects, or the words of a vocabulary.
type items interface {
	value(item uint32, f rdap.Field) string
}

// keyFunc appends an item's key, or nothing for an item that the tree leaves out.
type keyFunc func(dst []byte, from items, item uint32) []byte

// geometry is small in tests, so that blocks and sections split and merge.
type geometry struct{ blockEntries, sectionEntries int }

var defaultGeometry = geometry{blockEntries: 256, sectionEntries: 8192}

// tree is a sorted sequence of entries that can be addressed by key and by
// rank. The B-tree holds blocks, not entries. Consecutive blocks form sections
// with running totals, so a rank costs a binary search and a walk over a few
// block sizes, and a write copies one block and one number for each section.
//
// Invariants:
//  1. The first block and the first section have the least bound as their fence.
//  2. Each section's fence is a block's fence.
//  3. No block is empty, unless it is the only one.
type tree struct {
	geometry
	width int
	// key is nil when an entry's lead is its whole key. An item's number is the
	// end of every other key, and makes it unique.
	key keyFunc
	// subject is the field without which an item has no key, and signed the one
	// whose signature the entries carry.
	subject, signed rdap.Field

	blocks *btree.BTreeG[block]
	fences []bound // of the sections; replaced, never changed
	size   int

	sizes   []int // of the sections; only the writer has them
	totals  []int // of the entries before each section; only a frozen tree has them
	frozen  *tree
	scratch []byte
}

func newTree(g geometry, width int, key keyFunc, subject, signed rdap.Field) *tree {
	t := &tree{geometry: g, width: width, key: key, subject: subject, signed: signed, fences: []bound{{}}, sizes: []int{0}}
	const degree = 16
	t.blocks = btree.NewWithFreeListG(degree, func(a, b block) bool { return a.fence.less(b.fence) }, btree.NewFreeListG[block](0))
	t.blocks.ReplaceOrInsert(block{})
	return t
}

// freeze returns a copy for readers. An unchanged tree gives the same copy again.
func (t *tree) freeze() *tree {
	if t == nil {
		return nil
	}
	if t.frozen == nil {
		totals := make([]int, len(t.sizes)+1)
		for i, size := range t.sizes {
			totals[i+1] = totals[i] + size
		}
		t.frozen = &tree{width: t.width, key: t.key, signed: t.signed,
			blocks: t.blocks.Clone(), fences: t.fences, size: t.size, totals: totals}
	}
	return t.frozen
}

func (t *tree) sectionOf(b bound) int {
	return sort.Search(len(t.fences), func(i int) bool { return b.less(t.fences[i]) }) - 1
}

func (t *tree) blockOf(b bound) (found block) {
	t.blocks.DescendLessOrEqual(block{fence: b}, func(candidate block) bool {
		found = candidate
		return false
	})
	return found
}

// position returns how many of a block's entries are below a bound.
func (t *tree) position(from items, in block, b bound) int {
	first, end := equalRun(in.column(leadWord), b.lead)
	if t.width > nextWord {
		below, upTo := equalRun(in.column(nextWord)[first:end], b.next)
		if first, end = first+below, first+upTo; b.rest == "" {
			return first
		}
	}
	if first == end || b.next == 0 && b.rest == "" {
		return first
	}
	key := make([]byte, 0, 64)
	return first + sort.Search(end-first, func(i int) bool {
		key = t.appendKey(key[:0], from, in.item(first+i))
		if next := nextOf(key); next != b.next {
			return next > b.next
		}
		return string(restOf(key)) >= b.rest
	})
}

// equalRun returns where a word stands, or would stand, among sorted ones.
func equalRun(words []uint64, word uint64) (first, end int) {
	if last := len(words) - 1; last >= 0 && words[0] == word && words[last] == word {
		return 0, len(words)
	}
	first, found := slices.BinarySearch(words, word)
	if !found {
		return first, first
	}
	return first, first + sort.Search(len(words)-first, func(i int) bool { return words[first+i] != word })
}

func (t *tree) appendKey(dst []byte, from items, item uint32) []byte {
	start := len(dst)
	if dst = t.key(dst, from, item); len(dst) == start {
		return dst
	}
	return append(dst, byte(item>>24), byte(item>>16), byte(item>>8), byte(item))
}

// rank returns how many entries are below a bound.
func (t *tree) rank(from items, b bound) int {
	section := t.sectionOf(b)
	before := t.totals[section]
	var last block
	t.blocks.AscendGreaterOrEqual(block{fence: t.fences[section]}, func(next block) bool {
		if b.less(next.fence) {
			return false
		}
		before, last = before+last.size, next
		return true
	})
	return before + t.position(from, last, b)
}

// stretch is the entries of a frozen tree from rank lo up to, not including, hi.
type stretch struct {
	tree   *tree
	lo, hi int
}

func (s stretch) size() int { return s.hi - s.lo }

func (t *tree) whole() stretch { return stretch{t, 0, t.size} }

func (t *tree) between(from items, low, high string) stretch {
	return stretch{t, t.rank(from, boundOf(low)), t.rank(from, boundOf(high))}
}

func (t *tree) startingWith(from items, prefix string) stretch {
	if high, ok := successor(prefix); ok {
		return t.between(from, prefix, high)
	}
	return stretch{t, t.rank(from, boundOf(prefix)), t.size}
}

// blockVisitor gets the entries from..to of a block whose first entry has the
// given rank. It returns false to stop.
type blockVisitor func(b block, from, to, rank int) bool

// scan visits the blocks of a stretch in order, or in reverse.
func (s stretch) scan(descending bool, visit blockVisitor) {
	if s.lo >= s.hi {
		return
	}
	t := s.tree
	clipped := func(b block, rank int) bool {
		from, to := max(s.lo-rank, 0), min(s.hi-rank, b.size)
		return from >= to || visit(b, from, to, rank)
	}
	if !descending {
		section := sort.SearchInts(t.totals, s.lo+1) - 1
		rank := t.totals[section]
		t.blocks.AscendGreaterOrEqual(block{fence: t.fences[section]}, func(b block) bool {
			rank += b.size
			return clipped(b, rank-b.size) && rank < s.hi
		})
		return
	}
	next := sort.SearchInts(t.totals, s.hi)
	rank := t.totals[next]
	step := func(b block) bool {
		rank -= b.size
		return clipped(b, rank) && rank > s.lo
	}
	if next == len(t.fences) {
		t.blocks.Descend(step)
		return
	}
	fence := t.fences[next]
	t.blocks.DescendLessOrEqual(block{fence: fence}, func(b block) bool { return !b.fence.less(fence) || step(b) })
}

// scanEndFirst visits a stretch's last entries before the others. Where ranks
// and sort values rise together, a selection of the best then sees them early
// in either direction, and can reject the rest cheaply.
func (s stretch) scanEndFirst(visit blockVisitor) {
	const endSize = 128
	end, going := s.hi, true
	if s.size() > 8*endSize {
		end -= endSize
		stretch{s.tree, end, s.hi}.scan(false, func(b block, from, to, rank int) bool {
			going = visit(b, from, to, rank)
			return going
		})
	}
	if going {
		stretch{s.tree, s.lo, end}.scan(false, visit)
	}
}

// seek visits the entries at or above a bound, with no need for ranks.
func (t *tree) seek(from items, start bound, visit func(b block, from int) bool) {
	first := t.blockOf(start)
	if visit(first, t.position(from, first, start)) {
		t.blocks.AscendGreaterOrEqual(first, func(b block) bool { return !first.fence.less(b.fence) || visit(b, 0) })
	}
}
