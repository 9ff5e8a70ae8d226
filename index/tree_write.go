package index

import "slices"

// add enters an item, if the tree has a key for it.
func (t *tree) add(from items, item uint32) {
	if key := t.keyOf(from, item); len(key) > 0 {
		t.insert(from, boundOf(key), t.entryOf(from, item, key))
	}
}

// drop removes an item, whose values must still be those it was added with.
func (t *tree) drop(from items, item uint32) {
	if key := t.keyOf(from, item); len(key) > 0 {
		t.remove(from, boundOf(key))
	}
}

// moves reports whether an item's key differs between two of its versions.
func (t *tree) moves(before, after items, item uint32) bool {
	old := len(t.keyOf(before, item))
	t.scratch = t.appendKey(t.scratch, after, item)
	return !slices.Equal(t.scratch[:old], t.scratch[old:])
}

func (t *tree) keyOf(from items, item uint32) []byte {
	t.scratch = t.appendKey(t.scratch[:0], from, item)
	return t.scratch
}

func (t *tree) entryOf(from items, item uint32, key []byte) entry {
	var s signature
	if t.signed != 0 {
		s = signatureOf(from.value(item, t.signed))
	}
	return entry{leadOf(key), s.head | uint64(item), s.tail, nextOf(key)}
}

func (t *tree) insert(from items, at bound, e entry) {
	old := t.blockOf(at)
	i := t.position(from, old, at)
	b := newBlock(old.fence, old.size+1, t.width)
	b.copyFrom(0, old, 0, i, t.width)
	b.setEntry(i, e, t.width)
	b.copyFrom(i+1, old, i, old.size, t.width)
	t.store(from, b, +1)
}

func (t *tree) remove(from items, at bound) {
	old := t.blockOf(at)
	i := t.position(from, old, at)
	b := newBlock(old.fence, old.size-1, t.width)
	b.copyFrom(0, old, 0, i, t.width)
	b.copyFrom(i, old, i+1, old.size, t.width)
	if b.size <= t.blockEntries/4 && t.blocks.Len() > 1 {
		b = t.joinNeighbour(b)
	}
	t.store(from, b, -1)
}

// joinNeighbour merges a block with the one before it, or the first with the second.
func (t *tree) joinNeighbour(b block) block {
	left, right := b, b
	if b.fence == (bound{}) {
		t.blocks.Ascend(func(next block) bool {
			right = next
			return next.fence == b.fence
		})
	} else {
		t.blocks.DescendLessOrEqual(b, func(previous block) bool {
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
func (t *tree) store(from items, b block, growth int) {
	t.frozen = nil
	t.size += growth
	if b.size > t.blockEntries {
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
	if t.sizes[section] += growth; t.sizes[section] > t.sectionEntries {
		t.splitSection(section)
	}
}

func (t *tree) put(b block) {
	if t.signed != 0 {
		var set, cleared uint64
		for _, word := range b.column(itemWord) {
			set, cleared = set|word, cleared|^word
		}
		b.anySet, b.anyClear = uint32(set>>32), uint32(cleared>>32)
	}
	t.blocks.ReplaceOrInsert(b)
}

func (t *tree) firstBound(from items, b block) bound {
	if t.key == nil {
		return bound{lead: b.words[0]}
	}
	return boundOf(t.keyOf(from, b.item(0)))
}

// splitSection relies on a section holding at least two full blocks.
func (t *tree) splitSection(section int) {
	size, left := t.sizes[section], 0
	t.blocks.AscendGreaterOrEqual(block{fence: t.fences[section]}, func(b block) bool {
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
