package api

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"unicode/utf8"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/node/internal/gather"
	"github.com/rdapid/rdapid/node/internal/policy"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/rdap/ingest"
	"github.com/rdapid/rdapid/replication"
)

const (
	testSecret   = "0123456789abcdef0123456789abcdef"
	testOrigin   = "http://rdap.example"
	partnerToken = "partner-token"
	// openPolicy allows every search.
	openPolicy = "tiers: {anonymous: {searches: all, reverse-search: true}}"
)

var partnerDigest = fmt.Sprintf("%x", sha256.Sum256([]byte(partnerToken)))

// store holds every shard in this process.
type store struct {
	shards   []*index.Index
	revision atomic.Uint64
	lost     atomic.Bool // the last shard cannot be reached
}

func newStore(shards int) *store {
	s := &store{}
	for range shards {
		s.shards = append(s.shards, index.New())
	}
	return s
}

func (s *store) Shards() int { return len(s.shards) }

func (s *store) View(shard int) (*index.View, bool) {
	if s.lost.Load() && shard == len(s.shards)-1 {
		return nil, false
	}
	return s.shards[shard].View(), true
}

func (s *store) Call(context.Context, int, string, []byte) ([]byte, error) {
	return nil, errors.New("dial node-7.internal: no route")
}

func (s *store) CallJointly(context.Context, string, []int, replication.Question) error {
	return errors.New("dial node-7.internal: no route")
}

func (s *store) EnableReverseSearch() {
	for _, shard := range s.shards {
		shard.EnableReverseSearch()
	}
}

func (s *store) apply(changes ...rdap.Change) {
	batches := make([]index.Batch, len(s.shards))
	for _, change := range changes {
		batch := &batches[rdap.ShardOf(change.Object.Class, change.Object.Key, len(s.shards))]
		batch.Changes = append(batch.Changes, change)
	}
	for i, batch := range batches {
		batch.Revision = s.revision.Add(1)
		s.shards[i].Apply(batch)
	}
}

// server is a Handler over a real index.
type server struct {
	t testing.TB
	*Handler
	store *store
}

type option func(testing.TB, *Config)

func withPolicy(text string) option {
	return func(t testing.TB, c *Config) {
		path := filepath.Join(t.TempDir(), "policy.yaml")
		check(t, os.WriteFile(path, []byte(text), 0o600))
		var err error
		c.Policy, err = policy.Open(path, slog.New(slog.DiscardHandler))
		check(t, err)
	}
}

func with(change func(*Config)) option { return func(_ testing.TB, c *Config) { change(c) } }

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newServer(t testing.TB, objects string, options ...option) *server {
	t.Helper()
	s := serve(t, newStore(3), options...)
	if objects != "" {
		s.put(objects)
	}
	return s
}

func testConfig(t testing.TB, st *store) Config {
	public, err := policy.Open("", slog.New(slog.DiscardHandler))
	check(t, err)
	return Config{Registry: gather.New(st), Ready: func() error { return nil }, Policy: public, Secrets: []string{testSecret}}
}

func serve(t testing.TB, st *store, options ...option) *server {
	t.Helper()
	config := testConfig(t, st)
	for _, apply := range options {
		apply(t, &config)
	}
	handler, err := New(config)
	check(t, err)
	return &server{t, handler, st}
}

func (s *server) put(objects string) { s.putFrom(strings.NewReader(objects)) }

func (s *server) putFrom(objects io.Reader) {
	s.t.Helper()
	var changes []rdap.Change
	report, err := ingest.ReadStream(context.Background(), "test", objects, ingest.Options{}, func(o rdap.Object) error {
		changes = append(changes, rdap.Change{Object: o})
		return nil
	})
	if err != nil {
		s.t.Fatalf("%v: %+v", err, report)
	}
	s.store.apply(changes...)
}

func (s *server) deleteDomain(name string) {
	s.store.apply(rdap.Change{Object: rdap.Object{Class: rdap.Domain, Key: name}, Delete: true})
}

// listen serves on loopback until the test ends.
func (s *server) listen() *httptest.Server {
	listener := httptest.NewServer(s)
	s.t.Cleanup(listener.Close)
	return listener
}

