package index

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/rdapid/rdapid/rdap"
)

// ranking compares objects in the direction of a query's walk.
type ranking struct {
	objects  *table
	order    []rankingKey
	after    *rdap.Position
	backward bool
}

type rankingKey struct {
	rdap.SortKey
	leads *column
	// descending is the direction in which the walk meets this key's values.
	descending bool
	decides    bool
	missing    uint64
}

// cursorItem stands for the query's After among the objects.
const cursorItem = math.MaxUint32

// candidate is an object with its ordinals for two keys, which nearly always
// rank it without its record.
type candidate struct {
	first, second uint64
	item          uint32
}

// newRanking puts the keys in room, if they fit.
func newRanking(t *table, query rdap.Query, room []rankingKey) ranking {
	r := ranking{t, slices.Grow(room[:0], len(query.Sort))[:len(query.Sort)], query.After, query.Backward}
	for i, key := range query.Sort {
		r.order[i] = rankingKey{key, &t.properties[key.Field].leads, key.Descending != query.Backward, leadDecides(key.Field), math.MaxUint64}
		if query.Backward {
			r.order[i].missing = 0
		}
	}
	return r
}

// noKey follows the last sort key. No object has a value for it.
var noKey = rankingKey{leads: new(column)}

func (r *ranking) keyAt(level int) *rankingKey {
	if level >= len(r.order) {
		return &noKey
	}
	return &r.order[level]
}

// ordinalOf rises, though not strictly, along the walk.
func (k *rankingKey) ordinalOf(lead uint64) uint64 {
	switch {
	case lead == 0:
		return k.missing
	case k.descending:
		return ^lead
	}
	return lead
}

func (r *ranking) ordinal(level int, item uint32) uint64 {
	key := r.keyAt(level)
	if item == cursorItem && key != &noKey {
		return key.ordinalOf(leadOfValue(r.after.Values[level]))
	}
	return key.ordinalOf(key.leads.get(item))
}

func (r *ranking) candidate(level int, item uint32) candidate {
	return candidate{r.ordinal(level, item), r.ordinal(level+1, item), item}
}

// readOrdinals sets each candidate's first. The reads stand in a loop of their
// own, so that their cache misses overlap.
func (r *ranking) readOrdinals(level int, all []candidate) {
	key := r.keyAt(level)
	for i := range all {
		all[i].first = key.leads.get(all[i].item)
	}
	for i := range all {
		all[i].first = key.ordinalOf(all[i].first)
	}
}

// sort ranks objects that a walk has met in order, but for ties.
func (r *ranking) sort(level int, taken []candidate) {
	r.readOrdinals(level, taken)
	for start, end := 0, 1; start < len(taken); start, end = end, end+1 {
		for end < len(taken) && taken[end].first == taken[start].first {
			end++
		}
		if tied := taken[start:end]; len(tied) > 1 {
			for i := range tied {
				tied[i].second = r.ordinal(level+1, tied[i].item)
			}
			slices.SortFunc(tied, func(a, b candidate) int { return r.compare(level, a, b) })
		}
	}
}

// settles reports whether objects that share an ordinal share the value.
func (r *ranking) settles(level int, ordinal uint64) bool {
	return r.keyAt(level).decides || ordinal == r.keyAt(level).missing
}

// compare orders objects that tie before a level.
func (r *ranking) compare(level int, a, b candidate) int {
	if a.first != b.first {
		return cmp.Compare(a.first, b.first)
	}
	if a.second != b.second && r.settles(level, a.first) {
		return cmp.Compare(a.second, b.second)
	}
	return r.compareInFull(level, a.item, b.item)
}

func (r *ranking) compareInFull(level int, a, b uint32) int {
	order := 0
	for ; level < len(r.order) && order == 0; level++ {
		ordinalA, ordinalB := r.ordinal(level, a), r.ordinal(level, b)
		if ordinalA != ordinalB {
			return cmp.Compare(ordinalA, ordinalB)
		}
		if !r.settles(level, ordinalA) {
			order = r.order[level].Compare(r.valueAt(level, a), r.valueAt(level, b))
		}
	}
	if order == 0 {
		order = strings.Compare(r.keyOf(a), r.keyOf(b))
	}
	if r.backward {
		return -order
	}
	return order
}

func (r *ranking) valueAt(level int, item uint32) string {
	if item == cursorItem {
		return r.after.Values[level]
	}
	return r.objects.value(item, r.order[level].Field)
}

func (r *ranking) keyOf(item uint32) string {
	if item == cursorItem {
		return r.after.Key
	}
	return r.objects.key(item)
}

// selection keeps the best of the objects offered to it. Once it is full, kept
// is a heap with the worst on top.
type selection struct {
	*ranking
	level, size int
	atCursor    bool
	cursor      candidate
	kept        []candidate
	// Objects wait to be ranked together.
	waiting [64]uint32
	waits   int
}

func (s *selection) offer(item uint32) {
	s.waiting[s.waits] = item
	if s.waits++; s.waits == len(s.waiting) {
		s.rankWaiting()
	}
}

// offerEntries offers the items in some words of a block. Once the selection is
// full, one comparison turns most of them away.
func (s *selection) offerEntries(words []uint64) {
	key := s.keyAt(s.level)
	for some := range slices.Chunk(words, len(s.waiting)) {
		worst := uint64(math.MaxUint64)
		if len(s.kept) == s.size {
			worst = s.kept[0].first
		}
		for _, word := range some {
			if key.ordinalOf(key.leads.get(uint32(word))) <= worst {
				s.offer(uint32(word))
			}
		}
	}
}

func (s *selection) rankWaiting() {
	var all [len(s.waiting)]candidate
	batch := all[:s.waits]
	for i := range batch {
		batch[i].item = s.waiting[i]
	}
	s.waits = 0
	s.readOrdinals(s.level, batch)
	hopeful := batch[:0]
	for _, c := range batch {
		if (len(s.kept) < s.size || c.first <= s.kept[0].first) && (!s.atCursor || c.first >= s.cursor.first) {
			hopeful = append(hopeful, c)
		}
	}
	next := s.keyAt(s.level + 1)
	for i := range hopeful {
		hopeful[i].second = next.leads.get(hopeful[i].item)
	}
	for _, c := range hopeful {
		c.second = next.ordinalOf(c.second)
		s.consider(c)
	}
}

func (s *selection) consider(c candidate) {
	full := len(s.kept) == s.size
	if full && s.compare(s.level, c, s.kept[0]) > 0 || s.atCursor && s.compare(s.level, c, s.cursor) <= 0 {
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
func (s *selection) precedes(a, b *candidate) bool {
	if a.first == b.first {
		return s.precedesInTie(a, b)
	}
	return a.first < b.first
}

//go:noinline
func (s *selection) precedesInTie(a, b *candidate) bool { return s.compare(s.level, *a, *b) < 0 }

func (s *selection) sink(at int) {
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

func (s *selection) sorted() []candidate {
	s.rankWaiting()
	slices.SortFunc(s.kept, func(a, b candidate) int { return s.compare(s.level, a, b) })
	return s.kept
}
