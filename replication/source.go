package replication

import (
	"context"
	"time"

	"github.com/rdapid/rdapid/replication/internal/feature"
)

// SourceTime returns when the store's source was last known to match it, or
// zero if that is not set. It shows every SetSourceTime that returned before.
func (s *Store) SourceTime(ctx context.Context) (time.Time, error) {
	if err := s.checkCall(ctx); err != nil {
		return time.Time{}, err
	}
	if err := s.backend.syncSourceTime(ctx); err != nil {
		return time.Time{}, err
	}
	return s.backend.sourceTime(), nil
}

// SetSourceTime stores that time for the whole cluster, or with zero clears it.
// It returns ErrRefused while a member could not read it.
func (s *Store) SetSourceTime(ctx context.Context, t time.Time) error {
	if err := s.checkCall(ctx); err != nil {
		return err
	}
	if !t.IsZero() {
		if err := s.writer.require(ctx, feature.SourceTime); err != nil {
			return err
		}
	}
	return s.backend.setSourceTime(ctx, t.UTC())
}

// SetFollowState has every node's Status show a short text as this node's Follow.
func (s *Store) SetFollowState(state string) {
	if s.backend != nil {
		s.follow.Store(state)
	}
}
