// Package outline parts an object into its form and its holes. The form is the
// JSON with a token in place of each byte range that no policy's decisions depend
// on. Objects with one form are edited alike, so the edits are worked out once, on
// the form, and each answer only copies the holes.
//
// An outline does not depend on a policy. It is derived when an object is applied,
// and is in no stored format.
package outline

import (
	"encoding/binary"
	"slices"
	"strings"

	"github.com/rdapid/rdapid/rdap"
)

// Outline is that of one object. The zero value stands for none.
type Outline struct {
	Form Form
	// Lengths has the length of each hole, as a varint.
	Lengths string
}

// Form is a header and the text. The header has a hash in 8 bytes, and then numbers
// of 2: how many holes and references there are, how much of the object lies before
// each hole, and for each reference twice the hole of its key, plus 1 for a nameserver.
type Form string

const (
	hashSize   = 8
	headerSize = hashSize + 4
	// maxFormSize also keeps the numbers within 2 bytes, and within a token.
	maxFormSize = 16 << 10
)

func (f Form) number(at int) int { return int(f[at]) | int(f[at+1])<<8 }

func (f Form) holes() int { return f.number(hashSize) }

// Hash is equal for equal forms.
func (f Form) Hash() uint64 { return binary.LittleEndian.Uint64([]byte(f[:hashSize])) }

// References returns how many references the object has.
func (f Form) References() int { return f.number(hashSize + 2) }

// Reference returns the class of a reference's target, and the hole that holds its raw key.
func (f Form) Reference(i int) (class rdap.Class, hole int) {
	n := f.number(headerSize + 2*(f.holes()+i))
	if n&1 == 1 {
		return rdap.Nameserver, n >> 1
	}
	return rdap.Entity, n >> 1
}

// AppendText appends the JSON, whose tokens then name the holes of a source below MaxSources.
func (f Form) AppendText(dst []byte, source int) []byte {
	start := len(dst)
	dst = append(dst, f[headerSize+2*(f.holes()+f.References()):]...)
	for rest := dst[start:]; ; {
		before, token, after := Cut(rest)
		if token.Kind == 0 {
			return dst
		}
		token.Number |= source << holeBits
		token.Append(rest[:len(before)])
		rest = after
	}
}

// AppendEdges appends where each hole starts and ends in the object's JSON.
func (o Outline) AppendEdges(dst []uint32) []uint32 {
	count := 2 * o.Form.holes()
	dst = slices.Grow(dst, count)[:len(dst)+count]
	edges, gaps, lengths := dst[len(dst)-count:], o.Form[headerSize:][:count], o.Lengths
	for i, next, at := 1, 0, uint32(0); i < count; i += 2 {
		length := uint32(lengths[next])
		for shift := 7; lengths[next] >= 0x80; shift += 7 {
			next++
			length += (uint32(lengths[next]) - 1) << shift
		}
		next++
		start := at + (uint32(gaps[i-1]) | uint32(gaps[i])<<8)
		at = start + length
		edges[i-1], edges[i] = start, at
	}
	return dst
}

// Wanted reports whether an object is likely to be edited, or to be a target. The
// usual policy spares registrars and their abuse contacts, so an object with only
// those, and links of its own, is not worth the time to load. It is served alike
// without an outline.
func Wanted(class rdap.Class, hasLinks bool, value func(rdap.Field) string) bool {
	if class == rdap.Entity || class == rdap.Nameserver || value(rdap.References) != "" || strings.Contains(value(rdap.Extensions), "redacted") {
		return true
	}
	switch value(rdap.Roles) {
	case "":
		return false
	case `[["registrar"]]`, `[["abuse"],["registrar"]]`:
		return !hasLinks
	}
	return true
}

// Append appends the outline for another node.
func (o Outline) Append(dst []byte) []byte {
	return append(append(binary.AppendUvarint(append(dst, version), uint64(len(o.Form))), o.Form...), o.Lengths...)
}

// version rises whenever an edit comes to read what earlier forms left in a hole.
const version = 1

// Parse reads what Append wrote. What another version wrote is no outline.
func Parse(text string) Outline {
	if text == "" || text[0] != version {
		return Outline{}
	}
	length, size := binary.Uvarint([]byte(text[1:min(len(text), 1+binary.MaxVarintLen32)]))
	if text = text[1+max(size, 0):]; length < headerSize || length > uint64(len(text)) {
		return Outline{}
	}
	return Outline{Form(text[:length]), text[length:]}
}
