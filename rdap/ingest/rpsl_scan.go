package ingest

import (
	"bytes"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"
)

const (
	// maxRPSLText is for one object's kept attributes. Others may have any length.
	maxRPSLText = 1 << 20
	// maxRPSLName is far above the length of any attribute's name.
	maxRPSLName = 64
)

var (
	// nrtmLine belongs to a stream of changes, whose deleted objects look like any other.
	nrtmLine     = regexp.MustCompile(`^(?:%START Version|(?:ADD|DEL)(?: +\d+)?\s*$)`)
	whoisError   = regexp.MustCompile(`^% ?(?:ERROR|Error):\s*\d`)
	jpnicLine    = regexp.MustCompile(`^(?:[a-z]\. )?\[(?:Network Number|AS Number| JPNIC)`)
	serialNumber = regexp.MustCompile(`^\d{1,20}\s*$`)
)

// isRPSL looks for the first line of an object. A dump
// of a class without objects has only comments.
func isRPSL(text []byte) bool {
	var comments, attributes, strays int
	var hasClass bool
	for line := range bytes.Lines(text) {
		line = bytes.TrimPrefix(line, []byte(byteOrderMark))
		name, _, isAttribute := cutAttribute(line, nil)
		switch kind := rpslAttributes[string(name)]; {
		case nrtmLine.Match(line) && line[0] == '%' || jpnicLine.Match(line):
			return true
		case len(line) == 0 || line[0] == '#' || line[0] == '%':
			comments++
		case len(bytes.TrimSpace(line)) == 0, attributes > 0 && isContinuation(line), nrtmLine.Match(line):
		case !isAttribute: // a title, or a damaged line
			if strays++; strays == 5 || bytes.ContainsAny(bytes.TrimSpace(line)[:1], "{[<;$\x1e") {
				return false
			}
		default:
			attributes++
			hasClass = hasClass || kind.isServedClass() || kind == attrUnservedClass || foreignClasses[string(name)] != ""
			if hasClass && attributes > 1 {
				return true
			}
		}
	}
	return strays == 0 && (hasClass || attributes == 0 && comments > 0)
}

func isContinuation(line []byte) bool { return line[0] == ' ' || line[0] == '\t' || line[0] == '+' }

// cutAttribute appends the name, in lower case, to buffer.
func cutAttribute(line, buffer []byte) (name, value []byte, ok bool) {
	for i, c := range line[:min(len(line), maxRPSLName)] {
		switch {
		case c|0x20-'a' < 26:
			buffer = append(buffer, c|0x20)
		case i > 0 && (c-'0' < 10 || c == '-' || c == '_'):
			buffer = append(buffer, c)
		default:
			value, ok = bytes.CutPrefix(bytes.TrimLeft(line[i:], " \t"), []byte{':'})
			return buffer, value, ok && i > 0
		}
	}
	return nil, nil, false
}

// rpslScanner cuts a file into objects (RFC 2622 §2). Its messages never quote
// a line that it does not understand, which could hold a password hash.
type rpslScanner struct {
	*reader
	from *source
	name []byte // a buffer

	objects, withSource int // so far

	// The rest is about the object being read.
	line          int // where it starts; 0 between objects
	unserved      string
	text          []byte        // an rpslText, but for its last line end
	attribute     rpslAttribute // the one that a continuation extends
	valueAt       int
	afterBlank    bool // the last line had only white space
	inMaintainers bool // a continuation extends mnt-by or mnt-lower
	hasSource     bool
	ofRegistry    bool
	fault         Problem
}

func (r *reader) readRPSL() {
	s := rpslScanner{reader: r, from: &source{name: r.source.name, isDeposit: true}}
	ended := true
	for r.in.skipByteOrderMark(); r.in.need(1); r.in.skipByteOrderMark() {
		number, size := r.in.line, r.in.lineEnd(0, maxRPSLText+maxRPSLName)
		line := r.in.text[:size]
		if refusal := s.readLine(line, number); refusal != "" {
			r.problem(number, "%s", refusal)
			return
		}
		if ended = line[size-1] == '\n'; ended {
			r.in.text, r.in.line = r.in.text[size:], number+1
		} else {
			ended = r.in.skipLine()
		}
	}
	switch {
	case r.in.failed():
		return
	case s.fault.Line > 0 && ended: // a whole line is wrong, which a cut does not explain
	case s.line > 0 && !s.afterBlank && !s.hasSource && s.objects > 0 && s.withSource == s.objects:
		s.fault = Problem{Line: s.line, Cause: "the last object lacks the source attribute that all others have: the file is cut off"}
	case !ended:
		r.warnOfUnendedLine()
	}
	if s.endObject(); s.objects == 0 {
		r.warning(0, "the file has only comments")
	}
}

