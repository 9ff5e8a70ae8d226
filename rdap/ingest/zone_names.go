package ingest

import (
	"hash/maphash"
	"net/netip"
	"slices"
	"strings"
)

// zoneNames gathers records by name. A zone has millions of names, so it keeps
// them in a few flat slices, which the garbage collector need not search.
type zoneNames struct {
	seed   maphash.Seed
	byHash map[uint64]int
	keys   strings.Builder // all keys, end to end
	all    []zoneName      // in order of first sight

	hosts     lists[int]
	ds        lists[dsData]
	addresses lists[netip.Addr]
}

type zoneName struct {
	keyEnd, line         int
	hosts, ds, addresses list
	isHost               bool // a delegation names it
	hasDNAME             bool
}

func newZoneNames() zoneNames {
	return zoneNames{seed: maphash.MakeSeed(), byHash: map[uint64]int{}}
}

// find returns a key's place in all, or else the hash that is free for it.
func (z *zoneNames) find(key string) (n int, free uint64, found bool) {
	for hash := maphash.String(z.seed, key); ; hash++ {
		if n, taken := z.byHash[hash]; !taken || z.key(n) == key {
			return n, hash, taken
		}
	}
}

// number returns a key's place in all, where it adds a new one.
func (z *zoneNames) number(key string, line int) int {
	n, free, found := z.find(key)
	if !found {
		n, z.byHash[free] = len(z.all), len(z.all)
		z.keys.WriteString(key)
		z.all = append(z.all, zoneName{keyEnd: z.keys.Len(), line: line})
	}
	return n
}

func (z *zoneNames) key(n int) string {
	start := 0
	if n > 0 {
		start = z.all[n-1].keyEnd
	}
	return z.keys.String()[start:z.all[n].keyEnd]
}

// lists holds many short linked lists in one slice.
type lists[T comparable] []struct {
	value T
	next  list
}

// list is one more than the index of its first value, so that zero is empty.
type list int

func (l *lists[T]) add(to *list, value T) {
	*l = append(*l, lists[T]{{value, *to}}...)
	*to = list(len(*l))
}

// sorted returns a list's distinct values, so that the order of records leaves no trace.
func (l lists[T]) sorted(from list, compare func(a, b T) int) (values []T) {
	for ; from != 0; from = l[from-1].next {
		values = append(values, l[from-1].value)
	}
	slices.SortFunc(values, compare)
	return slices.Compact(values)
}
