package replication

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rdapid/rdapid/rdap"
)

var writeFixture = flag.String("write-fixture", "", "write a data directory in the current format to this path")

// fixtureNode makes a data directory with a snapshot, and a put and a delete after it.
func fixtureNode(t *testing.T, dir string, secrets ...string) {
	s := open(t, Config{NodeID: "fixture", DataDir: dir, Secrets: secrets, Shards: 2})
	_, source := domains(10, "in the snapshot")
	must(t, s.Fill(t.Context(), source))
	must(t, s.Snapshot(t.Context()))
	mustPut(t, s, domain(nthName(1), "in the log"))
	gone := rdap.Object{Class: rdap.Domain, Key: nthName(2)}
	_, err := s.Write(t.Context(), rdap.ShardOf(gone.Class, gone.Key, 2), []rdap.Change{{Object: gone, Delete: true}})
	must(t, err)
	must(t, s.Close())
}

func fixtureContents() registry {
	want, _ := domains(10, "in the snapshot")
	want.add(domain(nthName(1), "in the log"))
	delete(want, nthName(2))
	return want
}

func TestStoredFormatsStillOpen(t *testing.T) {
	if *writeFixture != "" {
		fixtureNode(t, *writeFixture, testSecret)
		must(t, os.Remove(filepath.Join(*writeFixture, "lock")))
	}
	fixtures, err := filepath.Glob("testdata/format-*")
	if err != nil || len(fixtures) == 0 {
		t.Fatalf("no fixtures: %v", err)
	}
	for _, fixture := range fixtures {
		dir := t.TempDir()
		must(t, os.CopyFS(dir, os.DirFS(fixture)))
		s := open(t, Config{DataDir: dir})
		waitReady(t, s)
		wantContents(t, s, fixtureContents())
		if s.NodeID() != "fixture" || s.Shards() != 2 {
			t.Errorf("%s opens as %s with %d shards", fixture, s.NodeID(), s.Shards())
		}
	}
}

func TestSingleNodeRemembersItself(t *testing.T) {
	dir := t.TempDir()
	fixtureNode(t, dir)
	first := open(t, Config{DataDir: dir})
	_, err := Open(t.Context(), Config{DataDir: dir})
	wantMention(t, err, "in use by another process")
	must(t, first.Close())

	_, err = Open(t.Context(), Config{DataDir: dir, NodeID: "other"})
	wantMention(t, err, `belongs to node "fixture"`)

	second := open(t, Config{DataDir: dir, Shards: 5})
	waitReady(t, second)
	wantContents(t, second, fixtureContents())
	if secret := second.Secrets()[0]; secret != first.Secrets()[0] || len(secret) < minSecretLength {
		t.Error("the generated secret is short, or changed at the restart")
	}
}

