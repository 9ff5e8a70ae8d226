package grouping

import (
	"encoding/binary"
	"errors"
	"slices"

	"github.com/rdapid/rdapid/index/internal/blob"
	"github.com/rdapid/rdapid/index/internal/postings"
	"github.com/rdapid/rdapid/index/internal/text"
	"github.com/rdapid/rdapid/index/internal/tree"
	"github.com/rdapid/rdapid/rdap"
)

// Writer is the one changing version of an Index. It is for one goroutine.
//
// A group has one user for each object in it, and a word one for each group
// that has it. Neither outlives its last user.
type Writer struct {
	contents
	membershipStore blob.Arena
	groupStore      blob.Dictionary
	objects         *postings.Writer
	vocabularies    map[rdap.Field]*vocabularyWriter
	// building defers all work on trees to the end of Build.
	building bool
	frozen   *Index // nil after a write
}

type vocabularyWriter struct {
	words  blob.Dictionary
	text   *text.Writer
	groups *postings.Writer
}

func (v *vocabularyWriter) items() wordItems { return wordItems{v.words.Blobs()} }

// NewWriter returns an empty grouping that finds the words of some term fields.
func NewWriter(g tree.Geometry, fields ...rdap.Field) *Writer {
	w := &Writer{objects: postings.NewWriter(g), vocabularies: map[rdap.Field]*vocabularyWriter{}}
	w.contents = contents{&w.membershipStore.Set, w.groupStore.Blobs()}
	for _, f := range fields {
		w.vocabularies[f] = &vocabularyWriter{text: text.NewWriter(g, f), groups: postings.NewWriter(g)}
	}
	return w
}

// Set gives an object its term lists, in place of any that it had. It may change the slice.
func (w *Writer) Set(object uint32, lists []rdap.TermList) {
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
		w.objects.Remove(group, object)
	}
	var membership []byte
	for _, list := range lists {
		group := w.acquireGroup(list)
		w.objects.Add(group, object)
		membership = binary.LittleEndian.AppendUint32(membership, group)
	}
	w.membershipStore.Put(object, membership)
	for _, group := range before {
		w.releaseGroup(group)
	}
}

func (w *Writer) acquireGroup(list rdap.TermList) uint32 {
	group, first := w.groupStore.Acquire([]byte(list))
	if !first {
		return group
	}
	for field, term := range list.All() {
		v := w.vocabularies[field]
		if v == nil {
			continue
		}
		word, first := v.words.Acquire([]byte(term))
		if first && !w.building {
			for _, t := range v.text.Trees() {
				t.Add(v.items(), word)
			}
		}
		v.groups.Add(word, group)
	}
	return group
}

func (w *Writer) releaseGroup(group uint32) {
	if w.groupStore.HasOneUser(group) {
		for field, term := range w.termsOf(group).All() {
			if v := w.vocabularies[field]; v != nil {
				v.release([]byte(term), group)
			}
		}
	}
	w.groupStore.Release(group)
}

func (v *vocabularyWriter) release(term []byte, group uint32) {
	word, _ := v.words.Find(term)
	v.groups.Remove(word, group)
	if v.words.HasOneUser(word) {
		for _, t := range v.text.Trees() {
			t.Drop(v.items(), word)
		}
	}
	v.words.Release(word)
}

// Build fills an empty grouping from all objects.
func (w *Writer) Build(objects tree.Numbers, listsOf func(object uint32) []rdap.TermList) {
	w.building = true
	w.objects.Defer()
	for _, v := range w.vocabularies {
		v.groups.Defer()
	}
	for object := range objects.Limit() {
		if objects.Has(object) {
			w.Set(object, listsOf(object))
		}
	}
	w.building = false
	w.objects.Build()
	var scratch tree.Scratch
	for _, v := range w.vocabularies {
		v.groups.Build()
		for _, t := range v.text.Trees() {
			t.Build(v.items(), v.words.Blobs(), &scratch)
		}
	}
}

// Freeze returns a copy that later writes leave alone. A nil Writer gives nil.
func (w *Writer) Freeze() *Index {
	if w == nil {
		return nil
	}
	if w.frozen == nil {
		w.frozen = &Index{contents{w.membershipStore.Freeze(), w.groupStore.Freeze()}, w.objects.Freeze(), map[rdap.Field]*vocabulary{}}
		for field, v := range w.vocabularies {
			w.frozen.vocabularies[field] = &vocabulary{v.words.FreezeFindable(), v.text.Freeze(), v.groups.Freeze()}
		}
	}
	return w.frozen
}

// Len returns the number of distinct groups and words.
func (w *Writer) Len() int {
	n := w.groupStore.Len()
	for _, v := range w.vocabularies {
		n += v.words.Len()
	}
	return n
}

// Check tests the invariants of every tree.
func (w *Writer) Check() error {
	faults := []error{w.objects.Check()}
	for _, v := range w.vocabularies {
		faults = append(faults, v.groups.Check())
		for _, t := range v.text.Trees() {
			faults = append(faults, t.Check(v.items(), v.words.Blobs()))
		}
	}
	return errors.Join(faults...)
}
