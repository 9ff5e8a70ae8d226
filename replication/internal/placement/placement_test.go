package placement

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
)

func names(count int) []string {
	var nodes []string
	for i := range count {
		nodes = append(nodes, fmt.Sprintf("n%d@0", i))
	}
	return nodes
}

func voters(p Plan) []string {
	var ids []string
	for _, m := range p.Members {
		if !m.Replica && !m.Leaving {
			ids = append(ids, m.ID)
		}
	}
	return ids
}

// spread returns the most and the fewest times that any of nodes is in list.
func spread(nodes, list []string) (most, fewest int) {
	count := map[string]int{}
	for _, node := range list {
		count[node]++
	}
	fewest = len(list)
	for _, node := range nodes {
		most, fewest = max(most, count[node]), min(fewest, count[node])
	}
	return most, fewest
}

func checkPlan(t *testing.T, p Plan) {
	t.Helper()
	nodes := voters(p)
	for group := PlanGroup; group < len(p.Holders); group++ {
		want, holders := min(p.Factor, len(nodes)), p.Voters(group)
		if group == PlanGroup {
			want = min(max(planVoters, p.Factor), len(nodes))
		}
		if len(holders) != want || len(without(nodes, holders)) != len(nodes)-want {
			t.Fatalf("group %d has the voters %v, want %d different ones of %v", group, holders, want, nodes)
		}
	}
	if most, fewest := spread(nodes, slices.Concat(p.Holders...)); most-fewest > 1 {
		t.Fatalf("nodes hold from %d to %d copies", fewest, most)
	}
	if again := p.rebalanced(); !reflect.DeepEqual(again, p) {
		t.Fatal("a balanced plan moved copies")
	}
}

func newCopies(from, to Plan) (count int) {
	for shard := range to.Holders {
		count += len(without(to.Holders[shard], from.Holders[shard]))
	}
	return count
}

func TestRandomJoinsAndRemovalsStayBalanced(t *testing.T) {
	for seed := range uint64(30) {
		r := rand.New(rand.NewPCG(seed, 1))
		nodes, shards := 1+r.IntN(100), 1+r.IntN(256)
		if seed == 0 {
			nodes, shards = 100, 256
		} else if seed%2 == 0 {
			nodes, shards = 1+r.IntN(6), 1+r.IntN(16)
		}
		p := NewPlan(names(nodes), shards, 1+r.IntN(5))
		leaders := make([]string, shards)
		for step := range 15 {
			before, frozen := p, fmt.Sprint(p)
			nodes := voters(p)
			some := nodes[r.IntN(len(nodes))]
			share, _ := spread(nodes, slices.Concat(p.Holders...))
			limit := share
			switch choice := r.IntN(6); {
			case choice == 0:
				p, limit = p.Join(Member{ID: fmt.Sprintf("replica%d@0", step), Replica: true}), 0
			case choice == 1:
				p = p.Join(Member{ID: fmt.Sprintf("%s@%d", NameOf(some), step+1)})
				if !slices.Contains(p.Removed, some) || len(voters(p)) != len(nodes) {
					t.Fatalf("seed %d: a wiped node did not replace its former self", seed)
				}
			case choice < 4 && len(nodes) < 100:
				p = p.Join(Member{ID: fmt.Sprintf("late%d@0", step)})
			case len(nodes) > 1:
				// A copy may have to make way for one of the leaver's.
				p, limit = p.Leave(some).Drop(some), 2*share
			}
			checkPlan(t, p)
			if moved := newCopies(before, p); moved > limit {
				t.Fatalf("seed %d: %d copies were made where a node holds %d", seed, moved, share)
			}
			if fmt.Sprint(before) != frozen {
				t.Fatalf("seed %d: the old plan was changed", seed)
			}

			leaders = Leaders(p.Holders, leaders)
			for shard, leader := range leaders {
				if !slices.Contains(p.Holders[shard], leader) {
					t.Fatalf("seed %d: shard %d is led by %q, which does not hold it", seed, shard, leader)
				}
			}
			if most, fewest := spread(voters(p), leaders); most-fewest > 1 {
				t.Fatalf("seed %d: nodes lead from %d to %d shards", seed, fewest, most)
			}
			if !slices.Equal(Leaders(p.Holders, leaders), leaders) {
				t.Fatalf("seed %d: leaders that were spread moved", seed)
			}
		}
	}
}

