package fill

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"testing"
	"time"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication/internal/budget"
	"github.com/rdapid/rdapid/replication/internal/entry"
	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/feature"
	"github.com/rdapid/rdapid/replication/internal/group"
	"github.com/rdapid/rdapid/replication/internal/life"
	"github.com/rdapid/rdapid/replication/internal/plan/plantest"
	"github.com/rdapid/rdapid/replication/internal/roster"
	"github.com/rdapid/rdapid/replication/internal/shard"
)

var errKilled = errors.New("killed")

// fakeShards applies entries at once, until its filler is killed at an entry.
type fakeShards struct {
	mu       sync.Mutex
	machines [2]*shard.Machine
	last     uint64
	killAt   uint64
	newest   byte
}

func (s *fakeShards) Apply(_ context.Context, number int, sealed []byte) (index.Outcome, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.killAt != 0 && s.last+1 >= s.killAt {
		return index.Outcome{}, errKilled
	}
	s.last, s.newest = s.last+1, max(s.newest, sealed[0])
	results, err := s.machines[number].Apply([]group.Entry{{Index: s.last, Data: sealed}})
	if err != nil {
		return index.Outcome{}, err
	}
	outcome, _ := results[0].(index.Outcome)
	err, _ = results[0].(error)
	return outcome, err
}

func (s *fakeShards) SyncAll(context.Context) (indexes []uint64, objects int, err error) {
	for _, m := range s.machines {
		indexes, objects = append(indexes, shard.Revision(m.Index())), objects+shard.Sum(shard.Counts(m.Index()))
	}
	return indexes, objects, nil
}

func newFiller(otherReads feature.Set) (*Filler, *fakeShards) {
	shards := &fakeShards{machines: [2]*shard.Machine{shard.New(new(budget.Budget)), shard.New(new(budget.Budget))}, last: 1}
	record, _ := plantest.New(2, "a@1", "b@1")
	return &Filler{
		Node: "a@1", Life: life.New(slog.New(slog.DiscardHandler)), Plan: record, Shards: shards, Ended: func() {},
		Features: func(context.Context) map[string]feature.Set {
			return map[string]feature.Set{"a@1": feature.All, "b@1": otherReads}
		},
		LastReport: func(string) (*roster.Report, time.Duration) { return nil, time.Hour },
	}, shards
}

func domain(i int, note string) rdap.Object {
	o, err := rdap.NewObject(rdap.Domain, fmt.Appendf(nil, `{"objectClassName":"domain","ldhName":"d%d.example","port43":%q}`, i, note), nil)
	if err != nil {
		panic(err)
	}
	return o
}

const objects = 20

func source(emit func(rdap.Object) error) error {
	for i := range objects {
		if err := emit(domain(i, "filled")); err != nil {
			return err
		}
	}
	return nil
}

func TestAFillKilledAtAnyEntryIsIncompleteOrWholeAndUndoesNoWrite(t *testing.T) {
	beside := domain(0, "beside")
	home := rdap.ShardOf(beside.Class, beside.Key, 2)
	sealed, _ := entry.Encode([]rdap.Change{{Object: beside}})
	for killAt := uint64(2); ; killAt++ {
		f, shards := newFiller(feature.All)
		shards.killAt = killAt
		if err := f.Fill(t.Context(), source); err == nil {
			return
		}
		shards.killAt = 0
		_, refusal := shards.Apply(t.Context(), home, sealed)
		if _, stored, _ := shards.SyncAll(t.Context()); !f.Plan.State().Fill.Running && stored <= 1 {
			continue // Nothing of the fill was stored, and it left no mark.
		}

		f.Node = "b@1"
		if err := f.Fill(t.Context(), source); err != nil && !errors.Is(err, fault.ErrNotEmpty) {
			t.Fatalf("killed at %d, the next fill: %v", killAt, err)
		}
		if err := f.Settle(t.Context()); err != nil {
			t.Fatal(err)
		}
		got, _ := shards.machines[home].Index().View().Get(beside.Class, beside.Key)
		kept := string(got.AppendJSON(nil)) == string(beside.JSON)
		if _, stored, _ := shards.SyncAll(t.Context()); stored != objects || kept != (refusal == nil) {
			t.Errorf("killed at %d: %d objects; the write beside it got %v, and is kept: %v", killAt, stored, refusal, kept)
		}
		if _, err := shards.Apply(t.Context(), home, sealed); err != nil {
			t.Errorf("killed at %d, a write afterwards: %v", killAt, err)
		}
	}
}

func TestAnOlderMemberCanReadAFillAndARestore(t *testing.T) {
	f, shards := newFiller(0)
	if err := errors.Join(f.BeginRestore(t.Context()), f.FinishRestore(t.Context()), f.Fill(t.Context(), source)); err != nil {
		t.Fatal(err)
	}
	if _, stored, _ := shards.SyncAll(t.Context()); stored != objects || shards.newest != entry.Version1 || f.Plan.State().Uses != 0 {
		t.Errorf("%d objects, in entries up to version %d", stored, shards.newest)
	}
}

func TestOnlyRefusedInputLeavesNoMark(t *testing.T) {
	for cause, marked := range map[error]bool{
		errors.New("line 3 is not JSON"):                    false,
		errors.Join(fault.ErrUnavailable, fault.ErrRefused): false,
		fault.ErrUnavailable:                                true,
		fault.ErrOutcomeUnknown:                             true,
	} {
		f, _ := newFiller(feature.All)
		err := f.Fill(t.Context(), func(func(rdap.Object) error) error { return cause })
		if !errors.Is(err, cause) || f.Plan.State().Fill.Running != marked {
			t.Errorf("a source that fails with %q: %v, and the mark is set: %v", cause, err, !marked)
		}
	}
}
