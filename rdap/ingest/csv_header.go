package ingest

import (
	"bytes"
	"errors"
	"regexp"

	"github.com/rdapid/rdapid/internal/table"
)

const (
	csvSeparators = ",;\t|"
	// maxTitleRows is how far down a header is looked for.
	maxTitleRows = 50
)

// separatorLine tells Excel a file's separator.
var separatorLine = regexp.MustCompile(`(?i)^"?sep=([\t!#-~])"?[,;\t| ]*\n`)

// header is a row that may name a table's columns.
type header struct {
	separator     byte
	offset        int // of the row in the file
	hasKey        bool
	known, filled int // its cells that name a column, and those that are not blank
	tooWide       bool
	// continues is set if the next row that is not blank has as many cells.
	continues bool
}

func (h header) isMostlyKnown() bool { return 2*h.known > h.filled }

// isBetterThan prefers a key, then known names, and then the shape of a table.
func (h header) isBetterThan(other header) bool {
	switch {
	case h.hasKey != other.hasKey:
		return h.hasKey
	case h.hasKey && h.known != other.known:
		return h.known > other.known
	case h.tooWide != other.tooWide:
		return h.tooWide
	case (h.continues && h.filled > 1) != (other.continues && other.filled > 1):
		return h.continues && h.filled > 1
	}
	return h.filled > other.filled
}

// findHeader returns the likeliest header in the start of a file, under any separator.
func findHeader(text []byte, o table.Options) header {
	separators, offset := []byte(csvSeparators), 0
	if line := separatorLine.FindSubmatch(text); line != nil {
		separators, offset = line[1], len(line[0])
	}
	best := header{separator: separators[0], offset: offset}
	for _, separator := range separators {
		for _, h := range candidates(text, offset, separator, o) {
			if h.isBetterThan(best) {
				best = h
			}
		}
	}
	return best
}

// candidates returns the first rows that are not blank.
func candidates(text []byte, offset int, separator byte, o table.Options) []header {
	var all []header
	s := rowScanner{separator: separator}
	fullest, lastWidth := 0, 0
	for range maxTitleRows {
		if offset == len(text) || text[offset] == '{' {
			break
		}
		h := header{separator: separator, offset: offset}
		length, err := s.scan(text[offset:], true)
		if h.tooWide = errors.Is(err, errRowTooWide); err != nil && !h.tooWide {
			// A title is free text, in which a quote means nothing.
			line, _, _ := bytes.Cut(text[offset:], []byte{'\n'})
			offset = min(offset+len(line)+1, len(text))
			continue
		}
		offset += length
		if h.filled = filled(s.cells); h.filled == 0 && !h.tooWide {
			continue
		}
		h.known, h.hasKey = table.Recognize(texts(s.cells), o)
		// Below a row as full as itself, it is data that happens to have a word such as "host".
		h.hasKey = h.hasKey && (h.isMostlyKnown() || h.filled > fullest)
		if len(all) > 0 {
			all[len(all)-1].continues = len(s.cells) == lastWidth
		}
		if all = append(all, h); h.tooWide {
			break
		}
		fullest, lastWidth = max(fullest, h.filled), len(s.cells)
	}
	return all
}

func texts(cells [][]byte) []string {
	all := make([]string, len(cells))
	for i, cell := range cells {
		all[i] = string(cell)
	}
	return all
}

var workbookFormat = format{name: "a workbook: save the sheet as CSV first"}

// isWorkbook knows the files of Excel, LibreOffice and Numbers.
func isWorkbook(head []byte) bool {
	has := func(mark string) bool { return bytes.Contains(head, []byte(mark)) }
	switch {
	case bytes.HasPrefix(head, []byte("PK\x03\x04")):
		return has("[Content_Types].xml") || has("xl/work") || has("docProps/") || has("opendocument.spreadsheet") || has("Index/Document.iwa")
	case bytes.HasPrefix(head, []byte("<")):
		return bytes.Contains(head[:min(len(head), 1024)], []byte("urn:schemas-microsoft-com:office:spreadsheet"))
	}
	return bytes.HasPrefix(head, []byte("\xd0\xcf\x11\xe0"))
}

// zoneMark is in any zone file that names its zone, as one must without --origin.
var zoneMark = regexp.MustCompile(`(?im)^\$ORIGIN\s|\sSOA[\s(]`)

// orTable decides between a table and the format that the first lines suggest,
// since a row with tabs can look like a zone's, and one with bars like statistics.
func (r *reader) orTable(suggested format) format {
	text := bytes.TrimLeft(r.in.text, jsonSpace)
	switch {
	case bytes.HasPrefix(text, []byte{'{'}) || len(text) == 0:
		return suggested
	case isWorkbook(text):
		return workbookFormat
	}
	var isTable bool
	switch suggested.name {
	case jsonFormat.name: // which stands for unknown text, too
		if text[0] != '[' && text[0] != recordSeparator {
			h := r.findHeader()
			isTable = h.hasKey || !bytes.Contains(text, []byte("\n{")) && (h.tooWide || h.continues && h.filled > 1 || r.expectsTable())
		}
	case statsFormat.name:
		h := r.findHeader()
		isTable = h.hasKey || h.tooWide || r.expectsTable() && !bytes.Contains(text, []byte("|ipv")) && !bytes.Contains(text, []byte("|asn|"))
	case rpslFormat.name: // a title such as "Domain: all" looks like it
		h := r.findHeader()
		isTable = h.hasKey && h.known > 1
	case zoneFormat.name:
		h := r.findHeader()
		isTable = h.hasKey && h.filled > 1 && r.options.Origin == "" && !zoneMark.Match(text)
	case escrowFormat.name:
		isTable = text[0] != '<' && r.findHeader().hasKey
	}
	if isTable {
		return tableFormat
	}
	return suggested
}
