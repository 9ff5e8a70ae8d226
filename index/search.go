package index

import (
	"context"
	"math"
	"slices"
	"sync"

	"github.com/rdapid/rdapid/index/internal/column"
	"github.com/rdapid/rdapid/index/internal/match"
	"github.com/rdapid/rdapid/index/internal/rank"
	"github.com/rdapid/rdapid/index/internal/text"
	"github.com/rdapid/rdapid/index/internal/tree"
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
//
// A search belongs to one call of View.Search, and then goes back to a pool.
type search struct {
	table    *table
	query    rdap.Query
	watch    match.Watch
	order    rank.Order
	strategy strategy

	matches match.Set
	// signatures tests the entries of the sort trees, where the filter allows it.
	signatures text.Filter
	// unsigned is the matches, if they are of a text that the entries do not carry.
	unsigned *text.Matches
	// Every match has a value of prefixField that starts with prefix.
	prefixField rdap.Field
	prefix      string

	// ties has one for each sort key before the one at hand.
	ties []tie
	// Of the want results, the first skip need not be in order.
	skip, want int
	found      []rank.Candidate
	// spent is the cost so far.
	spent  int
	passed []uint16
	// room spares the usual search its allocations.
	room struct {
		text text.Matches
		ties [4]tie
		best rank.Selection
	}
}

// tie is the objects with one value, or with none, for a sort property.
type tie struct {
	field rdap.Field
	value string
	// members has them all, if they have a value.
	members tree.Interval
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

func (t *table) search(ctx context.Context, query rdap.Query, yielder Yielder, strategy strategy) (page Page, err error) {
	s := searches.Get().(*search)
	defer s.release()
	s.table, s.query, s.watch, s.strategy = t, query, match.NewWatch(ctx, yielder), strategy
	if s.matches, err = t.match(&s.watch, query.Filter, &s.room.text); err != nil {
		return Page{}, err
	}
	if query.Count {
		page.Total = s.matches.Count(&s.watch)
	}
	if texts, ok := s.matches.(*text.Matches); ok {
		s.prefixField, s.prefix = texts.SortPrefix()
		if filter := texts.Filter(); texts.Field == t.signed {
			s.signatures = filter
		} else if filter.RejectsAny() {
			s.unsigned = texts
		}
	}
	s.order.Reset(&t.objects, &s.query, func(f rdap.Field) *column.Column { return &t.properties[f].abbreviations })
	s.ties = s.room.ties[:0]
	s.skip = min(query.Offset, t.size)
	s.want = s.skip + min(query.Limit, t.size)
	s.found = slices.Grow(s.found, s.skip+min(query.Limit, 1024))
	s.solve(0, query.After != nil)
	if s.watch.Err() != nil {
		return Page{}, s.watch.Err()
	}
	t.fill(&page, s.found[min(s.skip, len(s.found)):])
	return page, nil
}

func (s *search) need() int { return s.want - len(s.found) }

// solve appends the first matches within the current ties. With atCursor the
// cursor is within them too, and only what lies beyond it counts.
func (s *search) solve(level int, atCursor bool) {
	if s.need() <= 0 || s.watch.Err() != nil {
		return
	}
	source, gatherCost := s.cheapestSource()
	if gatherCost == 0 {
		return
	}
	if level < len(s.query.Sort) {
		p := s.pathFor(s.query.Sort[level].Field)
		if budget := s.walkBudget(p, gatherCost); budget > 0 {
			before := len(s.found)
			if s.walk(level, p, atCursor, budget) {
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
func (s *search) walk(level int, p path, atCursor bool, budget int) bool {
	descending := s.order.Descending(level)
	missing := tie{field: p.field, size: s.table.size - s.table.properties[p.field].tree.Len()}
	rest := p.Interval
	switch {
	case atCursor && s.query.After.Values[level] != "":
		edge := p.tieAt(&s.table.objects, s.query.After.Values[level])
		s.solveTie(level, edge, true)
		if descending {
			rest.Hi = min(rest.Hi, edge.members.Lo)
		} else {
			rest.Lo = max(rest.Lo, edge.members.Hi)
		}
	case s.query.Backward:
		s.solveTie(level, missing, atCursor)
	case atCursor:
		s.solveTie(level, missing, true)
		return true
	}
	if s.need() > 0 && !s.walkInterval(level, p, rest, budget) {
		return false
	}
	if !s.query.Backward {
		s.solveTie(level, missing, false)
	}
	return true
}

// walkInterval takes as many matches as are needed, and looks at one more. The
// tree need not order ties as the query does, so a tie across that edge, which
// may be huge, is solved apart.
func (s *search) walkInterval(level int, p path, within tree.Interval, budget int) bool {
	start, limit := len(s.found), s.spent+budget
	edgeTies := false
	s.scan(within, p.tie, s.order.Descending(level), limit, func(item uint32) bool {
		if s.need() == 0 {
			edgeTies = s.order.Ordinal(level, item) == s.order.Ordinal(level, s.found[len(s.found)-1].Item)
			return false
		}
		s.found = append(s.found, rank.Candidate{Item: item})
		return true
	})
	if s.spent > limit {
		return false
	}
	var last tie
	if edgeTies {
		last = p.tieAt(&s.table.objects, s.table.Value(s.found[len(s.found)-1].Item, p.field))
		for len(s.found) > start && s.isIn(last, s.found[len(s.found)-1].Item) {
			s.found = s.found[:len(s.found)-1]
		}
	}
	// Of the skipped, only those that may tie with the first result need their order.
	first := max(min(s.skip, len(s.found)-1), start)
	for first > start && s.order.Ordinal(level, s.found[first-1].Item) == s.order.Ordinal(level, s.found[first].Item) {
		first--
	}
	s.order.Sort(level, s.found[first:])
	s.solveTie(level, last, false)
	return true
}

// noTie stands where the number of a tie would.
const noTie = -1

// scan visits the matches in an interval that are within all ties; the one at
// known is taken for granted. It stops once more than limit has been spent.
func (s *search) scan(within tree.Interval, known int, descending bool, limit int, visit func(item uint32) bool) {
	testCost := s.testCost(within.Tree, known)
	within.Scan(descending, func(b tree.Block, from, to int) bool {
		if s.signatures.RulesOut(b) {
			s.spent += match.ColumnCost
			return s.spent <= limit
		}
		s.passed = s.signatures.Select(s.passed, b, from, to)
		tested := len(s.passed)
		if s.unsigned != nil {
			// What the column lets through is read, and that may be nearly all.
			s.passed = s.unsigned.Thin(s.passed, b)
			s.spent += len(s.passed) * match.RecordCost
		}
		if descending {
			slices.Reverse(s.passed)
		}
		for _, i := range s.passed {
			item := b.Item(int(i))
			if s.isInTies(item, known) && (s.signatures.Exact() || s.matches.Has(item)) && !visit(item) {
				return false
			}
		}
		s.spent += (to-from)*match.SignatureCost + tested*testCost
		return s.spent <= limit && s.watch.Going()
	})
}

func (s *search) isIn(t tie, item uint32) bool {
	return s.table.properties[t.field].abbreviations.Get(item) == rank.Abbreviate(t.value) &&
		(t.value == "" || rank.AbbreviationDecides(t.field) || s.table.Value(item, t.field) == t.value)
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
	best.Reset(&s.order, level, s.need(), atCursor, s.found[len(s.found):])
	offer := best.Offer
	if len(s.ties) > 0 {
		offer = func(item uint32) {
			if s.isInTies(item, source) && (source == noTie || s.matches.Has(item)) {
				best.Offer(item)
			}
		}
	}
	var candidates tree.Interval
	tight := false
	if texts, ok := s.matches.(*text.Matches); ok {
		candidates, tight = texts.Candidates()
	}
	switch {
	case len(s.ties) == 0 && tight:
		candidates.ScanEndFirst(func(b tree.Block, from, to int) bool {
			best.OfferEntries(b.Items()[from:to])
			return s.watch.Going()
		})
	case source == noTie:
		s.matches.List(&s.watch, offer)
	case s.ties[source].value == "":
		s.table.lacking(&s.watch, s.ties[source].field, offer)
	default:
		s.scan(s.ties[source].members, source, false, math.MaxInt, func(item uint32) bool {
			best.Offer(item)
			return true
		})
	}
	s.found = append(s.found, best.Sorted()...)
}
