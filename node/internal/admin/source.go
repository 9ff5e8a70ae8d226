package admin

import (
	"encoding/json"
	"io"
	"net/http"

	"github.com/rdapid/rdapid/internal/adminapi"
)

func (s *server) getSourceTime(w http.ResponseWriter, r *http.Request) error {
	t, err := s.Store.SourceTime(r.Context())
	if err != nil {
		return err
	}
	if t.IsZero() {
		return refuse(http.StatusNotFound, "the store has no source time")
	}
	writeJSON(w, http.StatusOK, adminapi.SourceTime{Time: t})
	return nil
}

func (s *server) putSourceTime(w http.ResponseWriter, r *http.Request) error {
	return s.withBody(w, r, func(body io.Reader) error {
		text, err := io.ReadAll(io.LimitReader(body, smallBodyBytes))
		if err != nil {
			return explainBody(err)
		}
		var given adminapi.SourceTime
		if err := json.Unmarshal(text, &given); err != nil || given.Time.IsZero() {
			return refuse(http.StatusBadRequest, `the body must be {"time": "..."} with a time in RFC 3339, such as 2026-01-31T00:00:00Z`)
		}
		given.Time = given.Time.UTC()
		if _, err := given.Time.MarshalJSON(); err != nil {
			return refuse(http.StatusBadRequest, "the time is out of range in UTC")
		}
		if err := s.setSourceTime(r, given); err != nil {
			return err
		}
		writeJSON(w, http.StatusOK, given)
		return nil
	})
}

func (s *server) deleteSourceTime(w http.ResponseWriter, r *http.Request) error {
	if err := s.setSourceTime(r, adminapi.SourceTime{}); err != nil {
		return err
	}
	w.WriteHeader(http.StatusNoContent)
	return nil
}

func (s *server) setSourceTime(r *http.Request, to adminapi.SourceTime) error {
	if err := s.Writable(); err != nil {
		return notWritten(err)
	}
	err := s.Store.SetSourceTime(r.Context(), to.Time)
	if err != nil && outcomeOf(err) == adminapi.NotWritten {
		return notWritten(err)
	} else if err != nil {
		failure := asRefusal(err)
		failure.body.Outcome = adminapi.Unknown
		return failure
	}
	return nil
}
