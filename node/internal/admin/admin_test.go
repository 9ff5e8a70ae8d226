package admin

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/internal/adminapi"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication"
)

// faultyStore is a real store in which chosen shards fail.
type faultyStore struct {
	*replication.Store
	faults map[int]error
}

func (s faultyStore) Write(ctx context.Context, shard int, changes []rdap.Change) (index.Outcome, error) {
	if err := s.faults[shard]; err != nil {
		return index.Outcome{}, err
	}
	return s.Store.Write(ctx, shard, changes)
}

func (s faultyStore) Stream(ctx context.Context, shard int, service string, request []byte) (io.ReadCloser, error) {
	if err := s.faults[shard]; err != nil {
		return io.NopCloser(iotest.ErrReader(err)), nil
	}
	return s.Store.Stream(ctx, shard, service, request)
}

type testAPI struct {
	*httptest.Server
	t *testing.T
}

func newAPI(t *testing.T, token string, faults map[int]error) testAPI {
	store, err := replication.Open(t.Context(), replication.Config{Shards: 2, Services: Services()})
	must(t, err)
	t.Cleanup(func() { must(t, store.Close()) })
	must(t, store.WaitReady(t.Context()))
	server := httptest.NewServer(New(Config{
		Store:    faultyStore{store, faults},
		Token:    token,
		Ready:    store.Ready,
		Writable: func() error { return nil },
		Metrics:  promhttp.HandlerFor(prometheus.NewRegistry(), promhttp.HandlerOpts{}),
		Logger:   slog.New(slog.DiscardHandler),
	}))
	t.Cleanup(server.Close)
	return testAPI{server, t}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// want sends a request such as "GET /v1/status", checks the status and that
// the answer contains text, and returns the answer. Headers are names and values in turn.
func (a testAPI) want(status int, text, request, body string, headers ...string) []byte {
	a.t.Helper()
	method, path, _ := strings.Cut(request, " ")
	r, err := http.NewRequest(method, a.URL+path, strings.NewReader(body))
	must(a.t, err)
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	if host := r.Header.Get("Host"); host != "" {
		r.Host = host
	}
	response, err := a.Client().Do(r)
	must(a.t, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	must(a.t, err)
	if response.StatusCode != status || !bytes.Contains(answer, []byte(text)) {
		a.t.Errorf("%s %q: got %d %.500s, want %d with %q", request, headers, response.StatusCode, answer, status, text)
	}
	if err := checkDescribed(r, response, answer); err != nil {
		a.t.Errorf("%s: openapi.yaml does not describe the answer: %v", request, err)
	}
	return answer
}

func domain(name string) string { return `{"objectClassName":"domain","ldhName":"` + name + `"}` }

func domains(count int) string {
	var lines strings.Builder
	for i := range count {
		fmt.Fprintln(&lines, domain(fmt.Sprintf("d%d.example", i)))
	}
	return lines.String()
}

func TestOneObjectUnderAnySpellingOfItsKey(t *testing.T) {
	a := newAPI(t, "", nil)
	for _, c := range []struct{ put, get, body string }{
		{"domain/ALPHA.example.", "domain/alpha.example", domain("alpha.example")},
		{"domain/b%C3%BCcher.example", "domain/xn--bcher-kva.example", domain("xn--bcher-kva.example")},
		{"domain/0%2F25.2.0.192.in-addr.arpa", "domain/0/25.2.0.192.in-addr.arpa", domain("0/25.2.0.192.in-addr.arpa")},
		{"entity/a%2F..%2F%2541", "entity/a%2F..%2F%2541", `{"objectClassName":"entity","handle":"a/../%41"}`},
		{"autnum/64496-64511", "autnum/64496-64511", `{"objectClassName":"autnum","startAutnum":64496,"endAutnum":64511}`},
	} {
		a.want(404, "there is no", "GET /v1/objects/"+c.get, "")
		a.want(200, `{"stored":1}`, "PUT /v1/objects/"+c.put, c.body)
		a.want(200, strings.Trim(c.body, "{}"), "GET /v1/objects/"+c.get, "")
		a.want(200, `{"deleted":1}`, "DELETE /v1/objects/"+c.put, "")
		a.want(404, "there is no", "DELETE /v1/objects/"+c.get, "")
	}
}

func TestALookupValueThatIsNoKeyIsToldWhatAKeyIs(t *testing.T) {
	a := newAPI(t, "", nil)
	a.want(200, `{"stored":1}`, "POST /v1/objects", `{"objectClassName":"autnum","startAutnum":64500,"endAutnum":64500}`)
	a.want(404, "64500-64500", "DELETE /v1/objects/autnum/64500", "")
	a.want(200, `{"deleted":1}`, "DELETE /v1/objects/autnum/64500-64500", "")
	a.want(404, "192.0.2.0-192.0.2.255", "GET /v1/objects/ip/192.0.2.0/24", "")
	a.want(404, "letter case", "GET /v1/objects/entity/abc", "")
}

func TestBadRequestsNameTheCauseAndStoreNothing(t *testing.T) {
	a := newAPI(t, "", nil)
	a.want(400, `"line":3`, "POST /v1/objects", domains(2)+domain("two..dots"))
	a.want(400, "nothing was stored", "POST /v1/objects", domains(2)+`{"objectClassName":"dom`)
	a.want(400, "no RDAP object", "POST /v1/objects", "")
	a.want(400, "nothing was stored", "POST /v1/objects", "$ORIGIN example.\nalpha 60 IN NS ns.alpha\n")
	a.want(400, "64", "POST /v1/objects", `{"objectClassName":"domain","ldhName":"a.example","x":`+strings.Repeat("[", 99)+strings.Repeat("]", 99)+"}")
	a.want(400, "the path names", "PUT /v1/objects/domain/beta.example", domain("alpha.example"))
	a.want(400, "the path names", "PUT /v1/objects/nameserver/alpha.example", domain("alpha.example"))
	a.want(400, "2 objects", "PUT /v1/objects/domain/d0.example", domains(2))
	a.want(400, "zone", "GET /v1/objects/zone/a.example", "")
	a.want(400, "zone", "GET /v1/objects?class=zone", "")
	a.want(400, "2 shards", "POST /v1/objects?as-of=1", domains(1))
	a.want(400, "zone", "POST /v1/deletions", `[{"class":"zone","key":"a"}]`)
	a.want(404, "0 to 1", "GET /v1/shards/2/digests", "")
	a.want(404, "another port", "GET /domain/a.example", "")
	a.want(405, "GET, POST", "DELETE /v1/objects", "")
	a.want(415, "br", "POST /v1/objects", domains(1), "Content-Encoding", "br")
	a.want(431, "16 KiB", "POST /v1/objects", domains(1), "Filler", strings.Repeat("x", 16<<10))
	if left := a.want(200, "", "GET /v1/objects", ""); len(left) > 0 {
		t.Errorf("stored %s", left)
	}
}

func TestTheLastOfARepeatedKeyWins(t *testing.T) {
	a := newAPI(t, "", nil)
	a.want(200, `{"stored":1}`, "POST /v1/objects?as-of=1,1", "["+domain("a.example")+","+domain("A.example")+"]")
	a.want(200, "A.example", "GET /v1/objects/domain/a.example", "")
}

func TestTokenGuardsEveryPath(t *testing.T) {
	a := newAPI(t, "s3cret", nil)
	for _, request := range []string{"GET /v1/status", "POST /v1/objects", "GET /metrics", "GET /debug/pprof/heap", "GET /other"} {
		for _, credentials := range []string{"", "Bearer ", "Bearer s3cre", "Bearer s3cret2", "Basic s3cret", "s3cret"} {
			a.want(401, "token", request, domains(1), "Authorization", credentials)
		}
	}
	a.want(200, `"nodes"`, "GET /v1/status", "", "Authorization", "bearer s3cret", "Host", "admin.example")
}

func TestWithoutATokenOnlyLocalClientsAreServed(t *testing.T) {
	a := newAPI(t, "", nil)
	for _, host := range []string{"localhost:8081", "LOCALHOST", "[::1]:8081", "127.0.0.2"} {
		a.want(200, "", "GET /v1/status", "", "Host", host)
	}
	a.want(200, "", "GET /v1/status", "", "Origin", a.URL)
	for _, host := range []string{"rebound.example:8081", "localhost.example", "127.0.0.1.example", "192.0.2.1"} {
		a.want(403, "Host", "POST /v1/objects", domains(1), "Host", host)
	}
	for _, origin := range []string{"https://site.example", "null", "http://localhost:1"} {
		a.want(403, "Origin", "POST /v1/objects", domains(1), "Origin", origin)
	}
}

func TestAFailedWriteSaysHowFarItGot(t *testing.T) {
	refused, lost := replication.ErrUnavailable, replication.ErrOutcomeUnknown
	for _, c := range []struct {
		faults  map[int]error
		text    string
		outcome adminapi.Outcome
		shards  [2]adminapi.Outcome
	}{
		{map[int]error{0: refused, 1: refused}, "was refused", "not written", [2]adminapi.Outcome{"not written", "not written"}},
		{map[int]error{1: refused}, "written on 1 of 2 shards only", "partial", [2]adminapi.Outcome{"written", "not written"}},
		{map[int]error{0: lost}, "written on 1 of 2 shards only", "unknown", [2]adminapi.Outcome{"unknown", "written"}},
		{map[int]error{0: refused, 1: errors.New("other")}, "outcome is unknown", "unknown", [2]adminapi.Outcome{"not written", "unknown"}},
	} {
		var failure adminapi.Failure
		must(t, json.Unmarshal(newAPI(t, "", c.faults).want(503, c.text, "POST /v1/objects", domains(20)), &failure))
		shards := failure.Shards
		if failure.Outcome != c.outcome || len(shards) != 2 || [2]adminapi.Outcome{shards[0].Outcome, shards[1].Outcome} != c.shards ||
			shards[0].Objects+shards[1].Objects != 20 {
			t.Errorf("with faults %v: got %+v, want %q and %q", c.faults, failure, c.outcome, c.shards)
		}
	}
}

func TestAnExportThatLosesAShardDoesNotEndCleanly(t *testing.T) {
	a := newAPI(t, "", map[int]error{1: replication.ErrUnavailable})
	a.want(503, "1 of 2", "POST /v1/objects", domains(500))
	response, err := a.Client().Get(a.URL + "/v1/objects")
	must(t, err)
	defer response.Body.Close()
	if _, err := io.Copy(io.Discard, response.Body); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("the export ended with %v", err)
	}
}

func TestProfiles(t *testing.T) {
	a := newAPI(t, "", nil)
	const gzipMagic = "\x1f\x8b"
	a.want(200, "/debug/pprof/heap", "GET /debug/pprof/", "")
	a.want(200, gzipMagic, "GET /debug/pprof/heap?gc=1", "")
	a.want(200, gzipMagic, "GET /debug/pprof/profile?seconds=0", "")
	a.want(200, "TestProfiles", "GET /debug/pprof/goroutine?debug=1", "")
	a.want(404, "no profile", "GET /debug/pprof/cmdline", "")
}

func TestAStartingNodeServesOnlyProfilesAndMetrics(t *testing.T) {
	a := testAPI{httptest.NewServer(New(Config{})), t}
	defer a.Close()
	a.want(503, `"outcome":"not written"`, "POST /v1/objects", domains(1))
	a.want(503, "starting", "GET /v1/status", "")
	a.want(200, "heap", "GET /debug/pprof/", "")
	a.want(403, "Host", "GET /debug/pprof/", "", "Host", "rebound.example")
}
