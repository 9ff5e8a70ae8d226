// Package postings leads from a number, the owner, to a list of others, its
// members, and knows the length of each list.
package postings

import (
	"math"

	"github.com/rdapid/rdapid/index/internal/column"
	"github.com/rdapid/rdapid/index/internal/match"
	"github.com/rdapid/rdapid/index/internal/tree"
)

// Lists is a frozen set of (owner, member) pairs, in a tree of words. It is
// immutable and safe for concurrent use.
type Lists struct {
	tree *tree.Tree
	// tallies has, for each owner, its number of members above their XOR, which
	// is the member itself when there is only one.
	tallies column.Column
}

func pair(owner, member uint32) uint64 { return uint64(owner)<<32 | uint64(member) }

// Len returns the number of pairs.
func (p *Lists) Len() int { return p.tree.Len() }

// Count returns how many members an owner has.
func (p *Lists) Count(owner uint32) int { return int(p.tallies.Get(owner) >> 32) }

// Owners visits each owner that has members.
func (p *Lists) Owners(visit func(owner uint32)) {
	for next := uint64(0); next <= math.MaxUint32; {
		owner := uint32(next)
		next = math.MaxUint64
		p.tree.SeekWord(pair(owner, 0), func(b tree.Block, from int) bool {
			if from < b.Len() {
				next = b.Keys()[from]>>32 + 1
				visit(uint32(next - 1))
			}
			return from == b.Len()
		})
	}
}

// ListCost estimates MembersOfAll, apart from the visits.
func (p *Lists) ListCost(owners int) int { return min(owners*match.SeekCost, p.Len()*match.BitCost) }

// MembersOfAll visits the members of some owners, once for each pair.
func (p *Lists) MembersOfAll(w *match.Watch, owners match.IDSet, visit func(member uint32)) {
	seeks := 0
	for _, owner := range owners.IDs() {
		if p.Count(owner) > 1 {
			seeks++
		}
	}
	if seeks*match.SeekCost > p.Len()*match.BitCost {
		p.tree.Whole().ScanEndFirst(func(b tree.Block, from, to int) bool {
			for _, word := range b.Keys()[from:to] {
				if owners.Has(uint32(word >> 32)) {
					visit(uint32(word))
				}
			}
			return w.Going()
		})
		return
	}
	for _, owner := range owners.IDs() {
		if p.Count(owner) == 1 {
			visit(uint32(p.tallies.Get(owner)))
		} else {
			p.List(w, owner, visit)
		}
	}
}

// List visits the members of one owner.
func (p *Lists) List(w *match.Watch, owner uint32, visit func(member uint32)) {
	lo := p.tree.RankOfWord(pair(owner, 0))
	tree.Interval{Tree: p.tree, Lo: lo, Hi: lo + p.Count(owner)}.ScanEndFirst(func(b tree.Block, from, to int) bool {
		for _, word := range b.Keys()[from:to] {
			visit(uint32(word))
		}
		return w.Going()
	})
}
