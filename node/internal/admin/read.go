package admin

import (
	"context"
	"encoding/binary"
	"io"
	"net/http"
	"strconv"

	"golang.org/x/sync/errgroup"

	"github.com/rdapid/rdapid/internal/adminapi"
	"github.com/rdapid/rdapid/internal/backup"
	"github.com/rdapid/rdapid/rdap"
)

const jsonLines = "application/jsonl"

// getObject is linearizable: it shows every write acknowledged before it began.
func (s *server) getObject(w http.ResponseWriter, r *http.Request) error {
	object, err := objectInPath(r)
	if err != nil {
		return err
	}
	if err := s.Ready(); err != nil {
		return err
	}
	shard := rdap.ShardOf(object.Class, object.Key, s.Store.Shards())
	if err := s.Store.Sync(r.Context(), shard); err != nil {
		return err
	}
	document, err := s.Store.Call(r.Context(), shard, objectService, append([]byte{byte(object.Class)}, object.Key...))
	if err != nil {
		return err
	}
	if len(document) == 0 {
		return noSuchObject(object)
	}
	setContentType(w, "application/rdap+json")
	_, _ = w.Write(append(document, '\n'))
	return nil
}

func (s *server) export(w http.ResponseWriter, r *http.Request) error {
	classes := allClasses()
	if name := r.URL.Query().Get("class"); name != "" {
		class, err := rdap.ParseClass(name)
		if err != nil {
			return refuse(http.StatusBadRequest, "%v", err)
		}
		classes = []byte{byte(class)}
	}
	if err := s.prepareCopy(r); err != nil {
		return err
	}
	return stream(w, jsonLines, func(w io.Writer) error {
		for shard := range s.Store.Shards() {
			if err := s.relay(r.Context(), w, shard, exportService, classes); err != nil {
				return err
			}
		}
		return nil
	})
}

func (s *server) backup(w http.ResponseWriter, r *http.Request) error {
	if err := s.prepareCopy(r); err != nil {
		return err
	}
	return stream(w, "application/octet-stream", func(w io.Writer) error {
		return backup.Write(w, s.Store.Shards(), func(w io.Writer, shard int) error {
			return s.relay(r.Context(), w, shard, snapshotService, nil)
		})
	})
}

// prepareCopy makes sure that a copy of the whole store will be complete and,
// unless the request allows a stale one, current.
func (s *server) prepareCopy(r *http.Request) error {
	if err := s.Ready(); err != nil {
		return err
	}
	if r.URL.Query().Get(adminapi.AllowStale) == "true" {
		return nil
	}
	var syncs errgroup.Group
	for shard := range s.Store.Shards() {
		syncs.Go(func() error { return s.Store.Sync(r.Context(), shard) })
	}
	return syncs.Wait()
}

func (s *server) revisions(w http.ResponseWriter, r *http.Request) error {
	if err := s.Writable(); err != nil {
		return err
	}
	shards, err := s.shardCount(r.Context())
	if err != nil {
		return err
	}
	revisions := make(adminapi.Revisions, shards)
	var calls errgroup.Group
	for shard := range revisions {
		calls.Go(func() error {
			if err := s.Store.Sync(r.Context(), shard); err != nil {
				return err
			}
			answer, err := s.Store.Call(r.Context(), shard, revisionService, nil)
			if err != nil {
				return err
			}
			_, err = binary.Decode(answer, binary.BigEndian, &revisions[shard])
			// As a condition 0 would mean none, and no write has revision 1.
			revisions[shard] = max(revisions[shard], 1)
			return err
		})
	}
	if err := calls.Wait(); err != nil {
		return err
	}
	writeJSON(w, http.StatusOK, revisions)
	return nil
}

func (s *server) digests(w http.ResponseWriter, r *http.Request) error {
	shards, err := s.shardCount(r.Context())
	if err != nil {
		return err
	}
	shard, err := strconv.Atoi(pathValue(r, "shard"))
	if err != nil || shard < 0 || shard >= shards {
		return refuse(http.StatusNotFound, "the shards are numbered from 0 to %d", shards-1)
	}
	if err := s.Store.Sync(r.Context(), shard); err != nil {
		return err
	}
	return stream(w, jsonLines, func(w io.Writer) error {
		return s.relay(r.Context(), w, shard, digestsService, allClasses())
	})
}

// relay copies a service's answer to w.
func (s *server) relay(ctx context.Context, w io.Writer, shard int, service string, request []byte) error {
	answer, err := s.Store.Stream(ctx, shard, service, request)
	if err != nil {
		return err
	}
	defer answer.Close()
	_, err = io.Copy(w, answer)
	return err
}

// stream sends a long answer. A failure is an ordinary error until the first byte is written.
func stream(w http.ResponseWriter, contentType string, produce func(w io.Writer) error) error {
	setContentType(w, contentType)
	body := &watchedWriter{w: w}
	err := produce(body)
	if err != nil && body.written {
		return brokenStream{err}
	}
	return err
}

type watchedWriter struct {
	w       io.Writer
	written bool
}

func (w *watchedWriter) Write(p []byte) (int, error) {
	w.written = true
	return w.w.Write(p)
}

func allClasses() []byte {
	var classes []byte
	for _, class := range rdap.Classes() {
		classes = append(classes, byte(class))
	}
	return classes
}
