package group

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/wake"
)

const (
	compactionTick = 250 * time.Millisecond
	// entryOverhead is what an entry costs beyond its command, barriers included.
	entryOverhead      = 128
	minTrailingEntries = 16
	quietAfter         = 5 * time.Second
	retryAfterFailure  = 10 * time.Second
)

// Stats describes a copy's log and snapshots.
type Stats struct {
	SnapshotsTaken, SnapshotsRestored uint64
	SnapshotBytes                     int64
	// LogBytes counts the commands that no snapshot covers yet.
	LogBytes int64
}

// Stats returns the figures since the copy was opened.
func (g *Group) Stats() Stats {
	return Stats{g.compactor.taken.Load(), g.fsm.restores.Load(), g.storage.snapshots.newest.Load().Size, g.fsm.bytes.Load()}
}

// SnapshotSoon asks for a snapshot, whatever the length of the log.
func (g *Group) SnapshotSoon() { g.compactor.wanted.Store(true) }

// Snapshot writes a snapshot, unless nothing is new, and shortens the log.
func (g *Group) Snapshot(ctx context.Context) error { return g.compactor.snapshot(ctx) }

// snapshotDue lets the log grow to the size of the snapshot, so that writing
// snapshots at most doubles the work. A quiet group takes one sooner, which
// makes its next start quicker.
func snapshotDue(logBytes, snapshotBytes, least int64, quiet bool) bool {
	threshold := max(least, snapshotBytes)
	if quiet {
		threshold /= 8
	}
	return logBytes > threshold
}

// compactor decides when a copy takes a snapshot. Anyone may set wanted or call snapshot.
type compactor struct {
	group  *Group
	wanted atomic.Bool
	taken  atomic.Uint64
}

func (c *compactor) run(ctx context.Context) {
	g := c.group
	var applied uint64
	lastWrite := time.Now()
	for wake.Sleep(ctx, compactionTick, nil) == nil {
		if now := g.Applied(); now != applied {
			applied, lastWrite = now, time.Now()
		}
		stats := g.Stats()
		logBytes := stats.LogBytes + int64(c.entriesSinceSnapshot())*entryOverhead
		due := snapshotDue(logBytes, stats.SnapshotBytes, g.config.SnapshotAfter, time.Since(lastWrite) > quietAfter)
		due = due || g.storage.snapshots.unreadable.Swap(false)
		if wanted := c.wanted.Swap(false); !due && (!wanted || stats.LogBytes == 0) {
			continue
		}
		if err := c.snapshot(ctx); err != nil && ctx.Err() == nil {
			g.config.Logger.Error("cannot take a snapshot; the log keeps every write meanwhile", "error", err)
			_ = wake.Sleep(ctx, retryAfterFailure, nil)
		}
	}
}

func (c *compactor) entriesSinceSnapshot() uint64 {
	covered := c.group.storage.snapshots.position().index
	return max(c.group.raft.AppliedIndex(), covered) - covered
}

// snapshot keeps half of the entries that it covers. A copy that is installing the
// previous snapshot must then start again only if, meanwhile, the group has
// applied that snapshot's size in commands, and so is faster than it anyway.
func (c *compactor) snapshot(ctx context.Context) error {
	g := c.group
	entries := c.entriesSinceSnapshot()
	if entries == 0 {
		return nil
	}
	g.reload(func(r *raft.ReloadableConfig) { r.TrailingLogs = max(minTrailingEntries, entries/2) })
	err := g.await(ctx, func() raft.Future { return g.raft.Snapshot() })
	switch {
	case err == nil:
		c.taken.Add(1)
	case errors.Is(err, raft.ErrNothingNewToSnapshot), strings.Contains(err.Error(), errSuperseded.Error()): // raft passes on only the text
		return nil
	case fault.NoSpace(err):
		return fmt.Errorf("%w: %w", fault.ErrDiskFull, err)
	}
	return cmp.Or(ctx.Err(), err)
}
