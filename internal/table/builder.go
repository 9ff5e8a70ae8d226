package table

import (
	"bytes"
	"errors"
	"fmt"
	"hash/maphash"
	"regexp"
	"slices"
	"unicode/utf8"
)

const (
	// maxObjectBytes bounds what the rows of one object may hold together.
	maxObjectBytes = 16 << 20
	// itemBytes is about what an item costs beyond its text.
	itemBytes = 32
	// shortList is the length up to which a list is searched rather than hashed.
	shortList   = 32
	maxWarnings = 10
)

// Result is the object that a run of rows gives, or the reason why it gives none.
type Result struct {
	// Key is the key in the store. It is empty if a row has none that can be read.
	Key string
	// Line is that of the first row, or of the row that Err is about.
	Line int
	// JSON is compact. Unless Foreign is set, it is just what ingest would make of it.
	JSON []byte
	// Foreign is set when JSON has members from an rdap column, which ingest has yet to check.
	Foreign  bool
	Warnings []string
	Err      error
}

// A Builder turns the rows of one table into objects. It holds the rows of one
// object, and a hash of each key. It is used from one goroutine.
type Builder struct {
	layout *Layout
	emit   func(*Result) error

	// The run of rows that is being read.
	open    bool
	key     string
	keyCell []byte // as its last row wrote the key
	values  row
	size    int
	result  Result

	seed      maphash.Seed
	firstLine map[uint64]int

	split, parsed []string
	writer
}

// value is what the rows of a run have given one column.
type value struct {
	cell  string // as last written, since a join repeats most cells
	items []string
	line  int // where the first item was
}

// NewBuilder returns a Builder that calls emit once for each run of rows. The
// Result and its JSON are valid only during the call.
func (l *Layout) NewBuilder(emit func(*Result) error) *Builder {
	b := &Builder{layout: l, emit: emit, values: make(row, len(l.columns)), seed: maphash.MakeSeed(), firstLine: map[uint64]int{}}
	b.writer = writer{layout: l, row: b.values}
	return b
}

// Add takes the next row, and keeps none of its memory. Cells that are nil or
// missing are empty. Its only errors are those of emit.
func (b *Builder) Add(line int, cells [][]byte) error {
	keyCell := cellAt(cells, b.layout.KeyPosition())
	if !b.open || b.key == "" || !bytes.Equal(keyCell, b.keyCell) {
		key, keyErr := b.layout.rowKey(cells)
		if !b.open || keyErr != nil || key != b.key {
			if err := b.Flush(); err != nil {
				return err
			}
			b.begin(line, key, cells)
			b.fail(line, keyErr)
		}
		b.keyCell = append(b.keyCell[:0], keyCell...)
	}
	for i := 0; i < len(b.values) && b.result.Err == nil; i++ {
		c := b.layout.columns[i]
		if cell := cellAt(cells, c.position); len(cell) > 0 && string(cell) != b.values[i].cell {
			if err := b.read(c, &b.values[i], line, string(cell)); err != nil {
				b.fail(line, fmt.Errorf("%s: %w", b.layout.ColumnName(c.position), err))
			}
		}
	}
	return nil
}

// Reject takes a row that could not be read whole, so that the other rows with
// its key do not pass for the object. Its only errors are those of emit.
func (b *Builder) Reject(line int, cells [][]byte, cause error) error {
	if err := b.Add(line, cells); err != nil {
		return err
	}
	if b.result.Err == nil || b.result.Line == line {
		b.result.Line, b.result.Err = line, cause
	}
	return nil
}

func (b *Builder) begin(line int, key string, cells [][]byte) {
	b.open, b.key, b.size = true, key, 0
	b.result = Result{Key: key, Line: line}
	for i := range b.values {
		b.values[i] = value{items: b.values[i].items[:0]}
	}
	if b.layout.keyedByHandle() {
		b.result.Key, _ = b.layout.Key(cells)
	}
	if key != "" {
		b.fail(line, b.noteKey(key, line))
	}
}

