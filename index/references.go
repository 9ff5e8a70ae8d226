package index

import (
	"slices"

	"github.com/rdapid/rdapid/index/internal/blob"
	"github.com/rdapid/rdapid/index/internal/match"
	"github.com/rdapid/rdapid/internal/reference"
	"github.com/rdapid/rdapid/rdap"
)

// GetAll is Get for many keys, whose cache misses it overlaps. It sets into[i]
// for keys[i], to the zero Record if there is no such object.
func (v *View) GetAll(class rdap.Class, keys []string, into []Record) {
	t := v.table(class)
	var hashes, items [blob.PrefetchBatch]uint32
	var places [blob.PrefetchBatch]int
	for some := range slices.Chunk(keys[:min(len(keys), len(into))], blob.PrefetchBatch) {
		for i, key := range some {
			hashes[i] = hashOfKey(key)
			t.keys.Prefetch(hashes[i])
		}
		// An equal hash nearly always means an equal key.
		likely := 0
		for i, hash := range hashes[:len(some)] {
			into[i] = Record{}
			if item, found := t.keys.Find(hash, func(uint32) bool { return true }); found {
				items[likely], places[likely] = item, i
				likely++
			}
		}
		t.records.Prefetch(likely, func(i int) uint32 { return items[i] })
		for n, i := range places[:likely] {
			if into[i] = t.result(items[n]); into[i].Key() != some[i] {
				into[i], _ = t.maybe(t.find(some[i]))
			}
		}
		into = into[len(some):]
	}
}

// matchContacts answers a reverse search, which reference.Join may have widened
// by the keys of the targets that meet its other conditions.
func (t *table) matchContacts(w *match.Watch, conditions []rdap.Condition) match.Set {
	if conditions[0].Field == reference.Own {
		if t.ownTerms == nil {
			return match.Listed(nil)
		}
		return t.ownTerms.MatchAll(w, conditions[1:])
	}
	var asked []rdap.Condition
	keys := map[rdap.Field][]rdap.Condition{}
	for _, c := range conditions {
		if c.Field == reference.Target || c.Field == reference.Bare || c.Field == reference.Missing {
			keys[c.Field] = append(keys[c.Field], c)
		} else {
			asked = append(asked, c)
		}
	}
	found := t.contacts.MatchAll(w, asked)
	if len(keys) == 0 {
		return found
	}
	var ofReference, ofHandle, written []rdap.Condition
	for _, c := range asked {
		if !reference.IsOfCard(c) {
			ofReference = append(ofReference, c)
		}
		if c.Field == rdap.ContactHandle {
			ofHandle = append(ofHandle, c)
		}
		written = append(written, rdap.Condition{Field: reference.Written(c.Field), Pattern: c.Pattern})
	}
	for _, more := range [...]match.Set{
		t.contacts.MatchAmong(w, reference.Target, keys[reference.Target], ofReference),
		t.contacts.MatchAmong(w, reference.Bare, keys[reference.Bare], ofHandle),
		t.contacts.MatchAmong(w, reference.Target, keys[reference.Missing], written),
		t.contacts.MatchAmong(w, reference.Bare, keys[reference.Missing], written),
	} {
		if more.Estimate().Size > found.Estimate().Size {
			found, more = more, found
		}
		found = match.Either(found, more)
	}
	return found
}

// asksForReferences reports whether a filter is a join's test for any reference.
func asksForReferences(f rdap.Filter) bool {
	return len(f.Any) == 1 && (f.Any[0].Field == reference.Target || f.Any[0].Field == reference.Bare)
}
