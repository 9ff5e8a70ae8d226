package ingest

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"

	"github.com/rdapid/rdapid/internal/table"
	"github.com/rdapid/rdapid/rdap"
)

var tableFormat = format{"a table", (*reader).readTable}

// tables is what the CSV files of one read share.
type tables struct {
	options  table.Options
	encoding encoding.Encoding // nil for UTF-8
	first    *source
	applied  []table.Rename
}

func (t *tables) configure(o Options) (err error) {
	t.options.Zone, t.options.RowName = o.TimeZone, "line"
	if t.options.Renames, err = table.ParseRenames(o.Columns); err != nil {
		return fmt.Errorf("columns: %w", err)
	}
	if t.options.DateOrder, err = table.ParseDateOrder(o.DateOrder); err != nil {
		return err
	}
	t.encoding, err = table.ParseEncoding(o.Encoding)
	return err
}

// expectsTable only chooses the message for text that is in no known format.
func (r *reader) expectsTable() bool {
	name := strings.ToLower(r.source.name)
	return r.options.Columns != "" || strings.Contains(name, ".csv") || strings.Contains(name, ".tsv")
}

// findHeader looks at the text as readTable will see it.
func (r *reader) findHeader() header {
	head := r.in.text
	if r.tables.encoding != nil && !startsAsUTF8(head) {
		head, _ = r.tables.encoding.NewDecoder().Bytes(head)
	}
	return findHeader(head, r.tables.options)
}

// reportUnusedRenames comes after the last file, as each may use some of them.
func (r *reader) reportUnusedRenames() {
	for _, rename := range r.tables.options.Renames {
		if r.tables.first != nil && !slices.Contains(r.tables.applied, rename) {
			r.source = r.tables.first
			r.problem(0, "--columns: no table that can have the column %s has the heading %q", rename.Column, excerpt(rename.Heading))
		}
	}
}

// tableReader reads one CSV file.
type tableReader struct {
	*reader
	rowScanner
	layout   *table.Layout
	builder  *table.Builder
	headings []string
	named    int // the columns up to the last with a heading
	lastKey  string
	warned   map[string]bool
}

func (r *reader) readTable() {
	if r.tables.encoding != nil {
		stored := r.in
		r.in = window{}
		r.in.reset(&codePageReader{in: &stored, encoding: r.tables.encoding})
		r.in.need(windowSize)
	}
	t := &tableReader{reader: r, warned: map[string]bool{}}
	if !t.readHeader() {
		return
	}
	t.builder = t.layout.NewBuilder(func(result *table.Result) error {
		t.putResult(result)
		return nil // so the builder has no errors
	})
	for r.in.need(1) && r.ctx.Err() == nil {
		line := r.in.line
		row, err := t.nextRow()
		switch {
		case err == nil:
			t.readRow(line, row)
		case errors.Is(err, errAfterQuote):
			t.reject(line, fmt.Errorf("%s: %w", t.layout.ColumnName(len(t.cells)), err))
		case r.in.failed():
			return
		default:
			t.reject(line, fmt.Errorf("%s: %w; the rest of the file is not read", t.layout.ColumnName(len(t.cells)), err))
			_ = t.builder.Flush()
			return
		}
	}
	if !r.in.failed() {
		_ = t.builder.Flush()
	}
}

// nextRow consumes a row. It and its cells are valid until the next read.
func (t *tableReader) nextRow() ([]byte, error) {
	for isLast := false; ; {
		length, err := t.scan(t.in.text, isLast)
		if !errors.Is(err, errRowGoesOn) {
			return t.in.consume(length), err
		}
		// Doubling keeps a long row from being scanned again and again.
		held := len(t.in.text)
		t.in.need(2*held + 1)
		if isLast = len(t.in.text) == held; isLast && t.in.failed() {
			return nil, t.in.err
		}
	}
}

func (t *tableReader) readHeader() bool {
	h := findHeader(t.in.text, t.tables.options)
	t.separator = h.separator
	title := slices.Clone(t.in.consume(h.offset))
	line := t.in.line
	row, err := t.nextRow()
	if err == nil && !utf8.Valid(row) {
		err = t.whyNotUTF8()
	}
	if err == nil {
		t.headings = texts(t.cells)
		t.layout, err = table.NewLayout(t.headings, t.tables.options)
	}
	if errors.Is(err, table.ErrNoKey) {
		err = fmt.Errorf("%w: say which is the key with --columns, as in --columns 'domain=Name'", err)
	}
	if err != nil {
		if !t.in.failed() {
			t.problem(line, "%v", err)
		}
		return false
	}
	for t.named = len(t.cells); isBlank(t.cells[t.named-1]); {
		t.named--
	}
	t.checkTitle(title, h.filled)
	for _, heading := range t.layout.Unknown() {
		t.warning(line, "the column %q is unknown in a table of %s, and is left out (see --columns)", excerpt(heading), t.layout.Class().Plural())
	}
	if t.tables.first == nil {
		t.tables.first = t.source
	}
	t.tables.applied = append(t.tables.applied, t.layout.Applied()...)
	return true
}

// checkTitle sees that no data stands above the header, as it does once a sheet
// has been sorted with its header.
func (t *tableReader) checkTitle(title []byte, headings int) {
	line := 0
	for text := range bytes.Lines(title) {
		line++
		if _, err := t.scan(text, true); err != nil || len(t.cells) < t.named || filled(t.cells) < min(2, headings) {
			continue
		}
		switch key, err := t.layout.Key(t.cells); {
		case err != nil:
		case t.layout.Class() != rdap.Entity && strings.ContainsAny(key, ".-"):
			t.problem(line, "the row of %q stands above the header", excerpt(key))
		case 2*filled(t.cells) > headings:
			t.warning(line, "the row of %q stands above the header, and is taken for a title", excerpt(key))
		}
	}
}

