package shard

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"testing"

	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication/internal/entry"
	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/group"
)

func put(label, note string, ifRevision uint64) rdap.Change {
	o, err := rdap.NewObject(rdap.Domain, fmt.Appendf(nil, `{"objectClassName":"domain","ldhName":"%s.example","port43":%q}`, label, note), nil)
	if err != nil {
		panic(err)
	}
	return rdap.Change{Object: o, IfRevision: ifRevision}
}

func remove(label string, ifRevision uint64) rdap.Change {
	return rdap.Change{Object: rdap.Object{Class: rdap.Domain, Key: label + ".example"}, Delete: true, IfRevision: ifRevision}
}

func write(op entry.Op, fill uint64, changes ...rdap.Change) entry.Command {
	return entry.Command{Op: op, Fill: fill, Changes: changes}
}

func contents(m *Machine) map[string]string {
	all := map[string]string{}
	for r := range m.Index().View().All(rdap.Domain) {
		all[r.Key()] = fmt.Sprint(r.Revision(), " ", string(r.AppendJSON(nil)))
	}
	return all
}

func TestWhatTheGateTakes(t *testing.T) {
	m := New(func(int) {})
	for i, step := range []struct {
		what    string
		command entry.Command
		want    error
		stored  int
	}{
		{"a write that came just before the fill", write(entry.Write, 0, put("early", "user", 0)), nil, 1},
		{"a fill's write before its beginning", write(entry.Write, 1, put("a", "", 0)), errSuperseded, 0},
		{"the beginning", entry.Command{Op: entry.BeginFill, Fill: 1, Base: 1}, nil, 0},
		{"the fill, which spares the early write", write(entry.Write, 1, put("early", "fill", 0), put("a", "", 0), put("a", "last", 0)), nil, 2},
		{"another write", write(entry.Write, 0, remove("a", 0)), ErrFilling, 0},
		{"a strict write", write(entry.StrictWrite, 0, put("b", "", 9)), ErrFilling, 0},
		{"a takeover", entry.Command{Op: entry.BeginFill, Fill: 2, Base: 1}, nil, 0},
		{"the first filler, thawed", write(entry.Write, 1, put("b", "", 0)), errSuperseded, 0},
		{"its end", entry.Command{Op: entry.EndFill, Fill: 1}, nil, 0},
		{"the second filler", write(entry.Write, 2, put("a", "again", 0)), nil, 1},
		{"its end", entry.Command{Op: entry.EndFill, Fill: 2}, nil, 0},
		{"a late repeat of its beginning", entry.Command{Op: entry.BeginFill, Fill: 2, Base: 1}, errSuperseded, 0},
		{"a late repeat of its write", write(entry.Write, 2, put("a", "again", 0)), errSuperseded, 0},
		{"a strict deletion, at 15", write(entry.StrictWrite, 0, remove("a", 14)), nil, 0},
		{"a strict creation from before it", write(entry.StrictWrite, 0, put("a", "", 14)), fault.ErrOutdated, 0},
		{"a strict update from before it", write(entry.StrictWrite, 0, put("early", "", 14)), nil, 1},
		{"a strict creation from after it", write(entry.StrictWrite, 0, put("a", "", 15)), nil, 1},
	} {
		outcome, err := m.Do(step.command, uint64(i+2))
		if !errors.Is(err, step.want) || outcome.Stored != step.stored {
			t.Fatalf("%s: stored %d, %v; want %d, %v", step.what, outcome.Stored, err, step.stored, step.want)
		}
	}
}

// Copies differ in where batches end and in when they restore a snapshot.
func TestCopiesStayEqual(t *testing.T) {
	for seed := range uint64(200) {
		dice := rand.New(rand.NewPCG(seed, 0))
		oneByOne, batched := New(func(int) {}), New(func(int) {})
		var entries []group.Entry
		var want []any
		var fill uint64
		for at := uint64(2); at < 60; at++ {
			label, condition := fmt.Sprint("d", dice.IntN(4)), at-1-dice.Uint64N(min(at, 6))
			c := write(entry.Write, 0, []rdap.Change{put(label, fmt.Sprint(at), 0), put(label, "", condition), remove(label, 0), remove(label, condition)}[dice.IntN(4)])
			switch dice.IntN(12) {
			case 0:
				fill++
				c = entry.Command{Op: entry.BeginFill + entry.Op(dice.IntN(2)), Fill: fill, Base: 1}
			case 1:
				c = entry.Command{Op: entry.EndFill, Fill: fill}
			case 2:
				c.Fill = fill
			case 3, 4:
				c.Op = entry.StrictWrite
			}
			sealed, err := c.Encode()
			if err != nil {
				t.Fatal(err)
			}
			entries = append(entries, group.Entry{Index: at, Data: sealed})
			if outcome, err := oneByOne.Do(c, at); err != nil {
				want = append(want, err)
			} else {
				want = append(want, outcome)
			}
			if dice.IntN(4) > 0 {
				continue
			}
			got, err := batched.Apply(entries)
			if err != nil || fmt.Sprint(got) != fmt.Sprint(want) || !maps.Equal(contents(batched), contents(oneByOne)) {
				t.Fatalf("seed %d, index %d: %v, %v; want %v", seed, at, got, err, want)
			}
			entries, want = nil, nil
			if dice.IntN(4) == 0 {
				var frozen bytes.Buffer
				restored := New(func(int) {})
				if err := errors.Join(batched.Freeze()(&frozen), restored.Restore(&frozen)); err != nil {
					t.Fatal(err)
				}
				batched = restored
			}
		}
	}
}

func TestGuardedRestoreLeavesTheShardAsItWas(t *testing.T) {
	source, tooBig := New(func(int) {}), errors.New("too big")
	_, _ = source.Do(write(entry.Write, 0, put("a", "", 0)), 2)
	var frozen bytes.Buffer
	if err := source.Freeze()(&frozen); err != nil {
		t.Fatal(err)
	}
	guarded := Guarded{New(func(int) {}), func() error { return tooBig }}
	if err := guarded.Restore(&frozen); err == nil || len(contents(guarded.Machine)) != 0 {
		t.Errorf("Restore = %v, with %v", err, contents(guarded.Machine))
	}
}
