// Package plantest gives tests a plan that needs no raft.
package plantest

import (
	"context"
	"sync"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/replication/internal/group"
	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/replication/internal/plan"
)

// Group applies each entry at once, and keeps it.
type Group struct {
	Machine *plan.Machine
	mu      sync.Mutex
	Log     [][]byte
}

// New returns the record of a cluster that the voters have just formed.
func New(shards int, voters ...string) (*plan.Record, *Group) {
	g := &Group{Machine: plan.NewMachine(func() {})}
	record := plan.NewRecord(g.Machine, g)
	if err := record.Found(context.Background(), placement.NewPlan(voters, shards, placement.DefaultFactor)); err != nil {
		panic(err)
	}
	return record, g
}

// CatchUp implements plan.Group.
func (g *Group) CatchUp(ctx context.Context) error { return ctx.Err() }

// Proven implements plan.Group.
func (g *Group) Proven() bool { return true }

// Commit implements plan.Group.
func (g *Group) Commit(_ context.Context, sealed []byte) (bool, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.Log = append(g.Log, sealed)
	results, err := g.Machine.Apply([]group.Entry{{Data: sealed}})
	return err == nil && results[0].(index.Outcome).Stored == 1, err
}
