package index

import (
	"context"
	"math"
	"slices"
	"sync"

	"github.com/rdapid/rdapid/rdap"
)

// strategy overrules the planner, in tests.
type strategy uint8

const (
	cheapestPlan strategy = iota
	alwaysWalk
	alwaysGather
	// abandonWalks starts every walk with almost no budget.
	abandonWalks
)

// search finds the first results of one query, a sort key at a time. For each
// key it has two plans:
//
//   - walk that key's tree in order and test each object, which is quick when
//     many match;
//   - gather every candidate and keep the best, which is quick when few do.
//
// A walk hands the objects that tie at its edges, and those that lack the
// value, to the next key, with the tie as one more condition.
type search struct {
	*table
	watch
	ranking
	strategy strategy

	matches matches
	// signatures tests the entries of the sort trees, where the filter allows it.
	signatures sieve
	// unsigned is the matches, if they are of a text that the entries do not carry.
	unsigned *textMatches
	// Every match has a value of prefixField that starts with prefix.
	prefixField rdap.Field
	prefix      string

	// ties has one for each sort key before the one at hand.
	ties []tie
	// Of the want results, the first skip need not be in order.
	skip, want int
	found      []candidate
	// spent is the cost so far.
	spent  int
	passed []uint16
	// room spares the usual search its allocations.
	room struct {
		text  textMatches
		order [4]rankingKey
		ties  [4]tie
		best  selection
	}
}

// tie is the objects with one value, or with none, for a sort property.
type tie struct {
	field rdap.Field
	value string
	// members has them all, if they have a value.
	members stretch
	size    int
}

// searches keeps each search's lists for the next: fresh memory is not in the cache.
var searches = sync.Pool{New: func() any { return new(search) }}

func (s *search) release() {
	const longestKept = 1 << 10
	if cap(s.found) <= longestKept {
		*s = search{found: s.found[:0], passed: s.passed}
		searches.Put(s)
	}
}

func (t *table) search(ctx context.Context, query rdap.Query, strategy strategy) (page Page, err error) {
	s := searches.Get().(*search)
	defer s.release()
	s.table, s.watch, s.strategy = t, watch{ctx: ctx, err: ctx.Err()}, strategy
	if s.matches, err = t.match(&s.watch, query.Filter, &s.room.text); err != nil {
		return Page{}, err
	}
	if query.Count {
		page.Total = s.matches.count(&s.watch)
	}
	if text, ok := s.matches.(*textMatches); ok {
		s.prefixField, s.prefix = text.SortPrefix()
		if text.Field == t.properties[t.fallback].tree.signed {
			s.signatures = text.signatures
		} else if text.signatures.rejectsAny() {
			s.unsigned = text
		}
	}
	s.ranking = newRanking(t, query, s.room.order[:])
	s.ties = s.room.ties[:0]
	s.skip = min(query.Offset, t.size)
	s.want = s.skip + min(query.Limit, t.size)
	s.found = slices.Grow(s.found, s.skip+min(query.Limit, 1024))
	s.solve(0, query.After != nil)
	if s.err != nil {
		return Page{}, s.err
	}
	t.fill(&page, s.found[min(s.skip, len(s.found)):])
	return page, nil
}

func (s *search) need() int { return s.want - len(s.found) }

// solve appends the first matches within the current ties. With atCursor the
// cursor is within them too, and only what lies beyond it counts.
func (s *search) solve(level int, atCursor bool) {
	if s.need() <= 0 || s.err != nil {
		return
	}
	source, gatherCost := s.cheapestSource()
	if gatherCost == 0 {
		return
	}
	if level < len(s.order) {
		lane := s.laneFor(s.order[level].Field)
		if budget := s.walkBudget(lane, gatherCost); budget > 0 {
			before := len(s.found)
			if s.walk(level, lane, atCursor, budget) {
				return
			}
			s.found = s.found[:before]
		}
	}
	s.gather(level, source, atCursor)
}

// solveTie solves the next level for the objects of one tie.
func (s *search) solveTie(level int, t tie, atCursor bool) {
	if t.size > 0 {
		s.ties = append(s.ties, t)
		s.solve(level+1, atCursor)
		s.ties = s.ties[:level]
	}
}

