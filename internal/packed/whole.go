package packed

import (
	"encoding/binary"

	"github.com/rdapid/rdapid/rdap"
)

// AppendWhole appends the record with its pieces filled in, so that it stands
// alone. If outline appends anything, that takes the place of the record's own.
func (o Opened) AppendWhole(dst []byte, pieces Pieces, outline func(dst []byte) []byte) Record {
	r := o.Record()
	_, at := r.key()
	dst = append(dst, r[:at]...)
	for r[at] != endOfValues && rdap.Field(r[at]) != outlineField {
		value, next := r.part(at+1, pieces)
		if r[at+1]&1 == 1 {
			dst = append(binary.AppendUvarint(append(dst, r[at]), uint64(len(value))<<1), value...)
		} else {
			dst = append(dst, r[at:next]...)
		}
		at = next
	}
	before := len(dst)
	if dst = appendLiteral(append(dst, byte(outlineField)), outline); len(dst) == before+1 {
		dst = dst[:before]
	}
	return appendLiteral(append(dst, endOfValues), func(dst []byte) []byte { return o.AppendJSON(dst, pieces) })
}

// appendLiteral makes a part of what fill appends, if anything. Its tag is padded
// to four bytes, which hold that of any record, so it can be written afterwards.
func appendLiteral(dst []byte, fill func([]byte) []byte) []byte {
	start := len(dst)
	dst = fill(append(dst, 0, 0, 0, 0))
	tag := (len(dst) - start - 4) << 1
	if tag == 0 {
		return dst[:start]
	}
	dst[start], dst[start+1], dst[start+2], dst[start+3] = byte(tag)|0x80, byte(tag>>7)|0x80, byte(tag>>14)|0x80, byte(tag>>21)
	return dst
}
