package group

import (
	"crypto/rand"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"sync"

	"github.com/hashicorp/go-msgpack/v2/codec"
	"github.com/hashicorp/raft"
)

const (
	// largestRecord keeps out of the journal what is not worth writing twice.
	largestRecord = 64 << 10
	// membersRoom is kept for changes of the members. A leader acts on one even if it cannot store it.
	membersRoom = 32 << 10
)

// errMaybeStored marks a failed write that a restart may find on the disk after all.
var errMaybeStored = errors.New("the disk may or may not have the entry")

var entryEncoding = new(codec.MsgpackHandle)

type storedEntry struct {
	index   uint64
	encoded []byte
}

// logFiles stores entries. A transaction of bolt costs two syncs and tens of
// kilobytes of garbage, so small appends gather in the journal. Every other write
// moves them to bolt, in a transaction that also names the journal's next epoch.
// Closing names none, and so leaves a log.db that is complete by itself.
//
// Reads are safe beside one write at a time.
type logFiles struct {
	dir     string
	bolt    *boltLog
	journal *journal // nil until it is needed and there is space for it
	// appending is whether the journal may take entries. The files then have just those in stored.
	appending bool
	stored    indexRange
	encoder   *codec.Encoder
	scratch   []byte

	// mu guards journaled, the entries that bolt lacks, and the journal's memory under them.
	mu        sync.RWMutex
	journaled []storedEntry
}

func openLogFiles(dir string) (*logFiles, error) {
	bolt, err := openBoltLog(filepath.Join(dir, logFile))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", logFile, err)
	}
	f := &logFiles{dir: dir, bolt: bolt, encoder: codec.NewEncoderBytes(new([]byte), entryEncoding)}
	switch mark := bolt.mark(); {
	case len(mark) == 0:
	case mark[0] != journalVersion:
		err = fmt.Errorf("it has format version %d, and this rdapid reads up to %d: upgrade it", mark[0], journalVersion)
	default:
		f.journal, f.journaled, err = openJournal(filepath.Join(dir, journalFile), mark[1:])
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", journalFile, err), bolt.close())
	}
	return f, nil
}

// lastRun returns the entries after the last hole. It is for before the first write.
func (f *logFiles) lastRun() indexRange {
	run := f.bolt.lastRun()
	for _, entry := range f.journaled {
		run = run.followedBy(entry.index)
	}
	return run
}

// read copies an entry out of the files.
func (f *logFiles) read(index uint64, entry *raft.Log) error {
	decode := func(encoded []byte) error {
		*entry = raft.Log{}
		return codec.NewDecoderBytes(encoded, entryEncoding).Decode(entry)
	}
	f.mu.RLock()
	defer f.mu.RUnlock()
	if len(f.journaled) > 0 && index-f.journaled[0].index < uint64(len(f.journaled)) {
		return decode(f.journaled[index-f.journaled[0].index].encoded)
	}
	return f.bolt.read(index, decode)
}

// write deletes all but the entries to keep and adds those that follow them, wholly
// or not at all. After an error, only errMaybeStored leaves open which.
func (f *logFiles) write(keep indexRange, entries []*raft.Log) error {
	added, err := f.encode(entries)
	if err != nil {
		return err
	}
	if f.appending && keep == f.stored && f.fits(entries, recordSize(added)) {
		err = f.append(added)
	} else {
		err = f.commit(keep, added, f.newMark())
	}
	if err != nil {
		return err
	}
	for _, entry := range added {
		keep = keep.followedBy(entry.index)
	}
	f.stored = keep
	return nil
}

// encode returns memory that the next call reuses.
func (f *logFiles) encode(entries []*raft.Log) ([]storedEntry, error) {
	stored := make([]storedEntry, len(entries))
	for i, entry := range entries {
		buffer := f.scratch
		if size := len(entry.Data) + entryOverhead; i > 0 || size > largestRecord {
			buffer = make([]byte, 0, size)
		} else if size > cap(buffer) {
			f.scratch = make([]byte, 0, 2*size)
			buffer = f.scratch
		}
		stored[i] = storedEntry{entry.Index, buffer}
		f.encoder.ResetBytes(&stored[i].encoded)
		if err := f.encoder.Encode(entry); err != nil {
			return nil, err
		}
	}
	f.encoder.ResetBytes(&f.scratch) // lets go of a large entry
	return stored, nil
}

func (f *logFiles) fits(entries []*raft.Log, size int) bool {
	room := f.journal.room()
	if len(entries) == 0 {
		return false
	}
	if entries[0].Type != raft.LogConfiguration {
		room -= membersRoom
	}
	return size <= min(room, largestRecord)
}

func (f *logFiles) append(entries []storedEntry) error {
	record, err := f.journal.append(entries)
	f.appending = err == nil
	if err == nil {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.journaled = appendEntriesOf(f.journaled, record)
	}
	return err
}

// newMark returns the journal's version and next epoch, or nil while there is no journal.
func (f *logFiles) newMark() []byte {
	if f.journal == nil {
		// On a full disk, bolt may still have room in its own file.
		if f.journal, _ = createJournal(filepath.Join(f.dir, journalFile)); f.journal == nil {
			return nil
		}
	}
	mark := make([]byte, 1+epochBytes)
	mark[0] = journalVersion
	rand.Read(mark[1:])
	return mark
}

func (f *logFiles) commit(keep indexRange, entries []storedEntry, mark []byte) error {
	moved := slices.DeleteFunc(slices.Clone(f.journaled), func(entry storedEntry) bool { return !keep.has(entry.index) })
	if err := f.bolt.write(keep, append(moved, entries...), mark); err != nil {
		f.appending = f.appending && !errors.Is(err, errMaybeStored)
		return err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.journaled = slices.Delete(f.journaled, 0, len(f.journaled))
	if f.appending = mark != nil; f.appending {
		f.journal.restart(mark[1:])
	}
	return nil
}

// settle moves the entries to keep out of the journal. If it cannot, they are as safe there.
func (f *logFiles) settle(keep indexRange) {
	if f.journal != nil {
		_ = f.commit(keep, nil, nil)
	}
}

func (f *logFiles) close() error {
	if f.journal == nil {
		return f.bolt.close()
	}
	return errors.Join(f.journal.file.Close(), f.bolt.close())
}