// walk reports false when it ran out of budget: names and dates correlate in
// real data, so matches can be far rarer along the way than on average.
func (s *search) walk(level int, l lane, atCursor bool, budget int) bool {
	descending := s.order[level].descending
	missing := tie{field: l.field, size: s.size - s.properties[l.field].tree.size}
	rest := l.stretch
	switch {
	case atCursor && s.after.Values[level] != "":
		edge := l.tieAt(s.table, s.after.Values[level])
		s.solveTie(level, edge, true)
		if descending {
			rest.hi = min(rest.hi, edge.members.lo)
		} else {
			rest.lo = max(rest.lo, edge.members.hi)
		}
	case s.backward:
		s.solveTie(level, missing, atCursor)
	case atCursor:
		s.solveTie(level, missing, true)
		return true
	}
	if s.need() > 0 && !s.walkStretch(level, l, rest, budget) {
		return false
	}
	if !s.backward {
		s.solveTie(level, missing, false)
	}
	return true
}

// walkStretch takes as many matches as are needed, and looks at one more. The
// tree need not order ties as the query does, so a tie across that edge, which
// may be huge, is solved apart.
func (s *search) walkStretch(level int, l lane, within stretch, budget int) bool {
	start, limit := len(s.found), s.spent+budget
	edgeTies := false
	s.scan(within, l.tie, s.order[level].descending, limit, func(item uint32) bool {
		if s.need() == 0 {
			edgeTies = s.ordinal(level, item) == s.ordinal(level, s.found[len(s.found)-1].item)
			return false
		}
		s.found = append(s.found, candidate{item: item})
		return true
	})
	if s.spent > limit {
		return false
	}
	var last tie
	if edgeTies {
		last = l.tieAt(s.table, s.value(s.found[len(s.found)-1].item, l.field))
		for len(s.found) > start && s.isIn(last, s.found[len(s.found)-1].item) {
			s.found = s.found[:len(s.found)-1]
		}
	}
	// Of the skipped, only those that may tie with the first result need their order.
	first := max(min(s.skip, len(s.found)-1), start)
	for first > start && s.ordinal(level, s.found[first-1].item) == s.ordinal(level, s.found[first].item) {
		first--
	}
	s.sort(level, s.found[first:])
	s.solveTie(level, last, false)
	return true
}

// noTie stands where the number of a tie would.
const noTie = -1

// scan visits the matches in a stretch that are within all ties; the one at
// known is taken for granted. It stops once more than limit has been spent.
func (s *search) scan(within stretch, known int, descending bool, limit int, visit func(item uint32) bool) {
	testCost := s.testCost(within.tree, known)
	within.scan(descending, func(b block, from, to, _ int) bool {
		if s.signatures.rulesOut(b) {
			s.spent += columnCost
			return s.spent <= limit
		}
		s.passed = s.signatures.sift(s.passed, b, from, to)
		tested := len(s.passed)
		if s.unsigned != nil {
			// What the column lets through is read, and that may be nearly all.
			s.passed = s.unsigned.thin(s.passed, b)
			s.spent += len(s.passed) * recordCost
		}
		if descending {
			slices.Reverse(s.passed)
		}
		for _, i := range s.passed {
			item := b.item(int(i))
			if s.isInTies(item, known) && (s.signatures.exact || s.matches.has(item)) && !visit(item) {
				return false
			}
		}
		s.spent += (to-from)*siftCost + tested*testCost
		return s.spent <= limit && s.going()
	})
}

func (s *search) isIn(t tie, item uint32) bool {
	return s.properties[t.field].leads.get(item) == leadOfValue(t.value) &&
		(t.value == "" || leadDecides(t.field) || s.value(item, t.field) == t.value)
}

func (s *search) isInTies(item uint32, known int) bool {
	for i := range s.ties {
		if i != known && !s.isIn(s.ties[i], item) {
			return false
		}
	}
	return true
}

// gather lists the matches, or the members of the tie at source.
func (s *search) gather(level, source int, atCursor bool) {
	best := &s.room.best
	*best = selection{ranking: &s.ranking, level: level, size: s.need(), atCursor: atCursor, kept: s.found[len(s.found):]}
	if atCursor {
		best.cursor = s.candidate(level, cursorItem)
	}
	offer := best.offer
	if len(s.ties) > 0 {
		offer = func(item uint32) {
			if s.isInTies(item, source) && (source == noTie || s.matches.has(item)) {
				best.offer(item)
			}
		}
	}
	switch text, _ := s.matches.(*textMatches); {
	case len(s.ties) == 0 && text != nil && text.tight:
		text.candidates.scanEndFirst(func(b block, from, to, _ int) bool {
			best.offerEntries(b.column(itemWord)[from:to])
			return s.going()
		})
	case source == noTie:
		s.matches.list(&s.watch, offer)
	case s.ties[source].value == "":
		s.lacking(&s.watch, s.ties[source].field, offer)
	default:
		s.scan(s.ties[source].members, source, false, math.MaxInt, func(item uint32) bool {
			best.offer(item)
			return true
		})
	}
	s.found = append(s.found, best.sorted()...)
}
