package group

import (
	"context"
	"io"
	"log/slog"
	"math"
	"net"
	"path/filepath"
	"testing"
	"time"

	"github.com/rdapid/rdapid/replication/internal/placement"
)

// gatedMachine has no state, and applies nothing until its channel is closed.
type gatedMachine chan struct{}

func (m gatedMachine) Apply(entries []Entry) ([]any, error) {
	<-m
	results := make([]any, len(entries))
	for i := range results {
		results[i] = true
	}
	return results, nil
}

func (gatedMachine) Freeze() func(io.Writer) error { return func(io.Writer) error { return nil } }
func (gatedMachine) Restore(io.Reader) error       { return nil }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// openCopy starts a copy whose connections all lead to peer.
func openCopy(t *testing.T, id string, founders []string, machine Machine, peer *Group) *Group {
	dir := filepath.Join(t.TempDir(), id)
	must(t, Create(dir, id, founders))
	g, err := Open(Config{
		Dir: dir, Machine: machine, Logger: slog.New(slog.DiscardHandler), SnapshotAfter: math.MaxInt64,
		OnLeader: func() {}, OnHalt: func(err error) { t.Error(err) },
		Dial: func(context.Context, string) (net.Conn, error) {
			near, far := net.Pipe()
			go peer.Accept(far)
			return near, nil
		},
	})
	must(t, err)
	t.Cleanup(func() { must(t, g.Close()) })
	return g
}

func TestReadIndexOfTheOnlyVoterCoversWhatAReplicaShows(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	slow, quick := make(gatedMachine), make(gatedMachine)
	close(quick)
	replica := openCopy(t, "replica", nil, quick, nil)
	voter := openCopy(t, "voter", []string{"voter"}, slow, replica)
	defer close(slow)
	for _, err := voter.ReadIndex(ctx); err != nil; _, err = voter.ReadIndex(ctx) {
		must(t, ctx.Err())
		time.Sleep(time.Millisecond)
	}
	must(t, voter.Take(ctx, placement.Step{Action: placement.Add, Copy: "replica"}))

	go func() { _, _, _ = voter.Apply(ctx, []byte("command")) }()
	must(t, replica.WaitApplied(ctx, 1))
	brief, cancel := context.WithTimeout(ctx, 50*time.Millisecond)
	defer cancel()
	if index, err := voter.ReadIndex(brief); err == nil {
		t.Errorf("ReadIndex = %d, and the replica already shows %d", index, replica.Applied())
	}
}
