package placement

import (
	"slices"
	"strconv"
)

// DefaultFactor is the number of voters for each shard, unless the operator chooses another.
const DefaultFactor = 3

// MaxShards bounds the number of shards.
const MaxShards = 256

// PlanGroup is the number of the raft group that holds the Plan. The other
// groups have their shard's number.
const PlanGroup = -1

// GroupName names a group's directory.
func GroupName(group int) string {
	if group == PlanGroup {
		return "plan"
	}
	return "shard-" + strconv.Itoa(group)
}

// GroupTitle names a group in a message.
func GroupTitle(group int) string {
	if group == PlanGroup {
		return "the group for members and placement"
	}
	return "shard " + strconv.Itoa(group)
}

// Role names the role of a node.
func Role(replica bool) string {
	if replica {
		return "replica"
	}
	return "voter"
}

// planVoters keeps the plan's majority small in a large cluster.
const planVoters = 5

// Member is a node of the cluster.
type Member struct {
	ID      string
	Replica bool
	// Leaving is set until the member's copies have been replaced.
	Leaving bool
}

// Plan says who the members are and what each should hold. Its methods return
// a new Plan and never change the slices of the old one.
type Plan struct {
	Factor  int
	Members []Member
	// Council votes on the plan itself, and Holders on each shard.
	Council []string
	Holders [][]string
	// Removed lists former members, so that they are not let in again.
	Removed []string
}

// NewPlan returns the plan of a cluster that the voters found.
func NewPlan(voters []string, shards, factor int) Plan {
	p := Plan{Factor: factor, Holders: make([][]string, shards)}
	for _, id := range voters {
		p.Members = append(p.Members, Member{ID: id})
	}
	return p.rebalanced()
}

// Member finds a member by its ID.
func (p Plan) Member(id string) (Member, bool) {
	return p.find(func(m Member) bool { return m.ID == id })
}

// Has reports whether a node is a member.
func (p Plan) Has(id string) bool {
	_, ok := p.Member(id)
	return ok
}

// Named finds a member by its name.
func (p Plan) Named(name string) (Member, bool) {
	return p.find(func(m Member) bool { return NameOf(m.ID) == name })
}

func (p Plan) find(match func(Member) bool) (Member, bool) {
	if i := slices.IndexFunc(p.Members, match); i >= 0 {
		return p.Members[i], true
	}
	return Member{}, false
}

// Join adds a member and gives it its share. A member of the same name is
// removed, and the new one takes over what it held.
func (p Plan) Join(m Member) Plan {
	if old, ok := p.Named(NameOf(m.ID)); ok {
		p = p.Drop(old.ID)
		p.Council = renamed(p.Council, old.ID, m.ID)
		p.Holders = slices.Clone(p.Holders)
		for shard, nodes := range p.Holders {
			p.Holders[shard] = renamed(nodes, old.ID, m.ID)
		}
	}
	p.Members = append(slices.Clone(p.Members), m)
	return p.rebalanced()
}

// Leave gives a member's share to the others.
func (p Plan) Leave(id string) Plan {
	p.Members = slices.Clone(p.Members)
	for i := range p.Members {
		if p.Members[i].ID == id {
			p.Members[i].Leaving = true
		}
	}
	return p.rebalanced()
}

// Drop forgets a member that has left.
func (p Plan) Drop(id string) Plan {
	p.Members = slices.DeleteFunc(slices.Clone(p.Members), func(m Member) bool { return m.ID == id })
	p.Removed = append(slices.Clone(p.Removed), id)
	return p
}

// Voters returns the nodes that should vote in a group.
func (p Plan) Voters(group int) []string {
	if group == PlanGroup {
		return p.Council
	}
	return p.Holders[group]
}

// Target returns the nodes that should have a copy of a group. Every member
// follows the plan, and replicas follow every shard.
func (p Plan) Target(group int) Target {
	t := Target{Voters: p.Voters(group)}
	for _, m := range p.Members {
		if (group == PlanGroup || m.Replica && !m.Leaving) && !slices.Contains(t.Voters, m.ID) {
			t.Followers = append(t.Followers, m.ID)
		}
	}
	return t
}

func (p Plan) rebalanced() Plan {
	var voters []string
	for _, m := range p.Members {
		if !m.Replica && !m.Leaving {
			voters = append(voters, m.ID)
		}
	}
	p.Council = Assign(voters, [][]string{p.Council}, max(planVoters, p.Factor))[0]
	p.Holders = Assign(voters, p.Holders, p.Factor)
	return p
}

func renamed(nodes []string, from, to string) []string {
	nodes = slices.Clone(nodes)
	if i := slices.Index(nodes, from); i >= 0 {
		nodes[i] = to
	}
	return nodes
}
