package index

import (
	"encoding/binary"
	"slices"
	"strconv"

	"github.com/rdapid/rdapid/internal/packed"
	"github.com/rdapid/rdapid/rdap"
)

// grouping indexes terms, of which an object has many. Objects repeat whole
// lists of them, such as the nameservers of a hosting company or the details
// of a registrar, so each distinct list is stored once, as a group:
//
//	word -> groups -> objects
//
// A search finds words, and from them groups. Groups of the same slot never
// share an object, so their sizes add up to an exact count.
type grouping struct {
	memberships  *blobs   // object -> its groups, four bytes each
	groups       *blobs   // group -> its rdap.TermList
	objects      postings // group -> objects
	vocabularies map[rdap.Field]*vocabulary
}

// vocabulary is the distinct words of one term field.
type vocabulary struct {
	words  *blobs
	byHash keyTable // only a frozen vocabulary has it
	text   textIndex
	groups postings // word -> groups
}

func (v *vocabulary) value(word uint32, _ rdap.Field) string { return packed.String(v.words.get(word)) }

func (v *vocabulary) find(text string) (word uint32, found bool) {
	blob := []byte(text)
	return v.words.findThrough(&v.byHash, blob, hashOf(blob))
}

func (g *grouping) termsOf(group uint32) rdap.TermList {
	return rdap.TermList(packed.String(g.groups.get(group)))
}

func (g *grouping) anyGroupOf(object uint32, test func(group uint32) bool) bool {
	for list := g.memberships.get(object); len(list) > 0; list = list[4:] {
		if test(binary.LittleEndian.Uint32(list)) {
			return true
		}
	}
	return false
}

// repeatField marks the term that tells apart an object's entities with equal
// roles. It is no term field, so it has no vocabulary.
const repeatField = rdap.Name

// slotOf returns the start of a list: its repeat number and its roles.
func slotOf(list rdap.TermList) string {
	end := 0
	for field, text := range list.All() {
		if field != repeatField && field != rdap.ContactRole {
			break
		}
		end += len(text) + 2
	}
	return string(list[:end])
}

// inDistinctSlots numbers those of one object's lists that would share a slot.
func inDistinctSlots(lists []rdap.TermList) []rdap.TermList {
	if len(lists) < 2 {
		return lists
	}
	repeats := make(map[string]int, len(lists))
	for i, list := range lists {
		slot := slotOf(list)
		if n := repeats[slot]; n > 0 {
			lists[i] = rdap.TermList(string(rune(repeatField))+strconv.Itoa(n)+"\x00") + list
		}
		repeats[slot]++
	}
	return lists
}

type groupingWriter struct {
	grouping
	membershipStore arena
	groupStore      dictionary
	wordStores      map[rdap.Field]*dictionary
	// bulk defers all work on trees to build.
	bulk   bool
	frozen *grouping
}

func newGroupingWriter(g geometry, fields ...rdap.Field) *groupingWriter {
	w := &groupingWriter{wordStores: map[rdap.Field]*dictionary{}}
	w.grouping = grouping{&w.membershipStore.blobs, &w.groupStore.blobs, newPostings(g), map[rdap.Field]*vocabulary{}}
	for _, f := range fields {
		words := new(dictionary)
		w.wordStores[f] = words
		w.vocabularies[f] = &vocabulary{words: &words.blobs, text: newTextIndex(g, f), groups: newPostings(g)}
	}
	return w
}

// set gives an object its term lists, in place of any that it had.
func (w *groupingWriter) set(object uint32, lists []rdap.TermList) {
	var before []uint32
	w.anyGroupOf(object, func(group uint32) bool {
		before = append(before, group)
		return false
	})
	lists = inDistinctSlots(lists)
	if slices.EqualFunc(before, lists, func(group uint32, list rdap.TermList) bool { return w.termsOf(group) == list }) {
		return
	}
	w.frozen = nil
	for _, group := range before {
		w.objects.remove(group, object)
	}
	var membership []byte
	for _, list := range lists {
		group := w.acquireGroup(list)
		w.objects.add(group, object, w.bulk)
		membership = binary.LittleEndian.AppendUint32(membership, group)
	}
	w.membershipStore.set(object, membership)
	for _, group := range before {
		w.releaseGroup(group)
	}
}

func (w *groupingWriter) acquireGroup(list rdap.TermList) uint32 {
	group, first := w.groupStore.acquire([]byte(list))
	if !first {
		return group
	}
	for field, text := range list.All() {
		v := w.vocabularies[field]
		if v == nil {
			continue
		}
		word, first := w.wordStores[field].acquire([]byte(text))
		if first && !w.bulk {
			for _, t := range v.text.trees() {
				t.add(v, word)
			}
		}
		v.groups.add(word, group, w.bulk)
	}
	return group
}

func (w *groupingWriter) releaseGroup(group uint32) {
	if w.groupStore.hasOneUser(group) {
		for field, text := range w.termsOf(group).All() {
			if v := w.vocabularies[field]; v != nil {
				w.releaseWord(v, w.wordStores[field], []byte(text), group)
			}
		}
	}
	w.groupStore.release(group)
}

func (w *groupingWriter) releaseWord(v *vocabulary, words *dictionary, text []byte, group uint32) {
	word, _ := words.find(text, hashOf(text))
	v.groups.remove(word, group)
	if words.hasOneUser(word) {
		for _, t := range v.text.trees() {
			t.drop(v, word)
		}
	}
	words.release(word)
}

// build fills an empty grouping from all objects.
func (w *groupingWriter) build(objects *blobs, listsOf func(object uint32) []rdap.TermList) {
	w.bulk = true
	for object := range objects.limit {
		if objects.places.get(object) != 0 {
			w.set(object, listsOf(object))
		}
	}
	w.bulk = false
	w.objects.build()
	var bench workbench
	for _, v := range w.vocabularies {
		v.groups.build()
		for _, t := range v.text.trees() {
			t.build(v, v.words, &bench)
		}
	}
}

func (w *groupingWriter) freeze() *grouping {
	if w == nil {
		return nil
	}
	if w.frozen == nil {
		w.frozen = &grouping{w.membershipStore.freeze(), w.groupStore.freeze(), w.objects.freeze(), map[rdap.Field]*vocabulary{}}
		for field, v := range w.vocabularies {
			words := w.wordStores[field]
			w.frozen.vocabularies[field] = &vocabulary{words.freeze(), words.byHash.freeze(), v.text.freeze(), v.groups.freeze()}
		}
	}
	return w.frozen
}