// decoration is what the client of a database prints around its rows.
var decoration = regexp.MustCompile(`^(\(\d+ rows?\)|[-+|: ]*---[-+|: ]*)\s*$`)

func (t *tableReader) readRow(line int, row []byte) {
	switch cells := t.cells; {
	case !slices.ContainsFunc(cells, func(cell []byte) bool { return !isBlank(cell) }), t.repeatsHeader():
	case strings.IndexByte("(-+|", row[0]) >= 0 && decoration.Match(row):
	case !utf8.Valid(row):
		t.reject(line, t.whyNotUTF8())
	case len(cells) < t.named:
		t.reject(line, fmt.Errorf("%s is missing: the row has %s, and the header %d", t.layout.ColumnName(len(cells)), counted(len(cells), "cell"), t.named))
	case len(cells) > len(t.headings) && filled(cells[len(t.headings):]) > 0:
		t.reject(line, fmt.Errorf("column %d has no heading: the row has %d cells, and the header %d; a cell with %q in it needs quotes",
			len(t.headings)+1, len(cells), len(t.headings), t.separator))
	default:
		t.warnOfOddRow(line, row)
		_ = t.builder.Add(line, cells)
	}
}

// repeatsHeader is true where several exports were joined into one file.
func (t *tableReader) repeatsHeader() bool {
	return slices.EqualFunc(t.cells, t.headings, func(cell []byte, heading string) bool {
		return string(bytes.TrimPrefix(cell, []byte(byteOrderMark))) == heading
	})
}

func (t *tableReader) warnOfOddRow(line int, row []byte) {
	if len(t.cells) > len(t.headings) {
		t.warnOnce(line, "the row has more cells than the header, though they are empty: check that no cell lacks its quotes")
	}
	for i, heading := range t.headings[:min(len(t.headings), len(t.cells))] {
		if heading == "" && !isBlank(t.cells[i]) {
			t.warnOnce(line, fmt.Sprintf("column %d has no heading, and is left out", i+1))
		}
	}
	if bytes.Contains(row, []byte("\uFFFD")) {
		t.warnOnce(line, "the row has U+FFFD in place of a character that was lost: check the file's encoding")
	}
}

func (t *tableReader) warnOnce(line int, cause string) {
	if !t.warned[cause] {
		t.warned[cause] = true
		t.warning(line, "%s", cause)
	}
}

func (t *tableReader) whyNotUTF8() error {
	i := max(0, slices.IndexFunc(t.cells, func(cell []byte) bool { return !utf8.Valid(cell) }))
	column := fmt.Sprint("column ", i+1)
	if t.layout != nil {
		column = t.layout.ColumnName(i)
	}
	return fmt.Errorf("%s: %q is not UTF-8: name the file's code page with --encoding, such as windows-1252", column, t.cells[i][:min(len(t.cells[i]), 60)])
}

func (t *tableReader) reject(line int, cause error) { _ = t.builder.Reject(line, t.cells, cause) }

var totals = regexp.MustCompile(`(?i)^(grand )?(total|sum)s?:?$`)

func (t *tableReader) putResult(result *table.Result) {
	for _, warning := range result.Warnings {
		t.warning(result.Line, "%s", warning)
	}
	switch {
	case result.Err != nil:
		t.problem(result.Line, "%v", result.Err)
		return
	case strings.Contains(result.Key, ".") || !totals.MatchString(result.Key):
	case t.layout.Class() != rdap.Entity && strings.Contains(t.lastKey, "."):
		t.problem(result.Line, "%q starts a row of totals, not an object: delete the row", result.Key)
		return
	default:
		t.warning(result.Line, "%q is taken for a key, but may start a row of totals", result.Key)
	}
	t.lastKey = result.Key
	t.put(record{source: t.source, line: result.Line, text: result.JSON})
}

// codePageReader decodes a file, unless it turns out to be in Unicode after
// all, as one of several files may be. The first text beyond ASCII decides.
type codePageReader struct {
	in       *window
	encoding encoding.Encoding
	decided  io.Reader
}

func (c *codePageReader) Read(p []byte) (int, error) {
	if c.decided == nil && c.in.need(1) {
		text := c.in.text[:min(len(p), len(c.in.text))]
		if ascii := bytes.IndexFunc(text, isBeyondASCII); ascii > 0 {
			p = p[:ascii]
		} else if ascii == 0 {
			c.in.need(windowSize)
			if c.decided = c.in; !startsAsUTF8(c.in.text) {
				c.decided = c.encoding.NewDecoder().Reader(c.in)
			}
		}
	}
	if c.decided != nil {
		return c.decided.Read(p)
	}
	return c.in.Read(p)
}

// isBeyondASCII counts the escape with which ISO 2022 leaves it.
func isBeyondASCII(r rune) bool { return r >= utf8.RuneSelf || r == 0x1b }

// startsAsUTF8 ignores a last line that may be cut within a character.
func startsAsUTF8(text []byte) bool {
	if end := bytes.LastIndexByte(text, '\n'); end >= 0 && len(text) >= windowSize {
		text = text[:end]
	}
	return utf8.Valid(text) && !bytes.Contains(text, []byte("\x1b$"))
}
