package packed

import (
	"slices"
	"unsafe"

	"github.com/rdapid/rdapid/rdap"
)

// Opened is a record with the offsets that serving it needs again and again.
// The zero value has no key and no JSON.
type Opened struct {
	// text is the record. A string is a word shorter than a slice.
	text string
	// served is where the values from rdap.Extensions on start.
	served, document uint32
}

// Open finds the offsets.
func (r Record) Open() Opened {
	_, values := r.key()
	served := r.skipTo(rdap.Extensions, values)
	return Opened{String(r), uint32(served), uint32(r.skipTo(pastAllFields, served) + 1)}
}

// Record returns what was opened.
func (o Opened) Record() Record { return unsafe.Slice(unsafe.StringData(o.text), len(o.text)) }

// Key returns the object's key.
func (o Opened) Key() string {
	if o.text == "" {
		return ""
	}
	return o.Record().Key()
}

// Value returns what a field holds, or "".
func (o Opened) Value(field rdap.Field, pieces Pieces) string {
	if field < rdap.Extensions {
		return o.Record().Value(field, pieces)
	}
	return o.Record().valueFrom(int(o.served), field, pieces)
}

// AppendJSON appends the object's JSON.
func (o Opened) AppendJSON(dst []byte, pieces Pieces) []byte {
	r, key := o.Record(), o.Key()
	for at := int(o.document); at < len(r); {
		var tag uint64
		switch tag, at = r.varint(at); {
		case tag&1 == 1:
			dst = append(dst, pieces.Piece(uint32(tag>>1))...)
		case tag == keyTag:
			dst = append(dst, key...)
		default:
			dst = append(dst, r[at:at+int(tag>>1)]...)
			at += int(tag >> 1)
		}
	}
	return dst
}

// Parts is the JSON of records as a list of byte ranges.
type Parts struct {
	Texts []string
	// Gaps are the texts that are still to be filled in with pieces.
	Gaps []Gap

	key   string
	known []string
}

// Gap is the place of a piece among Parts.Texts.
type Gap struct{ At, Piece uint32 }

// Add appends the parts of a record. A piece whose number is within known leaves no gap.
func (p *Parts) Add(o Opened, known []string) {
	document := o.Record()[o.document:]
	// With room for a part in each byte the loop calls nothing, and so stays in registers.
	p.Texts, p.Gaps = slices.Grow(p.Texts, len(document)), slices.Grow(p.Gaps, len(document))
	p.key, p.known = o.Key(), known
	p.add(document)
}

func (p *Parts) add(document Record) {
	texts, n := p.Texts[:cap(p.Texts)], len(p.Texts)
	for at := 0; at < len(document); n++ {
		tag := uint64(document[at])
		if at++; tag >= 0x80 {
			tag, at = document.varint(at - 1)
		}
		switch half := tag >> 1; {
		case tag&1 == 1 && half < uint64(len(p.known)):
			texts[n] = p.known[half]
		case tag&1 == 1:
			p.Gaps = p.Gaps[:len(p.Gaps)+1]
			p.Gaps[len(p.Gaps)-1] = Gap{uint32(n), uint32(half)}
		case tag == keyTag:
			texts[n] = p.key
		default:
			texts[n] = String(document)[at:][:half]
			at += int(half)
		}
	}
	p.Texts = texts[:n]
}
