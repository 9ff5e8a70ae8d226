package budget

import (
	"errors"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/rdapid/rdapid/replication/internal/fault"
)

// fakeHeap, like the real one, notices freed memory only at a collection.
type fakeHeap struct{ measured, live atomic.Uint64 }

func (h *fakeHeap) Used() uint64 { return h.measured.Load() }
func (h *fakeHeap) Collect()     { h.measured.Store(h.live.Load()) }

func TestRefusalsBeginAndEnd(t *testing.T) {
	var heap fakeHeap
	heap.measured.Store(99 << 20)
	b := New("n1", 100<<20, &heap)
	if err := b.Check(Puts, 0); err != nil {
		t.Fatalf("garbage counts: %v", err)
	}
	if b.Check(Puts, 80<<20) == nil {
		t.Fatal("what is still to come does not count")
	}

	heap.live.Store(80 << 20)
	heap.Collect()
	changes := make(chan error, 2)
	go b.Watch(t.Context(), Puts, func(refusal error) { changes <- refusal })
	if err := <-changes; !errors.Is(err, fault.ErrNoMemory) || !strings.Contains(b.CheckPut().Error(), "n1 is near its memory limit of 100 MiB") {
		t.Fatalf("near the limit: %v", err)
	}
	if err := b.Check(Replica, 0); err != nil {
		t.Errorf("a replica could not hold what a voter does: %v", err)
	}
	heap.live.Store(50 << 20)
	if err := errors.Join(<-changes, b.CheckPut()); err != nil {
		t.Errorf("with room again: %v", err)
	}
}
