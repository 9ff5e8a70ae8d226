package index

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/rdapid/rdapid/index/internal/tree"
	"github.com/rdapid/rdapid/rdap"
)

var seeds = flag.Int("seeds", 20, "how many seeds the model test runs")

var tinyGeometry = tree.Geometry{BlockEntries: 6, SectionEntries: 16}

func tinyIndex(objects ...rdap.Object) *Index {
	x, b := New(), &Builder{store: newStore(tinyGeometry)}
	for _, o := range objects {
		b.Add(o, 1)
	}
	x.Replace(b, 1)
	return x
}

func keysOf(records []Record) (keys []string) {
	for _, r := range records {
		keys = append(keys, r.Key())
	}
	return keys
}

func (d dice) changes(m model, class rdap.Class, n, deletesInTen int) (changes []rdap.Change) {
	keys := slices.Sorted(maps.Keys(m[class]))
	for range n {
		change := rdap.Change{Object: d.object(class)}
		if len(keys) > 0 && d.IntN(10) < deletesInTen {
			change = rdap.Change{Object: rdap.Object{Class: class, Key: pick(d, keys...)}, Delete: true}
		}
		m.apply(change)
		changes = append(changes, change)
	}
	return changes
}

// checkQuery follows a query for some pages under every strategy, and returns the first fault.
func checkQuery(v *View, m model, q rdap.Query, d dice) error {
	for range 4 {
		want, total := m.search(q)
		if !q.Count {
			total = 0
		}
		for _, plan := range []strategy{cheapestPlan, alwaysWalk, alwaysGather, abandonWalks} {
			page, err := v.tables[q.Class].search(context.Background(), q, nil, plan)
			if got := keysOf(page.Records); err != nil || !slices.Equal(got, want) || page.Total != total {
				return fmt.Errorf("strategy %d, %#v after %#v:\ngot  %q of %d (%w)\nwant %q of %d", plan, q, q.After, got, page.Total, err, want, total)
			}
			page.Release()
		}
		// A cursor may stand where no object does any more.
		edge := d.object(q.Class)
		if len(want) > 0 && d.IntN(4) > 0 {
			edge = m[q.Class][want[len(want)-1]]
		}
		after := positionOf(edge, q.Sort)
		q.After, q.Backward = &after, q.Backward != (d.IntN(4) == 0)
	}
	return nil
}

func checkContents(t *testing.T, v *View, m model, class rdap.Class, d dice) {
	t.Helper()
	if got, want := slices.Sorted(slices.Values(keysOf(slices.Collect(v.All(class))))), slices.Sorted(maps.Keys(m[class])); !slices.Equal(got, want) || v.Len(class) != len(want) {
		t.Fatalf("the view has %d: %q, want %q", v.Len(class), got, want)
	}
	for key, want := range m[class] {
		if got, ok := v.Get(class, key); !ok || !reflect.DeepEqual(got.Object(), want) {
			t.Fatalf("%q did not come back as it was stored", key)
		}
	}
	if class < rdap.Network {
		return
	}
	for range 30 {
		value := d.rangeValue(class)
		if class == rdap.Autnum {
			value, _, _ = strings.Cut(value, "-")
		}
		lookup := must(rdap.ParseLookup(class, value))
		want := around(m.ranged(class, ""), lookup.Range, false)
		got, ok := v.Lookup(lookup)
		if ok != (len(want) == 1) || ok && got.Key() != want[0].Key {
			t.Fatalf("lookup of %s: found %t, want %v", value, ok, want)
		}
		if ok && !covers(rangeOf(want[0]), must(rdap.ParseLookup(class, got.Locator())).Range) {
			t.Fatalf("the locator %s is outside %s", got.Locator(), want[0].JSON)
		}
	}
}

