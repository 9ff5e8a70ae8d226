package ingest

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/miekg/dns"
)

// zoneRecord is a record whose data is still text.
type zoneRecord struct {
	line   int
	owner  string // absolute, unless there was no origin to make it so
	rrType uint16 // dns.TypeNone for an unknown type, and for any class but IN
	data   []string
}

// zoneParser follows a zone file's directives and gives its records to the zone.
type zoneParser struct {
	*reader
	zone     *zone
	transfer transfer

	origin, firstOrigin string // firstOrigin is the first that a directive gave
	owner               string
	unknownTypes        map[string]bool
}

// lostOriginError ends the read, as no later name could be trusted.
type lostOriginError struct{ cause string }

func (e lostOriginError) Error() string { return e.cause }

// parseZone returns the zone's origin, if one was given, and is false if the
// records cannot stand for the zone.
func (r *reader) parseZone(z *zone) (origin string, whole bool) {
	p := &zoneParser{reader: r, zone: z, unknownTypes: map[string]bool{}}
	if given := r.options.Origin; given != "" {
		key, err := zoneKey(given)
		if err != nil {
			r.problem(0, "--origin: %v", err)
			return "", false
		}
		p.origin = key + "."
	}
	scanner := zoneScanner{in: &r.in, comment: p.transfer.noteComment}
	for e := scanner.next(); e != nil && r.ctx.Err() == nil; e = scanner.next() {
		err := p.readEntry(e)
		if err != nil && !r.in.failed() {
			r.problem(e.line, "%v", err)
		}
		if errors.As(err, new(lostOriginError)) {
			return "", false
		}
	}
	if r.in.failed() {
		return "", false
	}
	if scanner.unended {
		r.warnOfUnendedLine()
	}
	return cmp.Or(p.firstOrigin, p.origin), p.transfer.judge(r)
}

func invalidRecord(format string, args ...any) error {
	return fmt.Errorf("invalid zone record: "+format, args...)
}

func (p *zoneParser) readEntry(e *zoneEntry) error {
	words := e.words
	if !e.indented && len(words) > 0 {
		if words[0][0] == '$' && e.malformed == nil {
			return p.readDirective(e)
		}
		p.owner, words = p.absolute(words[0]), words[1:]
	}
	record, err := p.readType(e.line, words)
	p.transfer.noteRecord(record.rrType)
	switch {
	case e.malformed != nil:
		return invalidRecord("%w", e.malformed)
	case err != nil || !usesType(record.rrType):
		return err
	case e.unopened:
		return invalidRecord(`a ")" closes nothing`)
	case p.owner == "":
		return invalidRecord("it has no owner, and follows no record that has one")
	}
	record.owner = p.owner
	if record.rrType == dns.TypeSOA && !e.indented && dns.IsFqdn(e.words[0]) && p.firstOrigin == "" && (p.origin == "" || p.transfer.records == 1) {
		p.origin = p.owner
	}
	return p.add(record)
}

func (p *zoneParser) readDirective(e *zoneEntry) error {
	switch name, args := strings.ToUpper(e.words[0]), e.words[1:]; name {
	case "$ORIGIN":
		return p.setOrigin(args)
	case "$TTL":
		if len(args) != 1 || !isTTL(args[0]) {
			return invalidRecord("$TTL needs one time, but has %q", excerpt(strings.Join(args, " ")))
		}
		return nil
	case "$DATE": // BIND writes it
		return nil
	case "$GENERATE":
		return p.generate(e.line, args)
	case "$INCLUDE":
		return errors.New("$INCLUDE is not followed: join the zone into one file")
	}
	return invalidRecord("there is no directive %q", excerpt(e.words[0]))
}

func (p *zoneParser) setOrigin(args []string) error {
	origin := p.absolute(strings.Join(args, " "))
	if _, valid := dns.IsDomainName(origin); !valid || len(args) != 1 {
		return lostOriginError{fmt.Sprintf("the origin %q is not a domain name, so the rest of the zone cannot be read", excerpt(origin))}
	}
	p.origin, p.firstOrigin = origin, cmp.Or(p.firstOrigin, origin)
	return needAbsolute(origin)
}

// absolute leaves a name relative when there is no origin.
func (p *zoneParser) absolute(name string) string {
	switch {
	case p.origin == "" || dns.IsFqdn(name):
		return name
	case name == "@":
		return p.origin
	}
	return name + "." + strings.TrimPrefix(p.origin, ".")
}

func needAbsolute(name string) error {
	if dns.IsFqdn(name) {
		return nil
	}
	return lostOriginError{fmt.Sprintf("the name %q is relative, and the zone has no $ORIGIN: name it with --origin", excerpt(name))}
}

var typeMnemonic = regexp.MustCompile(`^[A-Z][A-Z0-9_-]{0,31}$`)

