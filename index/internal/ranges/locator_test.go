package ranges

import (
	"math/rand/v2"
	"net/netip"
	"strconv"
	"testing"

	"github.com/rdapid/rdapid/index/internal/tree/treetest"
	"github.com/rdapid/rdapid/rdap"
)

func TestLocatorFindsItsObjectWheneverALookupCan(t *testing.T) {
	const size = 32
	between := func(first, last int) string { return string([]byte{0, 0, 0, byte(first), 0, 0, 0, byte(last)}) }
	random := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		var objects treetest.Items
		w := NewWriter(treetest.Geometry)
		for item := range uint32(1 + random.IntN(60)) {
			first := random.IntN(size)
			objects = append(objects, between(first, min(size-1, first+random.IntN(1<<random.IntN(6)))))
			for _, tree := range w.Trees() {
				tree.Add(objects, item)
			}
			w.Tally(objects[item], +1)
		}
		x := w.Freeze()
		for class, maxHostBits := range map[rdap.Class]int{rdap.Autnum: 0, rdap.Network: 5} {
			finds, findable := map[string]uint32{}, map[uint32]bool{}
			for hostBits := range maxHostBits + 1 {
				for first := 0; first < size; first += 1 << hostBits {
					value := netip.PrefixFrom(netip.AddrFrom4([4]byte{3: byte(first)}), 32-hostBits).String()
					if class == rdap.Autnum {
						value = strconv.Itoa(first)
					}
					if item, ok := x.Smallest(objects, rdap.Range(between(first, first+1<<hostBits-1))); ok {
						finds[value], findable[item] = item, true
					}
				}
			}
			for item := range objects.Limit() {
				locator := x.Locator(objects, class, item)
				if found, ok := finds[locator]; findable[item] != (locator != "") || findable[item] && (!ok || found != item) {
					t.Fatalf("%s %d of %q has the locator %q", class, item, objects, locator)
				}
			}
		}
	}
}
