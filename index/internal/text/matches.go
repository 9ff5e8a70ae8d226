package text

import (
	"slices"
	"strings"

	"github.com/rdapid/rdapid/index/internal/column"
	"github.com/rdapid/rdapid/index/internal/match"
	"github.com/rdapid/rdapid/index/internal/tree"
	"github.com/rdapid/rdapid/rdap"
)

// Matches is the match.Set that one condition finds. One search owns it.
type Matches struct {
	rdap.Condition
	from tree.Items
	ends *column.Column
	// candidates has every match, and nothing else when tight.
	candidates tree.Interval
	tight      bool
	// everything says that every item matches.
	everything bool
	signatures Filter
	expected   int
}

// Match chooses the smallest interval that has all matches. There are total items.
func (x *Index) Match(from tree.Items, total int, c rdap.Condition) *Matches {
	return x.MatchIn(new(Matches), from, total, c)
}

// MatchIn is Match without an allocation: it overwrites m and returns it.
func (x *Index) MatchIn(m *Matches, from tree.Items, total int, c rdap.Condition) *Matches {
	p := c.Pattern
	*m = Matches{Condition: c, from: from, ends: x.ends, signatures: filterOf(c), tight: true}
	zone := -1
	if labels := strings.Count(p.Suffix, "."); labels > 0 && len(p.Suffix) > 1 && x.zones[0] != nil {
		zone = min(labels, len(x.zones)) - 1
	}
	inZone := func() tree.Interval {
		start := lastLabels(p.Suffix, zone+1)[1:] + "\x00" + p.Prefix
		return x.zones[zone].Between(from, start, start+Above)
	}
	switch {
	case !p.Wild:
		m.candidates = x.forward.StartingWith(from, p.Prefix+"\x00")
	case p.Prefix == "" && p.Suffix == "":
		m.candidates, m.everything = x.forward.Whole(), x.forward.Len() == total
	case p.Suffix == "":
		m.candidates = x.forward.Between(from, p.Prefix, p.Prefix+Above)
	case p.Prefix == "":
		m.candidates = x.endingWith(from, p.Suffix)
	case zone >= 0 && p.Suffix == lastLabels(p.Suffix, zone+1) && !strings.Contains(p.Prefix, "."):
		// With no dot in the prefix, it cannot overlap the suffix.
		m.candidates = inZone()
	default:
		byPrefix, bySuffix := x.forward.Between(from, p.Prefix, p.Prefix+Above), x.endingWith(from, p.Suffix)
		expected := byPrefix.Len() * bySuffix.Len() / max(x.forward.Len(), 1)
		if zone >= 0 {
			byPrefix = inZone()
		}
		if m.candidates, m.tight = byPrefix, false; bySuffix.Len() < byPrefix.Len() {
			m.candidates = bySuffix
		}
		m.expected = min(m.candidates.Len(), expected+1)
		return m
	}
	m.expected = m.candidates.Len()
	return m
}

func (x *Index) endingWith(from tree.Items, suffix string) tree.Interval {
	reversed := []byte(suffix)
	slices.Reverse(reversed)
	return x.reversed.StartingWith(from, string(reversed))
}

// Candidates returns entries that include every match, and whether they are just the matches.
func (m *Matches) Candidates() (_ tree.Interval, tight bool) { return m.candidates, m.tight }

// Filter returns the test for entries that carry this field's signature.
func (m *Matches) Filter() Filter { return m.signatures }

func (m *Matches) Estimate() match.Estimate {
	e := match.Estimate{Size: m.expected, TestCost: match.RecordCost, Adjacent: m.ends == nil && m.Pattern.Prefix != ""}
	if m.everything {
		e.TestCost = 0
	} else if m.ends != nil && m.signatures.RejectsAny() {
		e.TestCost = match.ColumnCost
	}
	if !m.tight {
		e.ListCost = m.candidates.Len() * match.SignatureCost
		if !m.signatures.exact {
			e.ListCost += m.expected * match.RecordCost
		}
	}
	return e
}

func (m *Matches) Has(item uint32) bool {
	if m.ends != nil && m.ends.Get(item)&m.signatures.mask.ends() != m.signatures.want.ends() {
		return false
	}
	return m.everything || m.Pattern.Match(m.from.Value(item, m.Field))
}

// Thin keeps the positions in a block that the column of ends does not reject.
// It needs Writer.KeepEnds.
func (m *Matches) Thin(positions []uint16, b tree.Block) []uint16 {
	kept, items := positions[:0], b.Items()
	mask, want := m.signatures.mask.ends(), m.signatures.want.ends()
	for _, i := range positions {
		if m.ends.Get(uint32(items[i]))&mask == want {
			kept = append(kept, i)
		}
	}
	return kept
}

func (m *Matches) Count(w *match.Watch) int {
	if !m.tight {
		m.expected = 0
		m.List(w, func(uint32) { m.expected++ })
	}
	return m.expected
}

func (m *Matches) List(w *match.Watch, visit func(item uint32)) {
	var passed []uint16
	m.candidates.ScanEndFirst(func(b tree.Block, from, to int) bool {
		if m.tight {
			for _, word := range b.Items()[from:to] {
				visit(uint32(word))
			}
			return w.Going()
		}
		passed = m.signatures.Select(passed, b, from, to)
		for _, i := range passed {
			if item := b.Item(int(i)); m.signatures.exact || m.Has(item) {
				visit(item)
			}
		}
		return w.Going()
	})
}
