package admin

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"

	"github.com/rdapid/rdapid/internal/adminapi"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication"
)

// commit writes changes to their shards, all at once, and counts the objects that were deleted.
func (s *server) commit(r *http.Request, changes []rdap.Change) (deleted int, err error) {
	if err := s.Writable(); err != nil {
		return 0, notWritten(err)
	}
	shards, err := s.shardCount(r.Context())
	if err != nil {
		return 0, notWritten(err)
	}
	asOf, err := revisionsInQuery(r, shards)
	if err != nil {
		return 0, err
	}
	parts := make([][]rdap.Change, shards)
	for _, change := range changes {
		shard := rdap.ShardOf(change.Object.Class, change.Object.Key, shards)
		change.IfRevision = asOf[shard]
		parts[shard] = append(parts[shard], change)
	}

	// A client that leaves must not be the cause of a half-done write.
	ctx := context.WithoutCancel(r.Context())
	var (
		writers  sync.WaitGroup
		mu       sync.Mutex
		outcomes []adminapi.ShardOutcome
	)
	for shard, part := range parts {
		write := func() {
			applied, err := s.Store.Write(ctx, shard, part)
			mu.Lock()
			defer mu.Unlock()
			deleted += applied.Deleted
			outcomes = append(outcomes, shardOutcome(shard, len(part), err))
		}
		switch len(part) {
		case 0:
		case len(changes):
			write() // Waking another goroutine would cost as much as a small write.
		default:
			writers.Go(write)
		}
	}
	writers.Wait()
	return deleted, verdict(outcomes)
}

// shardCount returns the number of shards, which a node that is still joining does not know.
func (s *server) shardCount(ctx context.Context) (int, error) {
	if s.Ready() != nil {
		if err := s.Store.Sync(ctx, 0); err != nil {
			return 0, err
		}
	}
	return s.Store.Shards(), nil
}

func revisionsInQuery(r *http.Request, shards int) (adminapi.Revisions, error) {
	text := r.URL.Query().Get(adminapi.AsOf)
	if text == "" {
		return make(adminapi.Revisions, shards), nil
	}
	revisions, err := adminapi.ParseRevisions(text)
	if err != nil {
		return nil, refuse(http.StatusBadRequest, "%s: %v", adminapi.AsOf, err)
	}
	if len(revisions) != shards {
		return nil, refuse(http.StatusBadRequest, "%s has %d revisions, and the store has %d shards", adminapi.AsOf, len(revisions), shards)
	}
	return revisions, nil
}

func shardOutcome(shard, objects int, err error) adminapi.ShardOutcome {
	outcome := adminapi.ShardOutcome{ID: shard, Objects: objects, Outcome: adminapi.Written}
	if err != nil {
		outcome.Outcome, outcome.Cause = adminapi.Unknown, err.Error()
		if errors.Is(err, replication.ErrUnavailable) && !errors.Is(err, replication.ErrOutcomeUnknown) {
			outcome.Outcome = adminapi.NotWritten
		}
	}
	return outcome
}

// verdict returns nil if every shard has its part, and otherwise says how far the write got.
func verdict(outcomes []adminapi.ShardOutcome) error {
	slices.SortFunc(outcomes, func(a, b adminapi.ShardOutcome) int { return a.ID - b.ID })
	count := map[adminapi.Outcome]int{}
	var cause error
	for _, shard := range outcomes {
		count[shard.Outcome]++
		if shard.Outcome != adminapi.Written && cause == nil {
			cause = errors.New(shard.Cause)
		}
	}
	if cause == nil {
		return nil
	}

	failure := notWritten(cause)
	failure.body.Shards = outcomes
	written := fmt.Sprintf("written on %d of %d shards only", count[adminapi.Written], len(outcomes))
	switch unknown := count[adminapi.Unknown] > 0; {
	case unknown && count[adminapi.Written] > 0:
		failure.body.Outcome = adminapi.Unknown
		failure.body.Error = fmt.Sprintf("%s, with the outcome unknown on %d; it is safe to repeat: %v", written, count[adminapi.Unknown], cause)
	case unknown:
		failure.body.Outcome = adminapi.Unknown
		failure.body.Error = fmt.Sprintf("the outcome is unknown; it is safe to repeat the write: %v", cause)
	case count[adminapi.Written] > 0:
		failure.body.Outcome = adminapi.Partial
		failure.body.Error = fmt.Sprintf("%s; it is safe to repeat: %v", written, cause)
	}
	return failure
}

func notWritten(cause error) *refusal {
	failure := refuse(http.StatusServiceUnavailable, "the write was refused: %v", cause)
	failure.body.Outcome = adminapi.NotWritten
	return failure
}
