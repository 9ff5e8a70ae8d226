package index

import (
	"encoding/binary"
	"strings"
)

// bound is a place in the order of a tree's keys, which are byte strings. The
// first two words are apart, padded with zeros, because they nearly always decide.
type bound struct {
	lead, next uint64
	rest       string
}

func leadOf[T string | []byte](key T) uint64 {
	var lead [8]byte
	copy(lead[:], key)
	return binary.BigEndian.Uint64(lead[:])
}

func nextOf[T string | []byte](key T) uint64 { return leadOf(key[min(len(key), 8):]) }

func restOf[T string | []byte](key T) T { return key[min(len(key), 16):] }

func boundOf[T string | []byte](key T) bound {
	return bound{leadOf(key), nextOf(key), string(restOf(key))}
}

func (b bound) less(other bound) bool {
	if b.lead != other.lead {
		return b.lead < other.lead
	}
	if b.next != other.next {
		return b.next < other.next
	}
	return b.rest < other.rest
}

// successor returns the least key above all that start with prefix, if there is one.
func successor(prefix string) (string, bool) {
	for strings.HasSuffix(prefix, "\xff") {
		prefix = prefix[:len(prefix)-1]
	}
	if prefix == "" {
		return "", false
	}
	next := []byte(prefix)
	next[len(next)-1]++
	return string(next), true
}

// An entry is up to four words: the lead of its key; the head of a signature
// above an item's number; the tail of that signature; and, where most keys
// start with the same zone, the next word of the key.
type entry [4]uint64

const (
	leadWord = iota
	itemWord
	tailWord
	nextWord
)

// block is an immutable, pointer-free run of sorted entries. It stores them
// word by word, so that a scan reads only the words that it tests.
type block struct {
	// fence is at or below the block's keys, and above those of earlier blocks.
	fence bound
	words []uint64
	size  int
	// The bits that are set, and those that are clear, in the head of any entry's
	// signature. Where names follow the order, they rule out whole blocks.
	anySet, anyClear uint32
}

func newBlock(fence bound, size, width int) block {
	return block{fence: fence, words: make([]uint64, size*width), size: size}
}

func (b *block) column(word int) []uint64 { return b.words[word*b.size : (word+1)*b.size] }

func (b *block) item(i int) uint32 { return uint32(b.words[itemWord*b.size+i]) }

func (b *block) setEntry(i int, e entry, width int) {
	for word := range width {
		b.words[word*b.size+i] = e[word]
	}
}

// copyFrom puts the entries from..to of another block at position at.
func (b *block) copyFrom(at int, other block, from, to, width int) {
	for word := range width {
		copy(b.column(word)[at:], other.column(word)[from:to])
	}
}