// readLine returns why the rest of the file cannot be read, if that is so.
func (s *rpslScanner) readLine(line []byte, number int) (refusal string) {
	const changes = "this is an NRTM stream, which holds only changes: give a whole dump"
	switch {
	case line[0] == '\n':
		s.endObject()
	case line[0] == '#':
	case line[0] == '%':
		if nrtmLine.Match(line) {
			return changes
		} else if whoisError.Match(line) {
			s.problem(number, "the WHOIS server gave an error in place of objects: %q", excerpt(bytes.TrimSpace(line)))
		}
	case isContinuation(line):
		s.readContinuation(line, number)
	default:
		name, value, ok := cutAttribute(line, s.name[:0])
		switch s.name = name; {
		case ok:
			return s.readAttribute(value, number)
		case s.line == 0 && nrtmLine.Match(line):
			return changes
		case s.objects == 0 && jpnicLine.Match(line):
			return unsupportedDialect("JPNIC's WHOIS format")
		}
		s.fail(number, "the line is no attribute, continuation or comment")
	}
	return ""
}

// fail keeps an object's first fault. The rest of the object is passed over.
func (s *rpslScanner) fail(line int, format string, args ...any) {
	if s.line == 0 {
		s.line = line
	}
	if s.attribute = attrOther; s.fault.Line == 0 {
		s.fault = Problem{Line: line, Cause: fmt.Sprintf(format, args...)}
	}
}

func (s *rpslScanner) readContinuation(line []byte, number int) {
	value := bytes.TrimLeft(line[1:], " \t")
	if line[0] != '+' && (len(value) == 0 || value[0] == '\n' || value[0] == '#') {
		s.afterBlank = s.afterBlank || len(value) == 0 || value[0] == '\n'
		return
	}
	s.afterBlank = false
	name, _, isAttribute := cutAttribute(value, s.name[:0])
	switch {
	case s.line == 0:
		s.fail(number, "the line continues no attribute")
	case isAttribute && rpslAttributes[string(name)] == attrSecret: // indented by mistake
		s.attribute, s.inMaintainers = attrOther, false
	default:
		s.ofRegistry = s.ofRegistry || s.inMaintainers && namesRegistry(value)
		s.extendValue(value, number)
	}
}

func (s *rpslScanner) readAttribute(value []byte, number int) (refusal string) {
	a := rpslAttributes[string(s.name)]
	// Some tools end an object at a line of white space, and others go on. What follows tells which.
	// After source, an unknown name is a mistyped or foreign class, whose attributes must not join this object.
	if s.afterBlank && (a.isServedClass() || a == attrUnservedClass || a == attrOther && s.hasSource) {
		s.endObject()
	}
	s.endValue()
	s.attribute, s.afterBlank, s.inMaintainers = a, false, a == attrMntBy || a == attrMntLower
	isFirst := s.line == 0
	switch {
	case isFirst && a.isServedClass():
		s.line = number
	case isFirst && a == attrUnservedClass:
		s.line, s.unserved = number, string(s.name)
	case isFirst && s.objects == 0 && foreignClasses[string(s.name)] != "":
		return unsupportedDialect(foreignClasses[string(s.name)])
	case isFirst && foreignClasses[string(s.name)] == dialectOfARIN:
		s.fail(number, "%s", unsupportedDialect(dialectOfARIN))
	case isFirst:
		s.fail(number, "an object starts with %q, which is no class of RPSL", s.name)
	case a.isServedClass(), a == attrUnservedClass && s.hasSource:
		s.fail(number, "%s starts another object, so a blank line is missing before it", s.name)
	case a == attrDelete:
		s.fail(number, "this is a request to delete the object, and no part of a dump")
	case s.unserved == "" && (a == attrOfLACNIC || a == attrSource && isLACNIC(value)):
		s.fault = Problem{Line: s.line, Cause: unsupportedDialect(dialectOfLACNIC)}
	case s.inMaintainers:
		s.ofRegistry = s.ofRegistry || namesRegistry(value)
	}
	s.hasSource = s.hasSource || a == attrSource
	if !a.isKept() || s.unserved != "" || s.fault.Line > 0 {
		s.attribute = attrOther
		return ""
	}
	s.text = append(s.text, a.mark())
	s.valueAt = len(s.text)
	s.extendValue(value, number)
	return ""
}

