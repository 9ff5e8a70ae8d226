package entry

import (
	"encoding/binary"

	"github.com/rdapid/rdapid/rdap"
)

// Op is what a Command does. The numbers are stored.
type Op uint8

// The operations. Package shard says what each means for later writes.
const (
	// Write applies Changes, for the fill with the number Fill or, if that is 0, for anyone.
	Write Op = iota
	BeginFill
	BeginRestore
	EndFill
	// StrictWrite is a Write that must not bring back a deleted object.
	StrictWrite

	opCount
)

// Command is an entry of a shard's log.
type Command struct {
	Op   Op
	Fill uint64
	// Base, where a fill or restore begins, is the revision that its objects get.
	Base    uint64
	Changes []rdap.Change
}

// A payload of version 2 starts with Op, Fill and Base.
const commandHeader = 1 + 8 + 8

// Encode uses version 1 for an ordinary write, which every release reads.
func (c Command) Encode() ([]byte, error) {
	if c.Op == Write && c.Fill == 0 {
		return Encode(c.Changes)
	}
	header := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64([]byte{byte(c.Op)}, c.Fill), c.Base)
	payload, err := appendChanges(header, c.Changes)
	if err != nil {
		return nil, err
	}
	return SealAs(Version2, payload)
}

// DecodeCommand is the inverse of Command.Encode.
func DecodeCommand(sealed []byte) (c Command, err error) {
	payload, err := Unseal(sealed)
	if err != nil {
		return c, err
	}
	if sealed[0] == Version2 {
		if len(payload) < commandHeader || Op(payload[0]) >= opCount {
			return c, errDamaged
		}
		c = Command{Op: Op(payload[0]), Fill: binary.BigEndian.Uint64(payload[1:]), Base: binary.BigEndian.Uint64(payload[9:])}
		payload = payload[commandHeader:]
	}
	c.Changes, err = decodeChanges(payload)
	return c, err
}

// HasPuts reports whether a command can make a shard larger.
func (c Command) HasPuts() bool {
	for _, change := range c.Changes {
		if !change.Delete {
			return true
		}
	}
	return false
}
