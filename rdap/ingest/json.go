package ingest

import (
	"bytes"
	"fmt"
)

// maxArrayNesting bounds arrays of arrays, as come of joining files that hold one each.
const maxArrayNesting = 8

var (
	causeTooLarge = fmt.Sprintf("the object is larger than the limit of %d MiB", maxObjectBytes>>20)
	causeTooDeep  = fmt.Sprintf("the object is nested deeper than the limit of %d levels", maxDepth)
)

// framer cuts JSON text into objects, whatever holds them together: nothing,
// line ends, record separators, an array or a search response.
type framer struct {
	*reader
	plain     plainScanner
	search    *search // the response whose results are being read
	started   bool    // some JSON was seen
	byLines   bool    // the last top-level value took one line
	salvaging bool    // an array broke, so its commas and brackets turn up at top level
}

func (r *reader) readJSON() {
	f := framer{reader: r}
	for f.next() {
	}
}

// next reads one top-level value, or what stands in its place.
func (f *framer) next() bool {
	c, ok := f.in.skipSpace()
	switch line := f.in.line; {
	case !ok:
		return false
	case c == recordSeparator, f.salvaging && (c == ',' || c == ']' || c == '}'):
		f.in.consume(1)
	case c == '{' || c == '[':
		f.started = true
		if f.value(0) {
			f.byLines = f.in.line == line
		} else {
			f.skipToNextRecord()
		}
	default:
		f.strayText()
	}
	return true
}

func (f *framer) strayText() {
	f.in.need(80)
	found, _, _ := bytes.Cut(f.in.text[:min(80, len(f.in.text))], []byte{'\n'})
	expected := "a JSON object"
	if !f.started && !f.options.RDAPOnly {
		expected = "RDAP JSON, a CSV table, an escrow deposit, a zone file, RPSL or RIR statistics"
	}
	f.fail(f.in.line, "expected %s, but found %q", expected, excerpt(found))
	if f.byLines {
		f.in.skipTo("\n\x1e")
	} else {
		f.skipToNextRecord()
	}
}

// value reads the object or array that the text starts with. It is false if
// the value was broken, so that its end and the ends of all around it are lost.
func (f *framer) value(nesting int) bool {
	if f.in.text[0] == '{' {
		return f.object()
	}
	f.in.consume(1)
	if !f.elements(nesting + 1) {
		return false
	}
	f.in.consume(1)
	return true
}

// elements reads an array's elements and stops at its closing bracket.
func (f *framer) elements(nesting int) (whole bool) {
	defer func() { f.salvaging = f.salvaging || !whole }()
	opened := f.in.line
	for previous := byte('['); ; {
		c, ok := f.in.skipSpace()
		switch {
		case !ok || c == recordSeparator:
			if !f.in.failed() {
				f.fail(f.in.line, "the array that starts on line %d is cut off", opened)
			}
			return false
		case c == ']':
			if previous == ',' {
				f.fail(f.in.line, "invalid JSON: a comma before the end of the array")
			}
			return true
		case c == ',':
			if previous != '}' {
				f.fail(f.in.line, "invalid JSON: a comma where an array element should be")
			}
			f.in.consume(1)
			previous = ','
			continue
		case previous == '}':
			f.fail(f.in.line, "invalid JSON: expected ',' or ']' after an element of the array that starts on line %d", opened)
			if c != '{' {
				return false
			}
		}
		if !f.element(c, nesting) {
			return false
		}
		previous = '}'
	}
}

func (f *framer) element(first byte, nesting int) bool {
	switch {
	case first == '[' && nesting >= maxArrayNesting:
		f.fail(f.in.line, "arrays around the objects are nested deeper than the limit of %d levels", maxArrayNesting)
		return false
	case first == '[' || first == '{':
		return f.value(nesting)
	}
	line := f.in.line
	f.in.need(80)
	found := f.in.text[:min(80, len(f.in.text))]
	if end := bytes.IndexAny(found, ",]\n"); end > 0 {
		found = found[:end]
	}
	f.fail(line, "expected a JSON object in the array, but found %q", excerpt(found))
	f.in.skipTo(",]\n\x1e")
	return true
}

// object reads an object. Of a search response it passes on each result, and
// then the rest, so that a response of any size streams.
func (f *framer) object() bool {
	line := f.in.line
	if length := f.plain.length(f.in.text); length > 0 {
		f.pass(record{line: line, text: f.in.consume(length), isPlain: true})
		return true
	}
	s := scanner{findResults: f.search == nil}
	var envelope []byte // the response so far, without its results
	tooLarge := false
	defer func() {
		if s.findResults && f.search != nil {
			f.endSearch(line, envelope)
		}
	}()
	for {
		stop := s.scan(f.in.text)
		tooLarge = tooLarge || len(envelope)+s.at > maxValueBytes
		if tooLarge {
			f.in.consume(s.at)
			s.at, envelope = 0, nil
		}
		switch {
		case stop == scanAtResults:
			envelope = append(envelope, f.in.consume(s.at)...)
			f.startResults(s.class, envelope)
			if s.at = 0; !f.elements(1) {
				return false
			}
		case stop == scanClosed:
			text := f.in.consume(s.at)
			if envelope != nil {
				envelope = append(envelope, text...)
				text = envelope
			}
			switch {
			case tooLarge:
				f.fail(line, "%s", causeTooLarge)
			case s.tooDeep:
				f.fail(line, "%s", causeTooDeep)
			default:
				f.pass(record{line: line, text: text})
			}
			return true
		case stop == scanBroken || !f.in.more():
			f.brokenObject(line, &s, tooLarge, envelope != nil)
			return false
		}
	}
}

// brokenObject reports an object without an end, and consumes it as far as the
// first line that may hold the next record.
func (f *framer) brokenObject(line int, s *scanner, tooLarge, isResponse bool) {
	text := f.in.text[:s.at]
	atEnd := s.at+1 >= len(f.in.text) && f.in.err != nil
	// Without indentation, an embedded object looks like a record.
	end := bytes.Index(text, []byte("\n{"))
	if end >= 0 && !bytes.Contains(text[:end], []byte("\n\"")) {
		text, atEnd = text[:end], false
	} else if bytes.HasSuffix(text, []byte{'\n'}) {
		text = text[:len(text)-1]
	}
	switch {
	case tooLarge:
		f.fail(line, "%s", causeTooLarge)
	case s.tooDeep && end < 0:
		f.fail(line, "%s", causeTooDeep)
	case atEnd && f.in.failed():
	case isResponse:
		f.fail(line, "invalid JSON: the search response is cut off after its results")
	default:
		_, err := compact(nil, text)
		offset, cause := describeSyntaxError(text, err)
		f.fail(line+offset, "%s", cause)
	}
	f.in.consume(len(text))
}

// skipToNextRecord consumes all before a record separator or a line that
// starts an object. It passes over the embedded objects of unindented text.
func (f *framer) skipToNextRecord() {
	for nested := false; ; {
		f.in.skipTo("\n\x1e")
		if !f.in.need(1) || f.in.text[0] == recordSeparator {
			return
		}
		f.in.consume(1)
		f.in.skipByteOrderMark()
		if !f.in.need(1) {
			return
		}
		switch f.in.text[0] {
		case '"':
			nested = true
		case '}':
			nested = f.in.need(2) && f.in.text[1] != '\n' && nested
		case '{':
			if !nested {
				return
			}
		}
	}
}

func (f *framer) fail(line int, format string, args ...any) {
	f.pass(record{line: line, kind: kindProblem, cause: fmt.Sprintf(format, args...)})
}
