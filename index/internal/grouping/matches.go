package grouping

import (
	"slices"
	"sync"

	"github.com/rdapid/rdapid/index/internal/match"
	"github.com/rdapid/rdapid/index/internal/text"
	"github.com/rdapid/rdapid/rdap"
)

// fewGroups is how many groups are worth finding before it is known whether a
// plan needs them. With more, a walk soon meets enough matches.
const fewGroups = 512

// matches is the objects that have a group which meets any of some
// conditions, or all of them.
type matches struct {
	*Index
	conditions []rdap.Condition
	all        bool
	// wordSets lead to every matching group, and with wordsDecide to no other.
	wordSets       []wordSet
	wordsDecide    bool
	expectedGroups int

	resolved bool
	found    match.IDSet
	// Of the found groups' objects, inSlot are in groups of the slot of the
	// largest, and outside, perhaps with repeats, in the strays.
	slot            string
	inSlot, outside int
	strays          []uint32
}

// wordSet is some words of a vocabulary: those listed, or else those of a broad pattern.
type wordSet struct {
	*vocabulary
	words   []uint32
	pattern *text.Matches
}

// MatchAny returns the objects that meet any of some conditions. Each has at most one group.
func (g *Index) MatchAny(w *match.Watch, conditions []rdap.Condition) match.Set {
	return g.match(w, conditions, false)
}

// MatchAll returns the objects with one group that meets all of some conditions.
func (g *Index) MatchAll(w *match.Watch, conditions []rdap.Condition) match.Set {
	return g.match(w, conditions, true)
}

// MatchAmong is MatchAll among the groups that have one of some whole words in a
// field. There may be no conditions.
func (g *Index) MatchAmong(w *match.Watch, f rdap.Field, words, conditions []rdap.Condition) match.Set {
	m := &matches{Index: g, conditions: conditions, all: true}
	if len(words) > 0 {
		m.wordSets = []wordSet{g.vocabularies[f].wordsFor(w, words)}
	}
	m.resolve(w)
	return m
}

func (g *Index) match(w *match.Watch, conditions []rdap.Condition, all bool) *matches {
	m := &matches{Index: g, conditions: conditions, all: all, wordsDecide: !all || len(conditions) == 1}
	if slices.ContainsFunc(conditions, func(c rdap.Condition) bool { return !g.Has(c.Field) }) {
		conditions = nil
	}
	for rest := conditions; len(rest) > 0 && w.Going(); {
		// A join brings thousands of whole names, which make one set.
		n := 1
		for !all && n < len(rest) && rest[n].Field == rest[0].Field && !rest[n].Pattern.Wild && !rest[0].Pattern.Wild {
			n++
		}
		l := g.vocabularies[rest[0].Field].wordsFor(w, rest[:n])
		if groups := l.expectedGroups(); !all {
			m.wordSets, m.expectedGroups = append(m.wordSets, l), m.expectedGroups+groups
		} else if m.wordSets == nil || groups < m.expectedGroups {
			m.wordSets, m.expectedGroups = []wordSet{l}, groups
		}
		rest = rest[n:]
	}
	// Testing an object against many conditions would be slower than finding the groups.
	if m.expectedGroups <= fewGroups || !all && len(conditions) > 1 {
		m.resolve(w)
	}
	return m
}

// wordsFor takes one pattern with a wildcard, or any number without.
func (v *vocabulary) wordsFor(w *match.Watch, conditions []rdap.Condition) wordSet {
	l := wordSet{vocabulary: v, words: make([]uint32, 0, len(conditions))}
	if conditions[0].Pattern.Wild {
		l.pattern = v.text.Match(wordItems{v.words.Set}, v.text.Len(), conditions[0])
		if candidates, _ := l.pattern.Candidates(); candidates.Len() <= fewGroups {
			l.listWords(w)
		}
		return l
	}
	for i := range conditions {
		if word, found := v.words.Find([]byte(conditions[i].Pattern.Prefix)); found {
			l.words = append(l.words, word)
		}
	}
	return l
}

func (l *wordSet) listWords(w *match.Watch) {
	if l.pattern != nil {
		l.words = slices.Grow(l.words, l.pattern.Estimate().Size)
		l.pattern.List(w, func(word uint32) { l.words = append(l.words, word) })
		l.pattern = nil
	}
}

