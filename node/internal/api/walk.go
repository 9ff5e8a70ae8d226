package api

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"net/http"
	"slices"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/node/internal/cursor"
	"github.com/rdapid/rdapid/rdap"
)

// walk is a client's way through the results of a search, at the step it now asks for.
//
// Which results a page holds follows from a position alone, so writes never make a walk skip
// or repeat an object. The count of results passed only numbers the pages and enforces reach.
type walk struct {
	query rdap.Query
	// size is the nominal page size, and reach the number of results that the tier may walk.
	size, reach int
	// from is where the page starts. For a request with no cursor it has no position.
	from cursor.Cursor
	// scope is what cursors are bound to.
	scope []byte
}

// page is a run of results in the order that the client asked for.
type page struct {
	records []index.Record
	// start is how many results the walk has counted before the first record. Walking back
	// through later inserts takes it below zero.
	start int
	// earlier results come before the first record, and more follow the last.
	earlier, more bool
	// total counts all matches, when the query asked for that.
	total int
	// fromEnd is set when the page hangs from its last record rather than its first.
	fromEnd bool
}

func (pg page) end() int { return pg.start + len(pg.records) }

// shortened keeps n records, so that the walk still passes over none.
func (pg page) shortened(n int) page {
	if dropped := len(pg.records) - n; pg.fromEnd {
		pg.records, pg.start, pg.earlier = pg.records[dropped:], pg.start+dropped, true
	} else {
		pg.records, pg.more = pg.records[:n], true
	}
	return pg
}

func (x *exchange) startWalk(s *search) (*walk, *problem) {
	w := &x.walk
	*w = walk{
		query: rdap.Query{Class: s.class, Filter: s.filter, Sort: s.order, Offset: s.offset, Count: s.count},
		reach: cmp.Or(x.client.Tier.MaxResults(), math.MaxInt/2),
		from:  cursor.Cursor{Passed: s.offset},
	}
	w.size = min(cmp.Or(s.limit, x.h.config.PageSize), w.reach)
	x.scope = appendScope(x.scope[:0], w.query, x.client.Tier.Name())
	w.scope = x.scope
	if s.cursor != "" {
		var err error
		if w.from, err = x.h.cursors.Open(s.cursor, w.scope); err != nil {
			return nil, malformed(err)
		}
		if w.from.Direction != cursor.Last {
			w.query.After = &w.from.Position
		}
	}
	if w.from.Passed >= w.reach || w.from.Passed <= -w.reach {
		return nil, &problem{status: http.StatusForbidden,
			description: fmt.Sprintf("this access level has a limit of %d results for a search; narrow the search", w.reach)}
	}
	return w, nil
}

// appendScope appends what a query means, however it was spelled, and who asks.
func appendScope(dst []byte, q rdap.Query, tier string) []byte {
	text := func(s string) { dst = append(binary.AppendUvarint(dst, uint64(len(s))), s...) }
	flag := func(b bool) byte {
		if b {
			return 1
		}
		return 0
	}
	dst = append(dst, byte(q.Class), byte(len(q.Sort)))
	for _, key := range q.Sort {
		dst = append(dst, byte(key.Field), flag(key.Descending))
	}
	for _, conditions := range [...][]rdap.Condition{q.Filter.Any, q.Filter.Contact} {
		dst = append(dst, byte(len(conditions)))
		for _, c := range conditions {
			dst = append(dst, byte(c.Field), flag(c.Pattern.Wild))
			text(c.Pattern.Prefix)
			text(c.Pattern.Suffix)
		}
	}
	text(string(q.Filter.Relation))
	text(string(q.Filter.Range))
	text(q.Filter.Status)
	text(tier)
	return dst
}

type queryFunc func(rdap.Query) (index.Page, *problem)

func (w *walk) read(run queryFunc) (page, *problem) {
	switch w.from.Direction {
	case cursor.Previous:
		return w.readPrevious(run)
	case cursor.Last:
		return w.readLast(run)
	}
	return w.readNext(run, w.query, w.from.Passed)
}

// readNext asks for one result more than it shows, to learn whether another page follows.
func (w *walk) readNext(run queryFunc, q rdap.Query, start int) (page, *problem) {
	size := min(w.size, w.reach-start)
	q.Limit = size + 1
	found, p := run(q)
	pg := page{records: found.Records, start: start, earlier: q.After != nil || q.Offset > 0, total: found.Total}
	if len(pg.records) > size {
		pg = pg.shortened(size)
	}
	return pg, p
}

func (w *walk) readPrevious(run queryFunc) (page, *problem) {
	q := w.query
	q.Backward, q.Limit = true, w.size+1
	found, p := run(q)
	slices.Reverse(found.Records)
	pg := page{records: found.Records, more: true, total: found.Total, fromEnd: true}
	if len(pg.records) > w.size {
		pg = pg.shortened(w.size)
		pg.start = w.from.Passed - w.size
	}
	return pg, p
}

// readLast returns the page that following the next links would end on.
func (w *walk) readLast(run queryFunc) (page, *problem) {
	q := w.query
	q.Backward, q.Limit, q.Count = true, w.size, true
	found, p := run(q)
	if p != nil || found.Total == 0 {
		return page{}, p
	}
	end := min(found.Total, w.reach)
	start := max(end-1-floorMod(end-1-w.from.Passed, w.size), 0)
	if found.Total > w.reach {
		if start > maxOffset {
			return page{}, badRequest("the last page now lies beyond this access level's limit of %d results", w.reach)
		}
		q = w.query
		q.Offset = start
		return w.readNext(run, q, start)
	}
	records := found.Records[:min(end-start, len(found.Records))]
	slices.Reverse(records)
	return page{records: records, start: start, earlier: start > 0, total: found.Total, fromEnd: true}, nil
}

func floorMod(a, b int) int { return (a%b + b) % b }

func (w *walk) hasNext(pg page) bool { return pg.more && len(pg.records) > 0 && pg.end() < w.reach }

// hasPrevious also has a bound, or an old cursor would lead back through any number of inserts.
func (w *walk) hasPrevious(pg page) bool {
	return pg.earlier && len(pg.records) > 0 && pg.start > -w.reach
}

// hasLast leaves out a last page that reach cuts off, if only a long skip could find it.
func (w *walk) hasLast(pg page) bool {
	return w.hasNext(pg) && w.query.Count && (pg.total <= w.reach || w.reach <= maxOffset)
}

// isPaged reports whether the results fill more than one page (RFC 8977 §2.1).
func (w *walk) isPaged(pg page) bool {
	return len(pg.records) > 0 && (pg.more || pg.end() > w.size || pg.start < 0)
}

// number counts a short run of results before the page as a page of its own.
func (w *walk) number(pg page) int {
	if !pg.earlier {
		return 1
	}
	return max((pg.start+w.size-1)/w.size+1, 2)
}
