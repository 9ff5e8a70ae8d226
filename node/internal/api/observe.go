package api

import (
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

type metrics struct {
	requests  *prometheus.CounterVec
	durations *prometheus.HistogramVec
}

func newMetrics(registerer prometheus.Registerer, tlds *tldCounter) (*metrics, error) {
	m := &metrics{
		requests: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "rdapid_http_requests_total",
			Help: "Requests to the RDAP address, by kind of query and status code.",
		}, []string{"query", "code"}),
		durations: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name:    "rdapid_http_request_duration_seconds",
			Help:    "Time from reading a request to having written its answer.",
			Buckets: []float64{.00005, .0001, .00025, .0005, .001, .0025, .01, .05, .25, 1, 5},
		}, []string{"query"}),
	}
	if registerer == nil {
		return m, nil
	}
	for _, collector := range []prometheus.Collector{m.requests, m.durations, tlds} {
		if err := registerer.Register(collector); err != nil {
			return nil, fmt.Errorf("registering the request metrics: %w", err)
		}
	}
	return m, nil
}

// queryMetrics has the series of one kind of query, with the common ones looked up already.
type queryMetrics struct {
	found, notFound prometheus.Counter
	byCode          *prometheus.CounterVec
	duration        prometheus.Observer
}

func (m *metrics) forQuery(query string) *queryMetrics {
	byCode := m.requests.MustCurryWith(prometheus.Labels{"query": query})
	return &queryMetrics{byCode.WithLabelValues("200"), byCode.WithLabelValues("404"), byCode, m.durations.WithLabelValues(query)}
}

func (m *queryMetrics) observe(status int, took time.Duration) {
	switch status {
	case http.StatusOK:
		m.found.Inc()
	case http.StatusNotFound:
		m.notFound.Inc()
	default:
		m.byCode.WithLabelValues(strconv.Itoa(status)).Inc()
	}
	m.duration.Observe(took.Seconds())
}

func (x *exchange) logAccess(took time.Duration) {
	const maxLoggedBytes = 1024
	target := x.loggedTarget()
	attributes := []slog.Attr{
		slog.String("method", x.r.Method[:min(len(x.r.Method), 16)]),
		slog.String("target", string(target[:min(len(target), maxLoggedBytes)])),
		slog.Int("status", x.reply.status),
		slog.Int("bytes", x.reply.size),
		slog.Duration("took", took),
	}
	// The address is known once the policy has seen the request, and so its wish not to be tracked.
	if x.client.Tier != nil && !x.client.Untracked {
		attributes = append(attributes, slog.String("client", x.client.Addr.String()), slog.String("tier", x.client.Tier.Name()))
	}
	x.h.config.AccessLog.LogAttrs(x.r.Context(), slog.LevelInfo, "request", attributes...)
}

// loggedTarget has only the parameters that this server reads. Any other could be a token.
func (x *exchange) loggedTarget() []byte {
	target := append(x.scratch[:0], x.path...)
	separator := byte('?')
	for p := range parameters(x.r.URL.RawQuery) {
		if p.name == cursorOption {
			p.escaped = "..."
		}
		if isOption(p.name) || p.name == statusFilter || contactField(p.name) != 0 ||
			slices.Contains(x.h.classes[x.endpoint.class].parameters, p.name) {
			target = append(append(append(target, separator), p.name...), '=')
			target, separator = uriBytes.appendKeepingEscapes(target, p.escaped), '&'
		}
	}
	return target
}
