package route

import (
	"iter"
	"math/bits"
	"slices"

	"github.com/rdapid/rdapid/replication/internal/peer"
	"github.com/rdapid/rdapid/replication/internal/placement"
)

// shardSet has a bit for each shard.
type shardSet [placement.MaxShards / 64]uint64

func (s *shardSet) add(shard int) { s[shard/64] |= 1 << (shard % 64) }

func (s shardSet) empty() bool { return s == shardSet{} }

func (s shardSet) len() (n int) {
	for _, word := range s {
		n += bits.OnesCount64(word)
	}
	return n
}

func (s shardSet) without(other shardSet) shardSet {
	for i := range s {
		s[i] &^= other[i]
	}
	return s
}

func (s shardSet) within(other shardSet) shardSet { return s.without(s.without(other)) }

func (s shardSet) all() iter.Seq[int] {
	return func(yield func(int) bool) {
		for i, word := range s {
			for ; word != 0; word &= word - 1 {
				if !yield(64*i + bits.TrailingZeros64(word)) {
					return
				}
			}
		}
	}
}

// share is a node and some of its shards.
type share struct {
	peer.Target
	shards shardSet
}

// cover splits the wanted shards among few of the holders, and among equals
// prefers the earlier. It finds the fewest whenever two are enough. Left are
// the shards that none of them has.
func cover(wanted shardSet, holders []share) (best []share, left shardSet) {
	best, left = coverGreedily(nil, wanted, holders)
	for i := 0; i < len(holders) && len(best) > 2; i++ {
		first := share{holders[i].Target, holders[i].shards.within(wanted)}
		if other, _ := coverGreedily([]share{first}, wanted.without(first.shards), holders); len(other) < len(best) {
			best = other
		}
	}
	return best, left
}

func coverGreedily(chosen []share, wanted shardSet, holders []share) (_ []share, left shardSet) {
	for len(holders) > 0 {
		most := slices.MaxFunc(holders, func(a, b share) int { return a.shards.within(wanted).len() - b.shards.within(wanted).len() })
		if most.shards = most.shards.within(wanted); most.shards.empty() {
			break
		}
		chosen, wanted = append(chosen, most), wanted.without(most.shards)
	}
	return chosen, wanted
}