// newRequest comes from loopback. The target is a path or a link, and headers alternate names and values.
func newRequest(method, target string, headers ...string) *http.Request {
	r := httptest.NewRequest(method, strings.TrimPrefix(target, testOrigin), nil)
	r.Host, r.RemoteAddr = strings.TrimPrefix(testOrigin, "http://"), "127.0.0.1:40000"
	for pair := range slices.Chunk(headers, 2) {
		r.Header.Add(pair[0], pair[1])
	}
	return r
}

func (s *server) record(r *http.Request) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	s.ServeHTTP(w, r)
	return w
}

func (s *server) get(target string, headers ...string) *answer {
	s.t.Helper()
	return s.do(newRequest(http.MethodGet, target, headers...))
}

// do checks what holds for every RDAP answer.
func (s *server) do(r *http.Request) *answer {
	s.t.Helper()
	w := s.record(r)
	a := &answer{t: s.t, target: r.RequestURI, status: w.Code, header: w.Header(), body: w.Body.String()}
	if err := json.Unmarshal(w.Body.Bytes(), a); err != nil || !utf8.ValidString(a.body) {
		a.fatalf("not RDAP JSON: %v", err)
	}
	for name, want := range map[string]string{
		"Content-Type": "application/rdap+json", "Access-Control-Allow-Origin": "*", "Content-Length": fmt.Sprint(len(a.body)),
	} {
		if got := a.header[name]; !slices.Equal(got, []string{want}) {
			a.fatalf("%s is %q, want %q", name, got, want)
		}
	}
	if !slices.Contains(a.Conformance, "rdap_level_0") || len(slices.Compact(slices.Sorted(slices.Values(a.Conformance)))) != len(a.Conformance) {
		a.fatalf("bad rdapConformance")
	}
	if a.status != http.StatusOK && (a.ErrorCode != a.status || a.Title == "" || len(a.Description) == 0) {
		a.fatalf("not an error body of RFC 9083 §6")
	}
	for identifier, used := range map[string]bool{"paging": a.Paging != nil, "sorting": a.Sorting != nil, "subsetting": a.Subsetting != nil} {
		if used != slices.Contains(a.Conformance, identifier) && !strings.HasSuffix(r.URL.Path, "/help") {
			a.fatalf("rdapConformance and the metadata disagree on %s", identifier)
		}
	}
	return a
}

type link struct{ Value, Rel, Href, Type string }

type object struct {
	ObjectClassName, LdhName, Handle string
	Links                            []link
}

func (o object) key() string {
	if o.LdhName != "" {
		return o.LdhName
	}
	return o.Handle
}

type answer struct {
	t      testing.TB
	target string
	status int
	header http.Header
	body   string

	object
	Conformance []string `json:"rdapConformance"`
	ErrorCode   int
	Title       string
	Description []string
	Notices     []struct {
		Title, Type string
		Description []string
		Links       []link
	}
	DomainSearchResults, NameserverSearchResults, EntitySearchResults, IPSearchResults, AutnumSearchResults []object

	Paging *struct {
		TotalCount           *int
		PageSize, PageNumber int
		Links                []link
	} `json:"paging_metadata"`
	Sorting *struct {
		CurrentSort    string
		AvailableSorts []struct {
			Property, JSONPath string
			Default            bool
			Links              []link
		}
	} `json:"sorting_metadata"`
	Subsetting *struct {
		CurrentFieldSet    string
		AvailableFieldSets []struct {
			Name    string
			Default bool
			Links   []link
		}
	} `json:"subsetting_metadata"`
}

func (a *answer) fatalf(format string, args ...any) {
	a.t.Helper()
	a.t.Fatalf("%.200s: %s\n%d %.1500s", a.target, fmt.Sprintf(format, args...), a.status, a.body)
}

// is checks the status, and that the body has each of the texts.
func (a *answer) is(status int, texts ...string) *answer {
	a.t.Helper()
	if a.status != status {
		a.fatalf("want status %d", status)
	}
	for _, text := range texts {
		if !strings.Contains(a.body, text) {
			a.fatalf("want the text %s", text)
		}
	}
	return a
}

func (a *answer) lacks(texts ...string) *answer {
	a.t.Helper()
	for _, text := range texts {
		if strings.Contains(a.body, text) {
			a.fatalf("did not want the text %s", text)
		}
	}
	return a
}

