package ingest

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/rdapid/rdapid/internal/table"
)

const maxRowBytes = 1 << 20

var (
	errRowGoesOn  = errors.New("the row goes on beyond the text")
	errOpenQuote  = errors.New("a quote is never closed, or the file is cut off")
	errRowTooLong = fmt.Errorf("the row is longer than the limit of %d MiB, or has a quote that is never closed", maxRowBytes>>20)
	errRowTooWide = fmt.Errorf("the row has more than the limit of %d columns", table.MaxColumns)
	errAfterQuote = errors.New(`the cell goes on after its closing quote: within quotes, a quote is written ""`)
)

// rowScanner cuts CSV into cells. Unlike encoding/csv it bounds a row, and tells
// a database's NULL from the quoted word.
type rowScanner struct {
	separator byte
	// cells are those of the last row, up to any fault in it. They alias its
	// text or unquoted.
	cells    [][]byte
	unquoted []byte
}

// scan reads the row with which text starts, and returns its length. Unless
// text is the last of its file, the error may be errRowGoesOn. With
// errAfterQuote the length reaches to the end of the faulty line.
func (s *rowScanner) scan(text []byte, isLast bool) (int, error) {
	s.cells, s.unquoted = s.cells[:0], s.unquoted[:0]
	var unended error // what it means to come to the end of text
	switch {
	case len(text) > maxRowBytes:
		text, unended = text[:maxRowBytes+1], errRowTooLong
	case !isLast:
		unended = errRowGoesOn
	}
	for i := 0; ; i++ {
		if len(s.cells) == table.MaxColumns {
			return 0, errRowTooWide
		}
		cell, length, err := s.scanCell(text[i:])
		if i += length; i == len(text) && unended != nil {
			return 0, unended
		}
		if err != nil {
			return i, err
		}
		s.cells = append(s.cells, cell)
		if i == len(text) || text[i] == '\n' {
			return min(i+1, len(text)), nil
		}
	}
}

// scanCell returns the first cell of text, and the offset of what ends it.
func (s *rowScanner) scanCell(text []byte) (cell []byte, end int, err error) {
	start := skipSpaces(text, 0)
	if !bytes.HasPrefix(text[start:], []byte{'"'}) {
		for end = start; end < len(text) && text[end] != s.separator && text[end] != '\n'; {
			end++
		}
		if cell = bytes.TrimRight(text[start:end], " "); string(cell) == "NULL" {
			return nil, end, nil
		}
		return plainCell(cell), end, nil
	}
	from := len(s.unquoted)
	for end = start + 1; ; end++ {
		length := bytes.IndexByte(text[end:], '"')
		if length < 0 {
			return nil, len(text), errOpenQuote
		}
		s.unquoted = append(s.unquoted, text[end:end+length]...)
		if end += length + 1; end == len(text) || text[end] != '"' {
			break
		}
		s.unquoted = append(s.unquoted, '"')
	}
	if end = skipSpaces(text, end); end < len(text) && text[end] != s.separator && text[end] != '\n' {
		rest, _, _ := bytes.Cut(text[end:], []byte{'\n'})
		return nil, end + len(rest), errAfterQuote
	}
	return plainCell(s.unquoted[from:]), end, nil
}

func skipSpaces(text []byte, i int) int {
	for i < len(text) && text[i] == ' ' {
		i++
	}
	return i
}

// plainCell undoes two conventions: \N for no value, and ="007", which keeps a
// spreadsheet from taking text for a number.
func plainCell(cell []byte) []byte {
	if string(cell) == `\N` {
		return nil
	}
	if text, ok := bytes.CutPrefix(cell, []byte(`="`)); ok && len(text) > 0 && bytes.IndexByte(text, '"') == len(text)-1 {
		return text[:len(text)-1]
	}
	return cell
}

func isBlank(cell []byte) bool { return len(bytes.TrimSpace(cell)) == 0 }

// filled counts the cells that are not blank.
func filled(cells [][]byte) int {
	n := 0
	for _, cell := range cells {
		if !isBlank(cell) {
			n++
		}
	}
	return n
}
