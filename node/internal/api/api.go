// Package api answers RDAP over HTTP: lookups, searches, help and the health probes.
//
// A request flows one way: route, admit, parse, read, write. An answer is appended to a
// pooled buffer from stored bytes and prepared text, with no JSON encoder, and is written once.
package api

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/gorilla/mux"
	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/time/rate"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/node/internal/cursor"
	"github.com/rdapid/rdapid/node/internal/policy"
	"github.com/rdapid/rdapid/node/internal/render"
	"github.com/rdapid/rdapid/rdap"
)

const (
	defaultPageSize    = 50
	defaultMaxPageSize = 500
)

// Registry reads the whole registry. An error means that it cannot answer just now.
type Registry interface {
	render.Registry
	Lookup(ctx context.Context, l rdap.Lookup) (index.Record, bool, error)
	Search(ctx context.Context, q rdap.Query) (index.Page, error)
}

// Config sets up a Handler. Registry, Ready, Policy and Secrets are required.
type Config struct {
	Registry Registry
	// Ready is asked on every request. While it fails, RDAP and /readyz answer 503.
	Ready func() error
	// Healthy fails /readyz alone, for a node that should get no new clients but still answers.
	Healthy func() error
	Policy  *policy.Source
	// Secrets key the cursors: the first seals, and all of them open.
	Secrets []string
	// BaseURL starts every link, and its path is the prefix of every RDAP route.
	// When it is empty, links follow the request.
	BaseURL string
	// PageSize and MaxPageSize default to 50 and 500.
	PageSize, MaxPageSize int
	// EmptySearchStatus is 404, the default, or 200.
	EmptySearchStatus int
	// Gzip compresses answers for the clients that accept it.
	Gzip bool
	// AccessLog, if set, gets a record for each request.
	AccessLog *slog.Logger
	// CurrentAsOf returns when the data was last known to be current. The default is now.
	CurrentAsOf func() time.Time
	Metrics     prometheus.Registerer
	Logger      *slog.Logger
}

// Handler serves RDAP, the page for people, /livez and /readyz.
type Handler struct {
	config Config
	// origin is the scheme and host of the base URL, and prefix its escaped path with no final slash.
	origin, prefix string

	router    *mux.Router
	endpoints map[*mux.Route]*endpoint
	unknown   *endpoint
	classes   []classText

	cursors   *cursor.Sealer
	load      *load
	tlds      *tldCounter
	exchanges sync.Pool
	// outages keeps a lost shard from filling the log.
	outages rate.Sometimes
}

// New returns a Handler, or an error that names the setting at fault.
func New(config Config) (*Handler, error) {
	if err := config.validate(); err != nil {
		return nil, err
	}
	h := &Handler{config: config, load: newLoad(), outages: rate.Sometimes{Interval: 10 * time.Second}}
	h.exchanges.New = func() any {
		x := &exchange{h: h, links: linker{classes: h.classes, origin: h.origin, base: h.config.BaseURL, fixed: h.origin != ""}}
		x.linkToSelf = x.links.selfLink
		return x
	}
	for _, class := range rdap.Classes() {
		h.classes = append(h.classes, newClassText(class))
	}
	var err error
	if h.origin, h.prefix, err = splitBaseURL(config.BaseURL); err != nil {
		return nil, err
	}
	h.config.BaseURL = h.origin + h.prefix
	if h.cursors, err = cursor.NewSealer(config.Secrets); err != nil {
		return nil, err
	}
	h.tlds = newTLDCounter(config.Registry)
	metrics, err := newMetrics(config.Metrics, h.tlds)
	if err != nil {
		return nil, err
	}
	h.addRoutes(metrics)
	return h, nil
}

// validate also fills in the defaults.
func (c *Config) validate() error {
	c.MaxPageSize = cmp.Or(c.MaxPageSize, max(defaultMaxPageSize, c.PageSize))
	c.PageSize = cmp.Or(c.PageSize, min(defaultPageSize, c.MaxPageSize))
	c.EmptySearchStatus = cmp.Or(c.EmptySearchStatus, http.StatusNotFound)
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	switch {
	case c.Registry == nil || c.Ready == nil || c.Policy == nil:
		return errors.New("the RDAP handler needs a registry, a readiness check and a policy")
	case c.PageSize < 1 || c.PageSize > c.MaxPageSize:
		return fmt.Errorf("the page size is %d, but must be from 1 to the maximum page size, %d", c.PageSize, c.MaxPageSize)
	case c.EmptySearchStatus != http.StatusNotFound && c.EmptySearchStatus != http.StatusOK:
		return fmt.Errorf("the empty search status is %d, but must be 404 or 200", c.EmptySearchStatus)
	}
	return nil
}

func splitBaseURL(base string) (origin, prefix string, err error) {
	if base == "" {
		return "", "", nil
	}
	u, err := url.Parse(base)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || !isHost(u.Host) || u.User != nil || strings.ContainsAny(base, "?#") {
		return "", "", errors.New("the base URL must be like https://rdap.example/rdap: http or https, an ASCII host, and no user, query or fragment")
	}
	return u.Scheme + "://" + u.Host, strings.TrimRight(u.EscapedPath(), "/"), nil
}
