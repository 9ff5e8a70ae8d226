package table

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/rdapid/rdapid/internal/epp"
	"github.com/rdapid/rdapid/internal/rawjson"
)

// A splitter appends the items of a trimmed cell, each trimmed and none empty.
type splitter func(items []string, cell string) ([]string, error)

const (
	lineEnds   = "\n\r"
	separators = ",;|" + lineEnds
)

func splitList(items []string, cell string) ([]string, error) {
	return splitAt(items, cell, separators)
}

func splitWords(items []string, cell string) ([]string, error) {
	return splitAt(items, cell, separators+" \t\u00a0")
}

// splitHolders spares commas, because a holder's handle is often a name such as "Acme, Inc.".
func splitHolders(items []string, cell string) ([]string, error) {
	return splitAt(items, cell, ";|"+lineEnds)
}

func splitAt(items []string, cell, separators string) ([]string, error) {
	if cell[0] != '[' && cell[0] != '{' {
		return appendParts(items, cell, separators), nil
	}
	if all, ok := appendArray(items, cell); ok {
		return all, nil
	}
	return items, fmt.Errorf("%s starts like a JSON or SQL array, but is no array of plain values", quote(cell))
}

// splitLines is for free text, in which commas and brackets mean nothing.
func splitLines(items []string, cell string) ([]string, error) {
	if all, ok := appendArray(items, cell); ok {
		return all, nil
	}
	return appendParts(items, cell, lineEnds), nil
}

func splitRemarks(items []string, cell string) ([]string, error) {
	if all, ok := appendArray(items, cell); ok {
		return all, nil
	}
	if strings.HasPrefix(cell, "[") && jsontext.Value(cell).IsValid() {
		return items, errors.New("remarks are plain text: give whole remark objects in the column rdap")
	}
	return append(items, cell), nil
}

// splitEmails leaves whole what is no list of addresses, such as "Doe, Jo <jo@example.org>".
func splitEmails(items []string, cell string) ([]string, error) {
	if all, ok := appendArray(items, cell); ok {
		return all, nil
	}
	all := appendParts(items, cell, separators)
	if slices.ContainsFunc(all[len(items):], func(part string) bool { return !strings.Contains(part, "@") }) {
		return append(items, cell), nil
	}
	return all, nil
}

// splitStatuses also takes EPP names with only spaces between them.
func splitStatuses(items []string, cell string) ([]string, error) {
	isUnknown := func(status string) bool { _, known := epp.Status(status); return !known }
	all, err := splitList(items, cell)
	if len(all) == len(items)+1 && strings.Contains(cell, " ") && isUnknown(all[len(items)]) {
		if words := strings.Fields(cell); !slices.ContainsFunc(words, isUnknown) {
			return append(items, words...), nil
		}
	}
	return all, err
}

func appendParts(items []string, text, separators string) []string {
	for part := range strings.FieldsFuncSeq(text, func(r rune) bool { return strings.ContainsRune(separators, r) }) {
		items = appendItem(items, part)
	}
	return items
}

func appendItem(items []string, item string) []string {
	if item = trim(item); item != "" {
		return append(items, item)
	}
	return items
}

func appendArray(items []string, cell string) (_ []string, isArray bool) {
	switch first, last := cell[0], cell[len(cell)-1]; {
	case first == '[' && last == ']':
		return appendJSONArray(items, jsontext.Value(cell))
	case first == '{' && last == '}':
		return appendSQLArray(items, cell[1:len(cell)-1])
	}
	return items, false
}

func appendJSONArray(items []string, array jsontext.Value) ([]string, bool) {
	if !array.IsValid() || array.Compact() != nil {
		return items, false
	}
	for element := range rawjson.Elements(array) {
		switch jsontext.Value(element).Kind() {
		case '"':
			items = appendItem(items, rawjson.Text(element))
		case '0':
			items = append(items, string(element))
		case 'n':
		default:
			return items, false
		}
	}
	return items, true
}

// appendSQLArray reads what stands between the braces of PostgreSQL's text form.
func appendSQLArray(items []string, rest string) ([]string, bool) {
	for more := true; more; {
		var item string
		if rest = trim(rest); !strings.HasPrefix(rest, `"`) {
			if item, rest, more = strings.Cut(rest, ","); strings.ContainsAny(item, `{}"`) {
				return items, false
			}
			if !strings.EqualFold(trim(item), "NULL") {
				items = appendItem(items, item)
			}
			continue
		}
		var text []byte
		i := 1
		for ; i < len(rest) && rest[i] != '"'; i++ {
			if rest[i] == '\\' && i+1 < len(rest) {
				i++
			}
			text = append(text, rest[i])
		}
		if i == len(rest) {
			return items, false
		}
		if item, rest, more = strings.Cut(rest[i+1:], ","); trim(item) != "" {
			return items, false
		}
		items = appendItem(items, string(text))
	}
	return items, true
}

// isBlank also knows the characters without width that come with pasted text, and
// the NUL that pads a field of fixed width.
func isBlank(r rune) bool { return unicode.IsSpace(r) || r == '\u200b' || r == '\ufeff' || r == 0 }

func trim(text string) string {
	isPlain := func(c byte) bool { return ' ' < c && c <= '~' }
	if text == "" || isPlain(text[0]) && isPlain(text[len(text)-1]) {
		return text
	}
	return strings.TrimFunc(text, isBlank)
}

// shorten cuts a piece of input down for a message.
func shorten(text string) string {
	const length = 60
	if len(text) > length {
		return strings.ToValidUTF8(text[:length], "") + "..."
	}
	return text
}

func quote(text string) string { return strconv.Quote(shorten(text)) }

func quoteAll(texts []string) string {
	const most = 30
	var quoted []string
	for _, text := range texts[:min(len(texts), most)] {
		quoted = append(quoted, quote(text))
	}
	if len(texts) > most {
		quoted = append(quoted, fmt.Sprintf("and %d more", len(texts)-most))
	}
	return strings.Join(quoted, ", ")
}
