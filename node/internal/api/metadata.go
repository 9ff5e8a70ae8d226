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
func (l *listing) appendLinkOpening(dst []byte, rel, without string) []byte {
	dst = append(append(dst, `{"value":"`...), l.url...)
	dst = append(append(dst, `","rel":"`...), rel...)
	dst = append(append(dst, `","href":"`...), l.links.origin...)
	dst = append(append(dst, l.endpoint.path...), l.search.path...)
	query := len(dst)
	dst = append(append(dst, l.search.terms...), l.search.passOn...)
	if l.search.sort != "" && without != sortOption {
		dst = appendParameter(dst, sortOption, l.search.sort)
	}
	if l.search.fieldSet != nil && without != fieldSetOption {
		dst = appendParameter(dst, fieldSetOption, l.search.fieldSet.name)
	}
	if l.search.limit > 0 {
		dst = strconv.AppendInt(appendParameter(dst, limitOption, ""), int64(l.search.limit), 10)
	}
	dst = append(dst, '&')
	dst[query] = '?'
	return dst
}

// writePaging writes paging_metadata (RFC 8977 §2.1).
func (l *listing) writePaging() {
	l.write(`,"paging_metadata":{`)
	if l.search.count {
		l.writeNumber(`"totalCount":`, l.page.total)
	}
	if l.walk.isPaged(l.page) {
		l.writeNumber(`"pageSize":`, l.walk.size)
		l.writeNumber(`"pageNumber":`, l.walk.number(l.page))
	}
	if l.search.hasOffset && l.code == http.StatusOK { // as the first draft of RFC 8977 had it
		l.writeNumber(`"offset":`, l.search.offset)
		l.writeNumber(`"pageCount":`, len(l.page.records))
		if l.walk.hasNext(l.page) {
			l.writeNumber(`"nextOffset":`, l.page.end())
		}
	}
	hasFirst := l.page.earlier && len(l.page.records) > 0
	if l.walk.hasNext(l.page) || hasFirst {
		l.write(`"links":[`)
		if l.walk.hasNext(l.page) {
			edge := l.page.records[len(l.page.records)-1].Position(l.search.order)
			l.writeCursorLink("next", cursor.Cursor{Direction: cursor.Next, Position: edge, Passed: l.page.end()})
		}
		if l.walk.hasPrevious(l.page) {
			edge := l.page.records[0].Position(l.search.order)
			l.writeCursorLink("prev", cursor.Cursor{Direction: cursor.Previous, Position: edge, Passed: l.page.start})
		}
		if hasFirst {
			l.buf = l.appendLinkOpening(rawjson.AppendComma(l.buf), "first", "")
			l.buf = append(l.buf[:len(l.buf)-1], linkEnd...)
		}
		if l.walk.hasLast(l.page) {
			l.writeCursorLink("last", cursor.Cursor{Direction: cursor.Last, Passed: l.page.end()})
		}
		l.write("],")
	}
	if l.buf[len(l.buf)-1] == ',' {
		l.buf = l.buf[:len(l.buf)-1]
	}
	l.write("}")
}

func (l *listing) writeCursorLink(rel string, c cursor.Cursor) {
	l.buf = l.appendLinkOpening(rawjson.AppendComma(l.buf), rel, "")
	l.write(cursorOption + "=")
	l.buf = l.h.cursors.Append(l.buf, c, l.walk.scope)
	l.write(linkEnd)
}

// writeSorting writes sorting_metadata, with the sorts that the tier may use (RFC 8977 §2.3.2).
func (l *listing) writeSorting() {
	l.write(`,"sorting_metadata":{"currentSort":`)
	l.buf = rawjson.AppendQuoted(l.buf, cmp.Or(l.search.sort, l.search.order[0].Field.Name()))
	l.write(`,"availableSorts":[`)
	link := append(l.appendLinkOpening(l.scratch[:0], "alternate", sortOption), sortOption+"="...)
	l.scratch = link
	for _, sort := range l.h.classes[l.search.class].sorts {
		if l.client.Tier.AllowSort(l.search.class, sort.property) != nil {
			continue
		}
		l.buf = append(rawjson.AppendComma(l.buf), sort.opening...)
		l.buf = append(append(l.buf, link...), sort.property...)
		l.write(`","title":"Ascending` + linkEnd + ",")
		l.buf = append(append(l.buf, link...), sort.property...)
		l.write(`:d","title":"Descending` + linkEnd + "]}")
	}
	l.write("]}")
}

// writeSubsetting writes subsetting_metadata (RFC 8982 §2.1).
func (l *listing) writeSubsetting() {
	l.write(`,"subsetting_metadata":{"currentFieldSet":"`)
	l.write(cmp.Or(l.search.fieldSet, fullSet).name)
	l.write(`","availableFieldSets":[`)
	link := append(l.appendLinkOpening(l.scratch[:0], "alternate", fieldSetOption), fieldSetOption+"="...)
	l.scratch = link
	for _, set := range fieldSets {
		l.buf = append(append(rawjson.AppendComma(l.buf), `{"name":"`...), set.name...)
		l.buf = append(append(l.buf, `","description":"`...), set.description...)
		l.buf = strconv.AppendBool(append(l.buf, `","default":`...), set == fullSet)
		l.buf = append(append(append(l.buf, `,"links":[`...), link...), set.name...)
		l.write(linkEnd + "]}")
	}
	l.write("]}")
}
