package entry

import (
	"encoding/binary"

	"github.com/rdapid/rdapid/rdap"
)

// Op is what a Command does. The numbers are stored.
type Op uint8

// The operations. Package shard says what each means for later writes.
const (
	Write Op = iota
	BeginFill
	BeginRestore
	EndFill
	// StrictWrite is a Write that must not bring back a deleted object.
	StrictWrite
	// Stage brings a part of an image, and with no Data discards those before. Install builds it.
	Stage
	Install

	opCount
)

// Command is an entry of a shard's log.
type Command struct {
	Op Op
	// Fill numbers the fill or restore that the command is part of, if any.
	Fill uint64
	// Base is the revision at which the shard was found empty.
	Base    uint64
	Changes []rdap.Change

	// Image names an image, Offset counts its bytes before Data, and Needs is the
	// memory that the objects in Data will take.
	Image, Offset, Needs uint64
	Data                 []byte
}

// Discard drops the parts of a fill's image or, with 0, of a load's.
func Discard(fill uint64) Command { return Command{Op: Stage, Fill: fill} }

// A payload of version 2 is Op, these numbers in 8 bytes each, and then Data or the changes.
func (c *Command) numbers() []*uint64 {
	return []*uint64{&c.Fill, &c.Base, &c.Image, &c.Offset, &c.Needs}
}

const commandHeader = 1 + 5*8

// Encode uses version 1 for an ordinary write, which every release reads.
func (c Command) Encode() ([]byte, error) {
	if c.Op == Write {
		return Encode(c.Changes)
	}
	header := []byte{byte(c.Op)}
	for _, number := range c.numbers() {
		header = binary.BigEndian.AppendUint64(header, *number)
	}
	if c.Op != StrictWrite {
		return SealAs(Version2, append(header, c.Data...))
	}
	return sealChanges(Version2, header, c.Changes)
}

// DecodeCommand is the inverse of Command.Encode. Data and JSON may share the entry's memory.
func DecodeCommand(sealed []byte) (c Command, err error) {
	payload, err := Unseal(sealed)
	if err != nil {
		return c, err
	}
	if sealed[0] == Version2 {
		if len(payload) < commandHeader || Op(payload[0]) >= opCount {
			return c, errDamaged
		}
		c.Op = Op(payload[0])
		for i, number := range c.numbers() {
			*number = binary.BigEndian.Uint64(payload[1+8*i:])
		}
		if payload = payload[commandHeader:]; c.Op != StrictWrite {
			c.Data = payload
			return c, nil
		}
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
	return len(c.Data) > 0
}
