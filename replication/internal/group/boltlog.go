package group

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"syscall"

	"github.com/hashicorp/raft"
	"go.etcd.io/bbolt"
)

var entriesBucket = []byte("logs")

// markIndex holds no entry, but the mark that a journal continues the log. The first
// release knows no journal, takes the mark for a damaged entry, and so does not start.
const markIndex = math.MaxUint64

// boltLog is log.db, in the layout of raft-boltdb, whose own store cannot delete
// and append in one transaction. Reads are safe beside one write at a time.
type boltLog struct {
	db *bbolt.DB
	// commit is (*bbolt.Tx).Commit, but for tests.
	commit func(*bbolt.Tx) error
	// unsynced is set while the last transaction can be read but may not be on the disk.
	unsynced bool
}

func openBoltLog(path string) (*boltLog, error) {
	db, err := bbolt.Open(path, 0o600, boltOptions())
	if err != nil {
		return nil, err
	}
	// A process that was killed may have left entries that only the kernel's cache has.
	if err := db.Sync(); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return &boltLog{db: db, commit: (*bbolt.Tx).Commit}, nil
}

func (f *boltLog) close() error { return f.db.Close() }

func indexKey(index uint64) []byte { return binary.BigEndian.AppendUint64(nil, index) }

// view skips a file that has never had an entry.
func (f *boltLog) view(read func(*bbolt.Bucket) error) error {
	return f.db.View(func(tx *bbolt.Tx) error {
		if bucket := tx.Bucket(entriesBucket); bucket != nil {
			return read(bucket)
		}
		return raft.ErrLogNotFound
	})
}

func (f *boltLog) mark() (mark []byte) {
	_ = f.read(markIndex, func(value []byte) error {
		mark = slices.Clone(value)
		return nil
	})
	return mark
}

// lastRun returns the entries after the last hole.
func (f *boltLog) lastRun() (run indexRange) {
	_ = f.view(func(bucket *bbolt.Bucket) error {
		return bucket.ForEach(func(key, _ []byte) error {
			if index := binary.BigEndian.Uint64(key); index != markIndex {
				run = run.followedBy(index)
			}
			return nil
		})
	})
	return run
}

// read lends an entry's encoding to use.
func (f *boltLog) read(index uint64, use func(encoded []byte) error) error {
	return f.view(func(bucket *bbolt.Bucket) error {
		if encoded := bucket.Get(indexKey(index)); encoded != nil {
			return use(encoded)
		}
		return raft.ErrLogNotFound
	})
}

// write is logFiles.write, and also sets the mark or, with nil, deletes it.
func (f *boltLog) write(keep indexRange, entries []storedEntry, mark []byte) error {
	if err := f.resync(); err != nil {
		return err
	}
	tx, err := f.db.Begin(true)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	if err := change(tx, keep, entries, mark); err != nil {
		return err
	}
	id := tx.ID()
	if err = f.commit(tx); err == nil {
		return nil
	}
	f.unsynced = f.db.View(func(tx *bbolt.Tx) error {
		if tx.ID() < id {
			return nil
		}
		return errMaybeStored
	}) != nil
	// Bolt wraps the errors of all its calls but fdatasync.
	if _, failedSync := err.(syscall.Errno); failedSync || f.unsynced { //nolint:errorlint // see above
		return fmt.Errorf("%w: %w", errMaybeStored, err)
	}
	return err
}

func change(tx *bbolt.Tx, keep indexRange, entries []storedEntry, mark []byte) error {
	bucket, err := tx.CreateBucketIfNotExists(entriesBucket)
	if err != nil {
		return err
	}
	bucket.FillPercent = 1 // keys only ever come at the end
	if err := errors.Join(deleteKeys(bucket, 0, keep.first), deleteKeys(bucket, keep.last+1, markIndex)); err != nil {
		return err
	}
	for _, entry := range entries {
		if err := bucket.Put(indexKey(entry.index), entry.encoded); err != nil {
			return err
		}
	}
	if mark == nil {
		return bucket.Delete(indexKey(markIndex))
	}
	return bucket.Put(indexKey(markIndex), mark)
}

// deleteKeys seeks each key anew, because a cursor skips one after a deletion.
func deleteKeys(bucket *bbolt.Bucket, from, before uint64) error {
	cursor := bucket.Cursor()
	for key, _ := cursor.Seek(indexKey(from)); key != nil && binary.BigEndian.Uint64(key) < before; key, _ = cursor.Seek(key) {
		if err := cursor.Delete(); err != nil {
			return err
		}
	}
	return nil
}

// resync writes bolt's two root pages again. After a failed sync the kernel takes
// them for written, and bolt would reuse pages that the disk's roots still need.
func (f *boltLog) resync() error {
	if !f.unsynced {
		return nil
	}
	file, err := os.OpenFile(f.db.Path(), os.O_RDWR, 0)
	if err != nil {
		return err
	}
	roots := make([]byte, 2*f.db.Info().PageSize)
	if _, err = file.ReadAt(roots, 0); err == nil {
		_, err = file.WriteAt(roots, 0)
	}
	err = errors.Join(err, file.Sync(), file.Close())
	f.unsynced = err != nil
	return err
}
