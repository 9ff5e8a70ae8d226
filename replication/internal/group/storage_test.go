package group

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"

	"github.com/rdapid/rdapid/replication/internal/fault"
)

// run returns entries of one term.
func run(first, last, term uint64) (entries []*raft.Log) {
	for index := first; index <= last; index++ {
		entries = append(entries, &raft.Log{Index: index, Term: term, Data: fmt.Appendf(nil, "entry %d of term %d", index, term)})
	}
	return entries
}

func newDir(t *testing.T) string {
	dir := filepath.Join(t.TempDir(), "copy")
	must(t, Create(dir, "copy", nil))
	return dir
}

func reopen(t *testing.T, dir string, old *storage) *storage {
	t.Helper()
	if old != nil {
		must(t, old.close())
	}
	s, err := openStorage(dir, hclog.NewNullLogger())
	must(t, err)
	t.Cleanup(func() { _ = s.close() })
	return s
}

func newSink(t *testing.T, store raft.SnapshotStore, at position) raft.SnapshotSink {
	t.Helper()
	sink, err := store.Create(1, at.index, at.term, raft.Configuration{}, 0, nil)
	must(t, err)
	_, err = io.WriteString(sink, "state")
	must(t, err)
	return sink
}

func wantLog(t *testing.T, log raft.LogStore, want []*raft.Log) {
	t.Helper()
	first, _ := log.FirstIndex()
	last, _ := log.LastIndex()
	if len(want) == 0 && last != 0 || len(want) > 0 && (first != want[0].Index || last != want[len(want)-1].Index) {
		t.Fatalf("the log has entries %d to %d, and should have %d", first, last, len(want))
	}
	for _, w := range want {
		var got raft.Log
		if must(t, log.GetLog(w.Index, &got)); got.Term != w.Term || string(got.Data) != string(w.Data) {
			t.Fatalf("got the entry %+v, want %+v", got, *w)
		}
	}
	if err := log.GetLog(max(first, 1)-1, new(raft.Log)); !errors.Is(err, raft.ErrLogNotFound) {
		t.Fatalf("before entry %d: %v", first, err)
	}
}

// These are what the first release leaves, and what a crash right after a snapshot's arrival does.
func TestOpeningKeepsOnlyTheEntriesThatContinueTheSnapshot(t *testing.T) {
	snapshot := position{20, 3}
	for name, c := range map[string]struct{ stored, want []*raft.Log }{
		"past it":                  {run(5, 30, 3), run(5, 30, 3)},
		"right after it":           {run(21, 30, 4), run(21, 30, 4)},
		"ending before it":         {run(5, 19, 2), nil},
		"stale up to it":           {run(5, 20, 2), nil},
		"stale past it":            {run(5, 30, 2), nil},
		"stale right after it":     {run(21, 30, 2), nil},
		"stale before a hole":      {slices.Concat(run(5, 19, 2), run(21, 30, 3)), run(21, 30, 3)},
		"stale before an old hole": {slices.Concat(run(2, 5, 1), run(9, 30, 3)), run(9, 30, 3)},
	} {
		t.Run(name, func(t *testing.T) {
			dir := newDir(t)
			released, err := raftboltdb.New(raftboltdb.Options{Path: filepath.Join(dir, logFile), MsgpackUseNewTimeFormat: true})
			must(t, err)
			must(t, errors.Join(released.StoreLogs(c.stored), released.Close()))
			files, err := raft.NewFileSnapshotStore(dir, 1, io.Discard)
			must(t, err)
			must(t, newSink(t, files, snapshot).Close())

			s := reopen(t, dir, nil)
			wantLog(t, s.log, c.want)
			_, last := s.log.extent()
			next := run(last+1, last+2, 5)
			must(t, s.log.StoreLogs(next))
			s = reopen(t, dir, s)
			wantLog(t, s.log, slices.Concat(c.want, next))

			must(t, s.close())
			released, err = raftboltdb.New(raftboltdb.Options{Path: filepath.Join(dir, logFile)})
			must(t, err)
			defer released.Close()
			wantLog(t, released, slices.Concat(c.want, next))
		})
	}
}

func failBeforeCommit(*bbolt.Tx) error { return &os.PathError{Op: "write", Err: syscall.ENOSPC} }

func failAtLastSync(tx *bbolt.Tx) error {
	if err := tx.Commit(); err != nil {
		return err
	}
	return syscall.ENOSPC
}

