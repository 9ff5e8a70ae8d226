// Package table maps the rows of a CSV file or of an SQL result to RDAP
// objects. A Layout says what a table's columns mean, and a Builder turns its
// rows into JSON. The columns are described in docs/tables.md.
package table

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/rdapid/rdapid/rdap"
)

// MaxColumns is the most columns that a table may have.
const MaxColumns = 1024

// ErrNoKey means that no column is a key.
var ErrNoKey = errors.New("the table has no key column (domain, network, autnum, nameserver or entity)")

// A Layout is what the columns of one table mean. It never changes, and is
// safe for concurrent use.
type Layout struct {
	options  Options
	headings []string
	key      field
	columns  []column
	top      shape
	unknown  []string
	applied  []Rename
}

// column is one use of a table's column.
type column struct {
	*definition
	position int
}

// shape has the columns of an object, or of an entity embedded in it.
type shape struct {
	columns  [fieldCount][]int // indexes into Layout.columns
	all      []int             // with those of the entities inside it
	embedded [len(roleNames)]*shape
}

// NewLayout reads a table's headings. If none is a key, the error is ErrNoKey.
func NewLayout(headings []string, o Options) (*Layout, error) {
	if len(headings) > MaxColumns {
		return nil, fmt.Errorf("the table has more than the limit of %d columns", MaxColumns)
	}
	o.RowName = cmp.Or(o.RowName, "row")
	l := &Layout{options: o, headings: slices.Clone(headings)}
	folded := make([]string, len(headings))
	for i, heading := range headings {
		l.headings[i], folded[i] = trim(heading), fold(heading)
	}
	if !l.findKey(folded) {
		return nil, fmt.Errorf("%w; its headings are %s", ErrNoKey, quoteAll(l.headings))
	}
	return l, l.placeColumns(folded)
}

// Recognize tells a header from other rows. It counts the cells that name a
// column or that a rename names, and reports whether one of them is a key.
func Recognize(cells []string, o Options) (known int, hasKey bool) {
	folded := make([]string, len(cells))
	for i, cell := range cells {
		folded[i] = fold(cell)
		if meaning(anyClass, folded[i]) != nil || slices.ContainsFunc(o.Renames, func(r Rename) bool { return fold(r.Heading) == folded[i] }) {
			known++
		}
	}
	return known, known > 0 && (&Layout{options: o}).findKey(folded)
}

func (l *Layout) findKey(folded []string) (found bool) {
	own, renamed := slices.Clone(folded), []string(nil)
	for _, r := range l.options.Renames {
		if i := slices.Index(folded, fold(r.Heading)); i >= 0 {
			own[i], renamed = "", append(renamed, fold(r.Column))
		}
	}
	l.key, found = keyAmong(slices.Concat(own, renamed))
	// A column named nameserver has a meaning beside a domain, too.
	if ownKey, ok := keyAmong(own); ok && l.options.KeepOwnKey && (ownKey != fieldHost || l.key != fieldDomain) {
		l.key = ownKey
	}
	return found
}

// placeColumns takes the renamed columns first, so that they displace one that
// happens to have the same name.
func (l *Layout) placeColumns(folded []string) error {
	classes := classSet(1) << l.Class()
	renamed := make([]bool, len(folded))
	for _, r := range l.options.Renames {
		path := meaning(classes, fold(r.Column))
		for position, heading := range folded {
			if path == nil || heading != fold(r.Heading) {
				continue
			}
			if other, ok := l.place(path, position); !ok {
				return l.clash(other, position)
			}
			renamed[position], l.applied = true, append(l.applied, r)
		}
	}
	for position, heading := range folded {
		if renamed[position] || heading == "" {
			continue
		}
		if path := meaning(classes, heading); path != nil {
			if other, ok := l.place(path, position); ok {
				continue
			} else if !renamed[other] {
				return l.clash(other, position)
			}
		}
		l.unknown = append(l.unknown, l.headings[position])
	}
	return nil
}

// place gives a column its meaning, unless the column at another position has it.
func (l *Layout) place(path []field, position int) (other int, ok bool) {
	s, f, index := &l.top, path[len(path)-1], len(l.columns)
	shapes := []*shape{s}
	for _, role := range path[:len(path)-1] {
		if s.embedded[role-firstRole] == nil {
			s.embedded[role-firstRole] = new(shape)
		}
		s = s.embedded[role-firstRole]
		shapes = append(shapes, s)
	}
	if len(s.columns[f]) > 0 && definitions[f].split == nil {
		return l.columns[s.columns[f][0]].position, false
	}
	for _, outer := range shapes {
		outer.all = append(outer.all, index)
	}
	s.columns[f] = append(s.columns[f], index)
	l.columns = append(l.columns, column{&definitions[f], position})
	return 0, true
}

func (l *Layout) clash(a, b int) error {
	return fmt.Errorf("%s and %s mean the same, and that is no list", l.ColumnName(a), l.ColumnName(b))
}

// ColumnName is how a message calls the column at a position, counted from 0.
func (l *Layout) ColumnName(position int) string {
	if position >= len(l.headings) || l.headings[position] == "" {
		return fmt.Sprintf("column %d", position+1)
	}
	return fmt.Sprintf("column %d (%s)", position+1, shorten(l.headings[position]))
}

// Class returns the class of the table's objects.
func (l *Layout) Class() rdap.Class { return keyClasses[l.key] }

// Unknown returns the headings of the columns that are left out, but for empty ones.
func (l *Layout) Unknown() []string { return l.unknown }

// Applied returns the renames that this table had a use for.
func (l *Layout) Applied() []Rename { return l.applied }

// Key returns the key under which a row's object is stored.
func (l *Layout) Key(cells [][]byte) (string, error) {
	if l.keyedByHandle() {
		if handle, err := l.single(fieldHandle, cells); handle != "" || err != nil {
			return handle, err
		}
	}
	return l.rowKey(cells)
}

// keyedByHandle reports whether a handle takes the place of the key column in the store.
func (l *Layout) keyedByHandle() bool { return l.key == fieldNetwork || l.key == fieldAutnum }

// KeyPosition returns the place of the key column among the headings.
func (l *Layout) KeyPosition() int { return l.columns[l.top.columns[l.key][0]].position }

// rowKey returns the value of the key column.
func (l *Layout) rowKey(cells [][]byte) (string, error) {
	key, err := l.single(l.key, cells)
	if key == "" && err == nil {
		err = fmt.Errorf("%s: the key is empty", l.ColumnName(l.KeyPosition()))
	}
	return key, err
}

// single returns the value of a field that is no list and has a parser.
func (l *Layout) single(f field, cells [][]byte) (string, error) {
	if len(l.top.columns[f]) == 0 {
		return "", nil
	}
	c := l.columns[l.top.columns[f][0]]
	text := trim(string(cellAt(cells, c.position)))
	if text == "" {
		return "", nil
	}
	value, err := c.parse(&l.options, text)
	if _, odd := errors.AsType[oddity](err); err != nil && !odd {
		return "", fmt.Errorf("%s: %w", l.ColumnName(c.position), err)
	}
	return value, nil
}

func cellAt(cells [][]byte, position int) []byte {
	if position < len(cells) {
		return cells[position]
	}
	return nil
}
