package group

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"

	"github.com/rdapid/rdapid/replication/internal/datadir"
	"github.com/rdapid/rdapid/replication/internal/fault"
)

const (
	logFile = "log.db"
	// Raft panics when it cannot store a term. In a file of their own, which
	// stops growing after its first writes, terms and votes outlast a full disk.
	votesFile    = "votes.db"
	snapshotsDir = "snapshots"

	copyIDKey = "CopyID"
)

// storage is a copy's directory.
type storage struct {
	log       *logStore
	votes     *raftboltdb.BoltStore
	snapshots *snapshotStore
}

// Create makes the directory of a new copy. With founders, which are copy IDs,
// it starts a new group; with none it waits for a leader to add it.
func Create(dir, id string, founders []string) error {
	return datadir.Create(dir, func(dir string) error {
		if err := os.Mkdir(dir, 0o700); err != nil {
			return err
		}
		s, err := openFiles(dir, hclog.NewNullLogger())
		if err != nil {
			return err
		}
		err = s.votes.Set([]byte(copyIDKey), []byte(id))
		if err == nil && len(founders) > 0 {
			err = raft.BootstrapCluster(raftConfig(id), s.log, s.votes, s.snapshots, nil, votersOnly(founders))
		}
		return errors.Join(err, s.close())
	})
}

func votersOnly(ids []string) raft.Configuration {
	var c raft.Configuration
	for _, id := range ids {
		c.Servers = append(c.Servers, raft.Server{ID: raft.ServerID(id), Address: raft.ServerAddress(id)})
	}
	return c
}

// openStorage opens an existing directory, and refuses one with a part missing,
// which raft would take for a copy that is merely behind.
func openStorage(dir string, logger hclog.Logger) (*storage, error) {
	for _, name := range []string{logFile, votesFile} {
		if info, err := os.Stat(filepath.Join(dir, name)); err != nil || info.Size() == 0 {
			return nil, fmt.Errorf("%s is missing or empty", name)
		}
	}
	s, err := openFiles(dir, logger)
	if err != nil {
		return nil, err
	}
	if err := s.check(dir); err != nil {
		return nil, errors.Join(err, s.close())
	}
	return s, nil
}

func openFiles(dir string, logger hclog.Logger) (*storage, error) {
	files, err := raft.NewFileSnapshotStoreWithLogger(dir, 1, logger)
	if err != nil {
		return nil, err
	}
	log, err := openBolt(filepath.Join(dir, logFile))
	if err != nil {
		return nil, err
	}
	votes, err := openBolt(filepath.Join(dir, votesFile))
	if err != nil {
		return nil, errors.Join(err, log.Close())
	}
	snapshots := &snapshotStore{SnapshotStore: files}
	snapshots.refresh()
	return &storage{&logStore{BoltStore: log}, votes, snapshots}, nil
}

func openBolt(path string) (*raftboltdb.BoltStore, error) {
	store, err := raftboltdb.New(raftboltdb.Options{
		Path:                    path,
		MsgpackUseNewTimeFormat: true,
		BoltOptions:             &bbolt.Options{Timeout: time.Second, NoFreelistSync: true, FreelistType: bbolt.FreelistMapType},
	})
	if err != nil {
		return nil, fmt.Errorf("%s: %w", filepath.Base(path), err)
	}
	return store, nil
}

func (s *storage) check(dir string) error {
	names, err := datadir.List(filepath.Join(dir, snapshotsDir))
	if err != nil {
		return err
	}
	newest := s.snapshots.newest.Load()
	if newest.ID == "" && len(names) > 0 {
		return fmt.Errorf("the description of snapshot %s is damaged", names[0])
	}
	first, err := s.log.FirstIndex()
	if err == nil && first > newest.Index+1 {
		return fmt.Errorf("the snapshot of the entries before %d is missing", first)
	}
	return err
}

func (s *storage) close() error { return errors.Join(s.log.Close(), s.votes.Close()) }

// logStore names a full disk, and remembers it until a write succeeds.
type logStore struct {
	*raftboltdb.BoltStore
	full atomic.Bool
}

func (l *logStore) StoreLog(log *raft.Log) error { return l.StoreLogs([]*raft.Log{log}) }

func (l *logStore) StoreLogs(logs []*raft.Log) error {
	err := l.BoltStore.StoreLogs(logs)
	l.full.Store(fault.NoSpace(err))
	if fault.NoSpace(err) {
		return fmt.Errorf("%w: %w", fault.ErrDiskFull, err)
	}
	return err
}

// snapshotStore keeps the description of the newest snapshot at hand.
type snapshotStore struct {
	raft.SnapshotStore
	// newest points to the zero value while there is none.
	newest atomic.Pointer[raft.SnapshotMeta]
}

func (s *snapshotStore) refresh() {
	list, _ := s.List()
	s.newest.Store(append(list, new(raft.SnapshotMeta))[0])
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
