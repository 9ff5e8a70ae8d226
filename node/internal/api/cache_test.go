package api

import (
	"net/http"
	"testing"
)

func TestATiersCacheSetting(t *testing.T) {
	expect := func(s *server, status int, cacheControl, vary, target string, headers ...string) http.Header {
		t.Helper()
		w := s.record(newRequest(http.MethodGet, target, headers...))
		if h := w.Header(); w.Code != status || h.Get("Cache-Control") != cacheControl || h.Get("Vary") != vary {
			t.Errorf("%s %q: got %d %v, want %d, %q and Vary %q", target, headers, w.Code, h, status, cacheControl, vary)
		}
		return w.Header()
	}
	const public, vary = "public, max-age=60", "Authorization"
	s := newServer(t, domain("a.example"), withPolicy("tiers: {anonymous: {cache: 60s, searches: domains}}"))
	tag := expect(s, 200, public, vary, "/domain/a.example").Get("ETag")
	expect(s, 304, public, vary, "/domain/a.example", "If-None-Match", tag)
	expect(s, 404, public, vary, "/domain/b.example")
	expect(s, 200, public, vary, "/domains?name=a*")
	expect(s, 404, public, vary, "/domains?name=b*")
	expect(s, 400, "", "", "/domains")
	expect(s, 403, "", "", "/entities?fn=a*")
	expect(s, 401, "", "", "/domain/a.example", "Authorization", "Bearer wrong")
	expect(s, 200, "no-store", "", "/readyz")
	s.store.lost.Store(true)
	expect(s, 503, "", "", "/domains?name=a*")

	s = newServer(t, domain("a.example"), withPolicy("tiers: {partners: {cache: 5m, tokens-sha256: "+partnerDigest+"}}"))
	expect(s, 200, "", vary, "/domain/a.example")
	expect(s, 200, "private, max-age=300", vary, "/domain/a.example", "Authorization", "Bearer "+partnerToken)
	expect(s, 400, "private", vary, "/domains", "Authorization", "Bearer "+partnerToken)
}
