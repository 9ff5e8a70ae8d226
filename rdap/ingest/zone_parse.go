package ingest

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/miekg/dns"

	"github.com/rdapid/rdapid/rdap"
)

const (
	maxZoneEntry     = 1 << 20 // far above the text of the largest possible record
	maxZoneLookahead = 512     // enough for an $ORIGIN line
)

var errZoneEntryTooLong = fmt.Errorf("a record is longer than the limit of %d MiB, or a quote or parenthesis is not closed", maxZoneEntry>>20)

// zoneText feeds the zone parser. The parser stops for good at an error and
// tells neither its line nor its origin, so both are tracked here for a new one
// to go on from.
type zoneText struct {
	in                  *window
	origin, firstOrigin string

	line       int  // where the latest record or directive starts
	inRecord   bool // a record has started, and the parser has yet to return it
	entryBytes int  // since the last record, comment lines aside
	midLine    bool
	owesBlank  bool
	unended    bool // the last line has no line end
}

func (t *zoneText) Read(p []byte) (n int, err error) {
	if len(p) == 0 {
		return 0, nil
	}
	if p[0], err = t.ReadByte(); err != nil {
		return 0, err
	}
	return 1, nil
}

func (t *zoneText) ReadByte() (byte, error) {
	// The parser looks a token ahead. A blank line after each line keeps it
	// from taking a part of the next record down with a bad one.
	if t.owesBlank {
		t.owesBlank = false
		return '\n', nil
	}
	if !t.midLine {
		t.startLine()
	}
	c, err := t.in.ReadByte()
	if err == io.EOF && t.midLine { //nolint:errorlint // io.EOF is never wrapped
		c, err, t.unended = '\n', nil, true
	}
	if err != nil {
		return 0, err
	}
	if t.entryBytes++; t.entryBytes > maxZoneEntry {
		return 0, errZoneEntryTooLong
	}
	t.midLine, t.owesBlank = c != '\n', c == '\n'
	return c, nil
}

// startLine passes over blank and comment lines, and notes what starts after them.
func (t *zoneText) startLine() {
	for {
		t.in.skipByteOrderMark()
		t.in.need(maxZoneLookahead)
		ahead := t.in.text[:min(maxZoneLookahead, len(t.in.text))]
		switch content := bytes.TrimLeft(ahead, " \t"); {
		case len(content) == 0:
		case content[0] == ';' || content[0] == '\n':
			t.skipLine()
			continue
		case !t.inRecord:
			t.line, t.inRecord = t.in.line, content[0] != '$'
			if ahead[0] == '$' {
				t.noteOrigin(ahead)
			}
		}
		return
	}
}

func (t *zoneText) skipLine() {
	t.in.skipTo("\n")
	t.in.consume(min(1, len(t.in.text)))
	t.midLine = false
}

func (t *zoneText) endRecord() { t.inRecord, t.entryBytes = false, 0 }

func (t *zoneText) noteOrigin(line []byte) {
	if end := bytes.IndexAny(line, ";\n"); end >= 0 {
		line = line[:end]
	}
	if words := strings.Fields(string(line)); len(words) == 2 && strings.EqualFold(words[0], "$ORIGIN") {
		switch name := words[1]; {
		case dns.IsFqdn(name):
			t.origin = name
		case name != "@" && t.origin != "":
			t.origin = dns.Fqdn(name + "." + strings.TrimPrefix(t.origin, "."))
		}
		t.firstOrigin = cmp.Or(t.firstOrigin, t.origin)
	}
}

// skipToOwner goes to the next line that names its own owner.
func (t *zoneText) skipToOwner() {
	for t.in.need(1) && (t.midLine || t.in.text[0] <= ' ' || t.in.text[0] == ';') {
		t.skipLine()
	}
	t.endRecord()
}

// leadingSOA finds the origin of a zone that names it in its SOA record alone.
var leadingSOA = regexp.MustCompile(`(?i)^(?:[ \t]*(?:;.*|\$TTL.*)?\n)*([\w./-]*\.)(?:[ \t]+\w+){0,2}[ \t]+SOA[\s(]`)

// parseZone calls add with each record. It returns the zone's origin, if one
// was given, and is false if the rest of the file cannot be read.
func (r *reader) parseZone(add func(rr dns.RR, line int) error) (origin string, whole bool) {
	text := &zoneText{in: &r.in}
	if given := r.options.Origin; given != "" {
		key, err := zoneKey(given)
		if err != nil {
			r.problem(0, "--origin: %v", err)
			return "", false
		}
		text.origin = key + "."
	}
	if soa := leadingSOA.FindSubmatch(r.in.text); soa != nil {
		text.origin = string(soa[1])
	}
	origin = text.origin
	for r.in.need(1) {
		parser := dns.NewZoneParser(text, text.origin, "")
		if parser.Err() != nil {
			r.problem(text.line, "the origin %q is not a domain name, so the rest of the zone cannot be read", excerpt(text.origin))
			return "", false
		}
		parser.SetDefaultTTL(0)
		for rr, ok := parser.Next(); ok; rr, ok = parser.Next() {
			text.endRecord()
			if err := add(rr, text.line); err != nil && !r.in.failed() {
				r.problem(text.line, "%v", err)
			}
		}
		if parser.Err() == nil || r.in.failed() {
			break
		}
		cause, needsOrigin := describeZoneError(parser.Err(), text.origin)
		r.problem(text.line, "%s", cause)
		if needsOrigin {
			return "", false
		}
		text.skipToOwner()
	}
	if text.unended {
		r.warnOfUnendedLine()
	}
	return cmp.Or(text.firstOrigin, origin), !r.in.failed()
}

// parserError takes the parser's message apart, as its fields are private.
var parserError = regexp.MustCompile(`(?s)^dns: (.*?): "(.*)" at line: \d+:\d+$`)

func describeZoneError(err error, origin string) (cause string, needsOrigin bool) {
	match := parserError.FindStringSubmatch(err.Error())
	if match == nil {
		return err.Error(), false
	}
	fault, token := match[1], match[2]
	_, nameErr := rdap.ParseName(token)
	aboutName := fault == "bad owner name" || fault == "bad NS Ns" || strings.HasPrefix(fault, "bad SOA Ns") || fault == "bad SOA Mbox"
	switch {
	case strings.Contains(fault, "$INCLUDE"):
		return "$INCLUDE is not followed: join the zone into one file", false
	case origin == "" && aboutName && (token == "@" || nameErr == nil && !dns.IsFqdn(token)):
		return fmt.Sprintf("the name %q is relative, and the zone has no $ORIGIN: name it with --origin", token), true
	}
	return fmt.Sprintf(`invalid zone record: %s: "%s"`, fault, excerpt(token)), false
}
