package shard

import (
	"bytes"
	"errors"
	"io"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication/internal/entry"
	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/snapshot"
)

var errImageLost = fault.New(errors.Join(fault.ErrUnavailable, fault.ErrOutdated), "another write to the shard came between the parts of the load")

// image is a snapshot on its way through the log. Stage entries bring its parts,
// and Install sorts and builds it, which is several times as fast as applying each
// object. Until then none of it shows. Every copy does the same at the same entry,
// so unlike a snapshot that raft is handed, an image is committed before it is served.
//
// Any write that the gate takes, and the beginning or end of a fill, discards the
// parts. Both kinds of entry are safe to repeat.
type image struct {
	// ID is that of the image whose parts these are, and Installed that of the last one that was whole.
	ID, Installed uint64
	Size          uint64
	// Needs is the memory that the parts will take once they are built.
	Needs uint64
	// parts never change, so a frozen image can share them.
	parts [][]byte
}

func (m *Machine) discardImage() {
	m.memory.Reserve(-int64(m.image.Needs))
	m.image = image{Installed: m.image.Installed}
}

func (m *Machine) stage(c entry.Command) error {
	switch {
	case c.Image == 0:
		m.discardImage()
	case c.Image == m.image.Installed, c.Image == m.image.ID && c.Offset < m.image.Size:
		return nil
	case m.overtaken(c):
		return errImageLost
	case c.Offset == 0:
		m.discardImage()
	case c.Image != m.image.ID || c.Offset != m.image.Size:
		return errImageLost
	}
	if len(c.Data) > 0 {
		m.image.ID, m.image.parts = c.Image, append(m.image.parts, c.Data)
		m.image.Size += uint64(len(c.Data))
		m.image.Needs += c.Needs
		m.memory.Reserve(int64(c.Needs))
	}
	return nil
}

// overtaken reports whether the shard has changed since a load found it empty.
// A load's objects have the next revision, so a later image would take them for older than itself.
func (m *Machine) overtaken(c entry.Command) bool { return c.Fill == 0 && Revision(m.index) > c.Base }

// install makes the image the shard's contents, but for what others have written
// since the revision Base, at which the shard was found empty.
func (m *Machine) install(c entry.Command, revision uint64) error {
	if c.Image == m.image.Installed {
		return nil
	}
	if c.Image != m.image.ID || c.Offset != m.image.Size || m.overtaken(c) {
		return errImageLost
	}
	staged := m.image
	m.discardImage()
	builder, _, err := snapshot.Load(staged.reader())
	if err != nil {
		return fault.New(errors.Join(fault.ErrUnavailable, fault.ErrOutdated), "%v", err)
	}
	before := m.index.View()
	for _, class := range rdap.Classes() {
		for record := range before.All(class) {
			if record.Revision() > c.Base {
				builder.Add(record.Object(), record.Revision())
			}
		}
	}
	m.index.Replace(builder, revision)
	// Only a restore has such keys, and no node answers before it has ended.
	m.index.Apply(index.Batch{Revision: revision, Changes: m.gate.deletions()})
	m.image.Installed = c.Image
	m.memory.Changed(int(staged.Needs))
	return nil
}

func (i image) reader() io.Reader {
	readers := make([]io.Reader, len(i.parts))
	for n, part := range i.parts {
		readers[n] = bytes.NewReader(part)
	}
	return io.MultiReader(readers...)
}
