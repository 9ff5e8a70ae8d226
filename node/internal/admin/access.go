package admin

import (
	"crypto/sha256"
	"crypto/subtle"
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	"github.com/rdapid/rdapid/node/internal/listener"
)

// admit decides whether a request is served at all.
func (s *server) admit(w http.ResponseWriter, r *http.Request) error {
	switch _, size := listener.HeaderBytes(r); {
	case size > listener.MaxHeaderBytes:
		return refuse(http.StatusRequestHeaderFieldsTooLarge,
			"the request line and headers are over the limit of %d KiB", listener.MaxHeaderBytes>>10)
	case s.Token == "":
		return requireLocal(r)
	case !hasToken(r, s.Token):
		w.Header().Set("WWW-Authenticate", `Bearer realm="rdapid admin"`)
		return refuse(http.StatusUnauthorized, "the admin token is missing or wrong")
	}
	return nil
}

func hasToken(r *http.Request, token string) bool {
	scheme, given, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	// Comparing digests hides the token's length too.
	got, want := sha256.Sum256([]byte(strings.TrimSpace(given))), sha256.Sum256([]byte(token))
	return subtle.ConstantTimeCompare(got[:], want[:]) == 1 && strings.EqualFold(scheme, "Bearer")
}

// requireLocal keeps web pages out, which a browser on this machine would
// otherwise let in: by a cross-site request, or under a name that was rebound to loopback.
func requireLocal(r *http.Request) error {
	host := &url.URL{Host: r.Host}
	if !isLoopback(host.Hostname()) {
		return refuse(http.StatusForbidden, "Host %q is foreign; with no admin token only loopback names are served", r.Host)
	}
	for _, value := range r.Header.Values("Origin") {
		origin, err := url.Parse(value)
		if err != nil || !isLoopback(origin.Hostname()) || origin.Port() != host.Port() {
			return refuse(http.StatusForbidden, "Origin %q is foreign; with no admin token other sites are refused", value)
		}
	}
	return nil
}

func isLoopback(host string) bool {
	address, err := netip.ParseAddr(host)
	return err == nil && address.IsLoopback() || strings.EqualFold(host, "localhost")
}
