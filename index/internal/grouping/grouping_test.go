package grouping

import (
	"slices"
	"testing"

	"github.com/rdapid/rdapid/index/internal/match"
	"github.com/rdapid/rdapid/index/internal/tree/treetest"
	"github.com/rdapid/rdapid/rdap"
)

func TestOneGroupMustMeetAllConditions(t *testing.T) {
	w := NewWriter(treetest.Geometry, rdap.ContactFields()...)
	objects := treetest.Items{
		`{"entities":[{"handle":"a","roles":["registrar"]},{"handle":"b","roles":["technical"]}]}`,
		`{"entities":[{"handle":"a","roles":["technical"]},{"handle":"ab","roles":["technical"]}]}`,
		`{"entities":[{"handle":"a","roles":["registrar"]}]}`,
	}
	w.Build(objects, func(object uint32) []rdap.TermList { return rdap.Contacts([]byte(objects[object])) })
	built := w.Freeze()
	for object := range objects.Limit() {
		w.Set(object, nil)
	}
	if err := w.Check(); err != nil || w.Len() != 0 {
		t.Fatalf("%d groups and words outlived every object: %v", w.Len(), err)
	}
	for role, want := range map[string][]uint32{"": {0, 1, 2}, "registrar": {0, 2}, "technical": {1}, "billing": nil} {
		m := built.MatchAll(match.Unwatched(), []rdap.Condition{
			{Field: rdap.ContactHandle, Pattern: rdap.Pattern{Prefix: "a", Wild: true}},
			{Field: rdap.ContactRole, Pattern: rdap.Pattern{Prefix: role, Wild: true}},
		})
		var got []uint32
		m.List(match.Unwatched(), func(object uint32) { got = append(got, object) })
		if slices.Sort(got); !slices.Equal(got, want) || m.Count(match.Unwatched()) != len(want) || m.Has(1) != slices.Contains(want, 1) {
			t.Errorf("role %q: got %v, want %v", role, got, want)
		}
	}
}
