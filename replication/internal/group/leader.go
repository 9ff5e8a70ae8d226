package group

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/hashicorp/raft"

	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/replication/internal/wake"
)

const enqueueTimeout = 5 * time.Second

// Apply commits a command on the leader, and returns its index and the
// machine's result. The command was not written if the error is
// fault.ErrNotLeader or fault.ErrUnavailable; any other is fault.ErrOutcomeUnknown.
func (g *Group) Apply(ctx context.Context, command []byte) (uint64, any, error) {
	if !g.Leads() || !g.gate.TryAcquire(1) {
		return 0, nil, fault.ErrNotLeader
	}
	defer g.gate.Release(1)
	var future raft.ApplyFuture
	err := g.await(ctx, func() raft.Future {
		future = g.raft.Apply(command, enqueueTimeout)
		return future
	})
	switch {
	case err == nil && future.Response() == nil:
		return 0, nil, fault.New(fault.ErrOutcomeUnknown, "%v", g.fsm.err())
	case err == nil:
		return future.Index(), future.Response(), nil
	case errors.Is(err, raft.ErrNotLeader), errors.Is(err, raft.ErrLeadershipTransferInProgress):
		return 0, nil, fault.ErrNotLeader
	case errors.Is(err, raft.ErrEnqueueTimeout):
		return 0, nil, fault.New(fault.ErrUnavailable, "the leader is overloaded")
	case errors.Is(err, errMaybeStored):
		return 0, nil, fault.New(fault.ErrOutcomeUnknown, "on node %s %v", placement.NameOf(g.id), err)
	case errors.Is(err, fault.ErrDiskFull):
		return 0, nil, fault.New(errors.Join(fault.ErrUnavailable, fault.ErrDiskFull), "on node %s %v", placement.NameOf(g.id), err)
	}
	return 0, nil, fault.New(fault.ErrOutcomeUnknown, "%v", err)
}

// ReadIndex returns, on the leader, an index that covers every command
// acknowledged before the call. It commits a barrier, because raft's cheaper
// check of leadership counts non-voters.
func (g *Group) ReadIndex(ctx context.Context) (uint64, error) {
	if !g.Leads() {
		return 0, fault.ErrNotLeader
	}
	// The only copy acknowledges every command itself, after applying it. Any
	// other copy, even one with no vote, may show a command before this one does.
	if len(g.Seats()) == 1 && g.barrierTerm.Load() == g.Term() && g.fsm.err() == nil {
		return g.Applied(), nil
	}
	r := g.barriers.join()
	select {
	case <-r.done:
		return r.index, r.err
	case <-ctx.Done():
		return 0, fault.New(fault.ErrUnavailable, "the leader has no answer from a majority")
	}
}

// Announce has the leader tell its followers now what is committed, instead of
// at its next tick. Only a new entry makes raft do that.
func (g *Group) Announce() { g.barriers.join() }

func (g *Group) barrier() (uint64, error) {
	term := g.Term()
	err := g.await(g.ctx, func() raft.Future { return g.raft.Barrier(enqueueTimeout) })
	if err = errors.Join(err, g.fsm.err()); err != nil {
		return 0, fault.New(fault.ErrNotLeader, "%v", err)
	}
	g.barrierTerm.Store(term)
	return g.Applied(), nil
}

// Take makes a step on the leader. Steps must not overlap.
func (g *Group) Take(ctx context.Context, step placement.Step) error {
	id, address := raft.ServerID(step.Copy), raft.ServerAddress(step.Copy)
	var start func() raft.Future
	switch step.Action {
	case placement.Wait:
		return nil
	case placement.Add:
		start = func() raft.Future { return g.raft.AddNonvoter(id, address, 0, enqueueTimeout) }
	case placement.Promote:
		start = func() raft.Future { return g.raft.AddVoter(id, address, 0, enqueueTimeout) }
	case placement.Demote:
		start = func() raft.Future { return g.raft.DemoteVoter(id, 0, enqueueTimeout) }
	case placement.Remove:
		start = func() raft.Future { return g.raft.RemoveServer(id, 0, enqueueTimeout) }
	case placement.HandOver:
		return g.handOver(ctx, id)
	}
	err := g.await(ctx, start)
	if errors.Is(err, fault.ErrDiskFull) || errors.Is(err, errMaybeStored) {
		// Raft now goes by members that no log has, and would count majorities among them.
		g.raft.Shutdown()
		g.config.OnHalt(fmt.Errorf("a change of the members could not be stored, so restart this node: %w", err))
	}
	return err
}

// handOver keeps writes out, because those in flight when leadership moves would
// have an unknown outcome.
func (g *Group) handOver(ctx context.Context, to raft.ServerID) error {
	drain, cancel := context.WithTimeout(ctx, drainTimeout)
	defer cancel()
	if err := g.gate.Acquire(drain, math.MaxInt64); err != nil {
		return err
	}
	defer g.gate.Release(math.MaxInt64)
	err := g.await(ctx, func() raft.Future { return g.raft.LeadershipTransferToServer(to, raft.ServerAddress(to)) })
	if err != nil && g.Leads() {
		// Raft has stopped waiting, but a slow successor may still call its election.
		_ = wake.Sleep(ctx, heartbeatTimeout, nil)
	}
	return err
}

// await bounds a call on raft, whose timeouts cover only the queueing and whose
// shutdown leaves some futures unanswered.
func (g *Group) await(ctx context.Context, start func() raft.Future) error {
	done := make(chan error, 1)
	go func() { done <- start().Error() }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return errors.New("no answer from a majority in time")
	case <-g.ctx.Done():
		return raft.ErrRaftShutdown
	}
}
