package index

import (
	"math"

	"github.com/rdapid/rdapid/index/internal/match"
	"github.com/rdapid/rdapid/index/internal/text"
	"github.com/rdapid/rdapid/index/internal/tree"
	"github.com/rdapid/rdapid/rdap"
)

// path is an access path: an interval in the order of one sort property.
type path struct {
	tree.Interval
	field rdap.Field
	// tie is the one whose tree this is, or noTie for the property's own tree.
	tie int
	// keyPrefix stands before the property's value in the tree's keys.
	keyPrefix string
	// share is the part of its tie, or of the table, that the path was narrowed to.
	share float64
}

// pathFor returns the shortest interval to walk for a property. Each tree orders
// its ties by the default property, so for that one a tie's own members serve.
func (s *search) pathFor(f rdap.Field) path {
	p := path{Interval: s.table.properties[f].tree.Whole(), field: f, tie: noTie, share: 1}
	population := s.table.size
	for i, t := range s.ties {
		if f == s.table.defaultSort && t.value != "" && t.size < population {
			p.Tree, p.tie, p.keyPrefix, population = t.members.Tree, i, string(appendValue(nil, t.field, t.value)), t.size
		}
	}
	start := p.keyPrefix
	narrowed := f == s.prefixField && s.prefix != ""
	if narrowed {
		start += s.prefix
	}
	if start != "" {
		p.Interval = p.Tree.Between(&s.table.objects, start, start+text.Above)
	}
	if narrowed {
		p.share = float64(max(p.Len(), 1)) / float64(population)
	}
	return p
}

func (p path) tieAt(from tree.Items, value string) tie {
	key := appendValue(append(make([]byte, 0, 64), p.keyPrefix...), p.field, value)
	members := p.Tree.StartingWith(from, string(key))
	return tie{p.field, value, members, members.Len()}
}

// testCost is for an entry that has passed the test of its signature.
func (s *search) testCost(in *tree.Tree, known int) int {
	cost := len(s.ties) * match.ColumnCost
	if known != noTie {
		cost -= match.ColumnCost
	}
	if s.unsigned != nil && s.unsigned.Pattern.Prefix != "" && in == s.table.properties[s.table.defaultSort].tree {
		cost += match.BitCost // Objects are numbered in this order, so the column is read in order.
	} else if !s.signatures.Exact() {
		cost += s.matches.Estimate().TestCost
	}
	return cost
}

// entryCost is for an entry of a scan in which a given part matches the filter.
func (s *search) entryCost(in *tree.Tree, known int, matching float64) float64 {
	passing := 1.0
	if s.signatures.RejectsAny() {
		passing = matching
	}
	return match.SignatureCost + passing*float64(s.testCost(in, known))
}

// cheapestSource returns the tie whose members are the cheapest to gather, or
// noTie for the matches. A cost of 0 means that there is nothing to find.
func (s *search) cheapestSource() (source, cost int) {
	e := s.matches.Estimate()
	if e.Size == 0 {
		return noTie, 0
	}
	matching := min(float64(e.Size)/float64(s.table.size), 1)
	source, cost = noTie, e.Size*(match.RankCost+len(s.ties)*match.ColumnCost)
	if e.Adjacent {
		cost /= 3
	}
	cost += e.ListCost
	for i, t := range s.ties {
		each := s.entryCost(t.members.Tree, i, matching)
		if t.value == "" {
			each = float64(e.TestCost + len(s.ties)*match.ColumnCost)
		}
		if tieCost := int(float64(t.size)*(each+matching*match.RankCost)) + 1; tieCost < cost {
			source, cost = i, tieCost
		}
	}
	return source, cost
}

// walkBudget returns what a walk may spend, or 0 when gathering is expected to
// cost less. It takes the filter and the ties to be independent; where they are
// not, the budget keeps the damage to about twice the better plan.
func (s *search) walkBudget(p path, gatherCost int) int {
	switch s.strategy {
	case alwaysWalk:
		return math.MaxInt / 2
	case alwaysGather:
		return 0
	case abandonWalks:
		return 1
	}
	matching := min(float64(s.matches.Estimate().Size)/float64(s.table.size)/p.share, 1)
	wanted := matching
	for i, t := range s.ties {
		if i != p.tie {
			wanted *= float64(t.size) / float64(s.table.size)
		}
	}
	entries := min(float64(s.need())/wanted, float64(p.Len()))
	cost := entries*s.entryCost(p.Tree, p.tie, matching) + 2*match.SeekCost
	// A sparse property's tree may not fill the page, and then the rest costs as much again.
	if entries*wanted < float64(s.need())-1 && s.table.properties[p.field].tree.Len() < s.table.size {
		cost += min(float64(s.need())/wanted*s.entryCost(nil, noTie, matching), float64(gatherCost))
	}
	if cost >= float64(gatherCost) {
		return 0
	}
	return gatherCost
}
