package main

import (
	"fmt"

	"github.com/dustin/go-humanize"
)

// leastMemory is about what a node takes with no objects. A smaller limit lacks its unit.
const leastMemory = 16 << 20

// byteSize is a flag's value, such as 100MiB or 12GB. It is 0 until it is set.
type byteSize uint64

func (b *byteSize) Type() string { return "size" }

func (b *byteSize) String() string {
	if *b == 0 {
		return ""
	}
	return humanize.IBytes(uint64(*b))
}

func (b *byteSize) Set(text string) error {
	size, err := humanize.ParseBytes(text)
	if err != nil || size < leastMemory || size > 1<<60 {
		return fmt.Errorf("give a size of at least %s, such as 100MiB or 12GB", humanize.IBytes(leastMemory))
	}
	*b = byteSize(size)
	return nil
}
