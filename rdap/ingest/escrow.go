package ingest

import (
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/vmihailenco/msgpack/v5"
	"golang.org/x/text/encoding/htmlindex"

	"github.com/rdapid/rdapid/rdap"
)

const (
	namespacePrefix  = "urn:ietf:params:xml:ns:"
	depositNamespace = namespacePrefix + "rde-1.0"
	headerNamespace  = namespacePrefix + "rdeHeader-1.0"
)

// escrowKind is a kind of object in a deposit.
type escrowKind uint8

const (
	escrowDomain escrowKind = iota
	escrowHost
	escrowContact
	escrowRegistrar
)

// escrowElements are the elements that hold each kind.
var escrowElements = [...]xml.Name{
	escrowDomain:    {Space: namespacePrefix + "rdeDomain-1.0", Local: "domain"},
	escrowHost:      {Space: namespacePrefix + "rdeHost-1.0", Local: "host"},
	escrowContact:   {Space: namespacePrefix + "rdeContact-1.0", Local: "contact"},
	escrowRegistrar: {Space: namespacePrefix + "rdeRegistrar-1.0", Local: "registrar"},
}

func (k escrowKind) String() string { return escrowElements[k].Local }

func kindInNamespace(namespace string) (escrowKind, bool) {
	i := slices.IndexFunc(escrowElements[:], func(name xml.Name) bool { return name.Space == namespace })
	return escrowKind(i), i >= 0
}

// deposit is one escrow deposit (RFC 8909), kept until all input is read.
type deposit struct {
	source           *source
	line             int
	kind, id, prevID string
	tld              string
	resend           uint64
	replacedIDs      []string // of the deposits in whose place it counts
	watermark        time.Time
	deletes          []escrowID
	contents         []escrowEntry
	held             [len(escrowElements)]int // the contents, counted by kind
	size             int                      // the contents, in packed bytes
}

// escrowID is how an object is cited or deleted.
type escrowID struct {
	kind   escrowKind
	isROID bool
	value  string // a name's key, an id or a ROID
}

type escrowEntry struct {
	id     escrowID
	roid   string // of a host, which keeps it through a change of name
	source *source
	line   int
	packed []byte // an escrowObject in msgpack, at a fraction of its size in structs
}

// depositParser reads one XML file an element at a time.
type depositParser struct {
	*reader
	xml     *xml.Decoder
	budget  int // bytes that the current element may still take
	deposit *deposit
	counts  map[escrowKind]int // as the header has them
}

var errElementTooLarge = fmt.Errorf("an element is larger than the limit of %d MiB", maxObjectBytes>>20)

func (p *depositParser) Read(b []byte) (int, error) { return p.in.Read(b) }

func (p *depositParser) ReadByte() (byte, error) {
	if p.budget--; p.budget < 0 {
		return 0, errElementTooLarge
	}
	return p.in.ReadByte()
}

// readDeposit keeps a deposit only if it can be read to its end.
func (r *reader) readDeposit() {
	p := &depositParser{reader: r}
	p.xml = xml.NewDecoder(p)
	p.xml.CharsetReader = func(label string, in io.Reader) (io.Reader, error) {
		if _, err := htmlindex.Get(label); err != nil && !isUnicodeLabel(label) {
			return nil, errors.New("it is unknown: save the file as UTF-8")
		}
		return in, nil // it is UTF-8 by now
	}
	err := p.eachChild(p.readRoot)
	var syntax *xml.SyntaxError
	var number *strconv.NumError
	switch {
	case r.in.failed():
	case errors.Is(err, io.EOF) && p.deposit == nil:
		r.problem(r.in.line, "the XML holds no escrow deposit")
	case errors.Is(err, io.EOF):
	case errors.As(err, &syntax) && strings.HasPrefix(syntax.Msg, "unexpected EOF"):
		r.problem(r.in.line, "the deposit is cut off")
	case errors.As(err, &syntax):
		r.problem(r.in.line, "invalid XML: %.200s", syntax.Msg)
	case errors.As(err, &number):
		r.problem(r.in.line, "a number is expected in the DNSSEC data, but %q is none or too large", excerpt(number.Num))
	default:
		r.problem(r.in.line, "%.300s", err)
	}
}

// eachChild calls read, which must consume the element, until the parent ends.
func (p *depositParser) eachChild(read func(xml.StartElement) error) error {
	for {
		p.budget = maxObjectBytes
		token, err := p.xml.Token()
		if err != nil {
			return err
		}
		switch token := token.(type) {
		case xml.StartElement:
			if err := read(token); err != nil {
				return err
			}
		case xml.EndElement:
			return nil
		}
	}
}

func (p *depositParser) readRoot(root xml.StartElement) error {
	if root.Name != (xml.Name{Space: depositNamespace, Local: "deposit"}) {
		return fmt.Errorf("this XML is no escrow deposit: its root is %q in the namespace %q, not \"deposit\" in %q",
			excerpt(root.Name.Local), excerpt(root.Name.Space), depositNamespace)
	}
	d := &deposit{
		source: &source{name: p.source.name, isDeposit: true}, line: p.in.line,
		kind: strings.ToUpper(attribute(root, "type")), id: attribute(root, "id"), prevID: attribute(root, "prevId"),
	}
	if d.kind != "FULL" && d.kind != "DIFF" && d.kind != "INCR" {
		return fmt.Errorf("the deposit's type is %q, not FULL, DIFF or INCR", excerpt(d.kind))
	}
	var err error
	if d.resend, err = strconv.ParseUint(cmp.Or(attribute(root, "resend"), "0"), 10, 16); err != nil {
		return fmt.Errorf("the deposit's resend is %q, not a number", excerpt(attribute(root, "resend")))
	}
	p.deposit, p.counts = d, map[escrowKind]int{}
	if err := p.eachChild(p.readSection); err != nil {
		return err
	}
	if d.kind == "FULL" {
		p.compareCounts()
	}
	p.deposits = append(p.deposits, d)
	return nil
}

