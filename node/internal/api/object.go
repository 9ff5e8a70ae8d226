package api

import (
	"slices"
	"strings"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/internal/rawjson"
	"github.com/rdapid/rdapid/rdap"
)

// fieldSet is a field set of RFC 8982.
type fieldSet struct {
	name, description string
	// keeps chooses the members beside objectClassName and the self link. The full set has none.
	keeps func(record index.Record, member []byte) bool
}

var (
	fullSet   = &fieldSet{"full", "Everything that this client may see.", nil}
	fieldSets = []*fieldSet{
		{"id", "The key of each object.", isKeyMember},
		{"brief", "The keys, status, events, addresses and names, without related objects.", isBriefMember},
		fullSet,
	}
)

func isKeyMember(record index.Record, member []byte) bool {
	byName := record.Class() == rdap.Domain || record.Class() == rdap.Nameserver
	switch string(member) {
	case "ldhName":
		return byName
	case "unicodeName":
		return byName && strings.Contains(record.Key(), "xn--")
	case "handle":
		return !byName
	case "startAddress", "endAddress", "startAutnum", "endAutnum":
		return !byName && record.Value(rdap.Handle) == ""
	}
	return false
}

func isBriefMember(_ index.Record, member []byte) bool {
	switch string(member) {
	case "handle", "ldhName", "unicodeName", "status", "events", "ipAddresses", "roles", "vcardArray",
		"startAddress", "endAddress", "ipVersion", "startAutnum", "endAutnum", "name", "type", "country", "parentHandle":
		return true
	}
	return false
}

// writeObject appends an object, with its self link first among its links.
func (x *exchange) writeObject(record index.Record, set *fieldSet) {
	start := len(x.buf)
	if set == fullSet {
		x.buf = record.AppendJSON(x.buf)
		if at := record.LinksAt(); at > 0 {
			if x.scratch = x.appendSelfLink(x.scratch[:0], record); x.buf[start+at] != ']' {
				x.scratch = append(x.scratch, ',')
			}
			x.buf = slices.Insert(x.buf, start+at, x.scratch...)
			return
		}
		x.buf = x.buf[:len(x.buf)-1]
	} else {
		x.writeSubset(record, set)
	}
	x.write(`,"links":[`)
	x.buf = x.appendSelfLink(x.buf, record)
	x.write("]}")
}

// writeSubset leaves the object open.
func (x *exchange) writeSubset(record index.Record, set *fieldSet) {
	x.scratch = record.AppendJSON(x.scratch[:0])
	x.write(x.h.classes[record.Class()].objectOpening)
	for name, value := range rawjson.Members(x.scratch) {
		if set.keeps(record, name) {
			x.buf = append(append(append(append(x.buf, `,"`...), name...), `":`...), value...)
		}
	}
}

func (x *exchange) appendSelfLink(dst []byte, record index.Record) []byte {
	dst = append(dst, `{"value":"`...)
	start := len(dst)
	dst = append(append(dst, x.base...), x.h.classes[record.Class()].lookupPath...)
	switch locator := record.Locator(); {
	case record.Class() == rdap.Network:
		dst = pathBytes.appendEscaped(dst, locator)
	case locator == "." || locator == "..": // which a client would resolve away
		dst = append(dst, "%2E%2E"[:3*len(locator)]...)
	default:
		dst = segmentBytes.appendEscaped(dst, locator)
	}
	target := dst[start:]
	dst = append(append(dst, `","rel":"self","href":"`...), target...)
	return append(dst, linkEnd...)
}
