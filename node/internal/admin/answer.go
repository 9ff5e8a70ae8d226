package admin

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/rdapid/rdapid/internal/adminapi"
	"github.com/rdapid/rdapid/replication"
)

// A refusal is an error that knows its answer.
type refusal struct {
	status int
	body   adminapi.Failure
}

func (r *refusal) Error() string { return r.body.Error }

func refuse(status int, format string, args ...any) *refusal {
	return &refusal{status, adminapi.Failure{Error: fmt.Sprintf(format, args...)}}
}

// asRefusal maps errors to statuses. What is not the request's fault is 503.
func asRefusal(err error) *refusal {
	var known *refusal
	switch {
	case errors.As(err, &known):
		return known
	case errors.Is(err, replication.ErrUnknownNode):
		return refuse(http.StatusNotFound, "%v", err)
	case errors.Is(err, replication.ErrNotEmpty), errors.Is(err, replication.ErrRefused):
		return refuse(http.StatusConflict, "%v", err)
	case errors.Is(err, replication.ErrOutdated):
		return refuse(http.StatusPreconditionFailed, "%v", err)
	case errors.Is(err, replication.ErrNoMemory):
		return refuse(http.StatusInsufficientStorage, "%v", err)
	default:
		return refuse(http.StatusServiceUnavailable, "%v", err)
	}
}

func (r *refusal) write(w http.ResponseWriter) {
	if r.status == http.StatusServiceUnavailable {
		w.Header().Set("Retry-After", "1")
	}
	writeJSON(w, r.status, r.body)
}

func writeJSON(w http.ResponseWriter, status int, body any) {
	setContentType(w, "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // it fails only when the client has left
}

func setContentType(w http.ResponseWriter, contentType string) {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
}

// brokenStream is a failure after part of the answer may have been sent.
type brokenStream struct{ error }

// stallTimeout is how long a client may leave an answer unread.
const stallTimeout = time.Minute

// pacedWriter lets an answer take any time, as long as the client keeps reading.
type pacedWriter struct {
	http.ResponseWriter
	control *http.ResponseController
}

func newPacedWriter(w http.ResponseWriter) pacedWriter {
	control := http.NewResponseController(w)
	_ = control.SetWriteDeadline(time.Time{})
	return pacedWriter{w, control}
}

func (w pacedWriter) Write(p []byte) (int, error) {
	_ = w.control.SetWriteDeadline(time.Now().Add(stallTimeout))
	return w.ResponseWriter.Write(p)
}

func (w pacedWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }
