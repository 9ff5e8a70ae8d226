package group

import (
	"bytes"
	"errors"
	"flag"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"

	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/placement"
)

var writeFixture = flag.String("write-fixture", "", "make a copy's directory with a journal in use there")

// crash leaves the files as they are.
func crash(t *testing.T, s *storage) { must(t, errors.Join(s.log.files.close(), s.votes.Close())) }

// crashed returns a directory whose entries 2 to 4 are only in the journal.
func crashed(t *testing.T) string {
	dir := newDir(t)
	s := reopen(t, dir, nil)
	for _, entry := range run(1, 4, 1) {
		must(t, s.log.StoreLog(entry))
	}
	crash(t, s)
	return dir
}

func TestJournalOfEveryVersionStillOpens(t *testing.T) {
	if *writeFixture != "" {
		must(t, os.CopyFS(*writeFixture, os.DirFS(crashed(t))))
	}
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS("testdata/journal-1")))
	// The fixture leaves out the zeros at the end.
	must(t, os.Truncate(filepath.Join(dir, journalFile), journalBytes))
	wantLog(t, reopen(t, dir, nil).log, run(1, 4, 1))
}

func TestFirstReleaseRefusesALogWhoseJournalIsInUse(t *testing.T) {
	released, err := raftboltdb.NewBoltStore(filepath.Join(crashed(t), logFile))
	must(t, err)
	defer released.Close()
	last, err := released.LastIndex()
	if must(t, err); released.GetLog(last, new(raft.Log)) == nil {
		t.Fatal("it would start, without the journal's entries")
	}
}

func TestOnlyTheLastRecordOfTheJournalMayBeTorn(t *testing.T) {
	flip := func(entry *raft.Log) func([]byte) []byte {
		return func(file []byte) []byte {
			file[bytes.Index(file, entry.Data)]++
			return file
		}
	}
	for name, c := range map[string]struct {
		spoil   func([]byte) []byte
		refusal string
	}{
		"the last":   {flip(run(4, 4, 1)[0]), ""},
		"an earlier": {flip(run(3, 3, 1)[0]), "journal: it is damaged"},
		"cut":        {func(file []byte) []byte { return file[:len(file)/2] }, "journal: it is missing or cut off"},
	} {
		t.Run(name, func(t *testing.T) {
			dir := crashed(t)
			file, err := os.ReadFile(filepath.Join(dir, journalFile))
			must(t, err)
			must(t, os.WriteFile(filepath.Join(dir, journalFile), c.spoil(file), 0o600))
			if c.refusal == "" {
				wantLog(t, reopen(t, dir, nil).log, run(1, 3, 1))
			} else if _, err := openStorage(dir, hclog.NewNullLogger()); err == nil || !strings.Contains(err.Error(), c.refusal) {
				t.Fatalf("want %q, got %v", c.refusal, err)
			}
		})
	}
}

func TestNewerJournalIsRefusedByItsVersion(t *testing.T) {
	dir := newDir(t)
	s := reopen(t, dir, nil)
	must(t, s.log.files.bolt.write(indexRange{}, nil, []byte{journalVersion + 1}))
	crash(t, s)
	if _, err := openStorage(dir, hclog.NewNullLogger()); err == nil || !strings.Contains(err.Error(), "format version 2") {
		t.Fatal(err)
	}
}

func TestLogIsASliceThroughFailuresAndCrashes(t *testing.T) {
	r, dir := rand.New(rand.NewPCG(1, 2)), newDir(t)
	s := reopen(t, dir, nil)
	var want []*raft.Log
	var snapshot position
	for term := uint64(1); term < 600; term++ {
		_, last := s.log.extent()
		switch step := r.IntN(40); {
		case step == 0:
			s = reopen(t, dir, s)
		case step < 4:
			crash(t, s)
			s = reopen(t, dir, nil)
		case step == 4 && last > snapshot.index+1:
			// The log keeps the snapshot's last entry.
			want = want[len(want)-1-r.IntN(int(last-snapshot.index-1)):]
			snapshot = position{want[0].Index, want[0].Term}
			must(t, newSink(t, s.snapshots, snapshot).Close())
			must(t, s.log.DeleteRange(0, snapshot.index-1))
		default:
			first := last + 1
			if step == 5 {
				first -= r.Uint64N(last - snapshot.index + 1)
			}
			entries := run(first, first+r.Uint64N(3), term)
			entries[0].Data = bytes.Repeat([]byte{byte(term)}, []int{1, 3000, 60_000, 60_000, 70_000}[r.IntN(5)])
			want = slices.DeleteFunc(want, func(entry *raft.Log) bool { return entry.Index >= first })
			if files := s.log.files; step < 9 && files.journal != nil {
				// Whatever this leaves in the files, the next append must replace.
				files.bolt.commit = []func(*bbolt.Tx) error{failBeforeCommit, failAtLastSync}[step%2]
				files.journal.sync = func(*os.File) error { return syscall.EIO }
				if s.log.StoreLogs(run(first, first+5, term)) == nil {
					t.Fatal("a failed write was taken for done")
				}
				files.bolt.commit, files.journal.sync = (*bbolt.Tx).Commit, syncData
			}
			must(t, s.log.StoreLogs(entries))
			want = append(want, entries...)
		}
		wantLog(t, s.log, want)
	}
}

func TestFailedSyncOfTheJournalIsAnUnknownOutcome(t *testing.T) {
	withGroup(t, 1, func(t *testing.T, g *testGroup) {
		only := g.leader()
		only.storage.log.writing.Lock()
		only.storage.log.files.journal.sync = func(*os.File) error { return syscall.ENOSPC }
		only.storage.log.writing.Unlock()
		if _, _, err := only.Apply(t.Context(), []byte("doubtful")); fault.CodeOf(err) != fault.CodeOf(fault.ErrOutcomeUnknown) {
			t.Error(err)
		}
	})
}

func TestChangeOfMembersIsStoredOnAFullDiskOrStopsTheCopy(t *testing.T) {
	withGroup(t, 1, func(t *testing.T, g *testGroup) {
		only := g.leader()
		only.storage.log.writing.Lock()
		only.storage.log.files.bolt.commit = failBeforeCommit
		for only.storage.log.files.journal.room() > membersRoom {
			only.storage.log.files.journal.records = append(only.storage.log.files.journal.records, 0)
		}
		only.storage.log.writing.Unlock()
		must(t, only.Take(t.Context(), placement.Step{Action: placement.Add, Copy: g.create("first", nil).id}))

		var halted error
		only.config.OnHalt = func(err error) { halted = err }
		only.failCommits(failBeforeCommit)
		err := only.Take(t.Context(), placement.Step{Action: placement.Add, Copy: g.create("second", nil).id})
		if !errors.Is(err, fault.ErrDiskFull) || halted == nil || only.raft.State() != raft.Shutdown {
			t.Errorf("after %v the copy is a %v, with the members %v", err, only.raft.State(), only.Seats())
		}
	})
}
