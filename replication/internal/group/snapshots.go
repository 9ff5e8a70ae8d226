package group

import (
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"github.com/rdapid/rdapid/replication/internal/datadir"
)

// unfinished ends the name of a snapshot that is being written.
const unfinished = ".tmp"

var errSuperseded = errors.New("a newer snapshot has been installed meanwhile")

// snapshotStore keeps one snapshot, in raft's format. The newest never goes back,
// and neither the one before nor any of the log is dropped until it is wholly on
// the disk. It is safe for concurrent use.
type snapshotStore struct {
	files *raft.FileSnapshotStore
	dir   string
	// syncDir is datadir.Sync, but for tests.
	syncDir func(path string) error
	// onNewest is told of each new snapshot. It is set before the first.
	onNewest func(position) error

	// naming is a lock that create sleeps under.
	naming chan struct{}
	// finishing serialises changes to newest, which points to the zero value while there is none.
	finishing sync.Mutex
	newest    atomic.Pointer[raft.SnapshotMeta]
	// unreadable is set when the newest has gone bad on the disk.
	unreadable atomic.Bool
	// received is a leader's snapshot, complete but for Close, that raft is about to install.
	received atomic.Pointer[snapshotSink]
}

func openSnapshots(groupDir string, logger hclog.Logger) (*snapshotStore, error) {
	// Raft would delete old snapshots too early, so it is told to keep all.
	files, err := raft.NewFileSnapshotStoreWithLogger(groupDir, math.MaxInt, logger)
	if err != nil {
		return nil, err
	}
	s := &snapshotStore{files: files, dir: filepath.Join(groupDir, snapshotsDir), syncDir: datadir.Sync, naming: make(chan struct{}, 1)}
	list, err := files.List()
	s.newest.Store(append(list, new(raft.SnapshotMeta))[0])
	// A process that was killed may have renamed the newest, and not synced that.
	return s, errors.Join(err, s.syncDir(s.dir))
}

func (s *snapshotStore) position() position {
	meta := s.newest.Load()
	return position{meta.Index, meta.Term}
}

func (s *snapshotStore) List() ([]*raft.SnapshotMeta, error) {
	if meta := *s.newest.Load(); meta.ID != "" {
		return []*raft.SnapshotMeta{&meta}, nil
	}
	return nil, nil
}

func (s *snapshotStore) Open(id string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	meta, file, err := s.files.Open(id)
	if err != nil && id == s.newest.Load().ID {
		s.unreadable.Store(true)
	}
	return meta, file, err
}

// Create returns the received snapshot, if that is the one meant.
func (s *snapshotStore) Create(
	version raft.SnapshotVersion, index, term uint64, seats raft.Configuration, seatsIndex uint64, transport raft.Transport,
) (raft.SnapshotSink, error) {
	at := position{index, term}
	if sink := s.received.Load(); sink != nil && sink.at == at && s.received.CompareAndSwap(sink, nil) {
		return sink, nil
	}
	sink, err := s.create(version, at, seats, seatsIndex, transport)
	if err != nil {
		return nil, err
	}
	return sink, nil
}

func (s *snapshotStore) create(
	version raft.SnapshotVersion, at position, seats raft.Configuration, seatsIndex uint64, transport raft.Transport,
) (*snapshotSink, error) {
	// Raft names a snapshot by its position and the millisecond, and no two may share a name.
	s.naming <- struct{}{}
	defer func() { <-s.naming }()
	time.Sleep(time.Millisecond)
	sink, err := s.files.Create(version, at.index, at.term, seats, seatsIndex, transport)
	if err != nil {
		return nil, err
	}
	return &snapshotSink{sink, s, at}, nil
}

// finish makes a snapshot the newest.
func (s *snapshotStore) finish(sink *snapshotSink) error {
	s.finishing.Lock()
	defer s.finishing.Unlock()
	if old := s.position(); sink.at != old && old.covers(sink.at) {
		return errSuperseded
	}
	// Raft syncs the files and the rename, but not the directory that names the files.
	if err := s.syncDir(filepath.Join(s.dir, sink.ID()+unfinished)); err != nil {
		return err
	}
	if err := sink.SnapshotSink.Close(); err != nil {
		return err
	}
	list, err := s.files.List()
	for _, meta := range list {
		if meta.ID == sink.ID() {
			if err := s.onNewest(sink.at); err != nil {
				return err
			}
			s.newest.Store(meta)
			s.deleteAllBut(meta.ID)
			return nil
		}
	}
	return errors.Join(err, errors.New("the new snapshot cannot be read"))
}

// deleteAllBut leaves what it cannot delete to the next time.
func (s *snapshotStore) deleteAllBut(id string) {
	entries, _ := os.ReadDir(s.dir)
	for _, entry := range entries {
		if name := entry.Name(); name != id && !strings.HasSuffix(name, unfinished) {
			_ = os.RemoveAll(filepath.Join(s.dir, name))
		}
	}
}

// snapshotSink is a snapshot being written, by one goroutine at a time, who calls Close or Cancel once.
type snapshotSink struct {
	raft.SnapshotSink
	store *snapshotStore
	at    position
}

func (s *snapshotSink) Close() error {
	if err := s.store.finish(s); err != nil {
		return errors.Join(err, s.Cancel())
	}
	return nil
}

// Cancel also deletes what raft leaves behind on a full disk, under either name.
func (s *snapshotSink) Cancel() error {
	path := filepath.Join(s.store.dir, s.ID())
	return errors.Join(s.SnapshotSink.Cancel(), os.RemoveAll(path+unfinished), os.RemoveAll(path))
}

// throttledWriter keeps a snapshot to a fifth of a core, so that requests seldom
// wait behind it: after each write it rests four times as long as making it took.
type throttledWriter struct {
	io.Writer
	resumed time.Time
}

func (w *throttledWriter) Write(p []byte) (int, error) {
	const longestRest = 10 * time.Millisecond
	time.Sleep(min(4*time.Since(w.resumed), longestRest))
	defer func() { w.resumed = time.Now() }()
	return w.Writer.Write(p)
}
