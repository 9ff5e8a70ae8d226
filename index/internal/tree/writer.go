package tree

import (
	"slices"

	"github.com/google/btree"

	"github.com/rdapid/rdapid/rdap"
)

// Geometry is small in tests, so that blocks and sections split and merge. A
// section has room for at least two blocks.
type Geometry struct{ BlockEntries, SectionEntries int }

// DefaultGeometry suits real data.
var DefaultGeometry = Geometry{BlockEntries: 256, SectionEntries: 8192}

// Spec describes a tree's entries. The zero Spec is a tree of words.
type Spec struct {
	Key KeyFunc
	// Subject is the field without which an item has no key.
	Subject rdap.Field
	// Sign, if set, gives the signature that an item's entry carries, so that a
	// scan can test it unread. The low half of the head is zero.
	Sign func(from Items, item uint32) (head, tail uint64)
	// LongKeys keeps sixteen bytes of each key instead of eight. It needs Sign.
	LongKeys bool
}

func (s Spec) width() int {
	switch {
	case s.Key == nil:
		return firstKeyWord + 1
	case s.Sign == nil:
		return itemWord + 1
	case !s.LongKeys:
		return tailWord + 1
	}
	return secondKeyWord + 1
}

// Writer is the one changing version of a tree. It is for one goroutine. It
// replaces blocks and never changes one, so frozen trees share them.
type Writer struct {
	sequence
	Geometry
	subject rdap.Field
	sign    func(from Items, item uint32) (head, tail uint64)
	sizes   []int // of the sections
	frozen  *Tree // nil after a write
	scratch []byte
}

// NewWriter returns an empty tree.
func NewWriter(g Geometry, spec Spec) *Writer {
	// A write copies a node of each level, so they are small.
	const degree = 8
	blocks := btree.NewWithFreeListG(degree, func(a, b Block) bool { return a.fence.less(b.fence) }, btree.NewFreeListG[Block](0))
	blocks.ReplaceOrInsert(Block{})
	return &Writer{
		sequence: sequence{width: spec.width(), key: spec.Key, blocks: blocks, fences: []bound{{}}},
		Geometry: g, subject: spec.Subject, sign: spec.Sign, sizes: []int{0},
	}
}

// Subject is Spec.Subject.
func (t *Writer) Subject() rdap.Field { return t.subject }

// Freeze returns a copy for readers. An unchanged tree gives the same copy
// again, and a nil Writer gives nil.
func (t *Writer) Freeze() *Tree {
	if t == nil {
		return nil
	}
	if t.frozen == nil {
		t.frozen = &Tree{t.sequence, make([]int, len(t.sizes)+1)}
		t.frozen.blocks = t.blocks.Clone()
		for i, size := range t.sizes {
			t.frozen.totals[i+1] = t.frozen.totals[i] + size
		}
	}
	return t.frozen
}

// AddWord enters a word that a tree of words does not have.
func (t *Writer) AddWord(word uint64) { t.insert(nil, bound{first: word}, entry{word}) }

// DropWord removes a word that a tree of words has.
func (t *Writer) DropWord(word uint64) { t.remove(nil, bound{first: word}) }

// Add enters an item, if the tree has a key for it.
func (t *Writer) Add(from Items, item uint32) {
	if key := t.keyOf(from, item); len(key) > 0 {
		t.insert(from, boundOf(key), t.entryOf(from, item, key))
	}
}

// Drop removes an item, whose values must still be those it was added with.
func (t *Writer) Drop(from Items, item uint32) {
	if key := t.keyOf(from, item); len(key) > 0 {
		t.remove(from, boundOf(key))
	}
}

// Moves reports whether an item's key differs between two of its versions.
func (t *Writer) Moves(before, after Items, item uint32) bool {
	old := len(t.keyOf(before, item))
	t.scratch = t.appendKey(t.scratch, after, item)
	return !slices.Equal(t.scratch[:old], t.scratch[old:])
}

func (t *Writer) keyOf(from Items, item uint32) []byte {
	t.scratch = t.appendKey(t.scratch[:0], from, item)
	return t.scratch
}

