package local

import (
	"context"
	"errors"
	"fmt"
	"testing"

	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication/internal/budget"
	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/fill"
)

// domains emits that many, and then returns what end does.
func domains(count int, end func() error) fill.Source {
	return func(emit func(rdap.Object) error) error {
		for i := range count {
			o, err := rdap.NewObject(rdap.Domain, fmt.Appendf(nil, `{"ldhName":"d%d.test"}`, i), nil)
			if err == nil {
				err = emit(o)
			}
			if err != nil {
				return err
			}
		}
		return end()
	}
}

func whole() error { return nil }

func (s *Shards) count() (n int) {
	for _, x := range s.Indexes() {
		n += x.View().Len(rdap.Domain)
	}
	return n
}

func TestEachWayToFillStoresAllOrNothingInAnEmptyStore(t *testing.T) {
	for name, store := range map[string]func(*Shards, context.Context, fill.Source) error{
		"fill": (*Shards).Fill, "load": (*Shards).Load, "restore": (*Shards).Restore,
	} {
		s, cutOff := New(3, new(budget.Budget)), errors.New("cut off")
		if err := store(s, t.Context(), domains(50, func() error { return cutOff })); !errors.Is(err, cutOff) || s.count() > 0 {
			t.Errorf("a %s of bad input left %d objects: %v", name, s.count(), err)
		}
		if err := store(s, t.Context(), domains(20, whole)); err != nil || s.count() != 20 || s.Restoring() {
			t.Errorf("a %s left %d objects: %v", name, s.count(), err)
		}
		if err := store(s, t.Context(), domains(30, whole)); !errors.Is(err, fault.ErrNotEmpty) || s.count() != 20 {
			t.Errorf("a second %s left %d objects: %v", name, s.count(), err)
		}
	}
}

func TestAnInterruptedRestoreStaysMarkedUntilItIsRepeated(t *testing.T) {
	s := New(3, new(budget.Budget))
	ctx, cancel := context.WithCancel(t.Context())
	if err := s.Restore(ctx, domains(50, func() error { cancel(); return ctx.Err() })); err == nil || !s.Restoring() {
		t.Fatalf("restoring is %t: %v", s.Restoring(), err)
	}
	if err := s.Restore(t.Context(), domains(20, whole)); err != nil || s.Restoring() || s.count() != 20 {
		t.Fatalf("restoring is %t, with %d objects: %v", s.Restoring(), s.count(), err)
	}
}