func TestReplacingEntriesIsOneStep(t *testing.T) {
	dir := newDir(t)
	s := reopen(t, dir, nil)
	must(t, s.log.StoreLogs(run(1, 5, 1)))
	s.log.files.bolt.commit = failBeforeCommit
	must(t, s.log.DeleteRange(3, 5))
	if err := s.log.StoreLogs(run(3, 3, 2)); !errors.Is(err, fault.ErrDiskFull) {
		t.Fatal(err)
	}
	wantLog(t, s.log, run(1, 5, 1))

	s.log.files.bolt.commit = failAtLastSync
	if err := s.log.StoreLogs(run(3, 6, 2)); !errors.Is(err, errMaybeStored) {
		t.Fatal(err)
	}
	wantLog(t, s.log, run(1, 2, 1))
	var placeholder raft.Log
	if must(t, s.log.GetLog(5, &placeholder)); placeholder.Term != 0 {
		t.Fatalf("an entry that is gone reads as %+v", placeholder)
	}

	s.log.files.bolt.commit = (*bbolt.Tx).Commit
	if s.log.StoreLogs(run(6, 6, 3)) == nil {
		t.Fatal("an entry was taken after three that are gone")
	}
	must(t, s.log.StoreLogs(run(3, 3, 3)))
	wantLog(t, reopen(t, dir, s).log, slices.Concat(run(1, 2, 1), run(3, 3, 3)))
}

// failCommits sends the copy's appends to bolt and has that fail, or with nil work again.
func (c *testCopy) failCommits(commit func(*bbolt.Tx) error) {
	if commit == nil {
		commit = (*bbolt.Tx).Commit
	}
	c.storage.log.writing.Lock()
	defer c.storage.log.writing.Unlock()
	c.storage.log.files.bolt.commit = commit
	c.storage.log.files.appending = false
}

func TestOnlyAWriteThatCannotAppearIsCalledNotWritten(t *testing.T) {
	for name, c := range map[string]struct {
		commit  func(*bbolt.Tx) error
		want    error
		appears bool
	}{
		"no space to write":    {failBeforeCommit, fault.ErrUnavailable, false},
		"the first sync fails": {func(*bbolt.Tx) error { return syscall.ENOSPC }, fault.ErrOutcomeUnknown, false},
		"the last sync fails":  {failAtLastSync, fault.ErrOutcomeUnknown, true},
	} {
		t.Run(name, func(t *testing.T) {
			withGroup(t, 1, func(t *testing.T, g *testGroup) {
				only := g.leader()
				only.failCommits(c.commit)
				_, _, err := only.Apply(t.Context(), []byte("doubtful"))
				if fault.CodeOf(err)&^fault.CodeOf(fault.ErrDiskFull) != fault.CodeOf(c.want) || !strings.Contains(err.Error(), "the disk is full") {
					t.Errorf("want %v, got: %v", c.want, err)
				}
				only.failCommits(failBeforeCommit) // like a crash, this keeps it from tidying up
				only.restart()
				if appears := slices.Contains(g.leader().machine.list(), "doubtful"); appears != c.appears {
					t.Errorf("after a restart, the write's presence is %v", appears)
				}
			})
		})
	}
}

// Each refusal makes the leader go back one entry, until it sends only entries that the copy has.
func TestStaleEntriesAreNotAppliedWhileAFullDiskKeepsThem(t *testing.T) {
	withGroup(t, 3, func(_ *testing.T, g *testGroup) {
		g.write(100, 0)
		old := g.depose(20)
		g.write(100, 0)
		old.failCommits(failBeforeCommit)
		old.silence(false)
		time.Sleep(15 * time.Minute)
		old.failCommits(nil)
		g.wantCaughtUp(30*time.Second, old)
	})
}

func TestOldSnapshotAndLogStayUntilTheNewOnesDirectoryIsSynced(t *testing.T) {
	dir := newDir(t)
	s := reopen(t, dir, nil)
	must(t, s.log.StoreLogs(run(1, 5, 1)))
	old := newSink(t, s.snapshots, position{3, 1})
	must(t, old.Close())

	sink := newSink(t, s.snapshots, position{9, 2})
	s.snapshots.syncDir = func(path string) error {
		if files, _ := os.ReadDir(path); len(files) != 2 || !strings.Contains(path, sink.ID()) {
			t.Errorf("synced %s, with %v", path, files)
		}
		return syscall.EIO
	}
	if err := sink.Close(); !errors.Is(err, syscall.EIO) {
		t.Fatal(err)
	}
	wantSnapshot(t, s, old.ID())
	s = reopen(t, dir, s)
	wantLog(t, s.log, run(1, 5, 1))

	sink = newSink(t, s.snapshots, position{9, 2})
	must(t, sink.Close())
	wantSnapshot(t, s, sink.ID())
	wantLog(t, s.log, nil)
}

func TestOwnSnapshotThatAnInstallOvertakesIsDropped(t *testing.T) {
	s := reopen(t, newDir(t), nil)
	own, installed := newSink(t, s.snapshots, position{3, 1}), newSink(t, s.snapshots, position{9, 2})
	must(t, installed.Close())
	if err := own.Close(); !errors.Is(err, errSuperseded) {
		t.Fatal(err)
	}
	wantSnapshot(t, s, installed.ID())
}

func wantSnapshot(t *testing.T, s *storage, id string) {
	t.Helper()
	names, err := os.ReadDir(s.snapshots.dir)
	must(t, err)
	if len(names) != 1 || names[0].Name() != id || s.snapshots.newest.Load().ID != id {
		t.Fatalf("want only the snapshot %s, got %v", id, names)
	}
	_, file, err := s.snapshots.Open(id)
	must(t, err)
	must(t, file.Close())
}
