// Package openidtest runs an OpenID Connect issuer on loopback, for tests.
package openidtest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/coreos/go-oidc/v3/oidc/oidctest"
)

// Audience is that of a token, unless its claims say otherwise.
const Audience = "rdap"

// Issuer publishes one key at a time.
type Issuer struct {
	URL      string
	Down     atomic.Bool
	Requests atomic.Int64

	t   testing.TB
	key atomic.Pointer[key]
}

type key struct {
	id      string
	private *ecdsa.PrivateKey
}

// Start runs an issuer until the test ends.
func Start(t testing.TB) *Issuer {
	i := &Issuer{t: t}
	i.Rotate()
	server := httptest.NewServer(http.HandlerFunc(i.serve))
	t.Cleanup(server.Close)
	i.URL = server.URL
	return i
}

func (i *Issuer) serve(w http.ResponseWriter, r *http.Request) {
	i.Requests.Add(1)
	if i.Down.Load() {
		http.Error(w, "down", http.StatusBadGateway)
		return
	}
	k := i.key.Load()
	server := oidctest.Server{
		PublicKeys: []oidctest.PublicKey{{PublicKey: k.private.Public(), KeyID: k.id, Algorithm: oidc.ES256}},
		Algorithms: []string{oidc.ES256},
	}
	server.SetIssuer("http://" + r.Host)
	server.ServeHTTP(w, r)
}

// Rotate withdraws the issuer's key and publishes a new one.
func (i *Issuer) Rotate() {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		i.t.Fatal(err)
	}
	i.key.Store(&key{id: rand.Text(), private: private})
}

// Token signs a token that is valid for a day, but for what claims override.
func (i *Issuer) Token(claims map[string]any) string {
	all := map[string]any{"iss": i.URL, "aud": Audience, "sub": "someone", "exp": time.Now().Add(24 * time.Hour).Unix()}
	maps.Copy(all, claims)
	payload, err := json.Marshal(all)
	if err != nil {
		i.t.Fatal(err)
	}
	k := i.key.Load()
	return oidctest.SignIDToken(k.private, k.id, oidc.ES256, string(payload))
}
