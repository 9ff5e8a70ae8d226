package follow

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/rdapid/rdapid/internal/spool"
	"github.com/rdapid/rdapid/rdap"
)

// backlogMemory is what each stage of a backlog holds before it takes a temporary file.
const backlogMemory = 4 << 20

// A backlog holds the objects that a pass will write, until the database has
// been read to its end. So a slow store never stalls the read, a broken read
// writes nothing, and the order of the sources does not matter.
type backlog struct {
	dir    string
	stages [4]stage
	count  int
}

// stage has its first records in memory, and the rest in a file.
type stage struct {
	records [][]byte
	bytes   int
	file    *spool.Spool
}

var referenceMark = []byte(`"rdapid_ref":true`)

// stageOf puts targets before the objects that can refer to them.
func stageOf(class rdap.Class, document []byte) int {
	switch {
	case class == rdap.Entity && !bytes.Contains(document, referenceMark):
		return 0
	case class == rdap.Entity:
		return 1
	case class == rdap.Nameserver:
		return 2
	}
	return 3
}

func (b *backlog) add(class rdap.Class, key string, document []byte) (err error) {
	record := append(make([]byte, 0, 3+len(key)+len(document)), byte(class))
	record = append(append(binary.BigEndian.AppendUint16(record, uint16(len(key))), key...), document...)
	b.count++
	s := &b.stages[stageOf(class, document)]
	if s.bytes < backlogMemory {
		s.records, s.bytes = append(s.records, record), s.bytes+len(record)
		return nil
	}
	if s.file == nil {
		if s.file, err = spool.New(b.dir); err != nil {
			return err
		}
	}
	return s.file.Add(record)
}

// isLarge reports whether the backlog has outgrown memory.
func (b *backlog) isLarge() bool {
	return slices.ContainsFunc(b.stages[:], func(s stage) bool { return s.file != nil })
}

// replay visits each object, and calls endStage between objects that must not be written together.
func (b *backlog) replay(visit func(class rdap.Class, key string, document []byte) error, endStage func() error) error {
	open := func(record []byte) error {
		end := 3 + int(binary.BigEndian.Uint16(record[1:]))
		return visit(rdap.Class(record[0]), string(record[3:end]), record[end:])
	}
	for _, s := range b.stages {
		for _, record := range s.records {
			if err := open(record); err != nil {
				return err
			}
		}
		if s.file != nil {
			if err := s.file.Replay(open); err != nil {
				return err
			}
		}
		if err := endStage(); err != nil {
			return err
		}
	}
	return nil
}

func (b *backlog) close() {
	for _, s := range b.stages {
		if s.file != nil {
			s.file.Close()
		}
	}
}