func isLACNIC(source []byte) bool {
	source, _, _ = bytes.Cut(source, []byte{'#'})
	return bytes.EqualFold(bytes.TrimSpace(source), []byte("LACNIC"))
}

// namesRegistry knows the maintainers of the regional registries' hostmasters.
func namesRegistry(maintainers []byte) bool {
	var buffer [maxRPSLName]byte
	maintainers, _, _ = bytes.Cut(bytes.TrimSpace(maintainers), []byte{'#'})
	for name := range bytes.SplitSeq(maintainers, []byte{','}) {
		name = bytes.TrimSpace(name)
		upper := buffer[:copy(buffer[:], name)]
		for i, c := range upper {
			if c-'a' < 26 {
				upper[i] = c - 'a' + 'A'
			}
		}
		switch string(upper) {
		case "RIPE-NCC-HM-MNT", "RIPE-NCC-END-MNT", "RIPE-NCC-LEGACY-MNT", "RIPE-NCC-HM-PI-MNT", "APNIC-HM", "AFRINIC-HM-MNT":
			return true
		}
	}
	return false
}

// extendValue adds one line's words, with one space between any two.
func (s *rpslScanner) extendValue(value []byte, number int) {
	if s.attribute == attrOther {
		return
	}
	if len(s.text)+len(value) > maxRPSLText {
		s.fail(number, "the attributes that RDAP uses are longer than the limit of %d MiB", maxRPSLText>>20)
		return
	}
	value, _, _ = bytes.Cut(value, []byte{'#'})
	text, isLatin1, owesSpace := s.text, !utf8.Valid(value), true
	for _, c := range value {
		if c <= ' ' {
			owesSpace = true
			continue
		}
		if owesSpace && len(text) > s.valueAt {
			text = append(text, ' ')
		}
		if owesSpace = false; c >= utf8.RuneSelf && isLatin1 {
			text = utf8.AppendRune(text, rune(c))
		} else {
			text = append(text, c)
		}
	}
	s.text = text
}

func (s *rpslScanner) endValue() {
	if s.valueAt == 0 {
		return
	}
	if s.text[s.valueAt-1] == attrChanged.mark() {
		// It is an e-mail address, and perhaps a date.
		date := s.text[s.valueAt:]
		date = date[bytes.LastIndexByte(date, ' ')+1:]
		if len(date) != len("20060102") || len(bytes.Trim(date, "0123456789")) > 0 {
			date = nil
		}
		s.text = append(s.text[:s.valueAt], date...)
	}
	s.text, s.valueAt = append(s.text, '\n'), 0
}

func (s *rpslScanner) endObject() {
	if s.line == 0 {
		s.afterBlank = false
		return
	}
	s.endValue()
	switch {
	case s.fault.Line > 0:
		s.problem(s.fault.Line, "%s", s.fault.Cause)
	case s.unserved != "":
		s.rpsl.leaveOut(s.unserved)
	default:
		if err := s.rpsl.add(rpslObject{line: s.line, ofRegistry: s.ofRegistry}, s.from, s.text); err != nil {
			s.problem(s.line, "%v", err)
		}
	}
	if s.objects++; s.hasSource {
		s.withSource++
	}
	*s = rpslScanner{reader: s.reader, from: s.from, name: s.name, text: s.text[:0], objects: s.objects, withSource: s.withSource}
}

// isSerialFile tells the file with a number that lies beside a registry's dumps.
func (r *reader) isSerialFile() bool {
	return strings.HasSuffix(strings.ToUpper(r.source.name), "CURRENTSERIAL") && serialNumber.Match(r.in.text)
}
