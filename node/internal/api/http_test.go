package api

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/rdapid/rdapid/node/internal/listener"
)

func TestAnswerIsTheSameWhateverIsAccepted_RFC7480_4_2(t *testing.T) {
	s := searchable(t)
	for _, accept := range []string{"application/json", "text/html", "application/rdap+json"} {
		s.get("/domain/alpha.example", "Accept", accept).has("alpha.example")
	}
}

func TestOtherMethodsAre405ButForAPreflight_RFC7480_5_6(t *testing.T) {
	s := searchable(t, twoTiers("rate: {per-second: 0.001, burst: 1}"))
	for _, method := range []string{http.MethodPost, http.MethodPut, http.MethodDelete, http.MethodOptions} {
		for _, path := range []string{"/domain/alpha.example", "/domains?name=*", "/help", "/readyz", "/"} {
			if a := s.do(newRequest(method, path)).is(405, method); a.header.Get("Allow") != "GET, HEAD" {
				a.fatalf("Allow is %q", a.header.Get("Allow"))
			}
			w := s.record(newRequest(http.MethodOptions, path, "Origin", "https://app.example", "Access-Control-Request-Method", "GET"))
			if w.Code != 204 || w.Header().Get("Access-Control-Allow-Origin") != "*" || !strings.Contains(w.Header().Get("Access-Control-Allow-Headers"), "Authorization") {
				t.Errorf("the preflight of %s: %d %v", path, w.Code, w.Header())
			}
		}
	}
}

func TestBaseURLStartsEveryLinkAndMovesTheRoutes(t *testing.T) {
	s := searchable(t, with(func(c *Config) { c.BaseURL = "https://public.example:8443/rdap/v1.0/" }))
	a := s.get("/rdap/v1.0/domains?name=*&limit=1&offset=1&count=1").has("alpha.example").lacks(testOrigin)
	if links := strings.Count(a.body, `"href"`); links == 0 || strings.Count(a.body, `"https://public.example:8443/rdap/v1.0/domain`) != 2*links {
		a.fatalf("a link does not start with the base URL")
	}
	s.get(a.link("next")).has("alps.test")
	s.get("/domain/alpha.example").is(400, "/rdap/v1.0/help")
	s.get("/rdap/v1x0/help").is(400)
	for path, contentType := range map[string]string{"/livez": "text/plain", "/readyz": "text/plain", "/rdap/v1.0": "text/html", "/rdap/v1.0/": "text/html"} {
		if w := s.record(newRequest(http.MethodGet, path)); w.Code != 200 || !strings.HasPrefix(w.Header().Get("Content-Type"), contentType) {
			t.Errorf("%s: %d %v", path, w.Code, w.Header())
		}
	}
}

func TestClientsTextStaysTextInLinks(t *testing.T) {
	s := searchable(t)
	for host, want := range map[string]string{"[2001:db8::1]:8080": "[2001:db8::1]:8080", "other.example": "other.example", "": "localhost"} {
		r := newRequest(http.MethodGet, "/entity/E1", "X-Forwarded-Host", "forged.example")
		r.Host = host
		s.do(r).is(200, `"href":"http://`+want+`/entity/E1"`)
	}
	for _, host := range []string{`a"b`, "a/b", "user@a", "<b>", strings.Repeat("a", 300)} {
		r := newRequest(http.MethodGet, "/entity/E1")
		r.Host = host
		s.do(r).is(400, "host")
		s.do(r).is(400, "host")
	}
	a := s.get(`/domains?name=al*&x="\<好>%`).is(200)
	if got, want := a.Sorting.AvailableSorts[0].Links[0].Value, testOrigin+"/domains?name=al*&x=%22%5C%3C%E5%A5%BD%3E%25"; got != want {
		t.Errorf("the link's value is %s, want %s", got, want)
	}
}

func TestOversizedRequestNamesTheLimit(t *testing.T) {
	s := searchable(t)
	s.get("/help?x=" + strings.Repeat("a", 16_000)).is(200)
	s.get("/help?x="+strings.Repeat("a", listener.MaxHeaderBytes)).is(414, "16 KiB")
	s.get("/help", "Cookie", strings.Repeat("a", 9000), "Cookie", strings.Repeat("a", 9000)).is(431, "16 KiB")
}

func TestUnreadyNodeNeverAnswers404(t *testing.T) {
	var unready, draining error
	s := searchable(t, with(func(c *Config) {
		c.Ready, c.Healthy = func() error { return unready }, func() error { return draining }
	}))
	probe := func(path string) int { return s.record(newRequest(http.MethodGet, path)).Code }

	unready = errors.New("catching up")
	for _, target := range []string{"/domain/none.example", "/domains?name=z*", "/help", "/readyz"} {
		if a := s.get(target).is(503, "catching up"); a.header.Get("Retry-After") == "" {
			a.fatalf("want Retry-After")
		}
	}
	if probe("/livez") != 200 {
		t.Error("an unready node is not alive")
	}
	unready, draining = nil, errors.New("stopping")
	s.get("/readyz").is(503, "stopping")
	s.get("/entity/E1").has("E1")
	if draining = nil; probe("/readyz") != 200 {
		t.Error("a ready node is not ready")
	}
}

