package copies

import (
	"log/slog"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/replication/internal/budget"
	"github.com/rdapid/rdapid/replication/internal/datadir"
	"github.com/rdapid/rdapid/replication/internal/entry"
	"github.com/rdapid/rdapid/replication/internal/group"
	"github.com/rdapid/rdapid/replication/internal/identity"
	"github.com/rdapid/rdapid/replication/internal/life"
	"github.com/rdapid/rdapid/replication/internal/shard"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestACopyAnswersOnlyWithAProofAndAtTheFloor(t *testing.T) {
	dir, err := datadir.Open(t.TempDir())
	must(t, err)
	defer dir.Close()
	id, err := identity.Load(dir, identity.Settings{DefaultName: "n"})
	must(t, err)
	must(t, id.Update(func(id *identity.Identity) { id.Cluster, id.Shards = "c", 1 }))
	memory := new(budget.Budget)
	node, machine := life.New(slog.New(slog.DiscardHandler)), shard.New(memory)
	s := New(Config{
		Life: node, Dir: dir, Identity: id, ReverseSearch: new(atomic.Bool), SnapshotAfter: 1 << 20, MaxStaleness: time.Hour,
		Dialer:     func(number int) group.Dialer { return Dialer(nil, nil, number) },
		NewMachine: func(int) (group.Machine, *index.Index) { return machine, machine.Index() },
	})
	defer s.Close()
	must(t, s.Create(0))
	c := s.Get(0)
	want := func(when string, serves bool) {
		t.Helper()
		if (s.Serving(0) != nil) != serves {
			t.Errorf("%s, the copy serves: %v", when, !serves)
		}
	}
	want("with no proof", false)
	s.NoteProof(c, -2*time.Hour)
	want("with an old proof", false)
	s.NoteProof(c, node.Uptime())
	want("with a proof", true)
	s.RaiseFloor(0, 3)
	s.RaiseFloor(0, 0)
	want("below the floor", false)

	_, err = machine.Do(entry.Command{}, 9)
	must(t, err)
	_, err = machine.Do(entry.Command{Op: entry.Stage, Base: 9, Image: 1, Needs: 100, Data: []byte("part")}, 10)
	must(t, err)
	held := memory.Reserved()
	if s.Release(c); !held || memory.Reserved() {
		t.Errorf("memory is reserved for an image: %v; after the release: %v", held, memory.Reserved())
	}
	if names, _ := dir.Groups(); s.Floor(0) != 9 || s.Get(0) != nil || len(names) > 0 {
		t.Errorf("after the release of a copy that showed revision 9, the floor is %d and the directory has %v", s.Floor(0), names)
	}
}
