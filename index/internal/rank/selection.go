package rank

import (
	"math"
	"slices"
)

// Selection keeps the best of the objects offered to it. Once it is full, kept
// is a heap with the worst on top. One search owns it.
type Selection struct {
	order       *Order
	level, size int
	atCursor    bool
	cursor      Candidate
	kept        []Candidate
	// Objects wait to be ranked together.
	waiting [64]uint32
	waits   int
}

// Reset starts a selection of size objects, at least one, that all tie before a
// level. With atCursor it takes only those beyond the query's cursor. It appends
// to room, which is empty.
func (s *Selection) Reset(order *Order, level, size int, atCursor bool, room []Candidate) {
	*s = Selection{order: order, level: level, size: size, atCursor: atCursor, kept: room}
	if atCursor {
		s.cursor = order.candidate(level, cursorItem)
	}
}

// Offer adds an object that was not offered before.
func (s *Selection) Offer(item uint32) {
	s.waiting[s.waits] = item
	if s.waits++; s.waits == len(s.waiting) {
		s.rankWaiting()
	}
}

// OfferEntries offers the items in some words of a block. Once the selection is
// full, one comparison turns most of them away.
func (s *Selection) OfferEntries(words []uint64) {
	k := s.order.keyAt(s.level)
	for some := range slices.Chunk(words, len(s.waiting)) {
		worst := uint64(math.MaxUint64)
		if len(s.kept) == s.size {
			worst = s.kept[0].first
		}
		for _, word := range some {
			if k.ordinalOf(k.abbreviations.Get(uint32(word))) <= worst {
				s.Offer(uint32(word))
			}
		}
	}
}

func (s *Selection) rankWaiting() {
	var all [len(s.waiting)]Candidate
	batch := all[:s.waits]
	for i := range batch {
		batch[i].Item = s.waiting[i]
	}
	s.waits = 0
	s.order.readOrdinals(s.level, batch)
	hopeful := batch[:0]
	for _, c := range batch {
		if (len(s.kept) < s.size || c.first <= s.kept[0].first) && (!s.atCursor || c.first >= s.cursor.first) {
			hopeful = append(hopeful, c)
		}
	}
	next := s.order.keyAt(s.level + 1)
	for i := range hopeful {
		hopeful[i].second = next.abbreviations.Get(hopeful[i].Item)
	}
	for _, c := range hopeful {
		c.second = next.ordinalOf(c.second)
		s.consider(c)
	}
}

func (s *Selection) consider(c Candidate) {
	full := len(s.kept) == s.size
	if full && s.order.compare(s.level, c, s.kept[0]) > 0 || s.atCursor && s.order.compare(s.level, c, s.cursor) <= 0 {
		return
	}
	if full {
		s.kept[0] = c
		s.sink(0)
		return
	}
	if s.kept = append(s.kept, c); len(s.kept) == s.size {
		for i := s.size/2 - 1; i >= 0; i-- {
			s.sink(i)
		}
	}
}

// precedes is compare, with the usual case short enough to be inlined.
func (s *Selection) precedes(a, b *Candidate) bool {
	if a.first == b.first {
		return s.precedesInTie(a, b)
	}
	return a.first < b.first
}

//go:noinline
func (s *Selection) precedesInTie(a, b *Candidate) bool { return s.order.compare(s.level, *a, *b) < 0 }

func (s *Selection) sink(at int) {
	heap := s.kept
	for child := 2*at + 1; child < len(heap); at, child = child, 2*child+1 {
		if child+1 < len(heap) && s.precedes(&heap[child], &heap[child+1]) {
			child++
		}
		if s.precedes(&heap[child], &heap[at]) {
			return
		}
		heap[at], heap[child] = heap[child], heap[at]
	}
}

// Sorted ends the selection, and returns what it kept, in order.
func (s *Selection) Sorted() []Candidate {
	s.rankWaiting()
	slices.SortFunc(s.kept, func(a, b Candidate) int { return s.order.compare(s.level, a, b) })
	return s.kept
}
