package route

import (
	"context"
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/peer"
	"github.com/rdapid/rdapid/replication/internal/roster"
)

func TestRacePassesOverFailedAndFrozenHolders(t *testing.T) {
	abandoned := make(chan struct{})
	won, winner, err := race(t.Context(), []peer.Target{{Node: "frozen"}, {Node: "behind"}, {Node: "well"}}, time.Now().Add(time.Minute),
		func(ctx context.Context, holder peer.Target) (answer, error) {
			switch holder.Node {
			case "frozen":
				<-ctx.Done()
				close(abandoned)
				return answer{}, ctx.Err()
			case "behind":
				return answer{}, fault.ErrUnavailable
			}
			return answer{io.NopCloser(strings.NewReader("")), 7}, nil
		})
	if err != nil || winner != 2 || won.revision != 7 {
		t.Fatalf("race = %+v, %d, %v", won, winner, err)
	}
	won.body.Close()
	<-abandoned
}

func TestAWriteIsRepeatedOnlyIfItWasNotMadeAndMaySucceed(t *testing.T) {
	refusal := func(kind error) error { return errors.Join(fault.ErrUnavailable, kind) }
	for _, test := range []struct {
		err  error
		want bool
	}{
		{nil, false},
		{fault.ErrNotLeader, true},
		{fault.ErrUnavailable, true},
		{refusal(fault.ErrDiskFull), true},
		{refusal(fault.ErrNoMemory), false},
		{refusal(fault.ErrFilling), false},
		{refusal(fault.ErrOutdated), false},
		{errors.Join(fault.ErrOutcomeUnknown, fault.ErrDiskFull), false},
	} {
		if got := worthRepeating(test.err, false, true); got != test.want {
			t.Errorf("after %q: %v", test.err, got)
		}
	}
}

func TestOnlyAVoterThatHoldsTheShardStopsItsPuts(t *testing.T) {
	reports := []*roster.Report{
		{Node: "voter@1", MemoryLimitHit: 1 << 30, Copies: []roster.Copy{{Group: 0}}},
		{Node: "replica@1", MemoryLimitHit: 1 << 30, Replica: true, Copies: []roster.Copy{{Group: 0}, {Group: 1}}},
	}
	if err := shortHolder(reports, 0); !errors.Is(err, fault.ErrNoMemory) || !strings.Contains(err.Error(), "node voter") {
		t.Errorf("shard 0: %v", err)
	}
	if err := shortHolder(reports, 1); err != nil {
		t.Errorf("shard 1: %v", err)
	}
}

// The answer of c will not count, since b has answered for one of its two shards.
func TestASlowHolderIsAskedAgainForWhatNoOtherHas(t *testing.T) {
	c := share{peer.Target{Node: "c"}, shardSet{1<<1 | 1<<3}}
	j := jointCall{routes: &routes{well: []share{c}}, unanswered: shardSet{1 << 1}, attempts: []attempt{{share: c, pending: true}}, avoid: []string{"c"}}
	shares, _ := j.further()
	if len(shares) != 1 || shares[0] != (share{c.Target, j.unanswered}) {
		t.Fatalf("next to be asked: %v", shares)
	}
	j.attempts = append(j.attempts, attempt{share: shares[0], pending: true})
	if shares, hopeless := j.further(); len(shares) > 0 || !hopeless.empty() {
		t.Errorf("while that is under way: %v, and %v are hopeless", shares, hopeless)
	}
	j.attempts[1].pending, j.failed = false, j.avoid
	if shares, hopeless := j.further(); len(shares) > 0 || hopeless != j.unanswered {
		t.Errorf("after it has failed: %v, and %v are hopeless", shares, hopeless)
	}
}
