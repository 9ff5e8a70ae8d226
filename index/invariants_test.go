package index

import (
	"testing"

	"github.com/rdapid/rdapid/rdap"
)

// checkTree tests a tree's invariants, and that it has an entry for each item with a key.
func checkTree(t *testing.T, tr *tree, from items, all *blobs) {
	t.Helper()
	var previous bound
	size, section, sectionSize := 0, -1, 0
	endSection := func() {
		if section >= 0 && tr.sizes[section] != sectionSize {
			t.Fatalf("section %d has %d entries, but says %d", section, sectionSize, tr.sizes[section])
		}
		section, sectionSize = section+1, 0
	}
	tr.blocks.Ascend(func(b block) bool {
		if section+1 < len(tr.fences) && tr.fences[section+1] == b.fence {
			endSection()
		}
		if b.size > tr.blockEntries || b.size == 0 && tr.size > 0 || size > 0 && !previous.less(b.fence) {
			t.Fatalf("a block of %d entries at %v follows %v", b.size, b.fence, previous)
		}
		for i := range b.size {
			at := bound{lead: b.words[i]}
			if tr.key != nil {
				at = boundOf(tr.appendKey(nil, from, b.item(i)))
				want := tr.entryOf(from, b.item(i), tr.appendKey(nil, from, b.item(i)))
				for word := range tr.width {
					if b.column(word)[i] != want[word] {
						t.Fatalf("word %d of the entry for item %d is stale", word, b.item(i))
					}
				}
			}
			if at.less(b.fence) || size > 0 && !previous.less(at) {
				t.Fatalf("%v follows %v in the block at %v", at, previous, b.fence)
			}
			previous, size, sectionSize = at, size+1, sectionSize+1
		}
		return true
	})
	if endSection(); section != len(tr.fences) || size != tr.size {
		t.Fatalf("met %d of %d sections and %d of %d entries", section, len(tr.fences), size, tr.size)
	}
	if tr.key == nil {
		return
	}
	for item := range all.limit {
		if all.get(item) != nil && len(tr.key(nil, from, item)) > 0 {
			size--
		}
	}
	if size != 0 {
		t.Fatalf("the tree has %d entries more than there are keys", size)
	}
}

func checkStore(t *testing.T, s *store) {
	t.Helper()
	users := make([]uint32, s.pieces.limit)
	for _, w := range s.tables {
		for _, tr := range append([]*tree{w.shapes.tree}, w.trees...) {
			checkTree(t, tr, &w.table, w.records)
		}
		for _, g := range []*groupingWriter{w.termWriter, w.contactWriter} {
			if g == nil {
				continue
			}
			checkTree(t, g.objects.tree, nil, nil)
			for _, v := range g.vocabularies {
				for _, tr := range append(v.text.trees(), v.groups.tree) {
					checkTree(t, tr, v, v.words)
				}
			}
		}
		for item := range w.records.limit {
			if record := w.record(item); record != nil {
				if err := record.EachPiece(func(n uint32) bool { users[n]++; return true }); err != nil {
					t.Fatal(err)
				}
			}
		}
	}
	for n, count := range users {
		if live := s.pieces.get(uint32(n)) != nil; live != (count > 0) || live && s.pieces.users[n] != count {
			t.Fatalf("piece %d has %d uses, which is not what the store says", n, count)
		}
	}
}

func (a *arena) footprint() (bytes int) {
	for _, chunk := range a.chunks {
		bytes += len(chunk)
	}
	return bytes
}

func TestSpaceComesBack(t *testing.T) {
	x, d := New(), newDice(1)
	x.EnableReverseSearch()
	live := map[string]rdap.Object{}
	written := 0
	for round := range 60 {
		var changes []rdap.Change
		for key, o := range live {
			changes = append(changes, rdap.Change{Object: o, Delete: true})
			delete(live, key)
		}
		for range 100 {
			o := d.object(rdap.Domain)
			changes, live[o.Key], written = append(changes, rdap.Change{Object: o}), o, written+len(o.JSON)
		}
		x.Apply(Batch{uint64(round + 1), changes})
	}
	w := x.store.tables[rdap.Domain]
	if held := w.recordStore.footprint() + x.store.pieces.footprint(); held > written/8 {
		t.Errorf("%d bytes are held after writing %d, of which a sixtieth is live", held, written)
	}
	if slots := len(x.store.pieces.sightings); slots > 4*(minSightings+sightingsPerRecord*100) {
		t.Errorf("100 objects have a table of %d sightings", slots)
	}
	for _, o := range live {
		x.Apply(Batch{100, []rdap.Change{{Object: o, Delete: true}}})
	}
	left := x.store.pieces.byHash.used
	for _, g := range []*groupingWriter{w.termWriter, w.contactWriter} {
		left += g.groupStore.byHash.used
		for _, words := range g.wordStores {
			left += words.byHash.used
		}
	}
	if left != 0 {
		t.Errorf("%d pieces, groups and words outlived every object", left)
	}
}

func TestDictionaryKeepsBlobsWithOneHashApart(t *testing.T) {
	var d dictionary
	first := d.add([]byte("first"))
	d.enter(first, hashOf([]byte("second")))
	second, isNew := d.acquire([]byte("second"))
	if again, isNewAgain := d.acquire([]byte("second")); !isNew || isNewAgain || again != second || second == first {
		t.Fatalf("got numbers %d, %d and %d", first, second, again)
	}
	d.release(second)
	d.release(second)
	if _, found := d.find([]byte("second"), hashOf([]byte("second"))); found || string(d.get(first)) != "first" {
		t.Fatal("releasing one blob did not remove it, or removed the other")
	}
}