func (a *answer) results() []object {
	return slices.Concat(a.DomainSearchResults, a.NameserverSearchResults, a.EntitySearchResults, a.IPSearchResults, a.AutnumSearchResults)
}

// keys returns the keys of the results, or that of the object which was looked up.
func (a *answer) keys() (keys []string) {
	if a.ObjectClassName != "" {
		return []string{a.key()}
	}
	for _, o := range a.results() {
		keys = append(keys, o.key())
	}
	return keys
}

// has checks the keys and their order. With none, it wants a 404.
func (a *answer) has(keys ...string) *answer {
	a.t.Helper()
	if !slices.Equal(a.keys(), keys) {
		a.fatalf("got %q, want %q", a.keys(), keys)
	}
	if len(keys) == 0 {
		return a.is(http.StatusNotFound)
	}
	return a.is(http.StatusOK)
}

func (a *answer) declares(identifiers ...string) *answer {
	a.t.Helper()
	want := slices.Sorted(slices.Values(append(identifiers, "rdap_level_0")))
	if !slices.Equal(slices.Sorted(slices.Values(a.Conformance)), want) {
		a.fatalf("want the conformance %q", want)
	}
	return a
}

// link returns a paging link, or "".
func (a *answer) link(rel string) string {
	if a.Paging != nil {
		for _, l := range a.Paging.Links {
			if l.Rel == rel {
				return l.Href
			}
		}
	}
	return ""
}

func (a *answer) linksTo(rels ...string) *answer {
	a.t.Helper()
	for _, rel := range []string{"next", "prev", "first", "last"} {
		if want := slices.Contains(rels, rel); want != (a.link(rel) != "") {
			a.fatalf("want exactly the links %q", rels)
		}
	}
	return a
}

// walk follows one kind of link to the end.
func (s *server) walk(target, rel string, headers ...string) (pages []*answer) {
	s.t.Helper()
	for target != "" {
		page := s.get(target, headers...).is(http.StatusOK)
		if pages, target = append(pages, page), page.link(rel); len(pages) > 1000 {
			page.fatalf("the walk does not end")
		}
	}
	return pages
}

func keysOf(pages []*answer) (keys []string) {
	for _, page := range pages {
		keys = append(keys, page.keys()...)
	}
	return keys
}

func domain(name string, members ...string) string {
	return objectJSON("domain", `"ldhName":`+quoted(name), members)
}

func nameserver(name string, members ...string) string {
	return objectJSON("nameserver", `"ldhName":`+quoted(name), members)
}

func entity(handle string, members ...string) string {
	return objectJSON("entity", `"handle":`+quoted(handle), members)
}

func network(handle, first, last string, members ...string) string {
	return objectJSON("ip network", fmt.Sprintf(`"handle":%q,"startAddress":%q,"endAddress":%q`, handle, first, last), members)
}

func autnum(handle string, first, last int, members ...string) string {
	return objectJSON("autnum", fmt.Sprintf(`"handle":%q,"startAutnum":%d,"endAutnum":%d`, handle, first, last), members)
}

func objectJSON(class, key string, members []string) string {
	return `{"objectClassName":"` + class + `",` + strings.Join(append([]string{key}, members...), ",") + "}"
}

func array(name string, elements ...string) string {
	return `"` + name + `":[` + strings.Join(elements, ",") + "]"
}

func registered(date string) string {
	return array("events", `{"eventAction":"registration","eventDate":"`+date+`"}`)
}

// card alternates the names and texts of jCard properties.
func card(properties ...string) string {
	items := []string{`["version",{},"text","4.0"]`}
	for pair := range slices.Chunk(properties, 2) {
		items = append(items, `["`+pair[0]+`",{},"text",`+quoted(pair[1])+"]")
	}
	return `"vcardArray":["vcard",[` + strings.Join(items, ",") + "]]"
}

// numbered returns n domains and their names in order. Their dates tie often, and some have none.
func numbered(n int) (objects string, names []string) {
	for i := range n {
		names = append(names, fmt.Sprintf("d%04d.example", i))
		if i%5 == 0 {
			objects += domain(names[i])
		} else {
			objects += domain(names[i], registered(fmt.Sprintf("20%02d-01-01T00:00:00Z", i*7%9)))
		}
	}
	return objects, names
}
