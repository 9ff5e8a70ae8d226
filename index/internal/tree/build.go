package tree

import (
	"bytes"
	"cmp"
	"math/bits"
	"slices"
)

// sortable is eight bytes of a key, and which key it is.
type sortable struct {
	word uint64
	n    uint32
}

// Scratch is the memory for building a tree. It is several times the size of
// the tree, so one serves many builds, one at a time. The zero value is ready.
type Scratch struct {
	keys         keyList
	entries      []entry
	order, spare []sortable
}

// emptied returns room for n elements.
func emptied[T any](s []T, n int) []T {
	if cap(s) < n {
		return make([]T, 0, n)
	}
	return s[:0]
}

// Numbers tells which items exist.
type Numbers interface {
	// Limit is above every item.
	Limit() uint32
	Has(item uint32) bool
}

// Words collects distinct words, in any order, for BuildWords.
type Words struct{ list []sortable }

// Add appends a word.
func (w *Words) Add(word uint64) {
	if len(w.list) == cap(w.list) {
		// Doubling copies far less than append does on a long slice.
		w.list = slices.Grow(w.list, len(w.list))
	}
	w.list = append(w.list, sortable{word: word})
}

// BuildWords fills an empty tree of words, by sorting.
func (t *Writer) BuildWords(w Words) {
	sortByWord(w.list, make([]sortable, len(w.list)))
	t.fill(nil, len(w.list), func(rank int) entry { return entry{w.list[rank].word} })
}

// Build fills an empty tree with all items, by sorting.
func (t *Writer) Build(from Items, all Numbers, w *Scratch) {
	most := int(all.Limit())
	keys, entries := keyList{w.keys.bytes[:0], emptied(w.keys.ends, most)}, emptied(w.entries, most)
	for item := range all.Limit() {
		if !all.Has(item) {
			continue
		}
		key := t.keyOf(from, item)
		if len(key) == 0 {
			continue
		}
		if len(keys.bytes)+len(key) > cap(keys.bytes) {
			// Guess from the items so far, since growing by steps would copy all many times.
			more := min(len(keys.bytes)/int(item+1)*(most-int(item))*5/4, 64*len(keys.bytes))
			keys.bytes = slices.Grow(keys.bytes, more+len(key))
		}
		keys.bytes = append(keys.bytes, key...)
		keys.ends, entries = append(keys.ends, len(keys.bytes)), append(entries, t.entryOf(from, item, key))
	}
	order, spare := emptied(w.order, most)[:len(entries)], emptied(w.spare, most)[:len(entries)]
	for n := range order {
		order[n] = sortable{entries[n][firstKeyWord], uint32(n)}
	}
	keys.sort(order, spare, 0)
	t.fill(from, len(order), func(rank int) entry { return entries[order[rank].n] })
	*w = Scratch{keys, entries, order, spare}
}

// fill cuts sorted entries into blocks, with room left for writes.
func (t *Writer) fill(from Items, size int, entryAt func(rank int) entry) {
	t.size, t.frozen = size, nil
	for rank, step := 0, t.BlockEntries*7/8; rank < size; rank += step {
		b := newBlock(bound{}, min(step, size-rank), t.width)
		for i := range b.size {
			b.setEntry(i, entryAt(rank+i), t.width)
		}
		if rank > 0 {
			b.fence = t.firstBound(from, b)
		}
		t.put(b)
		if 2*t.sizes[len(t.sizes)-1] >= t.SectionEntries {
			t.fences, t.sizes = append(t.fences, b.fence), append(t.sizes, 0)
		}
		t.sizes[len(t.sizes)-1] += b.size
	}
}

// keyList holds distinct keys, of which none starts with another.
type keyList struct {
	bytes []byte
	ends  []int
}

func (l *keyList) from(n uint32, depth int) []byte {
	start := 0
	if n > 0 {
		start = l.ends[n-1]
	}
	return l.bytes[min(start+depth, l.ends[n]):l.ends[n]]
}

// sort orders keys that agree before depth by their next eight bytes, which
// the words hold, and then each run of ties by the eight after those.
func (l *keyList) sort(order, spare []sortable, depth int) {
	const deepest = 512
	if depth > deepest {
		slices.SortFunc(order, func(a, b sortable) int { return bytes.Compare(l.from(a.n, depth), l.from(b.n, depth)) })
		return
	}
	sortByWord(order, spare)
	for start := 0; start < len(order); {
		end := start + 1
		for end < len(order) && order[end].word == order[start].word {
			end++
		}
		if run := order[start:end]; len(run) > 1 {
			for i := range run {
				run[i].word = Abbreviate(l.from(run[i].n, depth+8))
			}
			l.sort(run, spare, depth+8)
		}
		start = end
	}
}

// sortByWord is a radix sort from the most significant byte that differs.
// The spare slice is at least as long as the one to sort.
func sortByWord(order, spare []sortable) {
	const fewEnoughToCompare = 48
	if len(order) <= fewEnoughToCompare {
		slices.SortFunc(order, func(a, b sortable) int { return cmp.Compare(a.word, b.word) })
		return
	}
	var differing uint64
	for _, s := range order {
		differing |= s.word ^ order[0].word
	}
	if differing == 0 {
		return
	}
	shift := max(bits.Len64(differing)-8, 0)
	var ends [256]int
	for _, s := range order {
		ends[byte(s.word>>shift)]++
	}
	total := 0
	for digit, count := range ends {
		ends[digit], total = total, total+count
	}
	for _, s := range order {
		digit := byte(s.word >> shift)
		spare[ends[digit]] = s
		ends[digit]++
	}
	copy(order, spare)
	start := 0
	for _, end := range ends {
		if end-start > 1 {
			sortByWord(order[start:end], spare)
		}
		start = end
	}
}