// TestStepsReachTheTargetAndKeepAMajority plays a group through random moves in
// which nodes die, lose their copy, and take time to catch up.
func TestStepsReachTheTargetAndKeepAMajority(t *testing.T) {
	for seed := range uint64(1000) {
		r := rand.New(rand.NewPCG(seed, 2))
		nodes := names(8)
		pick := func(count int) []string {
			r.Shuffle(len(nodes), func(i, j int) { nodes[i], nodes[j] = nodes[j], nodes[i] })
			return slices.Clone(nodes[:count])
		}
		holders := pick(1 + r.IntN(5))
		var seats []Seat
		live := map[string]Progress{}
		for _, node := range nodes {
			live[node] = Progress{Copy: node + "/new"}
		}
		for _, node := range holders {
			seats = append(seats, Seat{node + "/0", true})
			live[node] = Progress{node + "/0", true}
		}
		chosen := pick(2 + r.IntN(5))
		target := Target{Voters: chosen[1:], Followers: chosen[:1]}
		for _, node := range holders[1 : 1+r.IntN((len(holders)+1)/2)] {
			if live[node] = (Progress{Copy: node + "/new"}); !target.Has(node) {
				delete(live, node)
			}
		}
		isLive := func(id string) bool { return live[NodeOf(id)].Copy == id }
		leader := seats[0].Copy
		for range 200 {
			step := NextStep(seats, leader, target, live)
			i := slices.IndexFunc(seats, func(s Seat) bool { return s.Copy == step.Copy })
			switch step.Action {
			case Wait:
				if s := seats[r.IntN(len(seats))]; isLive(s.Copy) {
					live[NodeOf(s.Copy)] = Progress{s.Copy, true}
				}
			case Add:
				seats = append(seats, Seat{Copy: step.Copy})
			case Promote, Demote:
				seats[i].Voter = step.Action == Promote
			case Remove:
				seats = slices.Delete(seats, i, i+1)
			case HandOver:
				leader = step.Copy
			}
			var votes []string
			for _, s := range seats {
				if s.Voter {
					votes = append(votes, s.Copy)
				}
			}
			upToDate := func(id string) bool { return isLive(id) && live[NodeOf(id)].CaughtUp }
			if !hasMajority(votes, upToDate) || !slices.Contains(votes, leader) {
				t.Fatalf("seed %d: after %+v, %s leads the voters %v of %v", seed, step, leader, votes, live)
			}
		}
		for _, node := range chosen {
			if !slices.Contains(seats, Seat{live[node].Copy, node != chosen[0]}) || len(seats) != len(chosen) {
				t.Fatalf("seed %d: the seats %v never reached %+v", seed, seats, target)
			}
		}
	}
}

func TestLiveVoterStaysUntilItsSuccessorVotes(t *testing.T) {
	seats := []Seat{{"a/0", true}, {"b/0", true}, {"c/0", true}, {"d/0", false}}
	live := map[string]Progress{"a": {"a/0", true}, "b": {"b/0", true}, "c": {"c/0", true}, "d": {"d/0", false}}
	if step := NextStep(seats, "a/0", Target{Voters: []string{"a", "b", "d"}}, live); step.Action != Wait {
		t.Errorf("step = %+v", step)
	}
}

func TestEndangered(t *testing.T) {
	for _, test := range []struct {
		nodes, factor int
		dead          []int
		remove        int
		want          bool
	}{
		{3, 3, nil, 0, false},
		{3, 3, []int{0}, 0, false},
		{3, 3, []int{1}, 0, true},
		{4, 3, []int{1}, 0, false},
		{2, 3, []int{0}, 0, true},
		{3, 1, []int{0}, 0, true},
		{3, 1, nil, 0, false},
	} {
		nodes := names(test.nodes)
		p := NewPlan(nodes, 8, test.factor)
		alive := func(node string) bool { return !slices.Contains(test.dead, slices.Index(nodes, node)) }
		if _, got := Endangered(p, p.Leave(nodes[test.remove]), alive); got != test.want {
			t.Errorf("%+v: got %v", test, got)
		}
	}
}

func TestThreeVotersDoNotBecomeTwoWhileOneRestarts(t *testing.T) {
	seats := []Seat{{"a/0", true}, {"b/0", true}, {"c/0", true}, {"d/0", false}}
	live := map[string]Progress{"a": {"a/0", true}, "b": {"b/0", true}, "d": {"d/0", false}}
	target := Target{Voters: []string{"a", "b", "d"}}
	if step := NextStep(seats, "a/0", target, live); step.Action != Wait {
		t.Errorf("before its successor votes: %v", step)
	}
	seats[3].Voter = true
	if step := NextStep(seats, "a/0", target, live); step != (Step{Remove, "c/0"}) {
		t.Errorf("afterwards: %v", step)
	}
}
