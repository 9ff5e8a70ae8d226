package index

import (
	"slices"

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
	// leads are the words that lead to every matching group.
	leads          []*textMatches
	expectedGroups int

	resolved bool
	found    idSet
	// Of the found groups' objects, inSlot are in groups of the slot of the
	// largest, and outside, perhaps with repeats, in the strays.
	slot            string
	inSlot, outside int
	strays          []uint32
}

func (g *grouping) match(w *watch, conditions []rdap.Condition, all bool) *groupMatches {
	m := &groupMatches{grouping: g, conditions: conditions, all: all}
	for i, c := range conditions {
		v := g.vocabularies[c.Field]
		words := v.text.match(v, v.text.forward.size, c)
		groups := v.expectedGroups(w, words)
		if !all {
			m.leads, m.expectedGroups = append(m.leads, words), m.expectedGroups+groups
		} else if i == 0 || groups < m.expectedGroups {
			m.leads, m.expectedGroups = []*textMatches{words}, groups
		}
	}
	// Testing an object against many conditions would be slower than finding the groups.
	if m.expectedGroups <= fewGroups || len(m.leads) > 1 {
		m.resolve(w)
	}
	return m
}

func (v *vocabulary) expectedGroups(w *watch, words *textMatches) int {
	if words.candidates.size() > fewGroups {
		return words.expected * v.groups.tree.size / v.text.forward.size
	}
	groups := 0
	words.list(w, func(word uint32) { groups += v.groups.count(word) })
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
	for _, lead := range m.leads {
		words := make([]uint32, 0, lead.expected)
		lead.list(w, func(word uint32) { words = append(words, word) })
		m.vocabularies[lead.Field].groups.membersOfAll(w, newIDSet(words), func(group uint32) {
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

func (m *groupMatches) listOnce(w *watch, groups idSet, visit func(object uint32)) {
	seen := make([]uint64, m.memberships.limit/64+1)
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