func TestDamageIsNamedAndNothingIsTouched(t *testing.T) {
	const state = "groups/shard-0/snapshots/*/state.bin"
	replace := func(old, new string) func([]byte) []byte {
		return func(data []byte) []byte { return []byte(strings.Replace(string(data), old, new, 1)) }
	}
	half := func(data []byte) []byte { return data[:len(data)/2] }
	original := t.TempDir()
	fixtureNode(t, original)
	for name, test := range map[string]struct {
		file string
		// change is nil to delete the file.
		change func([]byte) []byte
		want   string
	}{
		"newer directory":  {"node.json", replace(`"format": 1`, `"format": 2`), "format version 2"},
		"cut identity":     {"node.json", half, "node.json is damaged"},
		"no identity":      {"node.json", nil, "node.json is missing"},
		"cut snapshot":     {state, half, "damaged or cut off"},
		"changed snapshot": {state, func(data []byte) []byte { data[len(data)/2]++; return data }, "damaged or cut off"},
		"cut description":  {"groups/shard-0/snapshots/*/meta.json", half, "description of snapshot"},
		"no log":           {"groups/shard-1/log.db", nil, "log.db is missing"},
		"cut log":          {"groups/shard-1/log.db", func(data []byte) []byte { return data[:8192] }, "cut off"},
		"overwritten log":  {"groups/shard-1/log.db", func(data []byte) []byte { clear(data[8192:]); return data }, "log is damaged"},
		"no shard":         {"groups/shard-1", nil, "shard-1 is missing"},
		"not a log":        {"groups/plan/log.db", func(data []byte) []byte { clear(data); return data }, "log.db"},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			must(t, os.CopyFS(dir, os.DirFS(original)))
			paths, _ := filepath.Glob(filepath.Join(dir, test.file))
			if len(paths) != 1 {
				t.Fatalf("%s matches %v", test.file, paths)
			}
			path, aside := paths[0], filepath.Join(t.TempDir(), "aside")
			must(t, os.Rename(path, aside))
			if test.change != nil {
				data, err := os.ReadFile(aside)
				must(t, err)
				must(t, os.WriteFile(path, test.change(data), 0o600))
			}
			_, err := Open(t.Context(), Config{DataDir: dir})
			wantMention(t, err, test.want)

			must(t, os.Rename(aside, path))
			s := open(t, Config{DataDir: dir})
			waitReady(t, s)
			wantContents(t, s, fixtureContents())
		})
	}
}

func TestEntryOfANewerFormatHaltsTheNode(t *testing.T) {
	config := Config{DataDir: t.TempDir()}
	s := open(t, config)
	waitReady(t, s)
	if _, err := s.backend.(durable).writer.Apply(t.Context(), 0, []byte{3, 0, 0, 0, 0, 0}); err == nil {
		t.Fatal("the entry was acknowledged")
	}
	wantMention(t, s.Ready(), "format version 3")
	must(t, s.Close())

	s = open(t, config)
	eventually(t, func() error { return mentions(s.Ready(), "format version 3") })
	if err := put(t.Context(), s, domain("a.example", "")); !errors.Is(err, ErrUnavailable) {
		t.Errorf("a halted node answers a write with %v", err)
	}
}

func TestInterruptedFillStaysUnreadyUntilRunAgain(t *testing.T) {
	config := Config{DataDir: t.TempDir(), Shards: 2}
	s := open(t, config)
	want, source := domains(100, "")
	ctx, interrupt := context.WithCancel(t.Context())
	err := s.Fill(ctx, func(emit func(rdap.Object) error) error {
		defer interrupt()
		return source(emit)
	})
	if !errors.Is(err, context.Canceled) {
		t.Fatalf("Fill = %v", err)
	}
	must(t, s.Close())

	s = open(t, config)
	eventually(t, func() error { return mentions(s.Ready(), "run it again") })
	must(t, s.Fill(t.Context(), source))
	waitReady(t, s)
	wantContents(t, s, want)
}

func TestInterruptedRestoreIsNotFinishedByAFill(t *testing.T) {
	config := Config{DataDir: t.TempDir()}
	s := open(t, config)
	waitReady(t, s)
	must(t, s.BeginFill(t.Context()))
	must(t, s.Close())

	s = open(t, config)
	if err := s.Fill(t.Context(), nil); !errors.Is(err, ErrNotEmpty) {
		t.Fatalf("Fill = %v", err)
	}
	wantMention(t, s.Ready(), "run it again")
}

func TestRewritesLeaveTheLogShort(t *testing.T) {
	const snapshotAfter = 32 << 10
	s := open(t, Config{DataDir: t.TempDir(), SnapshotAfter: snapshotAfter})
	waitReady(t, s)
	for i := range 200 {
		mustPut(t, s, domain(nthName(i%10), fmt.Sprint(i, strings.Repeat("x", 2000))))
	}
	eventually(t, func() error {
		if stats := s.backend.(durable).copies.Get(0).Stats(); stats.LogBytes > snapshotAfter || stats.SnapshotsTaken == 0 {
			return fmt.Errorf("%+v", stats)
		}
		return nil
	})
}
