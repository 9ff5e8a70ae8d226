package ingest

import (
	"bytes"

	"github.com/rdapid/rdapid/rdap"
)

const (
	maxObjectBytes = 16 << 20
	maxDepth       = 64
	// maxValueBytes leaves room for the members that the server owns, so that
	// an export of the largest object reads back.
	maxValueBytes = maxObjectBytes + 64<<10

	recordSeparator = 0x1e // starts a value of an RFC 7464 sequence
	jsonSpace       = " \t\n"
)

type scanStop uint8

const (
	scanNeedsMore scanStop = iota
	scanClosed             // the value ends here
	scanAtResults          // an array of search results starts here
	scanBroken             // the value cannot go on here, so its end is unknown
)

// scanner finds the end of a JSON object or array by its brackets and quotes
// alone. It runs in the one stage that is not parallel, so it leaves all other
// checks to the workers.
type scanner struct {
	at          int // bytes scanned
	depth       int
	tooDeep     bool
	inString    bool
	findResults bool
	class       rdap.Class // of the results, after scanAtResults
}

var (
	stopsInString  = byteSet("\"\\\n\x1e")
	stopsInBetween = byteSet("\"{}[]\x1e")
)

func byteSet(members string) (set [256]bool) {
	for i := range len(members) {
		set[members[i]] = true
	}
	return set
}

// scan goes on through text, which must start as it did at the last call.
func (s *scanner) scan(text []byte) scanStop {
	i, inString := s.at, s.inString
	stop := scanNeedsMore
	for stop == scanNeedsMore && i < len(text) {
		if inString {
			for i < len(text) && !stopsInString[text[i]] {
				i++
			}
			if i == len(text) || text[i] == '\\' && i+1 == len(text) {
				break
			}
			switch {
			case text[i] == '"':
				inString = false
			case text[i] != '\\':
				stop = scanBroken
				continue
			case text[i+1] == '"' || text[i+1] == '\\':
				i++
			}
			i++
			continue
		}
		switch c := text[i]; {
		case !stopsInBetween[c]:
		case c == '"':
			inString = true
		case c == '}' || c == ']':
			if s.depth--; s.depth == 0 {
				stop = scanClosed
			}
		case c == recordSeparator || c == '{' && i > 0 && text[i-1] == '\n' && s.cannotNestAfter(text[:i]):
			stop = scanBroken
			continue
		default:
			s.depth++
			s.tooDeep = s.tooDeep || s.depth > maxDepth
			if s.depth == 2 && c == '[' && s.findResults && s.namesResults(text[:i]) {
				stop = scanAtResults
			}
		}
		i++
	}
	s.at, s.inString = i, inString
	return stop
}

// cannotNestAfter reports whether an object at the start of a line must be the
// next record, and the one before it cut short.
func (s *scanner) cannotNestAfter(before []byte) bool {
	before = bytes.TrimRight(before, jsonSpace)
	return s.tooDeep || len(before) > 0 && !bytes.ContainsAny(before[len(before)-1:], "[,:")
}

// namesResults reports whether text ends in the name of a results member.
func (s *scanner) namesResults(text []byte) bool {
	text, ok := bytes.CutSuffix(bytes.TrimRight(text, ": \t\n"), []byte{'"'})
	if ok {
		s.class, ok = classOfResults(text[bytes.LastIndexByte(text, '"')+1:])
	}
	return ok
}

func classOfResults(member []byte) (rdap.Class, bool) {
	if bytes.HasSuffix(member, []byte("SearchResults")) {
		for _, class := range rdap.Classes() {
			if string(member) == class.ResultsMember() {
				return class, true
			}
		}
	}
	return 0, false
}
