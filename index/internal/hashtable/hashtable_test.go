package hashtable

import (
	"math/rand/v2"
	"testing"
)

func TestTableEqualsASet(t *testing.T) {
	// The hashes collide, and their runs wrap around the end of the table.
	hashOf := func(n uint32) uint32 { return n%17 - 5 }
	random := rand.New(rand.NewPCG(1, 0))
	var table, frozen Table
	var has, had [200]bool
	check := func(table *Table, want [200]bool) {
		size := 0
		for n := range uint32(len(want)) {
			if _, found := table.Find(hashOf(n), func(item uint32) bool { return item == n }); found != want[n] {
				t.Fatalf("found %d: %t, want %t", n, found, want[n])
			} else if found {
				size++
			}
		}
		if table.Len() != size {
			t.Fatalf("it has %d entries, but says %d", size, table.Len())
		}
	}
	for range 30 {
		for range 40 {
			n := random.Uint32N(uint32(len(has)))
			if has[n] = !has[n]; has[n] {
				table.Add(hashOf(n), n)
			} else {
				table.Remove(hashOf(n), n)
			}
		}
		check(&table, has)
		check(&frozen, had)
		frozen, had = table.Freeze(), has
	}
}
