package packed

import (
	"encoding/binary"

	"github.com/rdapid/rdapid/rdap"
)

// outlineField comes after every stored field. Its value is kept in memory and sent
// to other nodes, where a release that does not know it passes over it.
const outlineField rdap.Field = 254

// outline returns where that field starts and ends, or would.
func (r Record) outline() (start, end int) {
	_, at := r.key()
	if start = r.skipTo(outlineField, at); rdap.Field(r[start]) != outlineField {
		return start, start
	}
	return start, r.skipPart(start + 1)
}

// Outline returns what AppendWithOutline was given, or "".
func (r Record) Outline() string {
	_, at := r.key()
	return r.literalAt(r.skipTo(outlineField, at))
}

// Outline is Record.Outline.
func (o Opened) Outline() string {
	if o.text == "" {
		return ""
	}
	r := o.Record()
	return r.literalAt(r.skipTo(outlineField, int(o.served)))
}

func (r Record) literalAt(field int) string {
	if rdap.Field(r[field]) != outlineField {
		return ""
	}
	tag, at := r.varint(field + 1)
	if tag&1 == 1 {
		return ""
	}
	return String(r[at : at+int(tag>>1)])
}

// AppendWithOutline appends the record with an outline in place of its own. An empty one is none.
func (r Record) AppendWithOutline(dst, outline []byte) Record {
	start, end := r.outline()
	if dst = append(dst, r[:start]...); len(outline) > 0 {
		dst = append(binary.AppendUvarint(append(dst, byte(outlineField)), uint64(len(outline))<<1), outline...)
	}
	return append(dst, r[end:]...)
}
