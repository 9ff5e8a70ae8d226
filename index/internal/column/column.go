// Package column is an array of words that can be frozen in constant time.
package column

import (
	"slices"

	"github.com/rdapid/rdapid/internal/prefetch"
)

const (
	fanBits = 7
	fan     = 1 << fanBits
)

// Column maps dense numbers to words, with 0 for those never set. It is a
// three-level radix tree, so a write after a Freeze copies one short path.
//
// One goroutine writes a Column. What Freeze returns is only read, by any number.
// A branch or leaf that a frozen copy can reach is never written again.
type Column struct {
	branches []*branch
	// edition tells the branches made since the last freeze from shared ones.
	edition      uint64
	ownsBranches bool
}

type branch struct {
	leaves  [fan]*[fan]uint64
	owned   [fan]bool
	edition uint64
}

// leafOf returns nil where no word of the leaf was ever set.
func (c *Column) leafOf(n uint32) *[fan]uint64 {
	if top := int(n >> (2 * fanBits)); top < len(c.branches) && c.branches[top] != nil {
		return c.branches[top].leaves[n>>fanBits%fan]
	}
	return nil
}

// Get returns the word under a number.
func (c *Column) Get(n uint32) uint64 {
	if leaf := c.leafOf(n); leaf != nil {
		return leaf[n%fan]
	}
	return 0
}

// Prefetch asks for a word that will soon be read.
func (c *Column) Prefetch(n uint32) {
	if leaf := c.leafOf(n); leaf != nil {
		prefetch.Slice(leaf[n%fan:][:1])
	}
}

// Set stores a word under a number.
func (c *Column) Set(n uint32, word uint64) {
	if c.Get(n) == word {
		return
	}
	b, middle := c.ownBranch(int(n>>(2*fanBits))), n>>fanBits%fan
	if !b.owned[middle] {
		leaf := new([fan]uint64)
		if shared := b.leaves[middle]; shared != nil {
			*leaf = *shared
		}
		b.leaves[middle], b.owned[middle] = leaf, true
	}
	b.leaves[middle][n%fan] = word
}

func (c *Column) ownBranch(top int) *branch {
	if !c.ownsBranches {
		c.branches, c.ownsBranches = slices.Clone(c.branches), true
	}
	for top >= len(c.branches) {
		c.branches = append(c.branches, nil)
	}
	b := c.branches[top]
	if b == nil || b.edition != c.edition {
		own := &branch{edition: c.edition}
		if b != nil {
			own.leaves = b.leaves
		}
		b, c.branches[top] = own, own
	}
	return b
}

// Freeze returns a copy that later writes leave alone.
func (c *Column) Freeze() Column {
	c.edition++
	c.ownsBranches = false
	return Column{branches: c.branches}
}
