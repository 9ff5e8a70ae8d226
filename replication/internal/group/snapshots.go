package group

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
)

// snapshotStore keeps the description of the newest snapshot at hand, and
// notices when that snapshot has gone bad on disk.
type snapshotStore struct {
	raft.SnapshotStore
	dir string
	// newest points to the zero value while there is none.
	newest     atomic.Pointer[raft.SnapshotMeta]
	unreadable atomic.Bool
}

func (s *snapshotStore) refresh() {
	list, _ := s.List()
	s.newest.Store(append(list, new(raft.SnapshotMeta))[0])
}

func (s *snapshotStore) Open(id string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	meta, file, err := s.SnapshotStore.Open(id)
	if err != nil && id == s.newest.Load().ID {
		s.unreadable.Store(true)
	}
	return meta, file, err
}

func (s *snapshotStore) Create(
	version raft.SnapshotVersion, index, term uint64, seats raft.Configuration, seatsIndex uint64, transport raft.Transport,
) (raft.SnapshotSink, error) {
	sink, err := s.SnapshotStore.Create(version, index, term, seats, seatsIndex, transport)
	if err != nil {
		return nil, err
	}
	return snapshotSink{sink, s}, nil
}

type snapshotSink struct {
	raft.SnapshotSink
	store *snapshotStore
}

func (s snapshotSink) Close() error {
	defer s.store.refresh()
	return s.SnapshotSink.Close()
}

// Cancel also deletes the unfinished snapshot, which raft leaves behind on a full disk.
func (s snapshotSink) Cancel() error {
	return errors.Join(s.SnapshotSink.Cancel(), os.RemoveAll(filepath.Join(s.store.dir, s.ID()+".tmp")))
}

// leisurely keeps a snapshot to a fifth of a core, so that requests seldom wait
// behind it: after each write it rests four times as long as making it took.
type leisurely struct {
	io.Writer
	resumed time.Time
}

func (l *leisurely) Write(p []byte) (int, error) {
	const longestRest = 10 * time.Millisecond
	time.Sleep(min(4*time.Since(l.resumed), longestRest))
	defer func() { l.resumed = time.Now() }()
	return l.Writer.Write(p)
}
