package replication

import (
	"cmp"
	"fmt"
	"io"
	"path/filepath"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/replication/internal/datadir"
	"github.com/rdapid/rdapid/replication/internal/group"
	"github.com/rdapid/rdapid/replication/internal/placement"
)

// Recover is the last resort when a majority is lost for good. It makes the
// stopped node in dataDir, voter or replica, the only member of a new cluster,
// which the old nodes can join once they are wiped. It returns the number of
// objects in each shard.
//
// The directory must hold every shard: a missing one can be copied in from
// another stopped node. Acknowledged writes that these copies lack are lost, and
// writes that were never acknowledged may appear.
func Recover(dataDir string) (objects []int, err error) {
	if !exists(filepath.Join(dataDir, "groups")) {
		return nil, fmt.Errorf("%s is not a data directory", dataDir)
	}
	dir, err := datadir.Open(dataDir)
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	var old identity
	if _, err := dir.Load(&old); err != nil {
		return nil, err
	}
	if old.Cluster == "" {
		return nil, fmt.Errorf("the node in %s has never been in a cluster", dataDir)
	}
	for number := planGroup; number < old.Shards; number++ {
		if path := dir.Group(groupName(number)); !exists(path) {
			return nil, fmt.Errorf("this node has no copy of %s: copy its directory from another stopped node to %s", groupTitle(number), path)
		}
	}

	next := identity{
		ID: placement.NewNodeID(placement.NameOf(old.ID)), Secret: old.Secret,
		Cluster: newClusterID(), Shards: old.Shards, Recovering: true,
	}
	if err := dir.Save(next); err != nil {
		return nil, err
	}
	recoverGroup := func(number int, machine group.Machine) error {
		if err := group.Recover(dir.Group(groupName(number)), placement.FoundingCopyID(next.ID), machine); err != nil {
			return fmt.Errorf("cannot recover %s: %w", groupTitle(number), err)
		}
		return nil
	}
	plan := recoveredPlan{&planMachine{onChange: func() {}}, next}
	plan.current.Store(new(state))
	if err := recoverGroup(planGroup, plan); err != nil {
		return nil, err
	}
	for shard := range old.Shards {
		x := index.New()
		if err := recoverGroup(shard, shardMachine{x}); err != nil {
			return nil, err
		}
		objects = append(objects, sum(countObjects(x)))
	}
	next.Recovering = false
	return objects, dir.Save(next)
}

// recoveredPlan keeps the replication factor and the mark of a fill, and gives
// everything to one node.
type recoveredPlan struct {
	*planMachine
	node identity
}

func (r recoveredPlan) Freeze() func(io.Writer) error {
	old := r.current.Load()
	plan := placement.NewPlan([]string{r.node.ID}, r.node.Shards, cmp.Or(old.Plan.Factor, defaultFactor))
	r.current.Store(&state{Version: old.Version + 1, Plan: plan, Fill: old.Fill})
	return r.planMachine.Freeze()
}
