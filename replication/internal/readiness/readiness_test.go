package readiness

import (
	"fmt"
	"testing"

	"github.com/rdapid/rdapid/replication/internal/placement"
)

func TestANodeNeedsItsCopiesAndAVoterItsVotes(t *testing.T) {
	p := placement.NewPlan([]string{"voter"}, 2, 3).Join(placement.Member{ID: "replica", Replica: true})
	for _, test := range []struct {
		node           string
		current, votes bool // of shard 1
		want           string
	}{
		{"voter", true, true, "<nil>"},
		{"voter", true, false, "waiting for a vote in shard 1"},
		{"voter", false, true, "catching up on shard 1"},
		{"replica", true, false, "<nil>"},
		{"replica", false, false, "catching up on shard 1"},
		{"stranger", true, true, "waiting to become a member"},
	} {
		err := checkCopies(test.node, p, func(group int) (bool, bool) { return group != 1 || test.current, group != 1 || test.votes })
		if fmt.Sprint(err) != test.want {
			t.Errorf("%+v: got %v", test, err)
		}
	}
}
