package group

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"
	"syscall"

	"github.com/hashicorp/go-msgpack/v2/codec"
	"github.com/hashicorp/raft"
	"go.etcd.io/bbolt"
)

// errMaybeStored marks a failed write that a restart may find on the disk after all.
var errMaybeStored = errors.New("the disk may or may not have the entry")

var (
	entriesBucket = []byte("logs")
	entryEncoding = new(codec.MsgpackHandle)
)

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

// lastRun returns the entries after the last hole.
func (f *boltLog) lastRun() (run indexRange) {
	_ = f.view(func(bucket *bbolt.Bucket) error {
		return bucket.ForEach(func(key, _ []byte) error {
			index := binary.BigEndian.Uint64(key)
			if run.empty() || index != run.last+1 {
				run.first = index
			}
			run.last = index
			return nil
		})
	})
	return run
}

// read copies an entry out of the file.
func (f *boltLog) read(index uint64, entry *raft.Log) error {
	return f.view(func(bucket *bbolt.Bucket) error {
		encoded := bucket.Get(indexKey(index))
		if encoded == nil {
			return raft.ErrLogNotFound
		}
		*entry = raft.Log{}
		return codec.NewDecoderBytes(encoded, entryEncoding).Decode(entry)
	})
}

// write deletes all but the entries to keep and adds others, wholly or not at
// all. After an error, only errMaybeStored leaves open which.
func (f *boltLog) write(keep indexRange, entries []*raft.Log) error {
	if err := f.resync(); err != nil {
		return err
	}
	tx, err := f.db.Begin(true)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	if err := change(tx, keep, entries); err != nil {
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

func change(tx *bbolt.Tx, keep indexRange, entries []*raft.Log) error {
	bucket, err := tx.CreateBucketIfNotExists(entriesBucket)
	if err != nil {
		return err
	}
	bucket.FillPercent = 1 // keys only ever come at the end
	if err := errors.Join(deleteKeys(bucket, 0, keep.first), deleteKeys(bucket, keep.last+1, math.MaxUint64)); err != nil {
		return err
	}
	for _, entry := range entries {
		encoded := make([]byte, 0, len(entry.Data)+entryOverhead)
		if err := codec.NewEncoderBytes(&encoded, entryEncoding).Encode(entry); err != nil {
			return err
		}
		if err := bucket.Put(indexKey(entry.Index), encoded); err != nil {
			return err
		}
	}
	return nil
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
