package group

import (
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"github.com/rdapid/rdapid/replication/internal/fault"
)

// logStore lets a copy ride out a full disk. It names the fault, and remembers
// it until a write succeeds.
//
// To replace entries that conflict with the leader's, raft deletes them and then
// appends. If the append fails, raft goes on believing in the deleted entries,
// and refuses every later append because it cannot read them. So until an append
// succeeds they read as entries of no term: raft finds them in conflict again,
// and repeats both steps.
type logStore struct {
	raft.LogStore
	snapshots *snapshotStore
	full      atomic.Bool
	// cut is the end of the log that was deleted last, and gap the same once the append has failed.
	cut, gap atomic.Pointer[indexRange]
}

type indexRange struct{ first, last uint64 }

func (l *logStore) DeleteRange(first, last uint64) error {
	err := l.LogStore.DeleteRange(first, last)
	if err == nil && !l.inSnapshot(first) {
		l.cut.Store(&indexRange{first, last})
	}
	return err
}

func (l *logStore) inSnapshot(index uint64) bool { return index <= l.snapshots.newest.Load().Index }

func (l *logStore) GetLog(index uint64, log *raft.Log) error {
	if gap := l.gap.Load(); gap != nil && gap.first <= index && index <= gap.last && !l.inSnapshot(index) {
		*log = raft.Log{Index: index}
		return nil
	}
	return l.LogStore.GetLog(index, log)
}

func (l *logStore) StoreLog(log *raft.Log) error { return l.StoreLogs([]*raft.Log{log}) }

func (l *logStore) StoreLogs(logs []*raft.Log) error {
	if gap := l.gap.Load(); gap != nil && logs[0].Index > gap.first && !l.inSnapshot(logs[0].Index-1) {
		return errors.New("the entries before these have not been stored")
	}
	err := l.LogStore.StoreLogs(logs)
	if cut := l.cut.Swap(nil); err == nil {
		l.gap.Store(nil)
	} else if cut != nil {
		l.gap.Store(cut)
	}
	l.full.Store(fault.NoSpace(err))
	if fault.NoSpace(err) {
		return fmt.Errorf("%w: %w", fault.ErrDiskFull, err)
	}
	return err
}