func (t *Writer) entryOf(from Items, item uint32, key []byte) entry {
	var head, tail uint64
	if t.sign != nil {
		head, tail = t.sign(from, item)
	}
	return entry{Abbreviate(key), head | uint64(item), tail, secondWordOf(key)}
}

func (t *Writer) insert(from Items, at bound, e entry) {
	old := t.blockOf(at)
	i := t.position(from, old, at)
	b := newBlock(old.fence, old.size+1, t.width)
	b.copyFrom(0, old, 0, i, t.width)
	b.setEntry(i, e, t.width)
	b.copyFrom(i+1, old, i, old.size, t.width)
	t.store(from, b, +1)
}

func (t *Writer) remove(from Items, at bound) {
	old := t.blockOf(at)
	i := t.position(from, old, at)
	b := newBlock(old.fence, old.size-1, t.width)
	b.copyFrom(0, old, 0, i, t.width)
	b.copyFrom(i, old, i+1, old.size, t.width)
	if b.size <= t.BlockEntries/4 && t.blocks.Len() > 1 {
		b = t.joinNeighbour(b)
	}
	t.store(from, b, -1)
}

// joinNeighbour merges a block with the one before it, or the first with the second.
func (t *Writer) joinNeighbour(b Block) Block {
	left, right := b, b
	if b.fence == (bound{}) {
		t.blocks.Ascend(func(next Block) bool {
			right = next
			return next.fence == b.fence
		})
	} else {
		t.blocks.DescendLessOrEqual(b, func(previous Block) bool {
			left = previous
			return previous.fence == b.fence
		})
	}
	t.blocks.Delete(right)
	if section := t.sectionOf(right.fence); t.fences[section] == right.fence {
		t.sizes[section-1] += t.sizes[section]
		t.sizes = slices.Delete(t.sizes, section, section+1)
		t.fences = slices.Delete(slices.Clone(t.fences), section, section+1)
	}
	joined := newBlock(left.fence, left.size+right.size, t.width)
	joined.copyFrom(0, left, 0, left.size, t.width)
	joined.copyFrom(left.size, right, 0, right.size, t.width)
	return joined
}

// store puts a changed block in the tree, and splits what has grown too large.
func (t *Writer) store(from Items, b Block, growth int) {
	t.frozen = nil
	t.size += growth
	if b.size > t.BlockEntries {
		half := b.size / 2
		left, right := newBlock(b.fence, half, t.width), newBlock(bound{}, b.size-half, t.width)
		left.copyFrom(0, b, 0, half, t.width)
		right.copyFrom(0, b, half, b.size, t.width)
		right.fence = t.firstBound(from, right)
		t.put(right)
		b = left
	}
	t.put(b)
	section := t.sectionOf(b.fence)
	if t.sizes[section] += growth; t.sizes[section] > t.SectionEntries {
		t.splitSection(section)
	}
}

func (t *Writer) put(b Block) {
	if t.sign != nil {
		var set, cleared uint64
		for _, word := range b.column(itemWord) {
			set, cleared = set|word, cleared|^word
		}
		b.anySet, b.anyClear = uint32(set>>32), uint32(cleared>>32)
	}
	t.blocks.ReplaceOrInsert(b)
}

func (t *Writer) firstBound(from Items, b Block) bound {
	if t.key == nil {
		return bound{first: b.words[0]}
	}
	return boundOf(t.keyOf(from, b.Item(0)))
}

// splitSection relies on a section holding at least two full blocks.
func (t *Writer) splitSection(section int) {
	size, left := t.sizes[section], 0
	t.blocks.AscendGreaterOrEqual(Block{fence: t.fences[section]}, func(b Block) bool {
		if 2*left < size {
			left += b.size
			return true
		}
		t.fences = slices.Insert(slices.Clone(t.fences), section+1, b.fence)
		return false
	})
	t.sizes[section] = left
	t.sizes = slices.Insert(t.sizes, section+1, size-left)
}
