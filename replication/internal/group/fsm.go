package group

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/rdapid/rdapid/replication/internal/wake"
)

// Entry is a committed command.
type Entry struct {
	Index uint64
	Data  []byte
}

// Machine is the state that a group replicates. Its methods are called one at a time.
type Machine interface {
	// Apply returns a result for each entry. After an error it is not called again.
	Apply(entries []Entry) ([]any, error)
	// Freeze returns a function that writes the state as it is now, beside later Applys.
	Freeze() func(io.Writer) error
	// Restore replaces the state with what Freeze wrote, or fails and changes nothing.
	Restore(r io.Reader) error
}

// A snapshot is this version, the index of the last command, and the machine's state.
const snapshotVersion = 1

// fsm adapts a Machine to raft. It keeps the index of the last command applied,
// because raft's own applied index runs ahead of the machine.
//
// Raft calls it from one goroutine, and a frozen's Persist from another. Anyone may
// read the atomics. applied rises only after the machine shows that command, and
// halted, once set, stays.
type fsm struct {
	machine Machine
	onHalt  func(error)

	applied  atomic.Uint64
	advanced wake.Signal
	// bytes counts the commands applied since the state was last frozen or restored.
	bytes    atomic.Int64
	restores atomic.Uint64

	halted       atomic.Pointer[error]
	restoreError atomic.Pointer[error]
}

func (f *fsm) err() error {
	if err := f.halted.Load(); err != nil {
		return *err
	}
	return nil
}

func (f *fsm) Apply(log *raft.Log) any { return f.ApplyBatch([]*raft.Log{log})[0] }

// ApplyBatch halts the copy at a command that it cannot read: skipping one
// would make it differ from the others for good.
func (f *fsm) ApplyBatch(logs []*raft.Log) []any {
	results := make([]any, len(logs))
	var entries []Entry
	var size int64
	for _, log := range logs {
		if log.Type == raft.LogCommand {
			entries = append(entries, Entry{log.Index, log.Data})
			size += int64(len(log.Data))
		}
	}
	if len(entries) == 0 || f.err() != nil {
		return results
	}
	applied, err := f.machine.Apply(entries)
	if err != nil {
		f.halted.Store(&err)
		f.onHalt(err)
		return results
	}
	for i, log := range logs {
		if log.Type == raft.LogCommand {
			results[i], applied = applied[0], applied[1:]
		}
	}
	f.bytes.Add(size)
	f.applied.Store(entries[len(entries)-1].Index)
	f.advanced.Fire()
	return results
}

func (f *fsm) Snapshot() (raft.FSMSnapshot, error) {
	if err := f.err(); err != nil {
		return nil, err
	}
	return &frozen{f, f.applied.Load(), f.bytes.Load(), f.machine.Freeze()}, nil
}

func (f *fsm) Restore(source io.ReadCloser) error {
	err := f.restore(bufio.NewReaderSize(source, 64<<10))
	if err != nil {
		f.restoreError.Store(&err)
	}
	return err
}

func (f *fsm) restore(r io.Reader) error {
	var header [9]byte
	if _, err := io.ReadFull(r, header[:]); err != nil {
		return errors.New("it is cut off")
	}
	if header[0] != snapshotVersion {
		return fmt.Errorf("it has format version %d, and this rdapid reads up to %d: upgrade it", header[0], snapshotVersion)
	}
	if err := f.machine.Restore(r); err != nil {
		return err
	}
	f.bytes.Store(0)
	f.restores.Add(1)
	f.applied.Store(binary.BigEndian.Uint64(header[1:]))
	f.advanced.Fire()
	return nil
}

type frozen struct {
	fsm     *fsm
	applied uint64
	bytes   int64
	write   func(io.Writer) error
}

// Persist leaves the sink to raft, which closes or cancels it.
func (s *frozen) Persist(sink raft.SnapshotSink) error {
	if _, err := sink.Write(binary.BigEndian.AppendUint64([]byte{snapshotVersion}, s.applied)); err != nil {
		return err
	}
	if err := s.write(&throttledWriter{sink, time.Now()}); err != nil {
		return err
	}
	s.fsm.bytes.Add(-min(s.bytes, s.fsm.bytes.Load()))
	return nil
}

func (s *frozen) Release() {}
