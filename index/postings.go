package index

import (
	"math"
	"slices"
)

// postings is a set of (owner, member) pairs, in a tree of one-word entries.
type postings struct {
	tree *tree
	// tallies has, for each owner, its number of members above their XOR, which
	// is the member itself when there is only one.
	tallies column
	// pending collects the pairs of a bulk load.
	pending []sortable
}

func newPostings(g geometry) postings {
	return postings{tree: newTree(g, 1, nil, 0, 0)}
}

func pair(owner, member uint32) uint64 { return uint64(owner)<<32 | uint64(member) }

func (p *postings) tally(owner, member uint32, growth int) {
	p.tallies.set(owner, (p.tallies.get(owner)+uint64(growth)<<32)^uint64(member))
}

// add enters a pair at once, or in bulk with the next build.
func (p *postings) add(owner, member uint32, bulk bool) {
	p.tally(owner, member, +1)
	if lead := pair(owner, member); bulk {
		if len(p.pending) == cap(p.pending) {
			// Doubling copies far less than append does on a long slice.
			p.pending = slices.Grow(p.pending, len(p.pending))
		}
		p.pending = append(p.pending, sortable{lead: lead})
	} else {
		p.tree.insert(nil, bound{lead: lead}, entry{lead})
	}
}

func (p *postings) remove(owner, member uint32) {
	p.tally(owner, member, -1)
	p.tree.remove(nil, bound{lead: pair(owner, member)})
}

func (p *postings) build() {
	sortByLead(p.pending, make([]sortable, len(p.pending)))
	p.tree.fill(nil, len(p.pending), func(rank int) entry { return entry{p.pending[rank].lead} })
	p.pending = nil
}

func (p *postings) freeze() postings {
	return postings{tree: p.tree.freeze(), tallies: p.tallies.freeze()}
}

func (p *postings) count(owner uint32) int { return int(p.tallies.get(owner) >> 32) }

// owners visits each owner that has members.
func (p *postings) owners(visit func(owner uint32)) {
	for next := uint64(0); next <= math.MaxUint32; {
		owner := uint32(next)
		next = math.MaxUint64
		p.tree.seek(nil, bound{lead: pair(owner, 0)}, func(b block, from int) bool {
			if from < b.size {
				next = b.words[from]>>32 + 1
				visit(uint32(next - 1))
			}
			return from == b.size
		})
	}
}

// listCost estimates membersOfAll, apart from the visits.
func (p *postings) listCost(owners int) int { return min(owners*seekCost, p.tree.size*setTestCost) }

// membersOfAll visits the members of some owners, once for each pair.
func (p *postings) membersOfAll(w *watch, owners idSet, visit func(member uint32)) {
	seeks := 0
	for _, owner := range owners.ids {
		if p.count(owner) > 1 {
			seeks++
		}
	}
	if seeks*seekCost > p.tree.size*setTestCost {
		p.tree.whole().scanEndFirst(func(b block, from, to, _ int) bool {
			for _, lead := range b.words[from:to] {
				if owners.has(uint32(lead >> 32)) {
					visit(uint32(lead))
				}
			}
			return w.going()
		})
		return
	}
	for _, owner := range owners.ids {
		if p.count(owner) == 1 {
			visit(uint32(p.tallies.get(owner)))
		} else {
			p.list(w, owner, visit)
		}
	}
}

// list visits the members of one owner.
func (p *postings) list(w *watch, owner uint32, visit func(member uint32)) {
	lo := p.tree.rank(nil, bound{lead: pair(owner, 0)})
	stretch{p.tree, lo, lo + p.count(owner)}.scanEndFirst(func(b block, from, to, _ int) bool {
		for _, lead := range b.words[from:to] {
			visit(uint32(lead))
		}
		return w.going()
	})
}

// idSet is a set of numbers: a sorted list while it is small, else with a bitmap.
type idSet struct {
	ids  []uint32
	bits []uint64
}

// newIDSet takes over ids, which may have repeats.
func newIDSet(ids []uint32) idSet {
	const fewEnoughToSearch = 64
	if len(ids) <= fewEnoughToSearch {
		slices.Sort(ids)
		return idSet{ids: slices.Compact(ids)}
	}
	set := idSet{ids: ids[:0], bits: make([]uint64, slices.Max(ids)/64+1)}
	for _, id := range ids {
		if !set.has(id) {
			set.bits[id/64] |= 1 << (id % 64)
			set.ids = append(set.ids, id)
		}
	}
	return set
}

func (s *idSet) has(id uint32) bool {
	if s.bits == nil {
		_, found := slices.BinarySearch(s.ids, id)
		return found
	}
	return int(id/64) < len(s.bits) && s.bits[id/64]&(1<<(id%64)) != 0
}
