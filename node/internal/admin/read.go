package admin

import (
	"context"
	"encoding/binary"
	"io"
	"net/http"
	"slices"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rdapid/rdapid/internal/adminapi"
	"github.com/rdapid/rdapid/internal/backup"
	"github.com/rdapid/rdapid/rdap"
)

const jsonLines = "application/jsonl"

// reader answers the routes that give objects, or describe them, and change nothing.
type reader struct {
	store           Store
	ready, writable func() error
}

// getObject is linearizable: it shows every write acknowledged before it began.
func (s reader) getObject(w http.ResponseWriter, r *http.Request) error {
	object, err := objectInPath(r)
	if err != nil {
		return err
	}
	if err := s.ready(); err != nil {
		return err
	}
	shard := rdap.ShardOf(object.Class, object.Key, s.store.Shards())
	if err := s.store.Sync(r.Context(), shard); err != nil {
		return err
	}
	document, err := s.store.Call(r.Context(), shard, objectService, append([]byte{byte(object.Class)}, object.Key...))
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

func (s reader) export(w http.ResponseWriter, r *http.Request) error {
	classes, err := classesInQuery(r)
	if err != nil {
		return err
	}
	if err := s.prepareCopy(r); err != nil {
		return err
	}
	return stream(w, jsonLines, func(w io.Writer) error {
		for shard := range s.store.Shards() {
			if err := s.relay(r.Context(), w, shard, exportService, classes); err != nil {
				return err
			}
		}
		return nil
	})
}

func (s reader) backup(w http.ResponseWriter, r *http.Request) error {
	// The time comes first, so that the objects are no older than it says.
	source, err := s.sourceTimeOfCopy(r)
	if err != nil {
		return err
	}
	if err := s.prepareCopy(r); err != nil {
		return err
	}
	return stream(w, "application/octet-stream", func(w io.Writer) error {
		return backup.Write(w, s.store.Shards(), source, func(w io.Writer, shard int) error {
			return s.relay(r.Context(), w, shard, snapshotService, nil)
		})
	})
}

func (s reader) sourceTimeOfCopy(r *http.Request) (time.Time, error) {
	if err := s.ready(); err != nil {
		return time.Time{}, err
	}
	if r.URL.Query().Get(adminapi.AllowStale) == "true" {
		return s.store.Status(r.Context()).SourceTime, nil
	}
	return s.store.SourceTime(r.Context())
}

// prepareCopy makes sure that a copy of the whole store will be complete and,
// unless the request allows a stale one, current.
func (s reader) prepareCopy(r *http.Request) error {
	if err := s.ready(); err != nil {
		return err
	}
	if r.URL.Query().Get(adminapi.AllowStale) == "true" {
		return nil
	}
	var syncs errgroup.Group
	for shard := range s.store.Shards() {
		syncs.Go(func() error { return s.store.Sync(r.Context(), shard) })
	}
	return syncs.Wait()
}

func (s reader) revisions(w http.ResponseWriter, r *http.Request) error {
	revisions, err := s.currentRevisions(r.Context())
	if err == nil {
		writeJSON(w, http.StatusOK, revisions)
	}
	return err
}

func (s reader) currentRevisions(ctx context.Context) (adminapi.Revisions, error) {
	if err := s.writable(); err != nil {
		return nil, err
	}
	shards, err := s.shardCount(ctx)
	if err != nil {
		return nil, err
	}
	revisions := make(adminapi.Revisions, shards)
	var calls errgroup.Group
	for shard := range revisions {
		calls.Go(func() error {
			if err := s.store.Sync(ctx, shard); err != nil {
				return err
			}
			answer, err := s.store.Call(ctx, shard, revisionService, nil)
			if err != nil {
				return err
			}
			_, err = binary.Decode(answer, binary.BigEndian, &revisions[shard])
			// As a condition 0 would mean none, and no write has revision 1.
			revisions[shard] = max(revisions[shard], 1)
			return err
		})
	}
	return revisions, calls.Wait()
}

func (s reader) digests(w http.ResponseWriter, r *http.Request) error {
	classes, err := classesInQuery(r)
	if err != nil {
		return err
	}
	shards, err := s.shardCount(r.Context())
	if err != nil {
		return err
	}
	shard, err := strconv.Atoi(pathValue(r, "shard"))
	if err != nil || shard < 0 || shard >= shards {
		return refuse(http.StatusNotFound, "the shards are numbered from 0 to %d", shards-1)
	}
	if err := s.store.Sync(r.Context(), shard); err != nil {
		return err
	}
	return stream(w, jsonLines, func(w io.Writer) error {
		return s.relay(r.Context(), w, shard, digestsService, classes)
	})
}

// relay copies a service's answer to w.
func (s reader) relay(ctx context.Context, w io.Writer, shard int, service string, request []byte) error {
	answer, err := s.store.Stream(ctx, shard, service, request)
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

// classesInQuery returns the classes that a request names, or else all.
func classesInQuery(r *http.Request) ([]byte, error) {
	var named, all []byte
	for _, name := range r.URL.Query()["class"] {
		if class, err := rdap.ParseClass(name); err != nil && name != "" {
			return nil, refuse(http.StatusBadRequest, "%v", err)
		} else if err == nil && !slices.Contains(named, byte(class)) {
			named = append(named, byte(class))
		}
	}
	if named != nil {
		return named, nil
	}
	for _, class := range rdap.Classes() {
		all = append(all, byte(class))
	}
	return all, nil
}

// shardCount returns the number of shards, which a node that is still joining does not know.
func (s reader) shardCount(ctx context.Context) (int, error) {
	if s.ready() != nil {
		if err := s.store.Sync(ctx, 0); err != nil {
			return 0, err
		}
	}
	return s.store.Shards(), nil
}
