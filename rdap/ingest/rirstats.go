package ingest

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"net/netip"
	"strconv"
	"strings"

	"github.com/rdapid/rdapid/rdap"
)

const maxStatisticsLine = 4 << 10

// readStatistics reads the RIR statistics exchange format: a version line,
// summaries, and records of registry|cc|type|start|value|date|status|opaque-id.
func (r *reader) readStatistics() {
	var headerLine, promised, found int
	checkCount := func() {
		if found < promised && !r.in.failed() {
			r.problem(headerLine, "the header counts %s, but is followed by %d: the file is cut off", counted(promised, "record"), found)
		}
	}
	for {
		if _, ok := r.in.skipSpace(); !ok {
			break
		}
		line := r.in.line
		fields := r.statisticsFields()
		switch {
		case len(fields) == 0:
		case isVersionLine(fields):
			checkCount()
			count, err := strconv.Atoi(fields[3])
			if err != nil {
				r.problem(line, "the header's record count is %q, not a number", excerpt(fields[3]))
			}
			headerLine, promised, found = line, count, 0
		case len(fields) >= 6 && strings.EqualFold(fields[5], "summary"):
		default:
			found++
			if m, err := mapStatistic(fields); err != nil {
				r.problem(line, "%v", err)
			} else if m != nil {
				r.putMapped(r.source, line, *m)
			}
		}
	}
	checkCount()
	if headerLine == 0 {
		r.warning(0, "there is no version line, so it cannot be told whether the file is whole")
	}
}

// statisticsFields consumes a line. It returns nothing for a comment, or for a
// line that damaged compression has cut short.
func (r *reader) statisticsFields() []string {
	r.in.need(maxStatisticsLine)
	text, _, ended := bytes.Cut(r.in.text[:min(len(r.in.text), maxStatisticsLine)], []byte{'\n'})
	fields := strings.Split(string(text), "|")
	for i := range fields {
		fields[i] = strings.TrimSpace(fields[i])
	}
	switch {
	case text[0] == '#', len(text) == len(r.in.text) && r.in.failed():
		fields = nil
	case len(text) == maxStatisticsLine:
		r.problem(r.in.line, "the line is longer than the limit of %d bytes", maxStatisticsLine)
		fields = nil
	case !ended:
		r.warnOfUnendedLine()
	}
	r.in.skipTo("\n")
	return fields
}

// warnOfUnendedLine is all that a line-based format can say of a cut in its last line.
func (r *reader) warnOfUnendedLine() {
	if !r.in.failed() {
		r.warning(r.in.line, "the last line has no line end: check that the file is not cut off")
	}
}

func isVersionLine(fields []string) bool {
	return len(fields) >= 6 && fields[0] != "" && strings.Trim(fields[0], "0123456789.") == ""
}

// mapStatistic returns nil for a resource that nobody holds.
func mapStatistic(fields []string) (*mapped, error) {
	if len(fields) < 7 {
		return nil, fmt.Errorf("expected registry|cc|type|start|value|date|status, but found %q", excerpt(strings.Join(fields, "|")))
	}
	country, kind, start, value, date, status := fields[1], fields[2], fields[3], fields[4], fields[5], fields[6]
	switch strings.ToLower(status) {
	case "allocated", "assigned":
	case "available", "reserved", "ianapool", "ietf":
		return nil, nil
	default:
		return nil, fmt.Errorf("the status %q is not allocated, assigned, available or reserved", excerpt(status))
	}
	m, err := mapResource(strings.ToLower(kind), start, value)
	if err != nil {
		return nil, err
	}
	m.Type, m.Status = strings.ToUpper(status), []string{"active"}
	if country = strings.ToUpper(country); country != "ZZ" {
		m.Country = country
	}
	if strings.Trim(date, "0") != "" {
		if standard, ok := toRFC3339(date); ok {
			date = standard
		}
		m.Events = []event{{"registration", date}}
	}
	if len(fields) > 7 && fields[7] != "" {
		m.Entities = []mapped{{Class: rdap.Entity.ObjectClassName(), Handle: fields[7], Roles: []string{"registrant"}}}
	}
	return m, nil
}

func mapResource(kind, start, value string) (*mapped, error) {
	switch kind {
	case "asn":
		first, err := strconv.ParseUint(start, 10, 32)
		if err != nil {
			return nil, fmt.Errorf("%q is not an AS number", excerpt(start))
		}
		last, err := lastOfCount(uint32(first), value)
		m := &mapped{Class: rdap.Autnum.ObjectClassName(), Handle: fmt.Sprint("AS", first), StartAutnum: new(uint32(first)), EndAutnum: &last}
		if last != uint32(first) {
			m.Handle += fmt.Sprint("-AS", last)
		}
		return m, err
	case "ipv4":
		first, err := netip.ParseAddr(plainAddress(start))
		if err != nil || !first.Is4() {
			return nil, fmt.Errorf("%q is not an IPv4 address", excerpt(start))
		}
		last, err := lastOfCount(binary.BigEndian.Uint32(first.AsSlice()), value)
		return mapNetwork(first, netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, last)))), err
	case "ipv6":
		prefix, err := netip.ParsePrefix(start + "/" + value)
		if err != nil || !prefix.Addr().Is6() || prefix != prefix.Masked() {
			return nil, fmt.Errorf("%q is not an IPv6 prefix", excerpt(start+"/"+value))
		}
		return mapNetwork(prefix.Addr(), lastAddress(prefix)), nil
	}
	return nil, fmt.Errorf("the type %q is not asn, ipv4 or ipv6", excerpt(kind))
}

func lastOfCount(first uint32, count string) (uint32, error) {
	room := math.MaxUint32 - uint64(first) + 1
	n, err := strconv.ParseUint(count, 10, 64)
	if err != nil || n == 0 || n > room {
		return 0, fmt.Errorf("%q is not a count from 1 to %d", excerpt(count), room)
	}
	return first + uint32(n-1), nil
}

func mapNetwork(first, last netip.Addr) *mapped {
	return &mapped{
		Class: rdap.Network.ObjectClassName(), Handle: first.String() + "-" + last.String(),
		StartAddress: first.String(), EndAddress: last.String(), IPVersion: ipVersion(first),
	}
}
