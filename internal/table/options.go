package table

import (
	"fmt"
	"strings"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
)

// Options say how a table is read. The zero value takes its headings as they are.
type Options struct {
	Renames []Rename
	// KeepOwnKey is for Renames that serve several tables. One that names a key
	// then spares a table with a key column that it would leave without a meaning.
	KeepOwnKey bool
	// Zone is that of the times that have none. Nil is UTC.
	Zone      *time.Location
	DateOrder DateOrder
	// FromDatabase takes text such as #N/A as it is. There a registrant may have typed it,
	// and a bad row would hold back all later changes to the contact.
	FromDatabase bool
	// RowName is what messages call the numbers given to Builder.Add. The default is "row".
	RowName string
}

// Rename makes the column with a table's own Heading count as Column.
type Rename struct{ Column, Heading string }

// ParseRenames reads a list such as "domain=Name,registrant.org=Owner".
func ParseRenames(list string) ([]Rename, error) {
	if trim(list) == "" {
		return nil, nil
	}
	var renames []Rename
	for part := range strings.SplitSeq(strings.TrimRight(list, ", "), ",") {
		column, heading, ok := strings.Cut(part, "=")
		switch {
		case !ok && len(renames) > 0: // a heading may have a comma
			renames[len(renames)-1].Heading += "," + part
		case !ok || fold(heading) == "":
			return nil, fmt.Errorf("%s is not COLUMN=HEADING", quote(part))
		case meaning(anyClass, fold(column)) == nil:
			return nil, fmt.Errorf("no table has a column %s: write COLUMN=HEADING, with the file's own heading last", quote(trim(column)))
		default:
			renames = append(renames, Rename{trim(column), trim(heading)})
		}
	}
	return renames, nil
}

// DateOrder says how a date such as 01/02/2020 is read. With none it is an error.
type DateOrder string

// The orders of day and month.
const (
	DayFirst   DateOrder = "dmy"
	MonthFirst DateOrder = "mdy"
)

// ParseDateOrder reads "dmy", "mdy" or nothing.
func ParseDateOrder(text string) (DateOrder, error) {
	order := DateOrder(strings.ToLower(text))
	if order != "" && order != DayFirst && order != MonthFirst {
		return "", fmt.Errorf("the order of a date is dmy or mdy, not %s", quote(text))
	}
	return order, nil
}

// ParseEncoding returns the code page with a name of IANA's or the web's. It
// returns nil for no name and for the forms of Unicode, which a file's content tells.
func ParseEncoding(name string) (encoding.Encoding, error) {
	if name == "" || strings.HasPrefix(strings.ToLower(name), "utf") {
		return nil, nil
	}
	if found, err := htmlindex.Get(name); err == nil && found != encoding.Replacement {
		return found, nil
	}
	if found, _ := ianaindex.IANA.Encoding(name); found != nil {
		return found, nil
	}
	return nil, fmt.Errorf("the encoding %s is unknown: give a name such as windows-1252, iso-8859-2 or shift_jis", quote(name))
}
