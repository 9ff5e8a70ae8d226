package gather

import (
	"encoding/binary"
	"errors"

	"github.com/tinylib/msgp/msgp"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/rdap"
)

// The messages of joint calls are sequences of msgpack values, written and read
// by hand because reflection cost more than the searches. A change to one needs
// a new version in its service's name.

var errMalformed = errors.New("a message from another node is malformed")

// decoder reads values in turn. After the first error it gives zero values.
type decoder struct {
	rest []byte
	err  error
	// text is a copy of the message from the first string on, which all strings share.
	text string
}

func read[T any](d *decoder, from func([]byte) (T, []byte, error)) (value T) {
	if d.err == nil {
		value, d.rest, d.err = from(d.rest)
	}
	return value
}

func (d *decoder) int() int       { return read(d, msgp.ReadIntBytes) }
func (d *decoder) byte() uint8    { return read(d, msgp.ReadUint8Bytes) }
func (d *decoder) uint64() uint64 { return read(d, msgp.ReadUint64Bytes) }
func (d *decoder) bool() bool     { return read(d, msgp.ReadBoolBytes) }

func (d *decoder) string() string {
	if d.text == "" {
		d.text = string(d.rest)
	}
	size := len(read(d, msgp.ReadStringZC))
	if d.err != nil {
		return ""
	}
	end := len(d.text) - len(d.rest)
	return d.text[end-size : end]
}

// length reads that of a list, each of whose elements takes at least a byte.
func (d *decoder) length() int {
	n := read(d, msgp.ReadArrayHeaderBytes)
	if d.err == nil && uint64(n) > uint64(len(d.rest)) {
		d.err = errMalformed
	}
	if d.err != nil {
		return 0
	}
	return int(n)
}

func (d *decoder) end() error {
	if d.err != nil || len(d.rest) > 0 {
		return errors.Join(errMalformed, d.err)
	}
	return nil
}

func appendList[T any](b []byte, list []T, element func([]byte, T) []byte) []byte {
	b = msgp.AppendArrayHeader(b, uint32(len(list)))
	for _, e := range list {
		b = element(b, e)
	}
	return b
}

func readList[T any](d *decoder, element func(*decoder) T) []T {
	list := make([]T, d.length())
	for i := range list {
		list[i] = element(d)
	}
	return list
}

func appendLookup(b []byte, l rdap.Lookup) []byte {
	b = msgp.AppendString(msgp.AppendUint8(b, uint8(l.Class)), l.Key)
	return msgp.AppendString(msgp.AppendString(b, l.Folded), string(l.Range))
}

func (d *decoder) lookup() rdap.Lookup {
	return rdap.Lookup{Class: rdap.Class(d.byte()), Key: d.string(), Folded: d.string(), Range: rdap.Range(d.string())}
}

func appendCondition(b []byte, c rdap.Condition) []byte {
	b = msgp.AppendString(msgp.AppendUint8(b, uint8(c.Field)), c.Pattern.Prefix)
	return msgp.AppendBool(msgp.AppendString(b, c.Pattern.Suffix), c.Pattern.Wild)
}

func (d *decoder) condition() rdap.Condition {
	return rdap.Condition{Field: rdap.Field(d.byte()), Pattern: rdap.Pattern{Prefix: d.string(), Suffix: d.string(), Wild: d.bool()}}
}

func appendSortKey(b []byte, k rdap.SortKey) []byte {
	return msgp.AppendBool(msgp.AppendUint8(b, uint8(k.Field)), k.Descending)
}

func (d *decoder) sortKey() rdap.SortKey {
	return rdap.SortKey{Field: rdap.Field(d.byte()), Descending: d.bool()}
}

func appendQuery(b []byte, q rdap.Query) []byte {
	f := q.Filter
	b = appendList(appendList(msgp.AppendUint8(b, uint8(q.Class)), f.Any, appendCondition), f.Contact, appendCondition)
	b = msgp.AppendString(msgp.AppendString(msgp.AppendString(b, string(f.Relation)), string(f.Range)), f.Status)
	b = msgp.AppendBool(appendList(b, q.Sort, appendSortKey), q.Backward)
	b = msgp.AppendBool(msgp.AppendInt(msgp.AppendInt(b, q.Offset), q.Limit), q.Count)
	if b = msgp.AppendBool(b, q.After != nil); q.After != nil {
		b = msgp.AppendString(appendList(b, q.After.Values, msgp.AppendString), q.After.Key)
	}
	return b
}

func (d *decoder) query() rdap.Query {
	q := rdap.Query{
		Class: rdap.Class(d.byte()),
		Filter: rdap.Filter{
			Any: readList(d, (*decoder).condition), Contact: readList(d, (*decoder).condition),
			Relation: rdap.Relation(d.string()), Range: rdap.Range(d.string()), Status: d.string(),
		},
		Sort: readList(d, (*decoder).sortKey), Backward: d.bool(), Offset: d.int(), Limit: d.int(), Count: d.bool(),
	}
	if d.bool() {
		q.After = &rdap.Position{Values: readList(d, (*decoder).string), Key: d.string()}
	}
	return q
}

// appendRecord writes the record in place, and its length afterwards.
func appendRecord(b []byte, r index.Record) []byte {
	const bin32 = 0xc6
	start := len(b) + 5
	b, _ = r.AppendBinary(append(b, bin32, 0, 0, 0, 0)) // It never fails.
	binary.BigEndian.PutUint32(b[start-4:], uint32(len(b)-start))
	return b
}

func (d *decoder) record() (r index.Record) {
	if data := read(d, msgp.ReadBytesZC); d.err == nil {
		d.err = r.UnmarshalBinary(data)
	}
	return r
}

// An answer is the total, a list of records, the number of sort keys, and a list of stubs.

func appendRecords(b []byte, total int, records []index.Record) []byte {
	b = appendList(msgp.AppendInt(b, total), records, appendRecord)
	return msgp.AppendArrayHeader(msgp.AppendUint8(b, 0), 0)
}

// appendStubs takes the shard of each record.
func appendStubs(b []byte, total int, records []index.Record, shards []int, order rdap.Sort) []byte {
	b = msgp.AppendArrayHeader(msgp.AppendInt(b, total), 0)
	b = msgp.AppendArrayHeader(msgp.AppendUint8(b, uint8(len(order))), uint32(len(records)))
	for i, r := range records {
		b = msgp.AppendString(msgp.AppendUint64(msgp.AppendInt(b, shards[i]), r.Revision()), r.Key())
		for _, key := range order {
			b = msgp.AppendString(b, r.Value(key.Field))
		}
	}
	return b
}

// readAnswer keeps nothing of the message.
func readAnswer(message []byte) (answer, error) {
	d := &decoder{rest: message}
	found := answer{Total: d.int(), Records: readList(d, (*decoder).record)}
	keys := int(d.byte())
	found.Stubs = make([]stub, d.length())
	if keys*len(found.Stubs) > len(d.rest) {
		return answer{}, errMalformed
	}
	values := make([]string, keys*len(found.Stubs))
	for i := range found.Stubs {
		found.Stubs[i] = stub{shard: d.int(), Revision: d.uint64(), Key: d.string(), Values: values[i*keys:][:keys]}
		for key := range keys {
			values[i*keys+key] = d.string()
		}
	}
	return found, d.end()
}
