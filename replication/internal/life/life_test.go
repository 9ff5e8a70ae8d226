package life

import (
	"errors"
	"log/slog"
	"strings"
	"testing"

	"github.com/rdapid/rdapid/replication/internal/fault"
)

func TestTheFirstCauseOfAHaltStays(t *testing.T) {
	l := New(slog.New(slog.DiscardHandler))
	if l.Drain(); !l.Draining() || l.Halted() != nil || l.Context().Err() != nil {
		t.Fatalf("a draining node has halted: %v", l.Halted())
	}
	l.Halt(errors.New("the log is damaged"))
	l.Halt(ErrRemoved)
	l.Stop()
	if err := l.Halted(); !errors.Is(err, fault.ErrUnavailable) || !strings.Contains(err.Error(), "the log is damaged") {
		t.Fatal(err)
	}
}

func TestStopWaitsForTheLoops(t *testing.T) {
	l, ended := New(slog.New(slog.DiscardHandler)), false
	l.Go(func() {
		<-l.Context().Done()
		ended = true
	})
	if l.Stop(); !ended || l.Halted() == nil {
		t.Fatalf("the loop ended: %t; halted: %v", ended, l.Halted())
	}
}
