package index

import (
	"slices"
	"strings"

	"github.com/rdapid/rdapid/rdap"
)

// textIndex finds the items whose text matches a pattern. A prefix is a stretch
// of the forward tree, a suffix one of the reversed tree, and a prefix with
// whole last labels, as in exam*.com, one of a zone tree.
type textIndex struct {
	forward, reversed *tree
	// zones[n] is ordered by the last n+1 labels and then the name. Only names have them.
	zones [2]*tree
	// ends has a short signature of each object's text, to reject it unread where
	// the entries of the sort trees carry that of another field. Else it is nil.
	ends *column
}

func newTextIndex(g geometry, f rdap.Field) textIndex {
	forward := func(dst []byte, from items, item uint32) []byte {
		return appendText(dst, from.value(item, f))
	}
	reversed := func(dst []byte, from items, item uint32) []byte {
		text := from.value(item, f)
		dst = appendText(dst, text)
		if text != "" {
			slices.Reverse(dst[len(dst)-1-len(text) : len(dst)-1])
		}
		return dst
	}
	x := textIndex{forward: newTree(g, 3, forward, f, f), reversed: newTree(g, 4, reversed, f, f)}
	if f != rdap.NameText && f != rdap.UnicodeText && f != rdap.HostName {
		return x
	}
	for n := range x.zones {
		x.zones[n] = newTree(g, 4, func(dst []byte, from items, item uint32) []byte {
			name := from.value(item, f)
			if zone := lastLabels(name, n+1); zone != "" {
				dst = appendText(appendText(dst, zone[1:]), name)
			}
			return dst
		}, f, f)
	}
	return x
}

// appendText ends a text with a zero byte, so that no key starts with another.
func appendText(dst []byte, text string) []byte {
	if text == "" {
		return dst
	}
	return append(append(dst, text...), 0)
}

// lastLabels returns the last labels of a name with the dot before them, or
// nothing when there is no such dot.
func lastLabels(name string, labels int) string {
	at := len(name)
	for range labels {
		if at = strings.LastIndexByte(name[:at], '.'); at < 0 {
			return ""
		}
	}
	return name[at:]
}

func (x *textIndex) trees() []*tree {
	return slices.DeleteFunc([]*tree{x.forward, x.reversed, x.zones[0], x.zones[1]}, func(t *tree) bool { return t == nil })
}

func (x *textIndex) freeze() textIndex {
	frozen := textIndex{forward: x.forward.freeze(), reversed: x.reversed.freeze(), zones: [2]*tree{x.zones[0].freeze(), x.zones[1].freeze()}}
	if x.ends != nil {
		ends := x.ends.freeze()
		frozen.ends = &ends
	}
	return frozen
}

// aboveText is above every byte that may follow a matched prefix.
const aboveText = "\xff"

// textMatches is the items that one condition on a textIndex finds.
type textMatches struct {
	rdap.Condition
	from items
	ends *column
	// candidates has every match, and nothing else when tight.
	candidates stretch
	tight      bool
	// everything says that every item matches.
	everything bool
	signatures sieve
	expected   int
}

// match chooses the smallest stretch that has all matches. There are total items.
func (x *textIndex) match(from items, total int, c rdap.Condition) *textMatches {
	return x.matchIn(new(textMatches), from, total, c)
}

func (x *textIndex) matchIn(m *textMatches, from items, total int, c rdap.Condition) *textMatches {
	p := c.Pattern
	*m = textMatches{Condition: c, from: from, ends: x.ends, signatures: sieveOf(c), tight: true}
	zone := -1
	if labels := strings.Count(p.Suffix, "."); labels > 0 && len(p.Suffix) > 1 && x.zones[0] != nil {
		zone = min(labels, len(x.zones)) - 1
	}
	inZone := func() stretch {
		start := lastLabels(p.Suffix, zone+1)[1:] + "\x00" + p.Prefix
		return x.zones[zone].between(from, start, start+aboveText)
	}
	switch {
	case !p.Wild:
		m.candidates = x.forward.startingWith(from, p.Prefix+"\x00")
	case p.Prefix == "" && p.Suffix == "":
		m.candidates, m.everything = x.forward.whole(), x.forward.size == total
	case p.Suffix == "":
		m.candidates = x.forward.between(from, p.Prefix, p.Prefix+aboveText)
	case p.Prefix == "":
		m.candidates = x.endingWith(from, p.Suffix)
	case zone >= 0 && p.Suffix == lastLabels(p.Suffix, zone+1) && !strings.Contains(p.Prefix, "."):
		// With no dot in the prefix, it cannot overlap the suffix.
		m.candidates = inZone()
	default:
		byPrefix, bySuffix := x.forward.between(from, p.Prefix, p.Prefix+aboveText), x.endingWith(from, p.Suffix)
		expected := byPrefix.size() * bySuffix.size() / max(x.forward.size, 1)
		if zone >= 0 {
			byPrefix = inZone()
		}
		if m.candidates, m.tight = byPrefix, false; bySuffix.size() < byPrefix.size() {
			m.candidates = bySuffix
		}
		m.expected = min(m.candidates.size(), expected+1)
		return m
	}
	m.expected = m.candidates.size()
	return m
}

func (x *textIndex) endingWith(from items, suffix string) stretch {
	reversed := []byte(suffix)
	slices.Reverse(reversed)
	return x.reversed.startingWith(from, string(reversed))
}

func (m *textMatches) estimate() estimate {
	e := estimate{size: m.expected, testCost: recordCost, adjacent: m.ends == nil && m.Pattern.Prefix != ""}
	if m.everything {
		e.testCost = 0
	} else if m.ends != nil && m.signatures.rejectsAny() {
		e.testCost = columnCost
	}
	if !m.tight {
		e.listCost = m.candidates.size() * siftCost
		if !m.signatures.exact {
			e.listCost += m.expected * recordCost
		}
	}
	return e
}

func (m *textMatches) has(item uint32) bool {
	if m.ends != nil && m.ends.get(item)&m.signatures.mask.ends() != m.signatures.want.ends() {
		return false
	}
	return m.everything || m.Pattern.Match(m.from.value(item, m.Field))
}

// thin keeps the positions in a block that the column of ends does not reject.
func (m *textMatches) thin(positions []uint16, b block) []uint16 {
	kept, items := positions[:0], b.column(itemWord)
	mask, want := m.signatures.mask.ends(), m.signatures.want.ends()
	for _, i := range positions {
		if m.ends.get(uint32(items[i]))&mask == want {
			kept = append(kept, i)
		}
	}
	return kept
}

func (m *textMatches) count(w *watch) int {
	if !m.tight {
		m.expected = 0
		m.list(w, func(uint32) { m.expected++ })
	}
	return m.expected
}

func (m *textMatches) list(w *watch, visit func(item uint32)) {
	var passed []uint16
	m.candidates.scanEndFirst(func(b block, from, to, _ int) bool {
		if m.tight {
			for _, word := range b.column(itemWord)[from:to] {
				visit(uint32(word))
			}
			return w.going()
		}
		passed = m.signatures.sift(passed, b, from, to)
		for _, i := range passed {
			if item := b.item(int(i)); m.signatures.exact || m.has(item) {
				visit(item)
			}
		}
		return w.going()
	})
}
