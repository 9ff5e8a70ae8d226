package tree

import (
	"encoding/binary"
	"strings"
)

// bound is a place in the order of a tree's keys, which are byte strings. The
// first two words are apart, padded with zeros, because they nearly always decide.
type bound struct {
	first, second uint64
	rest          string
}

// Abbreviate returns the first eight bytes of a key as a word that orders as they do.
func Abbreviate[T string | []byte](key T) uint64 {
	var word [8]byte
	copy(word[:], key)
	return binary.BigEndian.Uint64(word[:])
}

func secondWordOf[T string | []byte](key T) uint64 { return Abbreviate(key[min(len(key), 8):]) }

func restOf[T string | []byte](key T) T { return key[min(len(key), 16):] }

func boundOf[T string | []byte](key T) bound {
	return bound{Abbreviate(key), secondWordOf(key), string(restOf(key))}
}

func (b bound) less(other bound) bool {
	if b.first != other.first {
		return b.first < other.first
	}
	if b.second != other.second {
		return b.second < other.second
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

// An entry is up to four words: the abbreviation of its key; the head of a
// signature above an item's number; the tail of that signature; and, where most
// keys start alike, the key's next eight bytes.
type entry [4]uint64

const (
	firstKeyWord = iota
	itemWord
	tailWord
	secondKeyWord
)

// Block is an immutable, pointer-free run of sorted entries. It stores them
// word by word, so that a scan reads only the words that it tests. The slices
// that it returns are shared, and must not be changed.
type Block struct {
	// fence is at or below the block's keys, and above those of earlier blocks.
	fence bound
	words []uint64
	size  int
	// See HeadBits.
	anySet, anyClear uint32
}

func newBlock(fence bound, size, width int) Block {
	return Block{fence: fence, words: make([]uint64, size*width), size: size}
}

func (b *Block) column(word int) []uint64 { return b.words[word*b.size : (word+1)*b.size] }

// Len returns the number of entries.
func (b *Block) Len() int { return b.size }

// Keys returns the abbreviation of each entry's key. In a tree of words, that is the entry.
func (b *Block) Keys() []uint64 { return b.words[:b.size] }

// Items returns a word for each entry: the head of its signature above its item.
func (b *Block) Items() []uint64 { return b.column(itemWord) }

// Tails returns the tail of each entry's signature, in a tree that has them.
func (b *Block) Tails() []uint64 { return b.column(tailWord) }

// HeadBits returns the bits that are set, and those that are clear, in the head
// of any entry's signature. Where texts follow the order, they rule out whole blocks.
func (b *Block) HeadBits() (anySet, anyClear uint32) { return b.anySet, b.anyClear }

// Item returns the item of entry i.
func (b *Block) Item(i int) uint32 { return uint32(b.words[itemWord*b.size+i]) }

func (b *Block) setEntry(i int, e entry, width int) {
	for word := range width {
		b.words[word*b.size+i] = e[word]
	}
}

// copyFrom puts the entries from..to of another Block at position at.
func (b *Block) copyFrom(at int, other Block, from, to, width int) {
	for word := range width {
		copy(b.column(word)[at:], other.column(word)[from:to])
	}
}
