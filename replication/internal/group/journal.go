package group

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"os"

	"github.com/rdapid/rdapid/replication/internal/datadir"
)

const (
	journalVersion = 1
	journalBytes   = 512 << 10
	// A record is the epoch, a CRC-32C of the rest, the length of its entries, and those.
	recordHeader = epochBytes + 4 + 4
	epochBytes   = 8
	// An entry is its index, its length, and its encoding.
	entryHeader = 8 + 4
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// journal is a file of fixed size that is filled with records from the start, again
// and again. Each pass has a random epoch, which tells its records from older ones.
//
// It is for one goroutine at a time. The entries that it returns share its memory
// until the next restart.
type journal struct {
	file *os.File
	// sync is syncData, but for tests.
	sync  func(*os.File) error
	epoch []byte
	// records is the file up to the end of this pass.
	records []byte
}

// createJournal writes the whole file, so that a full disk does not stop appends.
func createJournal(path string) (*journal, error) {
	err := datadir.Create(path, func(path string) error { return os.WriteFile(path, make([]byte, journalBytes), 0o600) })
	if err != nil {
		return nil, err
	}
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return nil, err
	}
	return &journal{file: file, sync: syncData}, nil
}

// openJournal returns the entries of a pass. A crash may have spoilt only its last record.
func openJournal(path string, epoch []byte) (*journal, []storedEntry, error) {
	content, err := os.ReadFile(path)
	if err != nil || len(content) != journalBytes {
		return nil, nil, errors.Join(errors.New("it is missing or cut off"), err)
	}
	var entries []storedEntry
	end := 0
	for record := recordAt(content, epoch); record != nil; record = recordAt(content[end:], epoch) {
		entries, end = appendEntriesOf(entries, record), end+len(record)
	}
	for rest := content[end:]; len(rest) > 0; rest = rest[1:] {
		if recordAt(rest, epoch) != nil {
			return nil, nil, fmt.Errorf("it is damaged at byte %d", end)
		}
	}
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return nil, nil, err
	}
	// A process that was killed may have left a record that only the kernel's cache has.
	if err := file.Sync(); err != nil {
		return nil, nil, errors.Join(err, file.Close())
	}
	return &journal{file, syncData, epoch, content[:end]}, entries, nil
}

// recordAt returns the sound record that data begins with, or nil.
func recordAt(data, epoch []byte) []byte {
	if len(data) < recordHeader || !bytes.HasPrefix(data, epoch) {
		return nil
	}
	size := recordHeader + int64(binary.BigEndian.Uint32(data[epochBytes+4:]))
	if size > int64(len(data)) || crc32.Checksum(data[epochBytes+4:size], castagnoli) != binary.BigEndian.Uint32(data[epochBytes:]) {
		return nil
	}
	return data[:size]
}

func appendEntriesOf(entries []storedEntry, record []byte) []storedEntry {
	for rest := record[recordHeader:]; len(rest) > 0; {
		end := entryHeader + binary.BigEndian.Uint32(rest[8:])
		entries, rest = append(entries, storedEntry{binary.BigEndian.Uint64(rest), rest[entryHeader:end]}), rest[end:]
	}
	return entries
}

func recordSize(entries []storedEntry) int {
	size := recordHeader
	for _, entry := range entries {
		size += entryHeader + len(entry.encoded)
	}
	return size
}

func (j *journal) room() int { return journalBytes - len(j.records) }

func (j *journal) restart(epoch []byte) { j.epoch, j.records = epoch, j.records[:0] }

// append returns the record that it has put on the disk. After an error the pass must not go on.
func (j *journal) append(entries []storedEntry) ([]byte, error) {
	start := len(j.records)
	records := binary.BigEndian.AppendUint64(append(j.records, j.epoch...), uint64(recordSize(entries)-recordHeader))
	for _, entry := range entries {
		records = binary.BigEndian.AppendUint64(records, entry.index)
		records = append(binary.BigEndian.AppendUint32(records, uint32(len(entry.encoded))), entry.encoded...)
	}
	record := records[start:]
	binary.BigEndian.PutUint32(record[epochBytes:], crc32.Checksum(record[epochBytes+4:], castagnoli))
	if _, err := j.file.WriteAt(record, int64(start)); err != nil {
		return nil, err
	}
	if err := j.sync(j.file); err != nil {
		return nil, fmt.Errorf("%w: %w", errMaybeStored, err)
	}
	j.records = records
	return record, nil
}