func attribute(element xml.StartElement, name string) string {
	for _, a := range element.Attr {
		if a.Name.Local == name {
			return strings.TrimSpace(a.Value)
		}
	}
	return ""
}

func (p *depositParser) readSection(section xml.StartElement) error {
	switch section.Name.Local {
	case "watermark":
		var text token
		if err := p.xml.DecodeElement(&text, &section); err != nil {
			return err
		}
		date, _ := toRFC3339(string(text))
		if p.deposit.watermark.UnmarshalText([]byte(date)) != nil {
			return fmt.Errorf("the watermark %q is not a date", excerpt(string(text)))
		}
		return nil
	case "deletes":
		return p.eachChild(p.readDelete)
	case "contents":
		return p.eachChild(p.readContent)
	case "rdeMenu":
		return p.xml.Skip()
	}
	return fmt.Errorf("a deposit has no element %q", excerpt(section.Name.Local))
}

// skipUnmapped passes over what has no RDAP object, such as IDN tables and reserved names.
func (p *depositParser) skipUnmapped(element xml.StartElement) error {
	if strings.HasPrefix(element.Name.Space, namespacePrefix+"csv") {
		return errors.New("the deposit uses the CSV model, and only the XML model can be read")
	}
	_, known := kindInNamespace(element.Name.Space)
	if known || slices.ContainsFunc(escrowElements[:], func(n xml.Name) bool { return n.Local == element.Name.Local }) {
		p.problem(p.in.line, "RFC 9022 has no element %q in the namespace %q", excerpt(element.Name.Local), excerpt(element.Name.Space))
	}
	return p.xml.Skip()
}

func (p *depositParser) readDelete(element xml.StartElement) error {
	kind, ok := kindInNamespace(element.Name.Space)
	if !ok {
		return p.skipUnmapped(element)
	}
	return p.eachChild(func(child xml.StartElement) error {
		var text token
		if err := p.xml.DecodeElement(&text, &child); err != nil {
			return err
		}
		id := escrowID{kind, true, string(text)}
		if child.Name.Local != "roid" {
			id = citation(kind, text)
		}
		p.deposit.deletes = append(p.deposit.deletes, id)
		return nil
	})
}

// citation leaves a name that has no key as it is, to be refused where it is used.
func citation(kind escrowKind, nameOrID token) escrowID {
	id := escrowID{kind: kind, value: string(nameOrID)}
	if kind == escrowDomain || kind == escrowHost {
		if key, err := rdap.ParseName(id.value); err == nil {
			id.value = key
		}
	}
	return id
}

func (p *depositParser) readContent(element xml.StartElement) error {
	if element.Name.Space == headerNamespace {
		return p.readHeader(element)
	}
	kind, ok := kindInNamespace(element.Name.Space)
	if !ok || element.Name != escrowElements[kind] {
		return p.skipUnmapped(element)
	}
	line := p.in.line
	var object escrowObject
	if err := p.xml.DecodeElement(&object, &element); err != nil {
		return err
	}
	entry := escrowEntry{id: citation(kind, object.ID), source: p.deposit.source, line: line}
	if kind == escrowDomain || kind == escrowHost {
		entry.id = citation(kind, object.Name)
	}
	if kind == escrowHost {
		entry.roid = string(object.ROID)
	}
	if entry.id.value == "" {
		p.problem(line, "the %s has no name or id", kind)
		return nil
	}
	packed, err := msgpack.Marshal(&object)
	entry.packed = slices.Clone(packed)
	p.deposit.contents = append(p.deposit.contents, entry)
	p.deposit.held[kind]++
	p.deposit.size += len(packed)
	return err
}

func (p *depositParser) readHeader(element xml.StartElement) error {
	var header struct {
		TLD    token `xml:"tld"`
		Counts []struct {
			URI    string `xml:"uri,attr"`
			Number string `xml:",chardata"`
		} `xml:"count"`
	}
	if err := p.xml.DecodeElement(&header, &element); err != nil {
		return err
	}
	p.deposit.tld = citation(escrowDomain, header.TLD).value
	for _, count := range header.Counts {
		if kind, ok := kindInNamespace(strings.TrimSpace(count.URI)); ok {
			n, _ := strconv.Atoi(strings.TrimSpace(count.Number))
			p.counts[kind] = max(p.counts[kind], n)
		}
	}
	return nil
}

// compareCounts only warns: well-formed XML already shows that the file is whole.
func (p *depositParser) compareCounts() {
	for i, n := range p.deposit.held {
		if kind := escrowKind(i); n < p.counts[kind] {
			p.warning(p.deposit.line, "the header counts %s, but the deposit holds %d", counted(p.counts[kind], kind.String()), n)
		}
	}
}
