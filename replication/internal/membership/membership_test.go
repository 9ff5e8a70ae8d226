package membership

import (
	"fmt"
	"strings"
	"testing"

	"github.com/rdapid/rdapid/replication/internal/feature"
	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/replication/internal/plan"
	"github.com/rdapid/rdapid/replication/internal/roster"
)

func alive(nodes ...string) func() []*roster.Report {
	var reports []*roster.Report
	for _, node := range nodes {
		reports = append(reports, &roster.Report{Node: node})
	}
	return func() []*roster.Report { return reports }
}

func wantText(t *testing.T, what string, err error, want string) {
	t.Helper()
	if !strings.Contains(fmt.Sprint(err), want) {
		t.Errorf("%s: got %v, want %q", what, err, want)
	}
}

func TestOnlyTheFirstOfNodesThatAgreeFounds(t *testing.T) {
	terms := roster.Offer{Expect: 2, Shards: 1, Factor: 3}
	offering := func(node string, terms roster.Offer, founders ...string) []*roster.Report {
		terms.Founders = founders
		return []*roster.Report{{Node: node, Offer: &terms}}
	}
	for _, test := range []struct {
		self string
		live []*roster.Report
		want string
	}{
		{"a@1", nil, "seeing 1"},
		{"a@1", offering("b@1", terms, "b@1"), "node b to see the same"},
		{"a@1", offering("b@1", terms, "a@1", "b@1"), "<nil>"},
		{"b@1", offering("a@1", terms, "a@1", "b@1"), "node a to form"},
		{"a@1", offering("a@2", terms, "a@1", "a@2"), "two nodes are named"},
		{"a@1", offering("b@1", roster.Offer{Expect: 2, Shards: 4, Factor: 3}, "b@1"), "--shards 4"},
	} {
		wantText(t, test.self, checkOffers(test.self, offerOf(test.self, terms, test.live), test.live), test.want)
	}
}

func TestWhoMayJoin(t *testing.T) {
	for _, test := range []struct {
		joiner joiner
		want   string
	}{
		{joiner{"c@1", false, feature.All}, "<nil>"},
		{joiner{"c@1", true, 0}, "uses references, which node c cannot read"},
		{joiner{"a@2", false, feature.All}, "already named"},
		{joiner{"b@2", false, feature.All}, "<nil>"},
		{joiner{"gone@1", false, feature.All}, "has been removed"},
	} {
		s := &plan.State{Plan: placement.NewPlan([]string{"a@1", "b@1"}, 1, 3).Drop("gone@1"), Uses: feature.References}
		err := admit(s, test.joiner, alive("a@1"))
		wantText(t, test.joiner.ID, err, test.want)
		if s.Plan.Has(test.joiner.ID) != (err == nil) {
			t.Errorf("%s: the members are %v after %v", test.joiner.ID, s.Plan.Members, err)
		}
	}
}

func TestWhoMayBeRemoved(t *testing.T) {
	for name, want := range map[string]string{"c": "<nil>", "a": "no majority", "x": "no node"} {
		s := &plan.State{Plan: placement.NewPlan([]string{"a@1", "b@1", "c@1"}, 1, 3)}
		_, err := dismiss(s, name, alive("a@1", "b@1"))
		wantText(t, name, err, want)
	}
}
