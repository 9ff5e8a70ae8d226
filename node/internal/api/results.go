package api

import (
	"cmp"
	"net/http"
	"strconv"

	"github.com/rdapid/rdapid/internal/rawjson"
	"github.com/rdapid/rdapid/rdap"
)

// listing writes a page of the exchange's walk as a search response (RFC 9083 §8).
type listing struct {
	*exchange
	search search // a pointer would move it to the heap
	// page shrinks until it fits.
	page page
	// code is the status that the answer will have.
	code int
}

func (l *listing) sendPage() *problem {
	l.code = http.StatusOK
	if len(l.page.records) == 0 {
		l.code = l.h.config.EmptySearchStatus
	}
	for {
		written, p := l.prepare(l.page.records, cmp.Or(l.search.fieldSet, fullSet), false)
		if p != nil {
			return p
		}
		if written == len(l.page.records) {
			l.writePageOpening()
			if written = l.writeResults(); written == len(l.page.records) {
				break
			}
		}
		l.page = l.page.shortened(written)
	}
	if l.code == http.StatusOK {
		l.writeSorting()
		l.writeSubsetting()
	}
	l.write("}")
	return l.sendHeld(func() { l.reply.sendDocument(l.code, &l.document) })
}

// writePageOpening writes all that comes before the results.
func (l *listing) writePageOpening() {
	paging := l.search.count || l.search.hasOffset && l.code == http.StatusOK || len(l.page.records) > 0 && (l.page.more || l.page.earlier)
	l.start(l.policy.Conformance())
	if text := &l.h.classes[l.search.class]; l.search.filter.Relation != "" {
		l.declare(text.relationConformance...)
	} else {
		l.declare(text.searchConformance...)
	}
	if l.search.filter.Contact != nil {
		l.declare("reverse_search")
	}
	if paging {
		l.declare("paging")
	}
	if l.code == http.StatusOK {
		l.declare("sorting", "subsetting")
	}
	l.objects.Extensions(l.declareExtensions)
	l.scratch = appendTruncationNotice(l.scratch[:0], &l.walk, l.page)
	l.endOpening(l.scratch, l.search.class == rdap.Domain && len(l.page.records) > 0)

	if l.code != http.StatusOK {
		description := "no " + l.search.class.ObjectClassName() + " matches the search"
		if l.search.offset > 0 || l.search.cursor != "" {
			description += " at or beyond this page"
		}
		l.writeError(l.code, description)
	}
	if l.search.filter.Contact != nil {
		l.writeMapping()
	}
	if paging {
		l.writePaging()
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
func (l *listing) writeResults() int {
	l.write(l.h.classes[l.search.class].resultsOpening)
	for i := range l.page.records {
		if i > 0 {
			if len(l.buf) > l.h.load.pageBytes {
				return i
			}
			l.write(",")
		}
		l.writeObject(i)
	}
	l.write("]")
	return len(l.page.records)
}

// writeMapping names each property that a reverse search used, once (RFC 9536 §5).
func (l *listing) writeMapping() {
	l.write(`,"reverse_search_properties_mapping":[`)
	for _, property := range contactFields {
		for _, used := range l.search.filter.Contact {
			if used.Field == property {
				l.buf = rawjson.AppendComma(l.buf)
				l.write(`{"property":` + quoted(property.Name()) + `,"propertyPath":` + quoted(property.JSONPath(l.search.class)) + "}")
				break
			}
		}
	}
	l.write("]")
}
