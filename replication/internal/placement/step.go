package placement

import "slices"

// Target lists the nodes that should have a copy of one group.
type Target struct{ Voters, Followers []string }

// Has reports whether a node should have a copy.
func (t Target) Has(node string) bool {
	return slices.Contains(t.Voters, node) || slices.Contains(t.Followers, node)
}

// Seat is a copy's place in a group's raft configuration.
type Seat struct {
	Copy  string
	Voter bool
}

// VotingNodes returns the nodes of the seats that have a vote.
func VotingNodes(seats []Seat) []string {
	var nodes []string
	for _, s := range seats {
		if s.Voter {
			nodes = append(nodes, NodeOf(s.Copy))
		}
	}
	return nodes
}

// Moving reports whether the voters of a group are not yet the planned ones.
func Moving(seats []Seat, planned []string) bool {
	return !slices.Equal(slices.Sorted(slices.Values(VotingNodes(seats))), slices.Sorted(slices.Values(planned)))
}

// Progress is what a live node says of its copy of a group.
type Progress struct {
	Copy     string
	CaughtUp bool
}

// Action is a kind of Step.
type Action int

// The actions.
const (
	Wait Action = iota
	Add         // as a non-voter
	Promote
	Demote
	Remove
	HandOver // the leadership
)

func (a Action) String() string {
	return [...]string{"wait", "add", "promote", "demote", "remove", "hand over"}[a]
}

// Step is one change that a group's leader makes.
type Step struct {
	Action Action
	Copy   string
}

// NextStep returns what the leader of a group does next to bring its seats to
// the target, given the copies of the live nodes by node ID. It needs no memory
// of earlier steps, so whoever leads after a crash carries on.
//
// A voter goes only when all its successors vote, unless it is dead and makes the
// majority larger. No step leaves the group without a live majority.
func NextStep(seats []Seat, leader string, target Target, live map[string]Progress) Step {
	isLive := func(copyID string) bool { return live[NodeOf(copyID)].Copy == copyID }
	wanted := func(copyID string) bool {
		seen, ok := live[NodeOf(copyID)]
		return target.Has(NodeOf(copyID)) && (!ok || seen.Copy == copyID)
	}
	shouldVote := func(copyID string) bool { return wanted(copyID) && slices.Contains(target.Voters, NodeOf(copyID)) }
	var voters []string
	for _, s := range seats {
		if s.Voter {
			voters = append(voters, s.Copy)
		}
	}
	retire := func(copyID string) Step {
		switch {
		case !hasMajority(without(voters, []string{copyID}), isLive):
			return Step{}
		case wanted(copyID):
			return Step{Demote, copyID}
		}
		return Step{Remove, copyID}
	}

	for _, s := range seats {
		if !s.Voter && !wanted(s.Copy) {
			return Step{Remove, s.Copy}
		}
	}
	for _, node := range slices.Concat(target.Voters, target.Followers) {
		seen, ok := live[node]
		if ok && !slices.ContainsFunc(seats, func(s Seat) bool { return s.Copy == seen.Copy }) {
			return Step{Add, seen.Copy}
		}
	}
	for _, s := range seats {
		if !s.Voter && shouldVote(s.Copy) && live[NodeOf(s.Copy)].CaughtUp {
			return Step{Promote, s.Copy}
		}
	}

	surplus := slices.DeleteFunc(slices.Clone(voters), shouldVote)
	succeeded := len(voters)-len(surplus) >= len(target.Voters)
	// A dead voter goes early if that makes the majority smaller. Otherwise it may come back and be needed.
	if i := slices.IndexFunc(surplus, func(c string) bool { return !isLive(c) }); i >= 0 && (succeeded || len(voters)%2 == 0) {
		return retire(surplus[i])
	}
	if len(surplus) == 0 || !succeeded {
		return Step{}
	}
	if others := without(surplus, []string{leader}); len(others) > 0 {
		return retire(others[0])
	}
	for _, successor := range voters {
		if shouldVote(successor) && live[NodeOf(successor)].CaughtUp {
			return Step{HandOver, successor}
		}
	}
	return Step{}
}

// hasMajority reports whether more than half of the voters are alive.
func hasMajority(voters []string, alive func(string) bool) bool {
	count := 0
	for _, voter := range voters {
		if alive(voter) {
			count++
		}
	}
	return count > len(voters)/2
}

// Endangered returns a group whose voters would have to change from one plan
// to the next, although it lacks a live majority before or after.
func Endangered(from, to Plan, alive func(node string) bool) (group int, found bool) {
	for group := len(from.Holders) - 1; group >= PlanGroup; group-- {
		before, after := from.Voters(group), to.Voters(group)
		if !slices.Equal(before, after) && (!hasMajority(before, alive) || !hasMajority(after, alive)) {
			return group, true
		}
	}
	return 0, false
}