func TestIndexEqualsFilterAndSort(t *testing.T) {
	if testing.Short() {
		t.Skip("it is slow under the race detector")
	}
	for seed := range uint64(*seeds) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			d, m, class := newDice(seed), model{}, rdap.Class(seed%5)
			var first []rdap.Object
			for _, change := range d.changes(m, class, pick(d, 0, 150, 900), 0) {
				first = append(first, change.Object)
			}
			if seed%2 == 1 { // as a snapshot has them, but with repeated keys
				order := rdap.DefaultSort(class)[0]
				slices.SortStableFunc(first, func(a, b rdap.Object) int { return order.Compare(a.Value(order.Field), b.Value(order.Field)) })
			}
			x := tinyIndex(first...)
			x.EnableReverseSearch()
			for round, deletesInTen := range []int{0, 3, 10, 1} {
				old, oldModel := x.View(), model{class: maps.Clone(m[class])}
				x.Apply(Batch{uint64(2*round + 2), d.changes(m, class, 150, deletesInTen)},
					Batch{uint64(2*round + 3), d.changes(m, class, 150, deletesInTen)})
				checkStore(t, x.store)
				checkContents(t, x.View(), m, class, d)
				checkContents(t, old, oldModel, class, d)
				for range 40 {
					if err := errors.Join(checkQuery(x.View(), m, d.query(class), d), checkQuery(old, oldModel, d.query(class), d)); err != nil {
						t.Fatal(err)
					}
				}
			}
		})
	}
}

