package shard

import (
	"encoding/binary"
	"errors"
	"io"
	"maps"
	"slices"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/rdapid/rdapid/replication/internal/entry"
	"github.com/rdapid/rdapid/snapshot"
)

// trailer is the state beside the objects. It follows them as its length in 4
// bytes, a log entry of version 2, and the parts of the image. A shard that has seen
// only ordinary writes has none, and so is just what the first release reads.
type trailer struct {
	Gate    gate
	Deleted []string
	Image   image
}

// Freeze implements group.Machine.
func (m *Machine) Freeze() func(io.Writer) error {
	view, t := m.index.View(), trailer{m.gate, slices.Sorted(maps.Keys(m.gate.deleted)), m.image}
	t.Gate.LastDeletions = slices.Clone(t.Gate.LastDeletions)
	return func(w io.Writer) error {
		if err := snapshot.Write(w, view); err != nil {
			return err
		}
		return t.write(w)
	}
}

func (t trailer) write(w io.Writer) error {
	if t.Gate.Fill == 0 && t.Gate.LastDeletions == nil && t.Image.ID == 0 && t.Image.Installed == 0 {
		return nil
	}
	payload, err := msgpack.Marshal(t)
	if err != nil {
		return err
	}
	sealed, err := entry.SealAs(entry.Version2, payload)
	if err != nil {
		return err
	}
	if _, err := w.Write(append(binary.BigEndian.AppendUint32(nil, uint32(len(sealed))), sealed...)); err != nil {
		return err
	}
	_, err = io.Copy(w, t.Image.reader())
	return err
}

// Restore implements group.Machine.
func (m *Machine) Restore(r io.Reader) error {
	builder, revision, err := snapshot.Load(r)
	if err != nil {
		return err
	}
	t, err := readTrailer(r)
	if err != nil {
		return err
	}
	m.discardImage()
	m.index.Replace(builder, revision)
	m.gate, m.image = t.Gate, t.Image
	m.memory.Reserve(int64(m.image.Needs))
	return nil
}

func readTrailer(r io.Reader) (t trailer, err error) {
	rest, err := io.ReadAll(r)
	if err != nil || len(rest) == 0 {
		return t, err
	}
	if len(rest) < 4 || uint64(binary.BigEndian.Uint32(rest)) > uint64(len(rest)-4) {
		return t, errTrailerCut
	}
	end := 4 + binary.BigEndian.Uint32(rest)
	payload, err := entry.Unseal(rest[4:end])
	if err == nil {
		err = msgpack.Unmarshal(payload, &t)
	}
	if err != nil {
		return t, err
	}
	if t.Image.parts = [][]byte{rest[end:]}; uint64(len(rest[end:])) != t.Image.Size {
		return t, errTrailerCut
	}
	t.Gate.deleted = map[string]bool{}
	for _, name := range t.Deleted {
		t.Gate.deleted[name] = true
	}
	return t, nil
}

var errTrailerCut = errors.New("what follows the objects is cut off")
