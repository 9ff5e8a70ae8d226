package main

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/rdapid/rdapid/node"
	"github.com/rdapid/rdapid/replication"
)

func adminStatus(ctx context.Context, n *node.Node, method, path string, body io.Reader) (int, string) {
	request, err := http.NewRequestWithContext(ctx, method, n.AdminURL()+path, body)
	if err != nil {
		return 0, err.Error()
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return 0, err.Error()
	}
	defer response.Body.Close()
	text, _ := io.ReadAll(response.Body)
	return response.StatusCode, string(text)
}

func wantAdmin(t *testing.T, n *node.Node, method, path, body string, status int, text string) {
	t.Helper()
	if got, answer := adminStatus(t.Context(), n, method, path, strings.NewReader(body)); got != status || !strings.Contains(answer, text) {
		t.Fatalf("%s %s: %d %s, want %d and %q", method, path, got, answer, status, text)
	}
}

func TestLargeLoadIntoAnEmptyStoreIsOneRequestUnlessOthersWrite(t *testing.T) {
	t.Parallel()
	var input strings.Builder
	for _, name := range strings.Split("abcdefghijklmnopqrstuvwxyz", "") {
		input.WriteString(domain(name, "first") + domain(name, strings.Repeat(name, 700_000)))
	}
	model := readyNode(t, replication.Config{})
	wantAdmin(t, model, http.MethodPost, "/v1/objects", input.String(), http.StatusOK, "26")
	want := contents(t, model)

	for _, interfere := range []bool{false, true} {
		n := readyNode(t, replication.Config{Shards: 3, DataDir: t.TempDir()})
		target, err := url.Parse(n.AdminURL())
		must(t, err)
		var mu sync.Mutex
		var posts []string
		proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.Method == http.MethodPost {
				mu.Lock()
				posts = append(posts, r.URL.Path)
				mu.Unlock()
			}
			if interfere && r.URL.Path == "/v1/load" {
				adminStatus(t.Context(), n, http.MethodPost, "/v1/objects", strings.NewReader(domain("a", "theirs")))
			}
			httputil.NewSingleHostReverseProxy(target).ServeHTTP(w, r)
		}))
		succeed(t, input.String(), "load", "--admin", proxy.URL, "-")
		proxy.Close()
		wantContents(t, n, want)
		if posts[0] != "/v1/load" || slices.Contains(posts, "/v1/objects") != interfere {
			t.Errorf("with interference %v, the requests were %v", interfere, posts)
		}
	}
}

func TestRestoreThatBreaksOffLosesNoWriteAndNeverPassesForComplete(t *testing.T) {
	if testing.Short() {
		t.Skip("it is slow under the race detector")
	}
	t.Parallel()
	source := readyNode(t, replication.Config{Shards: 2})
	succeed(t, largeRegistry(t), "load", "--admin", source.AdminURL(), "-")
	const at = `{"time":"2026-01-02T03:04:05Z"}`
	wantAdmin(t, source, http.MethodPut, "/v1/source-time", `{"time":"2026-01-02T04:04:05+01:00"}`, http.StatusOK, at)
	file := succeed(t, "", "backup", "--admin", source.AdminURL(), "-")
	kept := domain("kept", "beside")
	succeed(t, kept, "load", "--admin", source.AdminURL(), "-")

	for _, store := range []replication.Config{{Shards: 3}, {Shards: 3, DataDir: t.TempDir()}} {
		n := readyNode(t, store)
		wantAdmin(t, n, http.MethodPost, "/v1/restore", file[:len(file)-1], http.StatusBadRequest, "cut short")
		wantAdmin(t, n, http.MethodGet, "/v1/source-time", "", http.StatusNotFound, "")

		wantAdmin(t, n, http.MethodPost, "/v1/restore/begin", "", http.StatusNoContent, "")
		wantAdmin(t, n, http.MethodPost, "/v1/objects", kept, http.StatusOK, "")
		wantAdmin(t, n, http.MethodPost, "/v1/restore", file[:len(file)/2], http.StatusBadRequest, "cut short")
		wantStatus(t, n.URL()+"/readyz", http.StatusServiceUnavailable)
		wantAdmin(t, n, http.MethodPost, "/v1/objects", domain("refused", ""), http.StatusServiceUnavailable, `"not written"`)

		succeed(t, file, "restore", "--admin", n.AdminURL(), "-")
		wantContents(t, n, contents(t, source))
		wantAdmin(t, n, http.MethodGet, "/v1/source-time", "", http.StatusOK, at)
		wantAdmin(t, n, http.MethodDelete, "/v1/source-time", "", http.StatusNoContent, "")
		wantAdmin(t, n, http.MethodPut, "/v1/source-time", `{"time":"yesterday"}`, http.StatusBadRequest, "RFC 3339")
		wantAdmin(t, n, http.MethodGet, "/v1/source-time", "", http.StatusNotFound, "")
	}
}