func (b *Builder) noteKey(key string, line int) error {
	hash := maphash.String(b.seed, key)
	if first, seen := b.firstLine[hash]; seen {
		return fmt.Errorf("%s: %s was already given in %s %d: the rows of one object must be together, so sort the table by its key",
			b.layout.ColumnName(b.layout.KeyPosition()), quote(key), b.layout.options.RowName, first)
	}
	b.firstLine[hash] = line
	return nil
}

// fail keeps the first error of a run.
func (b *Builder) fail(line int, err error) {
	if err != nil && b.result.Err == nil {
		b.result.Line, b.result.Err = line, err
	}
}

func (b *Builder) read(c column, v *value, line int, cell string) error {
	items, err := b.items(c, cell)
	switch {
	case err != nil || len(items) == 0:
		return err
	case len(v.items) == 0:
		v.line = line
	case !c.united && !slices.Equal(items, v.items):
		return fmt.Errorf("%s differs from %s in %s %d, which has the same key %s",
			quote(trim(cell)), quote(trim(v.cell)), b.layout.options.RowName, v.line, quote(b.key))
	case !c.united:
		return nil
	}
	v.cell = cell
	for _, item := range items {
		if !c.united || !slices.Contains(v.items[:min(len(v.items), shortList)], item) {
			v.items = append(v.items, item)
			b.size += len(item) + itemBytes
		}
	}
	if b.size > maxObjectBytes {
		return fmt.Errorf("the rows of %s hold more than the limit of %d MiB", quote(b.key), maxObjectBytes>>20)
	}
	return nil
}

var formulaError = regexp.MustCompile(`^#(N/A|NAME\?|(DIV/0|NULL|NUM|REF|SPILL|VALUE|ERROR)!|##+)$`)

// items returns the values in a cell, in a slice that the next call reuses.
func (b *Builder) items(c column, cell string) (_ []string, err error) {
	if !utf8.ValidString(cell) {
		return nil, errors.New("the text is not UTF-8")
	}
	b.split, b.parsed = b.split[:0], b.parsed[:0]
	switch cell = trim(cell); {
	case cell == "":
	case cell[0] == '#' && !b.layout.options.FromDatabase && formulaError.MatchString(cell):
		return nil, fmt.Errorf("%s is a spreadsheet's error, not a value", shorten(cell))
	case c.split == nil:
		b.split = append(b.split, cell)
	default:
		if b.split, err = c.split(b.split, cell); err != nil {
			return nil, err
		}
	}
	for _, item := range b.split {
		if c.parse != nil {
			if item, err = c.parse(&b.layout.options, item); err != nil && !b.warn(c, err) {
				return nil, err
			}
		}
		if item != "" {
			b.parsed = append(b.parsed, item)
		}
	}
	return b.parsed, nil
}

// oddity is an error about a value that can be kept all the same.
type oddity string

func (o oddity) Error() string { return string(o) }

// warn notes an oddity, and reports whether err is one.
func (b *Builder) warn(c column, err error) bool {
	odd, ok := errors.AsType[oddity](err)
	if ok && len(b.result.Warnings) < maxWarnings {
		b.result.Warnings = append(b.result.Warnings, b.layout.ColumnName(c.position)+": "+string(odd))
	}
	return ok
}

// Flush ends the run of rows, and emits its object. Call it after the last row,
// but not after a read that failed: more rows of that object might have followed.
func (b *Builder) Flush() error {
	if !b.open {
		return nil
	}
	b.open = false
	r := &b.result
	if r.Err == nil {
		r.JSON, r.Err = b.write()
		r.Foreign = b.foreign
	}
	if r.Err == nil && b.layout.keyedByHandle() {
		if handle := b.handle(); handle != "" && handle != b.key {
			r.Key, r.Err = handle, b.noteKey(handle, r.Line)
		}
	}
	if r.Err == nil && len(r.JSON) > maxObjectBytes {
		r.Err = fmt.Errorf("the object %s is larger than the limit of %d MiB", quote(b.key), maxObjectBytes>>20)
	}
	if r.Err != nil {
		r.JSON = nil
	}
	return b.emit(r)
}
