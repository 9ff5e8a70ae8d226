package ingest

import (
	"bytes"
	"errors"
	"fmt"
)

var (
	errZoneEntryTooLong = fmt.Errorf("it is longer than the limit of %d MiB", maxObjectBytes>>20)
	errZoneEntryOpen    = errors.New("a quote or parenthesis is not closed")
)

// zoneEntry is a record or a directive, cut into words (RFC 1035 §5.1). The
// words keep their quotes and escapes, and are valid until the next entry.
type zoneEntry struct {
	line      int
	indented  bool // so it has the owner of the record before it
	words     []string
	unopened  bool  // it has a ")" too many
	malformed error // its end cannot be found, and words has only its first line
}

// zoneScanner cuts a zone file into entries. It does not know what they mean,
// so it can pass over a record of any type.
type zoneScanner struct {
	in      *window
	comment func(text []byte, line int) // is given the start of each comment line
	unended bool                        // the last line has no line end
	// singleUntil is how far a search for a closing quote or parenthesis has
	// failed. Entries before it end with their line, so no text is searched twice.
	singleUntil int
	entry       zoneEntry
}

// next returns nil at the end of the input.
func (s *zoneScanner) next() *zoneEntry {
	for s.skipComments() {
		e := &s.entry
		*e = zoneEntry{line: s.in.line, indented: s.in.text[0] == ' ' || s.in.text[0] == '\t', words: e.words}
		size := s.in.lineEnd(0, maxObjectBytes)
		open := e.split(s.in.text[:size])
		if open && e.line >= s.singleUntil {
			size, open = s.extend(size)
		}
		switch {
		case size >= maxObjectBytes:
			e.malformed = errZoneEntryTooLong
		case open:
			e.malformed = errZoneEntryOpen
		}
		if taken := s.in.consume(size); taken[size-1] != '\n' {
			s.unended = !s.in.skipLine()
		}
		if s.unended && s.in.failed() {
			break
		}
		if len(e.words) > 0 || e.malformed != nil {
			return e
		}
	}
	return nil
}

// skipComments reports whether anything follows them.
func (s *zoneScanner) skipComments() bool {
	const enough = 512
	for s.in.skipByteOrderMark(); s.in.need(1); s.in.skipByteOrderMark() {
		s.in.need(enough)
		text := bytes.TrimLeft(s.in.text[:min(enough, len(s.in.text))], " \t")
		if len(text) == 0 || text[0] != ';' && !isHostRemark(text) {
			return true
		}
		text, _, _ = bytes.Cut(text, []byte{'\n'})
		s.comment(text, s.in.line)
		s.in.skipLine()
	}
	return false
}

// extend takes in the lines up to the closing quote or parenthesis. It gives up
// at a line that is plainly a record of its own, which would be lost otherwise.
func (s *zoneScanner) extend(first int) (size int, open bool) {
	var state zoneNesting
	state.scan(s.in.text[:first], nil)
	lines := 1
	for size = first; size < maxObjectBytes; lines++ {
		end := s.in.lineEnd(size, maxObjectBytes)
		line := s.in.text[size:end]
		if len(line) == 0 || line[0] > ' ' && line[0] != ';' && zoneLine.Match(line) {
			break
		}
		state.scan(line, nil)
		if size = end; !state.open() {
			return size, s.entry.split(s.in.text[:size])
		}
	}
	s.singleUntil = s.entry.line + lines
	return first, true
}

// split sets the words, and reports whether a quote or parenthesis stays open.
func (e *zoneEntry) split(text []byte) (open bool) {
	var state zoneNesting
	all := string(text)
	e.words = e.words[:0]
	state.scan(text, func(start, end int) { e.words = append(e.words, all[start:end]) })
	e.unopened = state.unopened
	return state.open()
}

type zoneNesting struct {
	depth            int
	quoted, unopened bool
}

func (n *zoneNesting) open() bool { return n.depth > 0 || n.quoted }

// scan reads whole lines. It calls word, unless that is nil, with the place of each.
func (n *zoneNesting) scan(text []byte, word func(start, end int)) {
	start := 0
	endWord := func(end int) {
		if end > start && word != nil {
			word(start, end)
		}
	}
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '\\':
			i++
		case c == '"':
			n.quoted = !n.quoted
		case n.quoted:
		case c == ' ' || c == '\t' || c == '\n' || c == '(' || c == ')' || c == ';':
			endWord(i)
			switch c {
			case '(':
				n.depth++
			case ')':
				n.depth, n.unopened = max(0, n.depth-1), n.unopened || n.depth == 0
			case ';':
				for i < len(text) && text[i] != '\n' {
					i++
				}
			}
			start = i + 1
		}
	}
	endWord(len(text))
}
