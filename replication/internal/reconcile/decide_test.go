package reconcile

import (
	"maps"
	"testing"

	"github.com/rdapid/rdapid/replication/internal/feature"
	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/replication/internal/plan"
	"github.com/rdapid/rdapid/replication/internal/roster"
)

// ledByFirst returns the reports of nodes that hold the plan and two shards, all led by the first.
func ledByFirst(nodes ...string) []*roster.Report {
	var seats []placement.Seat
	var reports []*roster.Report
	for _, node := range nodes {
		seats = append(seats, placement.Seat{Copy: node + "/0", Voter: true})
	}
	for i, node := range nodes {
		r := &roster.Report{Node: node}
		for group := planGroup; group < 2; group++ {
			held := roster.Copy{Group: group, ID: node + "/0", Current: true, Term: 1, Applied: 5000}
			if i == 0 {
				held.Leads, held.Seats = true, seats
			}
			r.Copies = append(r.Copies, held)
		}
		reports = append(reports, r)
	}
	return reports
}

func TestLeadershipGoesOnlyToACopyThatIsWell(t *testing.T) {
	p := placement.NewPlan([]string{"a", "b"}, 2, 3)
	if got := spread("a", p, ledByFirst("a", "b")); len(got) != 1 {
		t.Errorf("the leader of both shards hands over %v", got)
	}
	for fault, inflict := range map[string]func(*roster.Report, *roster.Copy){
		"stopping":  func(r *roster.Report, _ *roster.Copy) { r.Stopping = true },
		"stale":     func(_ *roster.Report, c *roster.Copy) { c.Current = false },
		"disk full": func(_ *roster.Report, c *roster.Copy) { c.DiskFull = true },
		"behind":    func(_ *roster.Report, c *roster.Copy) { c.Applied = 1 },
		"unseated":  func(_ *roster.Report, c *roster.Copy) { c.ID = "b/new" },
	} {
		reports := ledByFirst("a", "b")
		for i := range reports[1].Copies {
			inflict(reports[1], &reports[1].Copies[i])
		}
		if got := spread("a", p, reports); len(got) != 0 {
			t.Errorf("a copy that is %s gets %v", fault, got)
		}
	}
}

func TestAMemberHasLeftOnceItsSuccessorsVote(t *testing.T) {
	p := placement.NewPlan([]string{"a", "b", "c"}, 2, 3).Leave("c")
	if hasLeft("c", p, ledByFirst("a", "b", "c")[:2]) {
		t.Error("it has left while it has votes")
	}
	if hasLeft("c", p, append(ledByFirst("a"), &roster.Report{Node: "b"})) {
		t.Error("it has left before a live successor votes")
	}
	if !hasLeft("c", p, ledByFirst("a", "b")) {
		t.Error("it has not left")
	}
}

func TestFeaturesOfDeadMembersAreRemembered(t *testing.T) {
	s := &plan.State{
		Plan:  placement.NewPlan([]string{"upgraded", "down", "reverted"}, 1, 3),
		Reads: map[string]feature.Set{"down": feature.All, "reverted": feature.All, "removed": feature.All},
	}
	got := memberFeatures(s, []*roster.Report{{Node: "upgraded", Features: feature.All}, {Node: "reverted"}})
	if want := (map[string]feature.Set{"upgraded": feature.All, "down": feature.All}); !maps.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}
