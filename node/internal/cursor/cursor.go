// Package cursor seals the edge of a result page into an opaque token (RFC 8977 §2.4).
//
// A cursor holds sort values and a key, never a place in an index, so any node that has
// the secret can continue a walk. A token is the unpadded base64url of
//
//	version (1 byte) | nonce (12 bytes) | AES-256-GCM of the msgpack content
//
// The nonce is an HMAC of the scope and the content, so equal pages get equal tokens.
package cursor

import (
	"bytes"
	"errors"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/rdapid/rdapid/rdap"
)

// Direction says which page a cursor leads to.
type Direction uint8

const (
	// Next leads to the results after the position.
	Next Direction = iota
	// Previous leads to the results before the position.
	Previous
	// Last leads to the end of the results, and has no position.
	Last
)

// Cursor is the edge between two pages.
type Cursor struct {
	Direction Direction
	Position  rdap.Position
	// Passed is the number of results that the walk has counted before the edge. It
	// numbers the pages and bounds the walk; it never selects a result.
	Passed int
}

const contentFields = 4

// encode writes to memory, which cannot fail.
func (c Cursor) encode(enc *msgpack.Encoder) {
	_ = enc.EncodeArrayLen(contentFields)
	_ = enc.EncodeUint(uint64(c.Direction))
	_ = enc.EncodeInt(int64(c.Passed))
	_ = enc.EncodeString(c.Position.Key)
	_ = enc.EncodeArrayLen(len(c.Position.Values))
	for _, value := range c.Position.Values {
		_ = enc.EncodeString(value)
	}
}

// decode must see authenticated content only: msgpack trusts the lengths that it reads.
func decode(content []byte) (Cursor, error) {
	dec := msgpack.GetDecoder()
	defer msgpack.PutDecoder(dec)
	dec.Reset(bytes.NewReader(content))

	var c Cursor
	_, errFields := dec.DecodeArrayLen()
	direction, errDirection := dec.DecodeUint8()
	c.Direction = Direction(direction)
	errRest := dec.DecodeMulti(&c.Passed, &c.Position.Key, &c.Position.Values)
	return c, errors.Join(errFields, errDirection, errRest)
}
