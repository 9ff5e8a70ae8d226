package ingest

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"strings"
	"unicode/utf8"
)

// plainScanner recognises the JSON that programs usually write: an object that is
// valid, within the limits, no search response, and just as compact would leave it.
// One pass then does the work of scanner and compact. It may decline anything, and
// does so wherever a closer look would be needed. It is for one goroutine.
type plainScanner struct {
	text []byte
	// names has the members so far of each object that is open.
	names [][]byte
}

const (
	declined = -1
	// maxPlainMembers bounds the search for a repeated name.
	maxPlainMembers = 64
)

// length returns that of the plain object with which text starts, or 0.
func (s *plainScanner) length(text []byte) int {
	s.text, s.names = text[:min(len(text), maxObjectBytes)], s.names[:0]
	if end := s.object(0, 1); end != declined && utf8.Valid(text[:end]) {
		return end
	}
	return 0
}

// at returns 0 beyond either end.
func (s *plainScanner) at(i int) byte {
	if uint(i) < uint(len(s.text)) {
		return s.text[i]
	}
	return 0
}

// value, like the methods that it calls, returns the offset just past what starts at i, or declined.
func (s *plainScanner) value(i, depth int) int {
	switch c := s.at(i); {
	case c == '"':
		return s.string(i, true)
	case depth >= maxDepth:
		return declined
	case c == '{':
		return s.object(i, depth+1)
	case c == '[':
		return s.array(i, depth+1)
	case c == '0':
		return i + 1
	case '1' <= c && c <= '9':
		for '0' <= s.at(i) && s.at(i) <= '9' {
			i++
		}
		return i
	case c != 0:
		for _, word := range [...]string{"true", "false", "null"} {
			if bytes.HasPrefix(s.text[i:], []byte(word)) {
				return i + len(word)
			}
		}
	}
	return declined
}

func (s *plainScanner) array(i, depth int) int {
	if s.at(i+1) == ']' {
		return i + 2
	}
	for more := true; more; more = s.at(i) == ',' {
		i = s.value(i+1, depth)
	}
	return s.past(i, ']')
}

func (s *plainScanner) object(i, depth int) int {
	if s.at(i+1) == '}' {
		return i + 2
	}
	first := len(s.names)
	for more := true; more; more = s.at(i) == ',' {
		if s.at(i+1) != '"' {
			return declined
		}
		colon := s.string(i+1, false)
		if s.at(colon) != ':' || len(s.names)-first == maxPlainMembers {
			return declined
		}
		name := s.text[i+2 : colon-1]
		for _, earlier := range s.names[first:] {
			if bytes.Equal(earlier, name) {
				return declined
			}
		}
		if depth == 1 {
			if _, isResponse := classOfResults(name); isResponse {
				return declined
			}
		}
		s.names = append(s.names, name)
		i = s.value(colon+1, depth)
	}
	s.names = s.names[:first]
	return s.past(i, '}')
}

func (s *plainScanner) past(i int, closing byte) int {
	if s.at(i) != closing {
		return declined
	}
	return i + 1
}

// string reads eight bytes at a time, so it declines one that ends within seven of the text's end.
func (s *plainScanner) string(i int, mayEscape bool) int {
	const ones, highs = 0x0101010101010101, 0x8080808080808080
	text := s.text
	for i++; i+8 <= len(text); {
		// Subtracting borrows from the high bit of the first quote, backslash or control character.
		word := binary.LittleEndian.Uint64(text[i:])
		stops := (((word ^ ones*'"') - ones) | ((word ^ ones*'\\') - ones) | (word - ones*' ')) &^ word & highs
		if stops == 0 {
			i += 8
			continue
		}
		switch i += bits.TrailingZeros64(stops) / 8; {
		case text[i] == '"':
			return i + 1
		case text[i] != '\\' || !mayEscape || strings.IndexByte(`"\/bfnrt`, s.at(i+1)) < 0:
			return declined
		}
		i += 2
	}
	return declined
}
