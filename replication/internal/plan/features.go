package plan

import (
	"context"
	"strings"

	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/feature"
	"github.com/rdapid/rdapid/replication/internal/placement"
)

// Reported returns the features of the nodes that have been heard from, which
// overrule what the state remembers.
type Reported func(ctx context.Context) map[string]feature.Set

// Use records that the store needs features from now on, or returns a
// fault.ErrRefused that names the members which cannot read them.
func (s *State) Use(wanted feature.Set, reported map[string]feature.Set) error {
	var older []string
	for _, m := range s.Plan.Members {
		reads, heard := reported[m.ID]
		if !heard {
			reads = s.Reads[m.ID]
		}
		if !(reads | s.Uses).Has(wanted) {
			older = append(older, placement.NameOf(m.ID))
		}
	}
	if len(older) > 0 {
		return fault.New(fault.ErrRefused, "not every member of the cluster can read %s: upgrade or remove node %s", wanted, strings.Join(older, ", node "))
	}
	s.Uses |= wanted
	return nil
}

// Require returns nil once the store may hold what needs the features. From
// then on no node without them can join, and the call costs one atomic read.
func (r *Record) Require(ctx context.Context, wanted feature.Set, reported Reported) error {
	if r.State().Uses.Has(wanted) {
		return nil
	}
	return r.Update(ctx, func(s *State) error {
		if s.Uses.Has(wanted) {
			return ErrNoChange
		}
		return s.Use(wanted, reported(ctx))
	})
}