func TestLostShardFailsOnlyTheRequestsThatNeedIt(t *testing.T) {
	var log bytes.Buffer
	objects, names := numbered(30)
	s := newServer(t, objects, with(func(c *Config) { c.Logger = slog.New(slog.NewTextHandler(&log, nil)) }))
	s.store.lost.Store(true)
	if a := s.get("/domains?name=*").is(503).lacks("node-7", "SearchResults"); a.header.Get("Retry-After") == "" {
		a.fatalf("want Retry-After")
	}
	statuses := map[int]int{}
	for _, name := range names {
		statuses[s.get("/domain/"+name).status]++
	}
	if len(statuses) != 2 || statuses[200] == 0 || statuses[503] == 0 || !strings.Contains(log.String(), "node-7") {
		t.Errorf("the lookups gave %v, and the log has %s", statuses, &log)
	}
}

func TestGzipIsOptionalAndNegotiated_RFC9110_12_5_3(t *testing.T) {
	const path = "/domain/big.example"
	objects := domain("big.example", `"x_padding":"`+strings.Repeat("p", 4000)+`"`) + domain("small.example")
	newServer(t, objects).get(path, "Accept-Encoding", "gzip").is(200)

	s := newServer(t, objects, with(func(c *Config) { c.Gzip = true }))
	s.get("/domain/small.example", "Accept-Encoding", "gzip").is(200)
	var plain *answer
	for _, refusal := range []string{"", "br", "gzip;q=0", "*, gzip; q=0.000"} {
		plain = s.get(path, "Accept-Encoding", refusal).is(200)
	}
	for _, accept := range []string{"gzip", "br, GZIP;q=0.5", "*"} {
		w := s.record(newRequest(http.MethodGet, path, "Accept-Encoding", accept))
		reader, err := gzip.NewReader(w.Body)
		check(t, err)
		body, err := io.ReadAll(reader)
		check(t, err)
		if h := w.Header(); string(body) != plain.body || h.Get("Content-Encoding") != "gzip" ||
			h.Get("ETag") != "W/"+plain.header.Get("ETag") || h.Get("Vary") != "Accept-Encoding" || plain.header.Get("Vary") != "Accept-Encoding" {
			t.Errorf("accepting %s: %v", accept, h)
		}
	}
}

func TestAccessLogHasNoToken(t *testing.T) {
	var log bytes.Buffer
	s := searchable(t, twoTiers("searches: all"), with(func(c *Config) { c.AccessLog = slog.New(slog.NewTextHandler(&log, nil)) }))
	s.get("/domains?access_token="+partnerToken+"&name=al*&limit=1", asPartner...).is(200)
	s.get("/entity/a%0Ab", "Authorization", "Bearer "+partnerToken+"-mistyped").is(401)
	lines := strings.Split(strings.TrimSpace(log.String()), "\n")
	if len(lines) != 2 || strings.Contains(log.String(), partnerToken) || !strings.Contains(lines[1], "status=401") ||
		!strings.Contains(lines[0], `target="/domains?name=al*&limit=1" status=200`) || !strings.Contains(lines[0], "client=127.0.0.1 tier=partner") {
		t.Errorf("the log has\n%s", &log)
	}
}

func TestMetricsCountRequestsByQueryAndStatus(t *testing.T) {
	registry := prometheus.NewRegistry()
	s := searchable(t, with(func(c *Config) { c.Metrics = registry }))
	for _, target := range []string{"/entity/E1", "/entity/E2", "/entity/none", "/domains?name=**", "/nowhere", "/"} {
		s.record(newRequest(http.MethodGet, target))
	}
	w := httptest.NewRecorder()
	promhttp.HandlerFor(registry, promhttp.HandlerOpts{}).ServeHTTP(w, newRequest(http.MethodGet, "/metrics"))
	for _, want := range []string{
		`rdapid_http_requests_total{code="200",query="entity"} 2`, `rdapid_http_requests_total{code="404",query="entity"} 1`,
		`rdapid_http_requests_total{code="422",query="domains"} 1`, `rdapid_http_requests_total{code="400",query="unknown"} 1`,
		`rdapid_http_requests_total{code="200",query="page"} 1`, `rdapid_http_request_duration_seconds_count{query="entity"} 3`,
	} {
		if !strings.Contains(w.Body.String(), want) {
			t.Errorf("the metrics lack %s", want)
		}
	}
}

func TestBadSettingIsNamed(t *testing.T) {
	for _, c := range []struct {
		name   string
		change func(*Config)
	}{
		{"base URL", func(c *Config) { c.BaseURL = "rdap.example" }},
		{"base URL", func(c *Config) { c.BaseURL = "https://rdap.example/?a" }},
		{"base URL", func(c *Config) { c.BaseURL = "https://user:word@rdap.example/" }},
		{"page size", func(c *Config) { c.PageSize, c.MaxPageSize = 11, 10 }},
		{"page size", func(c *Config) { c.PageSize = -1 }},
		{"empty search status", func(c *Config) { c.EmptySearchStatus = 204 }},
		{"secret", func(c *Config) { c.Secrets = nil }},
		{"registry", func(c *Config) { c.Registry = nil }},
	} {
		config := testConfig(t, newStore(1))
		c.change(&config)
		if _, err := New(config); err == nil || !strings.Contains(err.Error(), c.name) {
			t.Errorf("got %v, want an error about the %s", err, c.name)
		}
	}
}
