package admin

import (
	"bufio"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"io"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/internal/adminapi"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication"
	"github.com/rdapid/rdapid/snapshot"
)

// The names carry a version, since nodes of different releases call each other.
const (
	objectService   = "admin.object.1"   // a class byte and a key; the object's JSON, or nothing
	exportService   = "admin.export.1"   // class bytes; JSON Lines of objects
	digestsService  = "admin.digests.1"  // class bytes; JSON Lines of entries
	revisionService = "admin.revision.1" // the revision, big-endian
	snapshotService = "admin.snapshot.1" // a snapshot
)

// Services returns what the API runs on the holders of a shard. Every node
// needs them, with or without an admin listener of its own.
func Services() map[string]replication.Service {
	return map[string]replication.Service{
		objectService:       serveObject,
		exportService:       serveLines(func(dst []byte, r index.Record) ([]byte, error) { return r.Object().AppendPortable(dst), nil }),
		digestsService:      serveLines(appendEntry),
		namedDigestsService: serveNamedDigests,
		revisionService: func(_ context.Context, shard *index.Index, _ []byte, answer io.Writer) error {
			return binary.Write(answer, binary.BigEndian, shard.View().Revision())
		},
		snapshotService: func(_ context.Context, shard *index.Index, _ []byte, answer io.Writer) error {
			return snapshot.Write(answer, shard.View())
		},
	}
}

func serveObject(_ context.Context, shard *index.Index, request []byte, answer io.Writer) error {
	if len(request) == 0 {
		return errors.New("the request names no object")
	}
	record, found := shard.View().Get(rdap.Class(request[0]), string(request[1:]))
	if !found {
		return nil
	}
	_, err := answer.Write(record.Object().AppendPortable(nil))
	return err
}

// serveLines returns a service that writes a line for each object of the classes asked for.
func serveLines(appendLine func(dst []byte, record index.Record) ([]byte, error)) replication.Service {
	return func(_ context.Context, shard *index.Index, classes []byte, answer io.Writer) error {
		view, buffered := shard.View(), bufio.NewWriterSize(answer, 64<<10)
		var line []byte
		for _, class := range classes {
			for record := range view.All(rdap.Class(class)) {
				var err error
				if line, err = appendLine(line[:0], record); err != nil {
					return err
				}
				line = append(line, '\n')
				if _, err := buffered.Write(line); err != nil {
					return err
				}
			}
		}
		return buffered.Flush()
	}
}

func appendEntry(dst []byte, record index.Record) ([]byte, error) {
	withDocument := record.Object().AppendPortable(dst)
	line, err := json.Marshal(adminapi.Entry{
		Name:     adminapi.Name{Class: record.Class().String(), Key: record.Key()},
		Revision: record.Revision(),
		Digest:   adminapi.DigestOf(withDocument[len(dst):]),
	})
	return append(withDocument[:len(dst)], line...), err
}
