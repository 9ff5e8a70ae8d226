package index

import (
	"errors"
	"slices"
	"testing"

	"github.com/rdapid/rdapid/index/internal/grouping"
	"github.com/rdapid/rdapid/internal/packed"
	"github.com/rdapid/rdapid/rdap"
)

func checkStore(t *testing.T, s *store) {
	t.Helper()
	var faults []error
	var records []packed.Record
	for _, w := range s.tables {
		faults = append(faults, w.shapes.Check())
		for _, tr := range w.trees {
			faults = append(faults, tr.Check(&w.objects, w.records))
		}
		for _, g := range []*grouping.Writer{w.terms, w.contacts} {
			if g != nil {
				faults = append(faults, g.Check())
			}
		}
		for item := range w.records.Limit() {
			if record := w.record(item); record != nil {
				records = append(records, record)
			}
		}
	}
	if err := errors.Join(append(faults, s.pieces.Check(slices.Values(records)))...); err != nil {
		t.Fatal(err)
	}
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
	if held := w.recordStore.Footprint() + x.store.pieces.Footprint(); held > written/8 {
		t.Errorf("%d bytes are held after writing %d, of which a sixtieth is live", held, written)
	}
	for _, o := range live {
		x.Apply(Batch{100, []rdap.Change{{Object: o, Delete: true}}})
	}
	if left := x.store.pieces.Len() + w.terms.Len() + w.contacts.Len(); left != 0 {
		t.Errorf("%d pieces, groups and words outlived every object", left)
	}
}
