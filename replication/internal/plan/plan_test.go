package plan_test

import (
	"bytes"
	"context"
	"errors"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rdapid/rdapid/replication/internal/entry"
	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/feature"
	"github.com/rdapid/rdapid/replication/internal/plan"
	"github.com/rdapid/rdapid/replication/internal/plan/plantest"
)

func TestConcurrentUpdatesAllCount(t *testing.T) {
	record, _ := plantest.New(1, "a@1")
	var updaters sync.WaitGroup
	for range 50 {
		updaters.Go(func() {
			if err := record.Update(t.Context(), func(s *plan.State) error { s.Fill.Count++; return nil }); err != nil {
				t.Error(err)
			}
		})
	}
	updaters.Wait()
	if s := record.State(); s.Fill.Count != 50 || s.Version != 51 {
		t.Errorf("state = %+v", s)
	}
}

func TestAFeatureWaitsForEveryMember(t *testing.T) {
	record, group := plantest.New(1, "new@1", "old@1", "down@1")
	reports := map[string]feature.Set{"new@1": feature.All, "old@1": 0}
	require := func() error {
		return record.Require(t.Context(), feature.References, func(context.Context) map[string]feature.Set { return reports })
	}
	if err := require(); !errors.Is(err, fault.ErrRefused) || !strings.HasSuffix(err.Error(), "references: upgrade or remove node old, node down") {
		t.Fatalf("Require = %v", err)
	}
	_ = record.Update(t.Context(), func(s *plan.State) error {
		s.Reads = map[string]feature.Set{"old@1": feature.All, "down@1": feature.All}
		return nil
	})
	if err := require(); err == nil || !strings.HasSuffix(err.Error(), "remove node old") {
		t.Fatalf("with a member that was put back on the first release, Require = %v", err)
	}
	for _, sealed := range group.Log {
		if sealed[0] != entry.Version1 {
			t.Fatal("the older member could not read the plan")
		}
	}
	reports["old@1"] = feature.All
	if err := require(); err != nil || group.Log[len(group.Log)-1][0] != entry.Version2 {
		t.Fatalf("Require = %v", err)
	}
}

func TestFeatureOfALaterReleaseIsRefused(t *testing.T) {
	record, _ := plantest.New(1, "a@1")
	err := record.Update(t.Context(), func(s *plan.State) error { s.Uses = feature.All + 1; return nil })
	if err == nil || !strings.Contains(err.Error(), "later release") {
		t.Errorf("applying it = %v", err)
	}
}

func TestRecoveryKeepsAllButThePlacement(t *testing.T) {
	record, group := plantest.New(2, "a@1", "b@1")
	at := time.Date(2020, 1, 2, 3, 4, 5, 0, time.UTC)
	_ = record.Update(t.Context(), func(s *plan.State) error {
		s.SourceTime, s.Uses, s.Fill.Running = at, feature.SourceTime, true
		return nil
	})
	var frozen bytes.Buffer
	restored := plan.NewMachine(func() {})
	if err := errors.Join(plan.Recovered{Machine: group.Machine, Node: "a@2", Shards: 2}.Freeze()(&frozen), restored.Restore(&frozen)); err != nil {
		t.Fatal(err)
	}
	if s := restored.State(); len(s.Plan.Members) != 1 || !s.Plan.Has("a@2") || !s.SourceTime.Equal(at) || s.Uses != feature.SourceTime || !s.Fill.Running {
		t.Errorf("state = %+v", s)
	}
}