func (l *wordSet) expectedGroups() (groups int) {
	if l.pattern != nil {
		return l.pattern.Estimate().Size * l.groups.Len() / l.text.Len()
	}
	for _, word := range l.words {
		groups += l.groups.Count(word)
	}
	return groups
}

func (m *matches) accepts(group uint32) bool {
	terms := m.termsOf(group)
	if m.all {
		return !slices.ContainsFunc(m.conditions, func(c rdap.Condition) bool { return !terms.Satisfies(c) })
	}
	return slices.ContainsFunc(m.conditions, terms.Satisfies)
}

// resolve finds the matching groups.
func (m *matches) resolve(w *match.Watch) {
	if m.resolved {
		return
	}
	m.resolved = true
	groups := make([]uint32, 0, m.expectedGroups)
	for _, l := range m.wordSets {
		l.listWords(w)
		l.groups.MembersOfAll(w, match.NewIDSet(l.words), func(group uint32) {
			if m.wordsDecide || m.accepts(group) {
				groups = append(groups, group)
			}
		})
	}
	m.found = match.NewIDSet(groups)
	if m.all && len(m.found.IDs()) > 0 {
		m.slot = slotOf(m.termsOf(slices.MaxFunc(m.found.IDs(), func(a, b uint32) int { return m.objects.Count(a) - m.objects.Count(b) })))
	}
	for _, group := range m.found.IDs() {
		if m.isInSlot(group) {
			m.inSlot += m.objects.Count(group)
		} else {
			m.strays, m.outside = append(m.strays, group), m.outside+m.objects.Count(group)
		}
	}
}

// isInSlot holds for every group but those of contacts: an object has only one.
func (m *matches) isInSlot(group uint32) bool {
	return !m.all || slotOf(m.termsOf(group)) == m.slot
}

func (m *matches) Estimate() match.Estimate {
	if m.resolved {
		return match.Estimate{Size: m.inSlot + m.outside, ListCost: m.objects.ListCost(len(m.found.IDs())), TestCost: match.RecordCost / 2}
	}
	groups := max(int(m.groups.Limit()), 1)
	size := min(m.expectedGroups, groups)*m.objects.Len()/groups + 1
	return match.Estimate{Size: size, ListCost: m.expectedGroups*match.RankCost + m.objects.ListCost(m.expectedGroups), TestCost: 2 * match.RecordCost}
}

func (m *matches) Has(object uint32) bool {
	if m.resolved {
		return m.anyGroupOf(object, m.found.Has)
	}
	return m.anyGroupOf(object, m.accepts)
}

func (m *matches) List(w *match.Watch, visit func(object uint32)) {
	m.resolve(w)
	if m.outside == 0 {
		m.objects.MembersOfAll(w, m.found, visit)
		return
	}
	m.listOnce(w, m.found, visit)
}

// seenBits holds a bit for each object, which is too much to allocate for each search.
var seenBits = sync.Pool{New: func() any { return new([]uint64) }}

func (m *matches) listOnce(w *match.Watch, groups match.IDSet, visit func(object uint32)) {
	room, size := seenBits.Get().(*[]uint64), int(m.memberships.Limit()/64+1)
	defer seenBits.Put(room)
	*room = slices.Grow((*room)[:0], size)
	seen := (*room)[:size]
	clear(seen)
	m.objects.MembersOfAll(w, groups, func(object uint32) {
		if bit := uint64(1) << (object % 64); seen[object/64]&bit == 0 {
			seen[object/64] |= bit
			visit(object)
		}
	})
}

func (m *matches) Count(w *match.Watch) int {
	m.resolve(w)
	n := 0
	switch {
	case m.outside == 0:
		n = m.inSlot
	case m.outside*match.RecordCost > m.inSlot*match.BitCost:
		m.List(w, func(uint32) { n++ })
	default:
		strays := match.NewIDSet(slices.Clone(m.strays))
		n = m.inSlot
		m.listOnce(w, strays, func(object uint32) {
			if !m.anyGroupOf(object, func(group uint32) bool { return m.found.Has(group) && !strays.Has(group) }) {
				n++
			}
		})
	}
	return n
}
