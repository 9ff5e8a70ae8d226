package column

import (
	"maps"
	"math/rand/v2"
	"testing"
)

func TestFrozenCopiesKeepTheirWords(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	var c Column
	var copies []Column
	var models []map[uint32]uint64
	model := map[uint32]uint64{}
	for range 20 {
		for range 100 {
			n := random.Uint32N(40) * (fan*fan/8 + 3) // across leaves and branches
			model[n] = random.Uint64N(3)
			c.Set(n, model[n])
		}
		copies, models = append(copies, c.Freeze()), append(models, maps.Clone(model))
	}
	for i, frozen := range copies {
		for n := range model {
			if got := frozen.Get(n); got != models[i][n] || frozen.Get(n+1) != 0 {
				t.Fatalf("copy %d has %d under %d, want %d, and %d beside it", i, got, n, models[i][n], frozen.Get(n+1))
			}
		}
	}
}
