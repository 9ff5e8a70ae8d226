package index

import (
	"math"

	"github.com/rdapid/rdapid/rdap"
)

// lane is a stretch in the order of one sort property.
type lane struct {
	stretch
	field rdap.Field
	// tie is the one whose tree this is, or noTie for the property's own tree.
	tie int
	// keyPrefix stands before the property's value in the tree's keys.
	keyPrefix string
	// share is the part of its tie, or of the table, that the lane was narrowed to.
	share float64
}

// laneFor returns the shortest stretch to walk for a property. Each tree orders
// its ties by the default property, so for that one a tie's own members serve.
func (s *search) laneFor(f rdap.Field) lane {
	l := lane{stretch: s.properties[f].tree.whole(), field: f, tie: noTie, share: 1}
	population := s.size
	for i, t := range s.ties {
		if f == s.fallback && t.value != "" && t.size < population {
			l.tree, l.tie, l.keyPrefix, population = t.members.tree, i, string(appendValue(nil, t.field, t.value)), t.size
		}
	}
	start := l.keyPrefix
	narrowed := f == s.prefixField && s.prefix != ""
	if narrowed {
		start += s.prefix
	}
	if start != "" {
		l.stretch = l.tree.between(s.table, start, start+aboveText)
	}
	if narrowed {
		l.share = float64(max(l.size(), 1)) / float64(population)
	}
	return l
}

func (l lane) tieAt(from items, value string) tie {
	key := appendValue(append(make([]byte, 0, 64), l.keyPrefix...), l.field, value)
	members := l.tree.startingWith(from, string(key))
	return tie{l.field, value, members, members.size()}
}

// testCost is for an entry that has passed the sieve.
func (s *search) testCost(in *tree, known int) int {
	cost := len(s.ties) * columnCost
	if known != noTie {
		cost -= columnCost
	}
	if s.unsigned != nil && s.unsigned.Pattern.Prefix != "" && in == s.properties[s.fallback].tree {
		cost += setTestCost // Objects are numbered in this order, so the column is read in order.
	} else if !s.signatures.exact {
		cost += s.matches.estimate().testCost
	}
	return cost
}

// entryCost is for an entry of a scan in which a given part matches the filter.
func (s *search) entryCost(in *tree, known int, matching float64) float64 {
	passing := 1.0
	if s.signatures.rejectsAny() {
		passing = matching
	}
	return siftCost + passing*float64(s.testCost(in, known))
}

// cheapestSource returns the tie whose members are the cheapest to gather, or
// noTie for the matches. A cost of 0 means that there is nothing to find.
func (s *search) cheapestSource() (source, cost int) {
	e := s.matches.estimate()
	if e.size == 0 {
		return noTie, 0
	}
	matching := min(float64(e.size)/float64(s.size), 1)
	source, cost = noTie, e.size*(rankCost+len(s.ties)*columnCost)
	if e.adjacent {
		cost /= 3
	}
	cost += e.listCost
	for i, t := range s.ties {
		each := s.entryCost(t.members.tree, i, matching)
		if t.value == "" {
			each = float64(e.testCost + len(s.ties)*columnCost)
		}
		if tieCost := int(float64(t.size)*(each+matching*rankCost)) + 1; tieCost < cost {
			source, cost = i, tieCost
		}
	}
	return source, cost
}

// walkBudget returns what a walk may spend, or 0 when gathering is expected to
// cost less. It takes the filter and the ties to be independent; where they are
// not, the budget keeps the damage to about twice the better plan.
func (s *search) walkBudget(l lane, gatherCost int) int {
	switch s.strategy {
	case alwaysWalk:
		return math.MaxInt / 2
	case alwaysGather:
		return 0
	case abandonWalks:
		return 1
	}
	matching := min(float64(s.matches.estimate().size)/float64(s.size)/l.share, 1)
	wanted := matching
	for i, t := range s.ties {
		if i != l.tie {
			wanted *= float64(t.size) / float64(s.size)
		}
	}
	entries := min(float64(s.need())/wanted, float64(l.size()))
	cost := entries*s.entryCost(l.tree, l.tie, matching) + 2*seekCost
	// A sparse property's tree may not fill the page, and then the rest costs as much again.
	if entries*wanted < float64(s.need())-1 && s.properties[l.field].tree.size < s.size {
		cost += min(float64(s.need())/wanted*s.entryCost(nil, noTie, matching), float64(gatherCost))
	}
	if cost >= float64(gatherCost) {
		return 0
	}
	return gatherCost
}
