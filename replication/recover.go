package replication

import (
	"fmt"
	"path/filepath"

	"github.com/rdapid/rdapid/replication/internal/budget"
	"github.com/rdapid/rdapid/replication/internal/datadir"
	"github.com/rdapid/rdapid/replication/internal/group"
	"github.com/rdapid/rdapid/replication/internal/identity"
	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/replication/internal/plan"
	"github.com/rdapid/rdapid/replication/internal/shard"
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
	if !datadir.Exists(filepath.Join(dataDir, "groups")) {
		return nil, fmt.Errorf("%s is not a data directory", dataDir)
	}
	dir, err := datadir.Open(dataDir)
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	var old identity.Identity
	if _, err := dir.Load(&old); err != nil {
		return nil, err
	}
	if old.Cluster == "" {
		return nil, fmt.Errorf("the node in %s has never been in a cluster", dataDir)
	}
	for number := placement.PlanGroup; number < old.Shards; number++ {
		if path := dir.Group(placement.GroupName(number)); !datadir.Exists(path) {
			return nil, fmt.Errorf("this node has no copy of %s: copy its directory from another stopped node to %s", placement.GroupTitle(number), path)
		}
	}

	next := identity.Identity{
		ID: placement.NewNodeID(placement.NameOf(old.ID)), Secret: old.Secret,
		Cluster: identity.NewClusterID(), Shards: old.Shards, Recovering: true,
	}
	if err := dir.Save(next); err != nil {
		return nil, err
	}
	recoverGroup := func(number int, machine group.Machine) error {
		if err := group.Recover(dir.Group(placement.GroupName(number)), placement.FoundingCopyID(next.ID), machine); err != nil {
			return fmt.Errorf("cannot recover %s: %w", placement.GroupTitle(number), err)
		}
		return nil
	}
	alone := plan.Recovered{Machine: plan.NewMachine(func() {}), Node: next.ID, Shards: next.Shards}
	if err := recoverGroup(placement.PlanGroup, alone); err != nil {
		return nil, err
	}
	for number := range old.Shards {
		machine := shard.New(new(budget.Budget))
		if err := recoverGroup(number, machine); err != nil {
			return nil, err
		}
		// Such a copy may lack the fill's objects, and nothing would end its refusal of writes.
		if machine.Filling() && !alone.State().Fill.Running {
			return nil, fmt.Errorf("this node's copy of %s stops in the middle of a fill: copy its directory from another stopped node to %s, or restore a backup",
				placement.GroupTitle(number), dir.Group(placement.GroupName(number)))
		}
		objects = append(objects, shard.Sum(shard.Counts(machine.Index())))
	}
	next.Recovering = false
	return objects, dir.Save(next)
}
