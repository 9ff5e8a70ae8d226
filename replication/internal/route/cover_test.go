package route

import (
	"fmt"
	"slices"
	"testing"

	"github.com/rdapid/rdapid/replication/internal/peer"
)

func nodeWith(node string, shards ...int) share {
	s := share{Target: peer.Target{Node: node}}
	for _, shard := range shards {
		s.shards.add(shard)
	}
	return s
}

func TestCoverTakesFewNodesAndGivesEachShardToOne(t *testing.T) {
	// The node with the most shards is a bad start.
	r := routes{
		well:     []share{nodeWith("most", 1, 2, 64, 65), nodeWith("low", 0, 1, 2), nodeWith("high", 64, 65, 255), nodeWith("also low", 0, 1, 2)},
		doubtful: []share{nodeWith("all", 0, 1, 2, 7, 64, 65, 255)},
	}
	for _, test := range []struct {
		wanted []int
		avoid  []string
		want   string
	}{
		{[]int{0, 1, 2, 64, 65, 255}, nil, "low[0 1 2] high[64 65 255] left[]"},
		{[]int{1, 64}, nil, "most[1 64] left[]"},
		{[]int{0, 1}, []string{"low"}, "also low[0 1] left[]"},
		{[]int{0, 7, 9}, nil, "low[0] all[7] left[9]"},
		{[]int{255}, []string{"high", "all"}, "left[255]"},
	} {
		shares, left := r.cover(nodeWith("", test.wanted...).shards, test.avoid)
		got := ""
		for _, s := range shares {
			got += fmt.Sprintf("%s%v ", s.Node, slices.Collect(s.shards.all()))
		}
		if got += fmt.Sprintf("left%v", slices.Collect(left.all())); got != test.want {
			t.Errorf("%v without %v: got %s, want %s", test.wanted, test.avoid, got, test.want)
		}
	}
}
