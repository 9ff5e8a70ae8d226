package index

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/rdapid/rdapid/rdap"
)

// assorted returns records of two indexes, large ones and ones from another node, with their JSON.
func assorted(d dice) (records []Record, want [][]byte) {
	for range 2 {
		var objects []rdap.Object
		for i := range 150 {
			large := fmt.Appendf(nil, `{"ldhName":"large%d.test","x":"%d%s"}`, i, i, strings.Repeat("x", largeRecord))
			objects = append(objects, pick(d, d.object(rdap.Domain), d.object(rdap.Domain), must(rdap.NewObject(rdap.Domain, large, nil))))
		}
		view := tinyIndex(objects...).View()
		latest := map[string][]byte{}
		for _, o := range objects {
			latest[o.Key] = o.JSON
		}
		for record := range view.All(rdap.Domain) {
			if d.IntN(8) == 0 {
				must(0, record.UnmarshalBinary(must(record.MarshalBinary())))
			}
			records, want = append(records, record), append(want, latest[record.Key()])
		}
	}
	return records, want
}

func TestCopierGivesEachRecordItsJSON(t *testing.T) {
	var c Copier
	for seed := range uint64(10) {
		d := newDice(seed)
		records, want := assorted(d)
		for range d.IntN(len(records)) {
			i, j := d.IntN(len(records)), d.IntN(len(records))
			records[i], records[j], want[i], want[j] = records[j], records[i], want[j], want[i]
		}
		for _, count := range []int{1, copierWindow - 1, copierWindow, copierWindow + 1, len(records)} {
			c.Reset(records[1:])
			c.AppendNext(nil) // A Reset may come midway.
			c.Reset(records[:count])
			for i := range count {
				if got := c.AppendNext([]byte("before")); !bytes.Equal(got, append([]byte("before"), want[i]...)) {
					t.Fatalf("seed %d, record %d of %d:\ngot  %s\nwant %s", seed, i, count, got, want[i])
				}
			}
		}
	}
}

func TestReleaseSparesOtherPagesAndCopiedRecords(t *testing.T) {
	d := newDice(1)
	view := tinyIndex(d.object(rdap.Domain), d.object(rdap.Domain), d.object(rdap.Domain)).View()
	search := func(order string) Page {
		return must(view.Search(t.Context(), rdap.Query{Filter: must(rdap.ParseSearch(rdap.Domain, "name", "*")), Sort: must(rdap.ParseSort(rdap.Domain, order)), Limit: 10}))
	}
	kept, released := search("name"), search("name")
	want, copied := keysOf(kept.Records), slices.Clone(released.Records)
	released.Release()
	search("name:d")
	if len(want) != 3 || !slices.Equal(keysOf(kept.Records), want) || !slices.Equal(keysOf(copied), want) {
		t.Errorf("the page has %q and the copies %q, want %q", keysOf(kept.Records), keysOf(copied), want)
	}
}
