package group

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"

	"github.com/rdapid/rdapid/replication/internal/datadir"
)

const (
	logFile     = "log.db"
	journalFile = "journal"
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
		info, err := os.Stat(filepath.Join(dir, name))
		if err != nil || info.Size() == 0 {
			return nil, fmt.Errorf("%s is missing or empty", name)
		}
		if err := walkBolt(filepath.Join(dir, name), info.Size()); err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
	}
	return openFiles(dir, logger)
}

// walkBolt visits every page of a file's tree. Opening it for writing does so
// too, but on a goroutine whose panic at a damaged page would end the process.
func walkBolt(path string, size int64) (err error) {
	defer catchDamage(&err)()
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{ReadOnly: true, Timeout: time.Second})
	if err != nil {
		return err
	}
	defer db.Close()
	return db.View(func(tx *bbolt.Tx) error {
		if tx.Size() > size {
			return errors.New("the file is cut off")
		}
		return tx.ForEach(func(_ []byte, bucket *bbolt.Bucket) error {
			return bucket.ForEach(func(_, _ []byte) error { return nil })
		})
	})
}

func openFiles(dir string, logger hclog.Logger) (*storage, error) {
	snapshots, err := openSnapshots(dir, logger)
	if err != nil {
		return nil, err
	}
	files, err := openLogFiles(dir)
	if err != nil {
		return nil, err
	}
	s := &storage{snapshots: snapshots}
	if err := s.open(dir, files); err != nil {
		return nil, errors.Join(err, files.close())
	}
	return s, nil
}

// open runs under the lock on the log's file.
func (s *storage) open(dir string, files *logFiles) error {
	names, err := datadir.List(s.snapshots.dir)
	if err != nil {
		return err
	}
	if s.snapshots.newest.Load().ID == "" && len(names) > 0 {
		return fmt.Errorf("the description of snapshot %s is damaged", names[0])
	}
	if s.log, err = newLogStore(files, s.snapshots.position()); err != nil {
		return err
	}
	s.snapshots.onNewest = s.log.setSnapshot
	if s.votes, err = raftboltdb.New(raftboltdb.Options{Path: filepath.Join(dir, votesFile), BoltOptions: boltOptions()}); err != nil {
		return fmt.Errorf("%s: %w", votesFile, err)
	}
	return nil
}

func boltOptions() *bbolt.Options {
	return &bbolt.Options{Timeout: time.Second, NoFreelistSync: true, FreelistType: bbolt.FreelistMapType}
}

// explain finds the cause that raft only logs when it cannot load a snapshot.
func (s *storage) explain(err error, f *fsm) error {
	name := s.snapshots.newest.Load().ID
	if cause := f.restoreError.Load(); cause != nil {
		return fmt.Errorf("snapshot %s cannot be read: %w", name, *cause)
	}
	if name == "" {
		return err
	}
	_, file, cause := s.snapshots.Open(name)
	if cause != nil {
		return fmt.Errorf("snapshot %s is damaged or cut off: %w", name, cause)
	}
	return errors.Join(err, file.Close())
}

func (s *storage) close() error { return errors.Join(s.log.close(), s.votes.Close()) }
