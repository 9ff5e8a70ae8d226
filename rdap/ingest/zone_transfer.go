package ingest

import (
	"bytes"
	"fmt"
	"regexp"
	"strings"

	"github.com/miekg/dns"
)

// What dig, kdig, drill and host write around a transfer.
var (
	transferHeader  = regexp.MustCompile(`(?i)^; <<>> DiG .*\s(?:-t)?([AI])XFR(?:[=\s]|$)|^;; ([AI])XFR for |^;;? ?\S+\s+IN\s+([AI])XFR\s*$`)
	transferTrailer = regexp.MustCompile(`^;; (?:XFR size: |Received \d+ B \(\d+ messages?, )(\d{1,18}) records?`)
	// transferBroke is also written of an attempt that a later one makes good.
	transferBroke = regexp.MustCompile(`(?i)^;; (?:communications error|connection (?:timed out|reset|refused|to .* failed)|no servers could be reached|Got bad packet|` +
		`ERROR: (?:failed to query server|server replied with error)|WARNING: (?:can't receive reply|response timeout)|` +
		`(?:ERROR: |WARNING: (?:can't|connection|malformed)).*@\d+\((?:TCP|TLS|QUIC)\))|^Host \S+ not found: `)
	transferFailed = regexp.MustCompile(`(?i)^;;? Transfer failed(?:\.|\s*$)|^;; (?:Couldn't verify signature|WARNING -- Some TSIG|WARNING: reply verification)`)
	// transferError could be anybody's comment, so it counts only after a header.
	transferError = regexp.MustCompile(`(?i)^;; (?:ERROR\b|Warning: .*(?:malformed|mismatch))|^;; ->>HEADER<<-.*(?:status|rcode): (?:REFUSED|SERVFAIL|NOTAUTH|FORMERR|NOTIMP|NXDOMAIN)`)
	hostRemark    = regexp.MustCompile(`^(?:Trying "\S+"|Using domain server:|(?:Name|Address): \S+|Aliases:.*|` +
		`Received \d+ bytes from \S+ in \d+ ms|Host \S+ not found: \d+\(\w+\))\s*$`)
)

// isHostRemark tells the lines that host writes among the records, with no
// semicolon before them. Their first two letters rule out nearly every record.
func isHostRemark(text []byte) bool {
	if len(text) < 2 || text[0]-'A' >= 26 || text[1]-'a' >= 26 {
		return false
	}
	line, _, _ := bytes.Cut(text, []byte{'\n'})
	return hostRemark.Match(line)
}

// transfer gathers the signs that a zone file is the output of a zone transfer,
// and of how that ended. A whole one starts and ends with one SOA (RFC 5936 §2.2).
type transfer struct {
	header      string // the first line that announces it
	incremental bool   // that was asked for; the answer may still be the whole zone
	failure     Problem
	promised    int64 // records, as the trailers count them
	hasTrailer  bool

	records        int64
	soas           []transferSOA // the first, the second and the latest
	differing      *transferSOA  // the first that is not like the first
	earlierFailure Problem       // from before any record
}

type transferSOA struct {
	line         int
	place        int64 // among the records, from 1
	serial, data string
}

func (t *transfer) noteComment(text []byte, line int) {
	if match := transferHeader.FindSubmatch(text); match != nil {
		if t.header == "" {
			t.header = string(text)
		}
		t.incremental = t.incremental || strings.EqualFold(string(match[1])+string(match[2])+string(match[3]), "I")
	} else if match := transferTrailer.FindSubmatch(text); match != nil {
		t.promised, t.hasTrailer = t.promised+decimal(string(match[1])), true
	}
	broke := transferBroke.Match(text) || t.header != "" && transferError.Match(text)
	switch {
	case t.failure.Line > 0:
	case broke && t.records == 0:
		t.earlierFailure = Problem{Line: line, Cause: string(text)}
	case broke || transferFailed.Match(text):
		t.failure = Problem{Line: line, Cause: string(text)}
	}
}

func (t *transfer) noteRecord(rrType uint16) {
	if rrType != dns.TypeTSIG { // it signs a message, and is no part of the zone
		t.records++
	}
}

func (t *transfer) noteSOA(r zoneRecord) {
	soa := transferSOA{r.line, t.records, r.data[2], strings.ToLower(strings.Join(r.data, " "))}
	if t.differing == nil && len(t.soas) > 0 && soa.data != t.soas[0].data {
		t.differing = &soa
	}
	t.soas = append(t.soas[:min(2, len(t.soas))], soa)
}

// judge reports what keeps the records from being the whole zone, and is true if nothing does.
func (t *transfer) judge(r *reader) bool {
	line, cause := t.fault()
	if cause != "" {
		r.problem(line, "%s", cause)
	} else if n := len(t.soas); n > 1 && !t.hasTrailer && !t.endsWithSOA() && t.soas[n-1].place > t.soas[n-2].place+1 {
		r.warning(t.soas[n-1].line, "records follow the repeated SOA record: if the file is a zone transfer, check that it is whole")
	}
	return cause == ""
}

func (t *transfer) endsWithSOA() bool {
	return len(t.soas) > 1 && t.soas[len(t.soas)-1].place == t.records
}

func (t *transfer) fault() (line int, cause string) {
	const again = ": transfer the zone again"
	if t.failure.Line == 0 && !t.endsWithSOA() && !t.hasTrailer {
		t.failure = t.earlierFailure
	}
	// With +onesoa dig counts the closing SOA record, but does not write it.
	oneSOA := strings.Contains(t.header, " +one")
	unwritten := len(t.soas) == 1 && t.promised == t.records+1 && (oneSOA || t.header == "")
	switch {
	case t.differing != nil && t.differing.place == 2 && t.differing.serial != t.soas[0].serial,
		t.incremental && (t.differing != nil || len(t.soas) > 2 || len(t.soas) > 0 && t.records <= 2):
		return t.soas[0].line, "this is an incremental zone transfer (IXFR), which holds only changes: transfer the whole zone with AXFR"
	case t.failure.Line > 0:
		return t.failure.Line, fmt.Sprintf("the zone transfer failed or is cut off (%q)", excerpt(strings.TrimLeft(t.failure.Cause, "; "))) + again
	case t.differing != nil:
		return t.differing.line, fmt.Sprintf("this SOA record (serial %s) differs from the first (serial %s), so the records are not of one version of the zone",
			excerpt(t.differing.serial), excerpt(t.soas[0].serial)) + again
	case t.header == "" && !t.hasTrailer, unwritten:
	case oneSOA && !t.hasTrailer && len(t.soas) == 1 && (strings.Contains(t.header, " +nostat") || strings.Contains(t.header, " +noall")):
	case len(t.soas) < 2, !t.hasTrailer && !t.endsWithSOA():
		return 0, "the zone transfer is cut off, as it does not end with the SOA record that it starts with" + again
	case t.hasTrailer && t.promised != t.records:
		return 0, fmt.Sprintf("the zone transfer counts %d records, but the file holds %d", t.promised, t.records) + again
	}
	return 0, ""
}

// isTransferComment tells the output of a transfer that gave no record at all.
func isTransferComment(line []byte) bool {
	return transferHeader.Match(line) || transferBroke.Match(line) || transferFailed.Match(line)
}
