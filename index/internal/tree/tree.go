// Package tree is a counted B-tree: a sorted sequence that can be addressed by
// key and by rank, so that the size of a range of keys costs two seeks.
//
// One goroutine changes a [Writer], and freezes it into a [Tree] for readers.
// An entry is either an item under its key, or a plain word.
package tree

import (
	"slices"
	"sort"

	"github.com/google/btree"

	"github.com/rdapid/rdapid/rdap"
)

// Items is what a tree's entries stand for: objects, or the words of a
// vocabulary. A tree keeps only a part of each key, and works out the rest from
// the Items that each call passes. They must have the values that were entered.
type Items interface {
	Value(item uint32, f rdap.Field) string
}

// KeyFunc appends an item's key, or nothing for an item that the tree leaves
// out. No key may start with another.
type KeyFunc func(dst []byte, from Items, item uint32) []byte

// sequence is what a Tree and its Writer have in common. The B-tree holds
// blocks, not entries. Consecutive blocks form sections with running totals, so
// a rank costs a binary search and a walk over a few block sizes, and a write
// copies one block and one number for each section.
//
// Invariants, which Writer.Check tests:
//  1. The first block and the first section have the least bound as their fence.
//  2. Each section's fence is a block's fence.
//  3. No block is empty, unless it is the only one.
//  4. Keys rise strictly, and none is below its block's fence.
type sequence struct {
	width int // words in an entry
	// key is nil in a tree of words. An item's number is the end of every other
	// key, and makes it unique.
	key    KeyFunc
	blocks *btree.BTreeG[Block]
	fences []bound // of the sections; replaced, never changed
	size   int
}

// Tree is a frozen tree. It is immutable and safe for concurrent use.
type Tree struct {
	sequence
	totals []int // of the entries before each section
}

// Len returns the number of entries.
func (t *sequence) Len() int { return t.size }

func (t *sequence) sectionOf(b bound) int {
	return sort.Search(len(t.fences), func(i int) bool { return b.less(t.fences[i]) }) - 1
}

func (t *sequence) blockOf(b bound) (found Block) {
	t.blocks.DescendLessOrEqual(Block{fence: b}, func(candidate Block) bool {
		found = candidate
		return false
	})
	return found
}

// position returns how many of a block's entries are below a bound.
func (t *sequence) position(from Items, in Block, b bound) int {
	first, end := equalRun(in.column(firstKeyWord), b.first)
	if t.width > secondKeyWord {
		below, upTo := equalRun(in.column(secondKeyWord)[first:end], b.second)
		if first, end = first+below, first+upTo; b.rest == "" {
			return first
		}
	}
	if first == end || b.second == 0 && b.rest == "" {
		return first
	}
	key := make([]byte, 0, 64)
	return first + sort.Search(end-first, func(i int) bool {
		key = t.appendKey(key[:0], from, in.Item(first+i))
		if next := secondWordOf(key); next != b.second {
			return next > b.second
		}
		return string(restOf(key)) >= b.rest
	})
}

// equalRun returns where a word stands, or would stand, among sorted ones.
func equalRun(words []uint64, word uint64) (first, end int) {
	if last := len(words) - 1; last >= 0 && words[0] == word && words[last] == word {
		return 0, len(words)
	}
	first, found := slices.BinarySearch(words, word)
	if !found {
		return first, first
	}
	return first, first + sort.Search(len(words)-first, func(i int) bool { return words[first+i] != word })
}

func (t *sequence) appendKey(dst []byte, from Items, item uint32) []byte {
	start := len(dst)
	if dst = t.key(dst, from, item); len(dst) == start {
		return dst
	}
	return append(dst, byte(item>>24), byte(item>>16), byte(item>>8), byte(item))
}

// rank returns how many entries are below a bound.
func (t *Tree) rank(from Items, b bound) int {
	section := t.sectionOf(b)
	before := t.totals[section]
	var last Block
	t.blocks.AscendGreaterOrEqual(Block{fence: t.fences[section]}, func(next Block) bool {
		if b.less(next.fence) {
			return false
		}
		before, last = before+last.size, next
		return true
	})
	return before + t.position(from, last, b)
}

// Seek visits the blocks from the first entry at or above a key on, with no need
// for ranks. The first block may have no such entry, and then from is its length.
func (t *Tree) Seek(from Items, key []byte, visit func(b Block, from int) bool) {
	t.seek(from, boundOf(key), visit)
}

// SeekWord is Seek in a tree of words.
func (t *Tree) SeekWord(word uint64, visit func(b Block, from int) bool) {
	t.seek(nil, bound{first: word}, visit)
}

// RankOfWord returns how many entries of a tree of words are below one.
func (t *Tree) RankOfWord(word uint64) int { return t.rank(nil, bound{first: word}) }

func (t *Tree) seek(from Items, start bound, visit func(b Block, from int) bool) {
	first := t.blockOf(start)
	if visit(first, t.position(from, first, start)) {
		t.blocks.AscendGreaterOrEqual(first, func(b Block) bool { return !first.fence.less(b.fence) || visit(b, 0) })
	}
}
