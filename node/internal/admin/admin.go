// Package admin serves the admin API: writes, export, backup, status and profiles.
package admin

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/gorilla/mux"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/internal/adminapi"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication"
)

// Store is the part of replication.Store that the API uses. It must have been opened with Services.
type Store interface {
	NodeID() string
	Shards() int
	Status(ctx context.Context) replication.Status
	Sync(ctx context.Context, shard int) error
	Call(ctx context.Context, shard int, service string, request []byte) ([]byte, error)
	Stream(ctx context.Context, shard int, service string, request []byte) (io.ReadCloser, error)
	Write(ctx context.Context, shard int, changes []rdap.Change) (index.Outcome, error)
	WriteStrict(ctx context.Context, shard int, changes []rdap.Change) (index.Outcome, error)
	CheckWrite(ctx context.Context, changes []rdap.Change) error
	SourceTime(ctx context.Context) (time.Time, error)
	SetSourceTime(ctx context.Context, t time.Time) error
	Restore(ctx context.Context, source replication.Source) error
	Load(ctx context.Context, source replication.Source) error
	BeginFill(ctx context.Context) error
	FinishFill(ctx context.Context) error
	Remove(ctx context.Context, nodeID string) error
	Snapshot(ctx context.Context) error
}

// Config is what New needs.
type Config struct {
	// Store is nil while the node is starting. Only metrics and profiles are served then.
	Store Store
	// Token must come with every request. With none, only local clients are served.
	Token string
	// Ready and Writable return the reason why this node cannot answer reads, or take writes, just now.
	Ready, Writable func() error
	// MaxMemory is the node's limit, or 0. One request may fill only a part of it.
	MaxMemory uint64
	HasPolicy bool
	Metrics   http.Handler
	Logger    *slog.Logger
}

type server struct {
	Config
	read        reader
	largeBodies chan struct{}
	storeName   storeName
}

// A route answers a request, or returns the error to answer it with.
type route func(w http.ResponseWriter, r *http.Request) error

// methods maps the methods of one path to their routes.
type methods map[string]route

// routes returns what openapi.yaml describes, by path.
func (s *server) routes() map[string]methods {
	return map[string]methods{
		"/v1/objects":                   {http.MethodPost: s.postObjects, http.MethodGet: s.read.export},
		"/v1/objects/{class}/{key:.+}":  {http.MethodGet: s.read.getObject, http.MethodPut: s.putObject, http.MethodDelete: s.deleteObject},
		"/v1/deletions":                 {http.MethodPost: s.postDeletions},
		"/v1/revisions":                 {http.MethodGet: s.read.revisions},
		"/v1/shards/{shard}/digests":    {http.MethodGet: s.read.digests},
		"/v1/source-time":               {http.MethodGet: s.getSourceTime, http.MethodPut: s.putSourceTime, http.MethodDelete: s.deleteSourceTime},
		"/v1/position":                  {http.MethodGet: s.position},
		"/v1/digests":                   {http.MethodPost: s.namedDigests},
		"/v1/backup":                    {http.MethodGet: s.read.backup},
		"/v1/load":                      {http.MethodPost: s.load},
		"/v1/restore":                   {http.MethodPost: s.restore},
		"/v1/restore/begin":             {http.MethodPost: s.beginRestore},
		"/v1/restore/finish":            {http.MethodPost: s.finishRestore},
		"/v1/snapshot":                  {http.MethodPost: s.snapshot},
		"/v1/status":                    {http.MethodGet: s.status},
		"/v1/nodes/{id}":                {http.MethodDelete: s.removeNode},
		"/v1/openapi.yaml":              {http.MethodGet: describe},
		"/metrics":                      {http.MethodGet: s.metrics},
		"/debug/pprof/{profile:[a-z]*}": {http.MethodGet: profile},
	}
}

// New returns the API's handler.
func New(c Config) http.Handler {
	s := &server{Config: c, read: reader{c.Store, c.Ready, c.Writable}, largeBodies: make(chan struct{}, maxLargeBodies)}
	router := mux.NewRouter().UseEncodedPath().SkipClean(true)
	for path, routes := range s.routes() {
		router.Handle(path, s.handler(routes.dispatch))
	}
	router.NotFoundHandler = s.handler(func(_ http.ResponseWriter, r *http.Request) error {
		return refuse(http.StatusNotFound, "the admin API has no path %s; RDAP is served on another port", r.URL.EscapedPath())
	})
	return s.handler(func(w http.ResponseWriter, r *http.Request) error {
		if err := s.admit(w, r); err != nil {
			return err
		}
		if s.Store == nil && strings.HasPrefix(r.URL.Path, "/v1/") {
			return &refusal{http.StatusServiceUnavailable, adminapi.Failure{Error: "the node is starting", Outcome: adminapi.NotWritten}}
		}
		router.ServeHTTP(newPacedWriter(w), r)
		return nil
	})
}

func (s *server) handler(serve route) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		err := serve(w, r)
		if broken := (brokenStream{}); errors.As(err, &broken) {
			s.Logger.Warn("an answer broke off", "path", r.URL.Path, "cause", broken.error)
			// Dropping the connection keeps the part that was sent from passing for the whole.
			panic(http.ErrAbortHandler)
		}
		if err != nil {
			asRefusal(err).write(w)
		}
	})
}

func (m methods) dispatch(w http.ResponseWriter, r *http.Request) error {
	if serve, ok := m[r.Method]; ok {
		return serve(w, r)
	}
	var allowed []string
	for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodDelete} {
		if m[method] != nil {
			allowed = append(allowed, method)
		}
	}
	w.Header().Set("Allow", strings.Join(allowed, ", "))
	return refuse(http.StatusMethodNotAllowed, "this path takes %s", strings.Join(allowed, ", "))
}

// pathValue returns a variable of the route, unescaped.
func pathValue(r *http.Request, name string) string {
	value, _ := url.PathUnescape(mux.Vars(r)[name]) // net/http has refused bad escapes
	return value
}

func (s *server) metrics(w http.ResponseWriter, r *http.Request) error {
	s.Metrics.ServeHTTP(w, r)
	return nil
}

func (s *server) status(w http.ResponseWriter, r *http.Request) error {
	writeJSON(w, http.StatusOK, adminapi.Status{Status: s.Store.Status(r.Context()), Policy: s.HasPolicy})
	return nil
}

func (s *server) removeNode(w http.ResponseWriter, r *http.Request) error {
	return s.control(w, "removed a node", s.Store.Remove(r.Context(), pathValue(r, "id")), "node", pathValue(r, "id"))
}

func (s *server) snapshot(w http.ResponseWriter, r *http.Request) error {
	return s.control(w, "took a snapshot on request", s.Store.Snapshot(r.Context()))
}

func (s *server) beginRestore(w http.ResponseWriter, r *http.Request) error {
	if err := s.Writable(); err != nil {
		return err
	}
	return s.control(w, "a restore has begun; the store is unready until it ends", s.Store.BeginFill(r.Context()))
}

func (s *server) finishRestore(w http.ResponseWriter, r *http.Request) error {
	if err := s.Writable(); err != nil {
		return err
	}
	return s.control(w, "a restore has ended", s.Store.FinishFill(r.Context()))
}

// control answers for an operation on the whole store, and logs it if it succeeded.
func (s *server) control(w http.ResponseWriter, done string, err error, attributes ...any) error {
	if err != nil {
		return err
	}
	s.Logger.Info(done, attributes...)
	w.WriteHeader(http.StatusNoContent)
	return nil
}
