package api

import (
	"cmp"
	"net/http"
	"strconv"

	"github.com/rdapid/rdapid/rdap"
)

// sendPage sends a search response (RFC 9083 §8).
func (x *exchange) sendPage(s *search, w *walk, pg page) *problem {
	status := http.StatusOK
	if len(pg.records) == 0 {
		status = x.h.config.EmptySearchStatus
	}
	for {
		written, p := x.prepare(pg.records, cmp.Or(s.fieldSet, fullSet), false)
		if p != nil {
			return p
		}
		if written == len(pg.records) {
			x.writePageOpening(s, w, pg, status)
			if written = x.writeResults(s, pg); written == len(pg.records) {
				break
			}
		}
		pg = pg.shortened(written)
	}
	if status == http.StatusOK {
		x.writeSorting(s)
		x.writeSubsetting(s)
	}
	x.write("}")
	return x.sendHeld(func() { x.sendDocument(status) })
}

// writePageOpening writes all that comes before the results.
func (x *exchange) writePageOpening(s *search, w *walk, pg page, status int) {
	paging := s.count || s.hasOffset && status == http.StatusOK || len(pg.records) > 0 && (pg.more || pg.earlier)
	x.open()
	if text := &x.h.classes[s.class]; s.filter.Relation != "" {
		x.declare(text.relationConformance...)
	} else {
		x.declare(text.searchConformance...)
	}
	if s.filter.Contact != nil {
		x.declare("reverse_search")
	}
	if paging {
		x.declare("paging")
	}
	if status == http.StatusOK {
		x.declare("sorting", "subsetting")
	}
	x.objects.Extensions(x.declareExtensions)
	x.scratch = appendTruncationNotice(x.scratch[:0], w, pg)
	x.endOpening(x.scratch, s.class == rdap.Domain && len(pg.records) > 0)

	if status != http.StatusOK {
		description := "no " + s.class.ObjectClassName() + " matches the search"
		if s.offset > 0 || s.cursor != "" {
			description += " at or beyond this page"
		}
		x.writeError(status, description)
	}
	if s.filter.Contact != nil {
		x.writeMapping(s)
	}
	if paging {
		x.writePaging(s, w, pg, status)
	}
}

// appendTruncationNotice appends the notice of RFC 9083 §9 to a page that is not the end.
func appendTruncationNotice(dst []byte, w *walk, pg page) []byte {
	if !pg.more || len(pg.records) == 0 {
		return dst
	}
	dst = append(dst, `{"title":"Search results are truncated","type":"result set truncated due to `...)
	if w.hasNext(pg) {
		return append(dst, `excessive load","description":["More results follow. The next link in paging_metadata leads to them."]}`...)
	}
	dst = append(dst, `authorization","description":["This access level has a limit of `...)
	dst = strconv.AppendInt(dst, int64(w.reach), 10)
	return append(dst, ` results for a search. Narrow the search to see others."]}`...)
}

// writeResults returns how many of the records fit a page: at least one, if there is one.
func (x *exchange) writeResults(s *search, pg page) int {
	x.write(x.h.classes[s.class].resultsOpening)
	for i := range pg.records {
		if i > 0 {
			if len(x.buf) > x.h.load.pageBytes {
				return i
			}
			x.write(",")
		}
		x.writeObject(i)
	}
	x.write("]")
	return len(pg.records)
}

// writeMapping names each property that a reverse search used, once (RFC 9536 §5).
func (x *exchange) writeMapping(s *search) {
	x.write(`,"reverse_search_properties_mapping":[`)
	for _, property := range contactFields {
		for _, used := range s.filter.Contact {
			if used.Field == property {
				x.buf = appendSeparator(x.buf)
				x.write(`{"property":` + quoted(property.Name()) + `,"propertyPath":` + quoted(property.JSONPath(s.class)) + "}")
				break
			}
		}
	}
	x.write("]")
}
