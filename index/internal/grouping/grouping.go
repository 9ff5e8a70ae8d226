// Package grouping indexes terms, of which an object has many. Objects repeat
// whole lists of them, such as the nameservers of a hosting company or the
// details of a registrar, so each distinct list is stored once, as a group:
//
//	word -> groups -> objects
//
// A search finds words, and from them groups. Groups of the same slot never
// share an object, so their sizes add up to an exact count.
package grouping

import (
	"encoding/binary"
	"strconv"

	"github.com/rdapid/rdapid/index/internal/blob"
	"github.com/rdapid/rdapid/index/internal/postings"
	"github.com/rdapid/rdapid/index/internal/text"
	"github.com/rdapid/rdapid/internal/packed"
	"github.com/rdapid/rdapid/rdap"
)

// Index is a frozen grouping. It is immutable and safe for concurrent use.
type Index struct {
	contents
	objects      postings.Lists // group -> objects
	vocabularies map[rdap.Field]*vocabulary
}

// Has reports whether the index has the words of a term field.
func (x *Index) Has(f rdap.Field) bool { return x.vocabularies[f] != nil }

// vocabulary is the distinct words of one term field.
type vocabulary struct {
	words  blob.Findable
	text   *text.Index
	groups postings.Lists // word -> groups
}

// wordItems makes words the items of a text index.
type wordItems struct{ words *blob.Set }

func (w wordItems) Value(word uint32, _ rdap.Field) string { return packed.String(w.words.Get(word)) }

// contents is what an Index and its Writer have in common.
type contents struct {
	memberships *blob.Set // object -> its groups, four bytes each
	groups      *blob.Set // group -> its rdap.TermList
}

func (g *contents) termsOf(group uint32) rdap.TermList {
	return rdap.TermList(packed.String(g.groups.Get(group)))
}

func (g *contents) anyGroupOf(object uint32, test func(group uint32) bool) bool {
	for list := g.memberships.Get(object); len(list) > 0; list = list[4:] {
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
	for field, term := range list.All() {
		if field != repeatField && field != rdap.ContactRole {
			break
		}
		end += len(term) + 2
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
