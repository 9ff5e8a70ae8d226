package admin

import (
	"cmp"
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
	shards, err := s.read.shardCount(r.Context())
	if err != nil {
		return 0, notWritten(err)
	}
	asOf, err := revisionsInQuery(r, shards)
	if err != nil {
		return 0, err
	}
	if err := s.checkStore(r); err != nil {
		return 0, notWritten(err)
	}
	commit := s.Store.Write
	if r.URL.Query().Get(adminapi.Strict) == "true" {
		if !r.URL.Query().Has(adminapi.AsOf) {
			return 0, refuse(http.StatusBadRequest, "%s needs %s", adminapi.Strict, adminapi.AsOf)
		}
		commit = s.Store.WriteStrict
	}
	if err := s.Store.CheckWrite(r.Context(), changes); err != nil {
		return 0, notWritten(err)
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
		writers sync.WaitGroup
		mu      sync.Mutex
		results []shardResult
	)
	for shard, part := range parts {
		write := func() {
			applied, err := commit(ctx, shard, part)
			mu.Lock()
			defer mu.Unlock()
			deleted += applied.Deleted
			results = append(results, shardResult{shard, len(part), err})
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
	return deleted, verdict(results)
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

type shardResult struct {
	shard, objects int
	err            error
}

func outcomeOf(err error) adminapi.Outcome {
	switch {
	case err == nil:
		return adminapi.Written
	case errors.Is(err, replication.ErrUnavailable) && !errors.Is(err, replication.ErrOutcomeUnknown):
		return adminapi.NotWritten
	}
	return adminapi.Unknown
}

// verdict returns nil if every shard has its part, and otherwise says how far the write got.
func verdict(results []shardResult) error {
	slices.SortFunc(results, func(a, b shardResult) int { return a.shard - b.shard })
	count := map[adminapi.Outcome]int{}
	var outcomes []adminapi.ShardOutcome
	var cause error
	for _, r := range results {
		outcome := adminapi.ShardOutcome{ID: r.shard, Objects: r.objects, Outcome: outcomeOf(r.err)}
		if r.err != nil {
			outcome.Cause, cause = r.err.Error(), cmp.Or(cause, r.err)
		}
		count[outcome.Outcome]++
		outcomes = append(outcomes, outcome)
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
	failure := refuse(asRefusal(cause).status, "the write was refused: %v", cause)
	failure.body.Outcome = adminapi.NotWritten
	return failure
}
