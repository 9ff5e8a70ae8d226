package match

import (
	"context"
	"errors"
	"slices"
	"testing"
)

func TestEitherHasEachItemOnce(t *testing.T) {
	for _, limit := range []uint32{10, 1000} { // as a list, and with a bitmap
		var twos, threes, want, got []uint32
		for n := range limit {
			twos, threes = append(twos, n/2*2), append(threes, n/3*3)
			if n%2 == 0 || n%3 == 0 {
				want = append(want, n)
			}
		}
		set := Either(Listed(twos), Listed(threes))
		set.List(Unwatched(), func(item uint32) { got = append(got, item) })
		if slices.Sort(got); !slices.Equal(got, want) || set.Count(Unwatched()) != len(want) || !set.Has(9) || set.Has(7) || set.Has(5000) {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}

func TestWatchNoticesTheEndOfItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	w := NewWatch(ctx, nil)
	cancel()
	for steps := 0; w.Going(); steps++ {
		if steps > 100 {
			t.Fatal("it is still going")
		}
	}
	if !errors.Is(w.Err(), context.Canceled) {
		t.Fatal(w.Err())
	}
}
