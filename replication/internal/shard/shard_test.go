package shard

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication/internal/budget"
	"github.com/rdapid/rdapid/replication/internal/entry"
	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/group"
	"github.com/rdapid/rdapid/snapshot"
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

func write(op entry.Op, changes ...rdap.Change) entry.Command {
	return entry.Command{Op: op, Changes: changes}
}

// imageOf returns the two parts of an image, and its Install.
func imageOf(id, fill uint64, changes ...rdap.Change) [3]entry.Command {
	var data bytes.Buffer
	w, _ := snapshot.NewWriter(&data, 1)
	for _, c := range changes {
		_, _ = w.Add(c.Object)
	}
	_ = w.Close()
	part := func(op entry.Op, from, to int) entry.Command {
		return entry.Command{Op: op, Fill: fill, Base: 1, Image: id, Offset: uint64(from), Data: data.Bytes()[from:to], Needs: 10}
	}
	return [...]entry.Command{part(entry.Stage, 0, 20), part(entry.Stage, 20, data.Len()), part(entry.Install, data.Len(), data.Len())}
}

func contents(m *Machine) map[string]string {
	all := map[string]string{}
	for r := range m.Index().View().All(rdap.Domain) {
		all[r.Key()] = fmt.Sprint(r.Revision(), " ", string(r.AppendJSON(nil)))
	}
	return all
}

func TestWhatTheGateTakes(t *testing.T) {
	m := New(new(budget.Budget))
	first := imageOf(1, 1, put("early", "fill", 0), put("a", "", 0), put("a", "last", 0), put("b", "", 0))
	second, load := imageOf(2, 2, put("a", "second", 0)), imageOf(3, 0, put("c", "", 0))
	for i := range load {
		load[i].Base = 23
	}
	for i, step := range []struct {
		what    string
		command entry.Command
		want    error
		holds   string
	}{
		{"a write that came just before the fill", write(entry.Write, put("early", "user", 0)), nil, "early=user"},
		{"a part before the fill's beginning", first[0], errSuperseded, ""},
		{"the beginning", entry.Command{Op: entry.BeginFill, Fill: 1, Base: 1}, nil, ""},
		{"the second part too early", first[1], errImageLost, ""},
		{"the first part", first[0], nil, ""},
		{"an install too early", first[2], errImageLost, ""},
		{"another write", write(entry.Write, remove("early", 0)), ErrFilling, ""},
		{"a strict write", write(entry.StrictWrite, put("b", "", 9)), ErrFilling, ""},
		{"a load", load[0], ErrFilling, ""},
		{"the second part", first[1], nil, ""},
		{"a late repeat of the first", first[0], nil, ""},
		{"a late repeat of the beginning", entry.Command{Op: entry.BeginFill, Fill: 1, Base: 1}, nil, ""},
		{"the install, which spares the early write", first[2], nil, "a=last b= early=user"},
		{"its repeat", first[2], nil, ""},
		{"a takeover", entry.Command{Op: entry.BeginFill, Fill: 2, Base: 1}, nil, ""},
		{"the second filler", second[0], nil, ""},
		{"the first filler, thawed", first[0], errSuperseded, ""},
		{"its end", entry.Command{Op: entry.EndFill, Fill: 1}, nil, ""},
		{"the second filler", second[1], nil, ""},
		{"its install, which replaces the first", second[2], nil, "a=second early=user"},
		{"its end", entry.Command{Op: entry.EndFill, Fill: 2}, nil, ""},
		{"a late repeat of its beginning", entry.Command{Op: entry.BeginFill, Fill: 2, Base: 1}, errSuperseded, ""},
		{"a load", load[0], nil, ""},
		{"a strict deletion, at 25", write(entry.StrictWrite, remove("a", 24)), nil, "early=user"},
		{"the rest of the load", load[1], errImageLost, ""},
		{"its first part again", load[0], errImageLost, ""},
		{"a strict creation from before the deletion", write(entry.StrictWrite, put("a", "", 24)), fault.ErrOutdated, ""},
		{"a strict update from before it", write(entry.StrictWrite, put("early", "new", 24)), nil, "early=new"},
		{"a strict creation from after it", write(entry.StrictWrite, put("a", "", 25)), nil, "a= early=new"},
	} {
		before := notes(m)
		_, err := m.Do(step.command, uint64(i+2))
		if want := cmp.Or(step.holds, before); !errors.Is(err, step.want) || notes(m) != want {
			t.Fatalf("%s: %q, %v; want %q, %v", step.what, notes(m), err, want, step.want)
		}
	}
}

// notes lists each domain's first label with its note.
func notes(m *Machine) string {
	var all []string
	for r := range m.Index().View().All(rdap.Domain) {
		var object struct{ Port43 string }
		_ = json.Unmarshal(r.AppendJSON(nil), &object)
		all = append(all, strings.TrimSuffix(r.Key(), ".example")+"="+object.Port43)
	}
	slices.Sort(all)
	return strings.Join(all, " ")
}

// Copies differ in where batches end and in when they restore a snapshot.
func TestCopiesStayEqual(t *testing.T) {
	for seed := range uint64(80) {
		dice := rand.New(rand.NewPCG(seed, 0))
		oneByOne, batched := New(new(budget.Budget)), New(new(budget.Budget))
		var entries []group.Entry
		var want []any
		var fill uint64
		var pending []entry.Command
		for at := uint64(2); at < 60; at++ {
			label, condition := fmt.Sprint("d", dice.IntN(4)), at-1-dice.Uint64N(min(at, 6))
			c := write(entry.Write, []rdap.Change{put(label, fmt.Sprint(at), 0), put(label, "", condition), remove(label, 0), remove(label, condition)}[dice.IntN(4)])
			switch dice.IntN(12) {
			case 0:
				fill++
				c = entry.Command{Op: entry.BeginFill + entry.Op(dice.IntN(2)), Fill: fill, Base: 1}
			case 1:
				c = entry.Command{Op: entry.EndFill, Fill: fill}
			case 2, 5, 6, 7, 8:
				if len(pending) == 0 {
					parts := imageOf(at, fill*dice.Uint64N(2), put(label, "image", 0))
					for i := range parts {
						parts[i].Base = condition
					}
					pending = parts[:]
				}
				c, pending = pending[0], pending[1:]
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
				restored := New(new(budget.Budget))
				if err := errors.Join(batched.Freeze()(&frozen), restored.Restore(&frozen)); err != nil {
					t.Fatal(err)
				}
				batched = restored
			}
		}
	}
}

func TestGuardedRestoreLeavesTheShardAsItWas(t *testing.T) {
	source, tooBig := New(new(budget.Budget)), errors.New("too big")
	_, _ = source.Do(write(entry.Write, put("a", "", 0)), 2)
	var frozen bytes.Buffer
	if err := source.Freeze()(&frozen); err != nil {
		t.Fatal(err)
	}
	guarded := Guarded{New(new(budget.Budget)), func() error { return tooBig }}
	if err := guarded.Restore(&frozen); err == nil || len(contents(guarded.Machine)) != 0 {
		t.Errorf("Restore = %v, with %v", err, contents(guarded.Machine))
	}
}
