package blob

import (
	"encoding/binary"

	"github.com/rdapid/rdapid/internal/outline"
	"github.com/rdapid/rdapid/internal/packed"
	"github.com/rdapid/rdapid/rdap"
)

// Objects that share no form gain nothing from one, so forms are bounded.
const (
	minForms       = 1024
	recordsPerForm = 32
)

// outlines derives the outlines of records, and holds their forms. In a record an
// outline is its form's number plus 1 and then its lengths, or 0 if it was refused one.
type outlines struct {
	forms         Dictionary
	maker         outline.Maker
	value, record []byte
}

// attach returns a record with the outline of its JSON, valid until the next call.
func (o *outlines) attach(record packed.Record, class rdap.Class, json []byte, hasReferences bool, records int) packed.Record {
	o.value = append(o.value[:0], 0)
	if form, lengths := o.maker.Make(class, json, hasReferences); form != nil {
		n, known := o.forms.Find(form)
		if known {
			o.forms.users[n]++
		} else if known = o.forms.Len() < minForms+records/recordsPerForm; known {
			n, _ = o.forms.Acquire(form)
		}
		if known {
			o.value = append(binary.AppendUvarint(o.value[:0], uint64(n)+1), lengths...)
		}
	}
	o.record = record.AppendWithOutline(o.record[:0], o.value)
	if record = o.record; len(json) > maxChunkSize {
		o.record, o.maker = nil, outline.Maker{}
	}
	return record
}

func formOf(value string) (n uint32, lengths string, found bool) {
	number, size := binary.Uvarint([]byte(value[:min(len(value), binary.MaxVarintLen32)]))
	return uint32(number - 1), value[size:], number > 0
}

func (o *outlines) forget(record packed.Record) {
	if n, _, found := formOf(record.Outline()); found {
		o.forms.Release(n)
	}
}

// Outline reads the value in a record whose pieces are the frozen s.
func (s *Set) Outline(value string) outline.Outline {
	n, lengths, found := formOf(value)
	if !found {
		return outline.Outline{}
	}
	return outline.Outline{Form: outline.Form(packed.String(s.forms.Get(n))), Lengths: lengths}
}