// readType reads what follows the owner: a TTL and a class in any order or
// none, the type and the data.
func (p *zoneParser) readType(line int, words []string) (zoneRecord, error) {
	class, words := cutTTLAndClass(words)
	if len(words) == 0 {
		return zoneRecord{}, invalidRecord("it has no type")
	}
	name, record := strings.ToUpper(words[0]), zoneRecord{line: line, data: words[1:]}
	rrType, known := mnemonicValue(dns.StringToType, "TYPE", name)
	if known {
		if class == 0 || class == dns.ClassINET || rrType == dns.TypeTSIG {
			record.rrType = rrType
		}
		return record, nil
	}
	// A class after the supposed type shows a damaged line, and no new type.
	if later, _ := cutTTLAndClass(record.data); !typeMnemonic.MatchString(name) || len(record.data) == 0 || later == dns.ClassINET {
		return record, invalidRecord("%q is no TTL, class or type", excerpt(words[0]))
	}
	if !p.unknownTypes[name] {
		p.unknownTypes[name] = true
		p.warning(line, "passed over the records of the unknown type %q, of which this is the first", words[0])
	}
	return record, nil
}

func cutTTLAndClass(words []string) (class uint16, rest []string) {
	for hasTTL := false; len(words) > 0; words = words[1:] {
		if !hasTTL && isTTL(words[0]) {
			hasTTL = true
		} else if value, ok := mnemonicValue(dns.StringToClass, "CLASS", strings.ToUpper(words[0])); ok && class == 0 {
			class = value
		} else {
			break
		}
	}
	return class, words
}

// mnemonicValue also reads the generic names of RFC 3597, such as TYPE2.
func mnemonicValue(values map[string]uint16, generic, name string) (uint16, bool) {
	if digits, ok := strings.CutPrefix(name, generic); ok {
		value, err := strconv.ParseUint(digits, 10, 16)
		return uint16(value), err == nil
	}
	value, ok := values[name]
	return value, ok
}

func isTTL(word string) bool {
	return word[0] >= '0' && word[0] <= '9' && strings.TrimLeft(word, "0123456789smhdwSMHDW") == ""
}

func usesType(rrType uint16) bool {
	switch rrType {
	case dns.TypeSOA, dns.TypeNS, dns.TypeDS, dns.TypeA, dns.TypeAAAA, dns.TypeDNAME:
		return true
	}
	return false
}

// add takes a record of a type that is used.
func (p *zoneParser) add(r zoneRecord) error {
	if err := needAbsolute(r.owner); err != nil {
		return err
	}
	if r.rrType == dns.TypeDNAME {
		p.zone.addDNAME(r)
		return nil
	}
	if len(r.data) > 0 && r.data[0] == `\#` {
		rr, err := dns.NewRR(fmt.Sprintf(". 0 IN TYPE%d %s", r.rrType, strings.Join(r.data, " ")))
		if err != nil {
			return invalidRecord("%q is not the generic form of %s data", excerpt(strings.Join(r.data, " ")), dns.Type(r.rrType))
		}
		r.data = strings.Fields(strings.TrimPrefix(rr.String(), rr.Header().String()))
	}
	switch r.rrType {
	case dns.TypeSOA:
		if err := p.zone.addSOA(r); err != nil {
			return err
		}
		p.transfer.noteSOA(r)
		return nil
	case dns.TypeNS:
		return p.addNS(r)
	case dns.TypeDS:
		return p.zone.addDS(r)
	}
	return p.zone.addAddress(r)
}

func (p *zoneParser) addNS(r zoneRecord) error {
	if isWildcard(r.owner) {
		p.warning(r.line, "ignored the NS record of %s, as a wildcard delegates no name", excerpt(r.owner))
		return nil
	}
	if len(r.data) != 1 || r.data[0] == "." {
		return r.badData("one host")
	}
	host := p.absolute(r.data[0])
	if err := needAbsolute(host); err != nil {
		return err
	}
	return p.zone.addNS(r, host)
}

func isWildcard(name string) bool {
	name = unescapeName(name)
	return strings.HasPrefix(name, "*.") || strings.Contains(name, ".*.")
}

func (r zoneRecord) badData(want string) error {
	return invalidRecord("%s needs %s, but has %q", dns.Type(r.rrType), want, excerpt(strings.Join(r.data, " ")))
}

var nameEscape = regexp.MustCompile(`\\(\d{3}|.)`)

// unescapeName undoes \X and \DDD, except where the result would be another
// name: a dot within a label, or a byte that would be read as Unicode.
func unescapeName(name string) string {
	if !strings.Contains(name, `\`) {
		return name
	}
	return nameEscape.ReplaceAllStringFunc(name, func(escape string) string {
		c := int(escape[1])
		if code, err := strconv.Atoi(escape[1:]); err == nil && len(escape) == len(`\DDD`) {
			c = code
		}
		if c == '.' || c <= ' ' || c > '~' {
			return escape
		}
		return string(rune(c))
	})
}
