package index

import (
	"slices"
	"sync"

	"github.com/rdapid/rdapid/rdap"
)

// fewGroups is how many groups are worth finding before it is known whether a
// plan needs them. With more, a walk soon meets enough matches.
const fewGroups = 512

// groupMatches is the objects that have a group which meets any of some
// conditions, or all of them.
type groupMatches struct {
	*grouping
	conditions []rdap.Condition
	all        bool
	// leads has words that lead to every matching group.
	leads          []lead
	expectedGroups int

	resolved bool
	found    idSet
	// Of the found groups' objects, inSlot are in groups of the slot of the
	// largest, and outside, perhaps with repeats, in the strays.
	slot            string
	inSlot, outside int
	strays          []uint32
}

// lead is some words of a vocabulary: those listed, or else those of a wide pattern.
type lead struct {
	*vocabulary
	words   []uint32
	pattern *textMatches
}

func (g *grouping) match(w *watch, conditions []rdap.Condition, all bool) *groupMatches {
	m := &groupMatches{grouping: g, conditions: conditions, all: all}
	for rest := conditions; len(rest) > 0 && w.going(); {
		// A join brings thousands of whole names, which make one lead.
		n := 1
		for !all && n < len(rest) && rest[n].Field == rest[0].Field && !rest[n].Pattern.Wild && !rest[0].Pattern.Wild {
			n++
		}
		l := g.vocabularies[rest[0].Field].leadFor(w, rest[:n])
		if groups := l.expectedGroups(); !all {
			m.leads, m.expectedGroups = append(m.leads, l), m.expectedGroups+groups
		} else if m.leads == nil || groups < m.expectedGroups {
			m.leads, m.expectedGroups = []lead{l}, groups
		}
		rest = rest[n:]
	}
	// Testing an object against many conditions would be slower than finding the groups.
	if m.expectedGroups <= fewGroups || !all && len(conditions) > 1 {
		m.resolve(w)
	}
	return m
}

// leadFor takes one pattern with a wildcard, or any number without.
func (v *vocabulary) leadFor(w *watch, conditions []rdap.Condition) lead {
	l := lead{vocabulary: v, words: make([]uint32, 0, len(conditions))}
	if conditions[0].Pattern.Wild {
		if l.pattern = v.text.match(v, v.text.forward.size, conditions[0]); l.pattern.candidates.size() <= fewGroups {
			l.listWords(w)
		}
		return l
	}
	for i := range conditions {
		if word, found := v.find(conditions[i].Pattern.Prefix); found {
			l.words = append(l.words, word)
		}
	}
	return l
}

func (l *lead) listWords(w *watch) {
	if l.pattern != nil {
		l.words = slices.Grow(l.words, l.pattern.expected)
		l.pattern.list(w, func(word uint32) { l.words = append(l.words, word) })
		l.pattern = nil
	}
}

func (l *lead) expectedGroups() (groups int) {
	if l.pattern != nil {
		return l.pattern.expected * l.groups.tree.size / l.text.forward.size
	}
	for _, word := range l.words {
		groups += l.groups.count(word)
	}
	return groups
}

func (m *groupMatches) accepts(group uint32) bool {
	terms := m.termsOf(group)
	if m.all {
		return !slices.ContainsFunc(m.conditions, func(c rdap.Condition) bool { return !terms.Satisfies(c) })
	}
	return slices.ContainsFunc(m.conditions, terms.Satisfies)
}

// resolve finds the matching groups.
func (m *groupMatches) resolve(w *watch) {
	if m.resolved {
		return
	}
	m.resolved = true
	groups := make([]uint32, 0, m.expectedGroups)
	for _, l := range m.leads {
		l.listWords(w)
		l.groups.membersOfAll(w, newIDSet(l.words), func(group uint32) {
			if !m.all || len(m.conditions) == 1 || m.accepts(group) {
				groups = append(groups, group)
			}
		})
	}
	m.found = newIDSet(groups)
	if m.all && len(m.found.ids) > 0 {
		m.slot = slotOf(m.termsOf(slices.MaxFunc(m.found.ids, func(a, b uint32) int { return m.objects.count(a) - m.objects.count(b) })))
	}
	for _, group := range m.found.ids {
		if m.isInSlot(group) {
			m.inSlot += m.objects.count(group)
		} else {
			m.strays, m.outside = append(m.strays, group), m.outside+m.objects.count(group)
		}
	}
}

// isInSlot holds for every group but those of contacts: an object has only one.
func (m *groupMatches) isInSlot(group uint32) bool {
	return !m.all || slotOf(m.termsOf(group)) == m.slot
}

func (m *groupMatches) estimate() estimate {
	if m.resolved {
		return estimate{size: m.inSlot + m.outside, listCost: m.objects.listCost(len(m.found.ids)), testCost: recordCost / 2}
	}
	groups := max(int(m.groups.limit), 1)
	size := min(m.expectedGroups, groups)*m.objects.tree.size/groups + 1
	return estimate{size: size, listCost: m.expectedGroups*rankCost + m.objects.listCost(m.expectedGroups), testCost: 2 * recordCost}
}

func (m *groupMatches) has(object uint32) bool {
	if m.resolved {
		return m.anyGroupOf(object, m.found.has)
	}
	return m.anyGroupOf(object, m.accepts)
}

func (m *groupMatches) list(w *watch, visit func(object uint32)) {
	m.resolve(w)
	if m.outside == 0 {
		m.objects.membersOfAll(w, m.found, visit)
		return
	}
	m.listOnce(w, m.found, visit)
}

// seenBits holds a bit for each object, which is too much to allocate for each search.
var seenBits = sync.Pool{New: func() any { return new([]uint64) }}

func (m *groupMatches) listOnce(w *watch, groups idSet, visit func(object uint32)) {
	room, size := seenBits.Get().(*[]uint64), int(m.memberships.limit/64+1)
	defer seenBits.Put(room)
	*room = emptied(*room, size)
	seen := (*room)[:size]
	clear(seen)
	m.objects.membersOfAll(w, groups, func(object uint32) {
		if bit := uint64(1) << (object % 64); seen[object/64]&bit == 0 {
			seen[object/64] |= bit
			visit(object)
		}
	})
}

func (m *groupMatches) count(w *watch) int {
	m.resolve(w)
	n := 0
	switch {
	case m.outside == 0:
		n = m.inSlot
	case m.outside*recordCost > m.inSlot*setTestCost:
		m.list(w, func(uint32) { n++ })
	default:
		strays := newIDSet(slices.Clone(m.strays))
		n = m.inSlot
		m.listOnce(w, strays, func(object uint32) {
			if !m.anyGroupOf(object, func(group uint32) bool { return m.found.has(group) && !strays.has(group) }) {
				n++
			}
		})
	}
	return n
}