func TestReadersBesideAWriter(t *testing.T) {
	type state struct {
		view  *View
		model model
	}
	x, m, d := tinyIndex(), model{}, newDice(7)
	x.EnableReverseSearch()
	var latest atomic.Pointer[state]
	latest.Store(&state{x.View(), model{}})
	ctx, stop := context.WithCancel(t.Context())
	var readers sync.WaitGroup
	for seed := range uint64(3) {
		readers.Go(func() {
			for d := newDice(seed); ctx.Err() == nil; {
				s := latest.Load()
				if err := checkQuery(s.view, s.model, d.query(rdap.Domain), d); err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	for revision := range uint64(200) {
		x.Apply(Batch{revision + 2, d.changes(m, rdap.Domain, 10, 4)})
		latest.Store(&state{x.View(), model{rdap.Domain: maps.Clone(m[rdap.Domain])}})
	}
	stop()
	readers.Wait()
}

func object(class rdap.Class, json string) rdap.Object {
	return must(rdap.NewObject(class, []byte(json), nil))
}

func TestOutcomesAndRevisions(t *testing.T) {
	a, newA := object(rdap.Domain, `{"ldhName":"a.test"}`), object(rdap.Domain, `{"ldhName":"A.test"}`)
	x := New()
	for i, step := range []struct {
		change   rdap.Change
		want     Outcome
		revision uint64
	}{
		{rdap.Change{Object: a, Delete: true}, Outcome{}, 0},
		{rdap.Change{Object: a, IfRevision: 1}, Outcome{Stored: 1, Created: 1}, 2},
		{rdap.Change{Object: a}, Outcome{Stored: 1, Unchanged: 1}, 3},
		{rdap.Change{Object: newA, IfRevision: 2}, Outcome{}, 3},
		{rdap.Change{Object: a, Delete: true, IfRevision: 2}, Outcome{}, 3},
		{rdap.Change{Object: newA, IfRevision: 3}, Outcome{Stored: 1}, 6},
		{rdap.Change{Object: a, Delete: true, IfRevision: 6}, Outcome{Deleted: 1}, 0},
	} {
		got := x.Apply(Batch{uint64(i + 1), []rdap.Change{step.change}})[0]
		var revision uint64
		if r, ok := x.View().Get(rdap.Domain, "a.test"); ok {
			revision = r.Revision()
		}
		if got != step.want || revision != step.revision || x.View().Revision() != uint64(i+1) {
			t.Fatalf("step %d: %+v at revision %d, want %+v at %d", i, got, revision, step.want, step.revision)
		}
	}
}

func TestLookups(t *testing.T) {
	v := tinyIndex(
		object(rdap.Entity, `{"handle":"ab"}`), object(rdap.Entity, `{"handle":"Ab"}`),
		object(rdap.Network, `{"startAddress":"192.0.2.0","endAddress":"192.0.2.175"}`),
		object(rdap.Network, `{"handle":"HALF","startAddress":"192.0.2.0","endAddress":"192.0.2.127"}`),
		object(rdap.Network, `{"handle":"A","startAddress":"::","endAddress":"ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff"}`),
		object(rdap.Network, `{"handle":"B","parentHandle":"A","startAddress":"::","endAddress":"ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff"}`),
		object(rdap.Autnum, `{"handle":"BLOCK","startAutnum":64496,"endAutnum":64511}`),
		object(rdap.Autnum, `{"handle":"ONE","startAutnum":64496}`),
	).View()
	for _, c := range []struct {
		class      rdap.Class
		value, key string
	}{
		{rdap.Entity, "ab", "ab"}, {rdap.Entity, "AB", "Ab"}, {rdap.Entity, "a", ""},
		{rdap.Network, "192.0.2.170", "192.0.2.0-192.0.2.175"}, {rdap.Network, "192.0.2.176", ""},
		{rdap.Network, "192.0.2.64/26", "HALF"}, {rdap.Network, "2001:db8::1", "B"},
		{rdap.Autnum, "64496", "ONE"}, {rdap.Autnum, "64511", "BLOCK"}, {rdap.Autnum, "64512", ""},
	} {
		got, ok := v.Lookup(must(rdap.ParseLookup(c.class, c.value)))
		if ok != (c.key != "") || ok && got.Key() != c.key {
			t.Errorf("%s %s: found %t, want %q", c.class, c.value, ok, c.key)
		} else if ok {
			if again, _ := v.Lookup(must(rdap.ParseLookup(c.class, got.Locator()))); again.Key() != c.key {
				t.Errorf("the locator %s of %s finds %s", got.Locator(), c.key, again.Key())
			}
		}
	}
}

func TestRecordCrossesTheNetwork(t *testing.T) {
	d, m := newDice(3), model{}
	x := New()
	x.Apply(Batch{9, d.changes(m, rdap.Network, 100, 0)})
	for sent := range x.View().All(rdap.Network) {
		data := must(sent.MarshalBinary())
		var got Record
		if err := got.UnmarshalBinary(data); err != nil || !reflect.DeepEqual(got.Object(), sent.Object()) || got.Locator() != sent.Locator() || got.Revision() != 9 {
			t.Fatalf("%s came back changed: %v", sent.Key(), err)
		}
		if got.UnmarshalBinary(data[:len(data)-1]) == nil {
			t.Fatal("a cut record was accepted")
		}
	}
}

func TestRecordsCannotBeCompared(t *testing.T) {
	if reflect.TypeFor[Record]().Comparable() {
		t.Fatal("== compiles, and would tell two reads of one object apart")
	}
}

func TestZeroRecord(t *testing.T) {
	var r Record
	if got := r.Key() + r.Locator() + string(r.AppendJSON(nil)) + string(must(r.MarshalBinary())); got != "" || r.Class() != 0 {
		t.Fatalf("it has class %v and the text %q", r.Class(), got)
	}
}

func TestSearchFailures(t *testing.T) {
	x := tinyIndex(object(rdap.Domain, `{"ldhName":"a.test","entities":[{"handle":"R"}]}`))
	q := rdap.Query{Sort: rdap.DefaultSort(rdap.Domain), Limit: 1}
	q.Filter.Contact = []rdap.Condition{must(rdap.ParseContact(rdap.ContactHandle, "r"))}
	if _, err := x.View().Search(t.Context(), q); !errors.Is(err, ErrReverseSearchOff) {
		t.Fatalf("before it is enabled: %v", err)
	}
	x.EnableReverseSearch()
	b := NewBuilder()
	b.Add(object(rdap.Domain, `{"ldhName":"b.test","entities":[{"handle":"R"}]}`), 2)
	x.Replace(b, 2)
	if page, err := x.View().Search(t.Context(), q); err != nil || !slices.Equal(keysOf(page.Records), []string{"b.test"}) {
		t.Fatalf("after Replace: %v, %v", keysOf(page.Records), err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := x.View().Search(ctx, q); !errors.Is(err, context.Canceled) {
		t.Fatalf("after the caller left: %v", err)
	}
}

func TestLargestObjectFits(t *testing.T) {
	large := object(rdap.Entity, `{"handle":"1","x":[`+strings.Repeat("1,", 8<<20-20)+`1]}`)
	x := tinyIndex(object(rdap.Entity, `{"handle":"small"}`), large)
	if got, _ := x.View().Get(rdap.Entity, "1"); !reflect.DeepEqual(got.Object(), large) {
		t.Fatal("it came back changed")
	}
}
