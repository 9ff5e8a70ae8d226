package tree

import (
	"fmt"
)

// Check tests the invariants, and that the tree has an entry for just the items
// with a key. A tree of words needs neither argument.
func (t *Writer) Check(from Items, all Numbers) error {
	var blocks []Block
	t.blocks.Ascend(func(b Block) bool {
		blocks = append(blocks, b)
		return true
	})
	if err := t.checkSections(blocks); err != nil {
		return err
	}
	if err := t.checkEntries(from, blocks); err != nil || t.key == nil {
		return err
	}
	keys := 0
	for item := range all.Limit() {
		if all.Has(item) && len(t.key(nil, from, item)) > 0 {
			keys++
		}
	}
	if keys != t.size {
		return fmt.Errorf("the tree has %d entries for %d keys", t.size, keys)
	}
	return nil
}

func (t *Writer) checkSections(blocks []Block) error {
	size := 0
	for section, fence := range t.fences {
		if len(blocks) == 0 || blocks[0].fence != fence || section == 0 && fence != (bound{}) {
			return fmt.Errorf("section %d does not start at a block", section)
		}
		before := size
		for len(blocks) > 0 && (section+1 == len(t.fences) || blocks[0].fence != t.fences[section+1]) {
			size, blocks = size+blocks[0].size, blocks[1:]
		}
		if size-before != t.sizes[section] {
			return fmt.Errorf("section %d has %d entries, but says %d", section, size-before, t.sizes[section])
		}
	}
	if size != t.size {
		return fmt.Errorf("met %d of %d entries", size, t.size)
	}
	return nil
}

func (t *Writer) checkEntries(from Items, blocks []Block) error {
	var previous bound
	for n, b := range blocks {
		if b.size > t.BlockEntries || b.size == 0 && t.size > 0 || n > 0 && !previous.less(b.fence) {
			return fmt.Errorf("a block of %d entries at %v follows %v", b.size, b.fence, previous)
		}
		for i := range b.size {
			at := bound{first: b.words[i]}
			if t.key != nil {
				key := t.appendKey(nil, from, b.Item(i))
				at = boundOf(key)
				want := t.entryOf(from, b.Item(i), key)
				for word := range t.width {
					if b.column(word)[i] != want[word] {
						return fmt.Errorf("word %d of the entry for item %d is stale", word, b.Item(i))
					}
				}
			}
			if at.less(b.fence) || n+i > 0 && !previous.less(at) {
				return fmt.Errorf("%v follows %v in the block at %v", at, previous, b.fence)
			}
			previous = at
		}
	}
	return nil
}
