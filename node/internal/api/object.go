package api

import (
	"slices"
	"strings"
	"unsafe"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/internal/rawjson"
	"github.com/rdapid/rdapid/internal/wide"
	"github.com/rdapid/rdapid/rdap"
)

// fieldSet is a field set of RFC 8982.
type fieldSet struct {
	name, description string
	// members names what is kept beside objectClassName and the self link. The full set has none.
	members func(index.Record) []string
}

var (
	fullSet   = &fieldSet{"full", "Everything that this client may see.", nil}
	fieldSets = []*fieldSet{
		{"id", "The key of each object.", keyMembers},
		{"brief", "The keys, status, events, addresses and names, without related objects.",
			func(index.Record) []string { return briefMembers }},
		fullSet,
	}

	nameMembers    = []string{"ldhName", "unicodeName"}
	handleMembers  = []string{"handle"}
	networkMembers = []string{"startAddress", "endAddress"}
	autnumMembers  = []string{"startAutnum", "endAutnum"}
	briefMembers   = slices.Concat(handleMembers, nameMembers, networkMembers, autnumMembers,
		[]string{"status", "events", "ipAddresses", "roles", "vcardArray", "ipVersion", "name", "type", "country", "parentHandle"})
)

func keyMembers(record index.Record) []string {
	switch class := record.Class(); {
	case class == rdap.Domain || class == rdap.Nameserver:
		if strings.Contains(record.Key(), "xn--") {
			return nameMembers
		}
		return nameMembers[:1]
	case class == rdap.Entity || record.Value(rdap.Handle) != "":
		return handleMembers
	case class == rdap.Network:
		return networkMembers
	}
	return autnumMembers
}

// writeObject appends the next record of x.copier, with its self link first among its links.
func (x *exchange) writeObject(record index.Record, set *fieldSet) {
	if set != fullSet {
		x.writeSubset(record, set)
	} else if at := record.LinksAt(); at > 0 {
		x.writeAroundSelfLink(record, at)
		return
	} else {
		x.buf = x.copier.AppendNext(x.buf)
		x.buf = x.buf[:len(x.buf)-1]
	}
	x.write(`,"links":[`)
	x.buf = wide.Append(x.buf, x.selfLink(record))
	x.write("]}")
}

// writeAroundSelfLink leaves room for the link before the object, and moves only
// what precedes the links into it. That is usually the shorter part.
func (x *exchange) writeAroundSelfLink(record index.Record, linksAt int) {
	link := x.selfLink(record)
	start, room := len(x.buf), len(",")
	for _, part := range link {
		room += len(part)
	}
	x.buf = x.copier.AppendNext(slices.Grow(x.buf, room)[:start+room])
	copy(x.buf[start:], x.buf[start+room:][:linksAt])
	comma := len(wide.Append(x.buf[:start+linksAt], link))
	if x.buf[comma] = ','; x.buf[comma+1] == ']' {
		x.buf = slices.Delete(x.buf, comma, comma+1)
	}
}

// writeSubset leaves the object open.
func (x *exchange) writeSubset(record index.Record, set *fieldSet) {
	x.scratch = x.copier.AppendNext(x.scratch[:0])
	x.write(x.h.classes[record.Class()].objectOpening)
	wanted := set.members(record)
	missing := len(wanted)
	for name, value := range rawjson.Members(x.scratch) {
		if !slices.Contains(wanted, string(name)) {
			continue
		}
		x.buf = append(append(append(append(x.buf, `,"`...), name...), `":`...), value...)
		if missing--; missing == 0 {
			return // keys stand near the start, so this spares most of the reading
		}
	}
}

// selfLink returns the parts of a link, which are valid until the next call or use of x.scratch.
func (x *exchange) selfLink(record index.Record) []string {
	class, locator, allowed := record.Class(), record.Locator(), segmentBytes
	if class == rdap.Network {
		allowed = pathBytes
	}
	if locator == "." || locator == ".." { // which a client would resolve away
		locator = "%2E%2E"[:3*len(locator)]
	} else if allowed.span(locator) < len(locator) {
		x.scratch = allowed.appendEscaped(x.scratch[:0], locator)
		locator = unsafe.String(&x.scratch[0], len(x.scratch))
	}
	path := x.h.classes[class].lookupPath
	x.link = [...]string{`{"value":"`, x.base, path, locator, `","rel":"self","href":"`, x.base, path, locator, linkEnd}
	return x.link[:]
}
