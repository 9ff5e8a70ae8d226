package api

import (
	"cmp"
	"net/http"
	"strconv"

	"github.com/rdapid/rdapid/internal/rawjson"
	"github.com/rdapid/rdapid/node/internal/cursor"
	"github.com/rdapid/rdapid/rdap"
)

// linkEnd follows the href of every link to this server.
const linkEnd = `","type":"` + mediaType + `"}`

// classText is the fixed text of a class's answers, prepared once.
type classText struct {
	lookupPath     string
	resultsOpening string
	parameters     []string
	defaultSort    rdap.Sort
	sorts          []sortText
	// relations is set for a class that has relation searches. The lists are what RFC 9910 §6
	// adds to the conformance of those, and of the class's other searches.
	relations                              bool
	relationConformance, searchConformance []string
}

// sortText is an item of availableSorts, up to the inside of its links.
type sortText struct{ property, opening string }

func newClassText(c rdap.Class) classText {
	text := classText{
		lookupPath:     "/" + c.String() + "/",
		resultsOpening: "," + quoted(c.ResultsMember()) + ":[",
		parameters:     rdap.SearchParameters(c),
		defaultSort:    rdap.DefaultSort(c),
	}
	for _, f := range rdap.SortFields(c) {
		text.sorts = append(text.sorts, sortText{f.Name(), `{"property":` + quoted(f.Name()) + `,"jsonPath":` + quoted(f.JSONPath(c)) +
			`,"default":` + strconv.FormatBool(f == text.defaultSort[0].Field) + `,"links":[`})
	}
	switch c {
	case rdap.Network, rdap.Autnum:
		text.searchConformance = []string{"rirSearch1", c.Plural(), c.ResultsMember()}
		text.relations, text.relationConformance = true, text.searchConformance
	case rdap.Domain:
		text.relations, text.relationConformance = true, []string{"rirSearch1"}
	}
	return text
}

// appendLinkOpening appends a link to the search's first page, up to the end of its href.
// The href has the options that shape the results, apart from the one that the caller will add.
// It ends in "?" or "&".
func (x *exchange) appendLinkOpening(dst []byte, s *search, rel, without string) []byte {
	dst = append(append(dst, `{"value":"`...), x.url...)
	dst = append(append(dst, `","rel":"`...), rel...)
	dst = append(append(dst, `","href":"`...), x.origin...)
	dst = append(append(dst, x.endpoint.path...), s.path...)
	query := len(dst)
	dst = append(append(dst, s.terms...), s.passOn...)
	if s.sort != "" && without != sortOption {
		dst = appendParameter(dst, sortOption, s.sort)
	}
	if s.fieldSet != nil && without != fieldSetOption {
		dst = appendParameter(dst, fieldSetOption, s.fieldSet.name)
	}
	if s.limit > 0 {
		dst = strconv.AppendInt(appendParameter(dst, limitOption, ""), int64(s.limit), 10)
	}
	dst = append(dst, '&')
	dst[query] = '?'
	return dst
}

// writePaging writes paging_metadata (RFC 8977 §2.1).
func (x *exchange) writePaging(s *search, w *walk, pg page, status int) {
	x.write(`,"paging_metadata":{`)
	if s.count {
		x.writeNumber(`"totalCount":`, pg.total)
	}
	if w.isPaged(pg) {
		x.writeNumber(`"pageSize":`, w.size)
		x.writeNumber(`"pageNumber":`, w.number(pg))
	}
	if s.hasOffset && status == http.StatusOK { // as the first draft of RFC 8977 had it
		x.writeNumber(`"offset":`, s.offset)
		x.writeNumber(`"pageCount":`, len(pg.records))
		if w.hasNext(pg) {
			x.writeNumber(`"nextOffset":`, pg.end())
		}
	}
	hasFirst := pg.earlier && len(pg.records) > 0
	if w.hasNext(pg) || hasFirst {
		x.write(`"links":[`)
		if w.hasNext(pg) {
			edge := pg.records[len(pg.records)-1].Position(s.order)
			x.writeCursorLink(s, w, "next", cursor.Cursor{Direction: cursor.Next, Position: edge, Passed: pg.end()})
		}
		if w.hasPrevious(pg) {
			edge := pg.records[0].Position(s.order)
			x.writeCursorLink(s, w, "prev", cursor.Cursor{Direction: cursor.Previous, Position: edge, Passed: pg.start})
		}
		if hasFirst {
			x.buf = x.appendLinkOpening(appendSeparator(x.buf), s, "first", "")
			x.buf = append(x.buf[:len(x.buf)-1], linkEnd...)
		}
		if w.hasLast(pg) {
			x.writeCursorLink(s, w, "last", cursor.Cursor{Direction: cursor.Last, Passed: pg.end()})
		}
		x.write("],")
	}
	if x.buf[len(x.buf)-1] == ',' {
		x.buf = x.buf[:len(x.buf)-1]
	}
	x.write("}")
}

func (x *exchange) writeNumber(member string, n int) {
	x.buf = append(strconv.AppendInt(append(x.buf, member...), int64(n), 10), ',')
}

func (x *exchange) writeCursorLink(s *search, w *walk, rel string, c cursor.Cursor) {
	x.buf = x.appendLinkOpening(appendSeparator(x.buf), s, rel, "")
	x.write(cursorOption + "=")
	x.buf = x.h.cursors.Append(x.buf, c, w.scope)
	x.write(linkEnd)
}

// writeSorting writes sorting_metadata, with the sorts that the tier may use (RFC 8977 §2.3.2).
func (x *exchange) writeSorting(s *search) {
	x.write(`,"sorting_metadata":{"currentSort":`)
	x.buf = rawjson.AppendQuoted(x.buf, cmp.Or(s.sort, s.order[0].Field.Name()))
	x.write(`,"availableSorts":[`)
	link := append(x.appendLinkOpening(x.scratch[:0], s, "alternate", sortOption), sortOption+"="...)
	x.scratch = link
	for _, sort := range x.h.classes[s.class].sorts {
		if x.client.Tier.AllowSort(s.class, sort.property) != nil {
			continue
		}
		x.buf = append(appendSeparator(x.buf), sort.opening...)
		x.buf = append(append(x.buf, link...), sort.property...)
		x.write(`","title":"Ascending` + linkEnd + ",")
		x.buf = append(append(x.buf, link...), sort.property...)
		x.write(`:d","title":"Descending` + linkEnd + "]}")
	}
	x.write("]}")
}

// writeSubsetting writes subsetting_metadata (RFC 8982 §2.1).
func (x *exchange) writeSubsetting(s *search) {
	x.write(`,"subsetting_metadata":{"currentFieldSet":"`)
	x.write(cmp.Or(s.fieldSet, fullSet).name)
	x.write(`","availableFieldSets":[`)
	link := append(x.appendLinkOpening(x.scratch[:0], s, "alternate", fieldSetOption), fieldSetOption+"="...)
	x.scratch = link
	for _, set := range fieldSets {
		x.buf = append(append(appendSeparator(x.buf), `{"name":"`...), set.name...)
		x.buf = append(append(x.buf, `","description":"`...), set.description...)
		x.buf = strconv.AppendBool(append(x.buf, `","default":`...), set == fullSet)
		x.buf = append(append(append(x.buf, `,"links":[`...), link...), set.name...)
		x.write(linkEnd + "]}")
	}
	x.write("]}")
}
