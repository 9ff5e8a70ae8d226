package ingest

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/rdapid/rdapid/internal/rawjson"
)

var (
	asWritten   = []jsontext.Options{jsontext.PreserveRawStrings(true)}
	withRepeats = []jsontext.Options{jsontext.PreserveRawStrings(true), jsontext.AllowDuplicateNames(true)}
)

// compact validates a JSON value and writes it over buffer without white space,
// repeated members or needless escapes in names. Values stay as written.
func compact(buffer, text []byte) ([]byte, error) {
	out, err := jsontext.AppendFormat(buffer[:0], text, asWritten...)
	repeats := errors.Is(err, jsontext.ErrDuplicateName)
	if repeats {
		out, err = jsontext.AppendFormat(out[:0], text, withRepeats...)
	}
	if err == nil && (repeats || hasEscapedName(out)) {
		out = appendPlain(nil, out, 0)
	}
	return out, err
}

func hasEscapedName(text []byte) bool {
	for {
		i := bytes.IndexByte(text, '\\')
		if i < 0 {
			return false
		}
		// The escaped character stands in for the string's opening quote.
		text = text[rawjson.StringEnd(text, i+1):]
		if len(text) > 0 && text[0] == ':' {
			return true
		}
	}
}

// appendPlain appends a value with its names spelled plainly and only the last
// of each repeated member.
func appendPlain(dst, value []byte, depth int) []byte {
	switch {
	case depth > maxDepth: // refused elsewhere, and costly to rewrite
	case rawjson.IsArray(value):
		dst = append(dst, '[')
		for element := range rawjson.Elements(value) {
			dst = appendPlain(rawjson.AppendComma(dst), element, depth+1)
		}
		return append(dst, ']')
	case rawjson.IsObject(value):
		var all members
		last := map[string]int{}
		for name, value := range rawjson.Members(value) {
			name = quoted(rawjson.Text(slices.Concat([]byte{'"'}, name, []byte{'"'})))
			last[string(name)] = len(all)
			all = append(all, member{name, value})
		}
		dst = append(dst, '{')
		for i, m := range all {
			if last[string(m.name)] == i {
				dst = append(append(rawjson.AppendComma(dst), m.name...), ':')
				dst = appendPlain(dst, m.value, depth+1)
			}
		}
		return append(dst, '}')
	}
	return append(dst, value...)
}

// describeSyntaxError puts compact's error into words, and says how many lines
// into the text it is.
func describeSyntaxError(text []byte, err error) (lines int, cause string) {
	var syntax *jsontext.SyntacticError
	if !errors.As(err, &syntax) || errors.Is(err, io.ErrUnexpectedEOF) {
		return 0, "invalid JSON: the object is cut off, or lacks a closing quote or bracket"
	}
	at := min(int(syntax.ByteOffset), len(text))
	cause = fmt.Sprintf("invalid JSON: %v", syntax.Err)
	if r, size := utf8.DecodeRune(text[at:]); r == utf8.RuneError && size == 1 {
		cause = fmt.Sprintf("the byte 0x%02X is not UTF-8: save the file as UTF-8", text[at])
	}
	if pointer := strings.TrimPrefix(string(syntax.JSONPointer), "/"); pointer != "" {
		cause += " (in " + excerpt(pointer) + ")"
	}
	return bytes.Count(text[:at], []byte{'\n'}), cause
}
