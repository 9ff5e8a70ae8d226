package tree

import (
	"sort"
)

// Interval is the entries of a frozen tree from rank Lo up to, not including, Hi.
type Interval struct {
	Tree   *Tree
	Lo, Hi int
}

// Len returns the number of entries.
func (s Interval) Len() int { return s.Hi - s.Lo }

// Whole returns all entries.
func (t *Tree) Whole() Interval { return Interval{t, 0, t.Len()} }

// Between returns the entries from one key up to, not including, another.
func (t *Tree) Between(from Items, low, high string) Interval {
	return Interval{t, t.rank(from, boundOf(low)), t.rank(from, boundOf(high))}
}

// StartingWith returns the entries whose keys have a prefix.
func (t *Tree) StartingWith(from Items, prefix string) Interval {
	if high, ok := successor(prefix); ok {
		return t.Between(from, prefix, high)
	}
	return Interval{t, t.rank(from, boundOf(prefix)), t.Len()}
}

// Visitor gets the entries from..to of a block. It returns false to stop.
type Visitor func(b Block, from, to int) bool

// Scan visits the blocks of an interval in order, or in reverse.
func (s Interval) Scan(descending bool, visit Visitor) {
	if s.Lo >= s.Hi {
		return
	}
	t := s.Tree
	clipped := func(b Block, rank int) bool {
		from, to := max(s.Lo-rank, 0), min(s.Hi-rank, b.size)
		return from >= to || visit(b, from, to)
	}
	if !descending {
		section := sort.SearchInts(t.totals, s.Lo+1) - 1
		rank := t.totals[section]
		t.blocks.AscendGreaterOrEqual(Block{fence: t.fences[section]}, func(b Block) bool {
			rank += b.size
			return clipped(b, rank-b.size) && rank < s.Hi
		})
		return
	}
	next := sort.SearchInts(t.totals, s.Hi)
	rank := t.totals[next]
	step := func(b Block) bool {
		rank -= b.size
		return clipped(b, rank) && rank > s.Lo
	}
	if next == len(t.fences) {
		t.blocks.Descend(step)
		return
	}
	fence := t.fences[next]
	t.blocks.DescendLessOrEqual(Block{fence: fence}, func(b Block) bool { return !b.fence.less(fence) || step(b) })
}

// ScanEndFirst visits an interval's last entries before the others. Where ranks
// and sort values rise together, a selection of the best then sees them early
// in either direction, and can reject the rest cheaply.
func (s Interval) ScanEndFirst(visit Visitor) {
	const endSize = 128
	end, going := s.Hi, true
	if s.Len() > 8*endSize {
		end -= endSize
		Interval{s.Tree, end, s.Hi}.Scan(false, func(b Block, from, to int) bool {
			going = visit(b, from, to)
			return going
		})
	}
	if going {
		Interval{s.Tree, s.Lo, end}.Scan(false, visit)
	}
}
