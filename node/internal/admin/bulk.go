package admin

import (
	"context"
	"errors"
	"io"
	"net/http"

	"github.com/rdapid/rdapid/internal/adminapi"
	"github.com/rdapid/rdapid/internal/backup"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/rdap/ingest"
	"github.com/rdapid/rdapid/replication"
)

// restore fills an empty store from the backup in the body. Its objects are stored
// as they were, whatever later releases would say of their JSON.
func (s *server) restore(w http.ResponseWriter, r *http.Request) error {
	return s.bulk(w, r, s.Store.Restore, func(body io.Reader, emit func(rdap.Object) error) error {
		source, err := backup.Read(body, emit)
		if err != nil {
			return explainBody(err)
		}
		return s.Store.SetSourceTime(r.Context(), source)
	})
}

// load stores RDAP JSON of any length in an empty store.
func (s *server) load(w http.ResponseWriter, r *http.Request) error {
	return s.bulk(w, r, s.Store.Load, func(body io.Reader, emit func(rdap.Object) error) error {
		report, err := ingest.ReadStream(context.WithoutCancel(r.Context()), "request", body, ingest.Options{RDAPOnly: true}, emit)
		if err != nil {
			refusal := explainBody(err)
			refusal.body.Problems = report.Problems.First
			return refusal
		}
		return nil
	})
}

// bulk streams a body into the store. It reads none of it before the store has
// agreed, so a client that waits for 100 Continue learns of a refusal at once.
func (s *server) bulk(
	w http.ResponseWriter, r *http.Request,
	store func(context.Context, replication.Source) error, read func(body io.Reader, emit func(rdap.Object) error) error,
) error {
	if err := s.Writable(); err != nil {
		return notWritten(err)
	}
	stored := 0
	err := store(r.Context(), func(emit func(rdap.Object) error) error {
		var refused error
		err := read(&pacedReader{body: r.Body, control: http.NewResponseController(w)}, func(o rdap.Object) error {
			stored++
			refused = emit(o)
			return refused
		})
		if refused != nil {
			return refused // The body is not at fault.
		}
		return err
	})
	if err != nil && !errors.As(err, new(*refusal)) {
		s.Logger.Warn("a bulk write stopped", "path", r.URL.Path, "cause", err)
	}
	if err != nil {
		return err
	}
	s.Logger.Info("filled the empty store", "path", r.URL.Path, "objects", stored)
	writeJSON(w, http.StatusOK, adminapi.Stored{Stored: stored})
	return nil
}
