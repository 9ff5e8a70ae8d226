// Package openidtest runs an OpenID Connect issuer on loopback, for tests.
package openidtest

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
)

// Audience is that of a token, unless its claims say otherwise.
const Audience = "rdap"

// KeysPath is where the issuer has its keys.
const KeysPath = "/keys"

// Issuer publishes one key at a time.
type Issuer struct {
	URL      string
	Down     atomic.Bool
	Requests atomic.Int64

	t         testing.TB
	key       atomic.Pointer[jose.SigningKey]
	intercept atomic.Pointer[func(http.ResponseWriter, *http.Request) bool]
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

// Intercept has answer see each request first. It reports whether it has dealt with it.
func (i *Issuer) Intercept(answer func(http.ResponseWriter, *http.Request) bool) {
	i.intercept.Store(&answer)
}

func (i *Issuer) serve(w http.ResponseWriter, r *http.Request) {
	i.Requests.Add(1)
	if answer := i.intercept.Load(); answer != nil && (*answer)(w, r) {
		return
	}
	switch base := "http://" + r.Host; {
	case i.Down.Load():
		http.Error(w, "down", http.StatusBadGateway)
	case strings.HasPrefix(r.URL.Path, "/.well-known/"):
		_, _ = w.Write(i.encode(map[string]any{"issuer": base, "jwks_uri": base + KeysPath, "id_token_signing_alg_values_supported": []string{"RS256"}}))
	default:
		key := i.key.Load().Key.(*jose.JSONWebKey)
		_, _ = w.Write(i.encode(map[string]any{"keys": []any{map[string]string{"kty": "of the future"}, key.Public()}}))
	}
}

// Rotate withdraws the issuer's key and publishes a new one.
func (i *Issuer) Rotate() {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	i.check(err)
	i.Use(rand.Text(), "ES256", private)
}

// Use is Rotate with a given key.
func (i *Issuer) Use(id, algorithm string, private crypto.Signer) {
	i.key.Store(&jose.SigningKey{Algorithm: jose.SignatureAlgorithm(algorithm), Key: &jose.JSONWebKey{KeyID: id, Key: private}})
}

// Token signs a token that is valid for a day, but for what claims override. A nil claim is left out.
func (i *Issuer) Token(claims map[string]any) string { return i.TypedToken("JWT", claims) }

// TypedToken is Token with a given typ in the header.
func (i *Issuer) TypedToken(headerType string, claims map[string]any) string {
	all := map[string]any{"iss": i.URL, "aud": Audience, "sub": "someone", "exp": time.Now().Add(24 * time.Hour).Unix()}
	maps.Copy(all, claims)
	maps.DeleteFunc(all, func(_ string, claim any) bool { return claim == nil })
	options := new(jose.SignerOptions)
	if headerType != "" {
		options.WithType(jose.ContentType(headerType))
	}
	signer, err := jose.NewSigner(*i.key.Load(), options)
	i.check(err)
	signed, err := signer.Sign(i.encode(all))
	i.check(err)
	token, err := signed.CompactSerialize()
	i.check(err)
	return token
}

func (i *Issuer) encode(value any) []byte {
	text, err := json.Marshal(value)
	i.check(err)
	return text
}

func (i *Issuer) check(err error) {
	if err != nil {
		i.t.Error(err)
	}
}
