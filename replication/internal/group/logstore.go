package group

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"github.com/rdapid/rdapid/replication/internal/fault"
)

// The newest entries stay in memory, up to these limits or the last append if that is more.
const (
	recentEntries = 256
	recentBytes   = 256 << 10
)

// indexRange is inclusive. The zero value is empty.
type indexRange struct{ first, last uint64 }

func (r indexRange) empty() bool           { return r.last == 0 }
func (r indexRange) has(index uint64) bool { return !r.empty() && r.first <= index && index <= r.last }

// followedBy returns the run that ends with index.
func (r indexRange) followedBy(index uint64) indexRange {
	if r.empty() || index != r.last+1 {
		r.first = index
	}
	return indexRange{r.first, index}
}

// within returns the part of the range from first to last.
func (r indexRange) within(first, last uint64) indexRange {
	if r = (indexRange{max(r.first, first), min(r.last, last)}); r.first > r.last {
		return indexRange{}
	}
	return r
}

// position names an entry. Two logs with the same position agree up to there.
type position struct{ index, term uint64 }

// covers reports whether an entry of a leader's log lies at or before p, which must be committed.
func (p position) covers(entry position) bool {
	return entry == p || entry.index < p.index && entry.term <= p.term
}

// logStore is raft's log. It keeps two rules that raft relies on and does not enforce:
//
//  1. The log has no hole.
//  2. Unless it is empty, it continues the newest snapshot: it has that
//     snapshot's last entry, or begins right after it.
//
// What breaks them is no longer part of the log, even while it is in the files,
// and goes with the next write. So no crash or full disk can leave them broken.
//
// Raft caches its last index, and cannot be told that entries are gone. Until the
// next append those read as placeholders of term 0, which raft finds in conflict
// with any leader's, and replaces. They must never be applied or sent.
//
// It is safe for concurrent use. Entries share their Data with the caller, and nobody may change it.
type logStore struct {
	files *logFiles
	// full is whether the last append failed for lack of space.
	full atomic.Bool

	// writing serialises changes. Holding it is enough to read the fields below.
	writing sync.Mutex
	// mu guards the fields below, and is never held during a write to the disk.
	mu       sync.RWMutex
	snapshot position
	entries  indexRange
	// lastKnown is the last index as raft has cached it.
	lastKnown uint64
	// recent is the end of entries.
	recent []raft.Log
}

func newLogStore(files *logFiles, snapshot position) (*logStore, error) {
	l := &logStore{files: files, entries: files.lastRun()}
	if l.entries.first > snapshot.index+1 {
		return nil, fmt.Errorf("the snapshot of the entries before %d is missing", l.entries.first)
	}
	err := l.setSnapshot(snapshot)
	l.lastKnown = l.entries.last
	return l, err
}

// setSnapshot discards a log that does not continue a snapshot, which must be on
// the disk. Such a log has nothing committed that the snapshot lacks.
func (l *logStore) setSnapshot(snapshot position) error {
	l.writing.Lock()
	defer l.writing.Unlock()
	var entry raft.Log
	var err error
	continues := false
	switch {
	case l.entries.has(snapshot.index):
		err = l.GetLog(snapshot.index, &entry)
		continues = entry.Term == snapshot.term
	case l.entries.has(snapshot.index + 1):
		err = l.GetLog(snapshot.index+1, &entry)
		continues = entry.Term >= snapshot.term
	}
	if err != nil {
		return fmt.Errorf("the log is damaged: %w", err)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.snapshot = snapshot; !continues {
		l.entries, l.recent = indexRange{}, nil
	}
	return nil
}

// extent returns the last entry of the snapshot, and the last index of snapshot and log.
func (l *logStore) extent() (snapshot position, last uint64) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.snapshot, max(l.snapshot.index, l.entries.last)
}

// has reports whether the snapshot or the log has an entry of a leader's log.
func (l *logStore) has(p position) bool {
	var entry raft.Log
	snapshot, _ := l.extent()
	return snapshot.covers(p) || l.GetLog(p.index, &entry) == nil && entry.Term == p.term
}

func (l *logStore) FirstIndex() (uint64, error) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.entries.first, nil
}

func (l *logStore) LastIndex() (uint64, error) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.entries.last, nil
}

func (l *logStore) GetLog(index uint64, entry *raft.Log) error {
	l.mu.RLock()
	defer l.mu.RUnlock()
	switch {
	case l.entries.has(index) && l.entries.last-index < uint64(len(l.recent)):
		*entry = l.recent[index-l.recent[0].Index]
	case l.entries.has(index):
		return l.files.read(index, entry)
	case max(l.snapshot.index, l.entries.last) < index && index <= l.lastKnown:
		*entry = raft.Log{Index: index}
	default:
		return raft.ErrLogNotFound
	}
	return nil
}

func (l *logStore) StoreLog(entry *raft.Log) error { return l.StoreLogs([]*raft.Log{entry}) }

// StoreLogs replaces the log from the first of the entries on.
func (l *logStore) StoreLogs(entries []*raft.Log) error {
	l.writing.Lock()
	defer l.writing.Unlock()
	first, last := entries[0].Index, entries[len(entries)-1].Index
	if first <= l.snapshot.index || first > max(l.snapshot.index, l.entries.last)+1 {
		return fmt.Errorf("entry %d does not continue the log", first)
	}
	keep := l.entries.within(0, first-1)
	err := l.files.write(keep, entries)
	l.full.Store(fault.NoSpace(err))

	l.mu.Lock()
	defer l.mu.Unlock()
	if err == nil || errors.Is(err, errMaybeStored) {
		l.shrink(keep)
	}
	if fault.NoSpace(err) {
		return fmt.Errorf("%w: %w", fault.ErrDiskFull, err)
	}
	if err != nil {
		return err
	}
	if keep.empty() {
		keep.first = first
	}
	l.entries, l.lastKnown = indexRange{keep.first, last}, last
	l.remember(entries)
	return nil
}

// DeleteRange drops entries that the snapshot covers. Raft deletes later ones only
// to replace them, and that is left to StoreLogs, so that it is one step.
func (l *logStore) DeleteRange(first, last uint64) error {
	l.writing.Lock()
	defer l.writing.Unlock()
	if first > l.snapshot.index {
		return nil
	}
	l.mu.Lock()
	l.shrink(l.entries.within(min(last, l.snapshot.index)+1, l.entries.last))
	l.mu.Unlock()
	return l.files.write(l.entries, nil)
}

func (l *logStore) close() error {
	l.writing.Lock()
	defer l.writing.Unlock()
	l.files.settle(l.entries)
	return l.files.close()
}

func (l *logStore) shrink(to indexRange) {
	if to != l.entries {
		l.entries = to
		l.recent = slices.DeleteFunc(l.recent, func(entry raft.Log) bool { return !to.has(entry.Index) })
	}
}

func (l *logStore) remember(entries []*raft.Log) {
	from, bytes := len(l.recent), 0
	for ; from > 0 && len(l.recent)-from < recentEntries; from-- {
		if bytes += len(l.recent[from-1].Data); bytes > recentBytes {
			break
		}
	}
	l.recent = slices.Delete(l.recent, 0, from)
	for _, entry := range entries {
		l.recent = append(l.recent, *entry)
	}
}
