package openid

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"encoding/base64"
	"encoding/json"
	"errors"
	"log/slog"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rdapid/rdapid/node/internal/policy/openid/openidtest"
)

type fixture struct {
	*testing.T
	remote *openidtest.Issuer
	issuer *Issuer
	log    bytes.Buffer // read it only after settle
	ahead  atomic.Int64
}

func start(t *testing.T) *fixture {
	f := &fixture{T: t, remote: openidtest.Start(t)}
	now := func() time.Time { return time.Now().Add(time.Duration(f.ahead.Load())) }
	f.issuer = must(newIssuer(Config{Issuer: f.remote.URL, Audience: openidtest.Audience}, slog.New(slog.NewTextHandler(&f.log, nil)), now))
	return f
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// expect checks the kind of error, and that it names the cause but not the token.
func (f *fixture) expect(token string, want error, cause string) {
	f.Helper()
	_, err := f.issuer.Verify(f.Context(), token)
	if !errors.Is(err, want) || err != nil && !strings.Contains(err.Error(), cause) {
		f.Errorf("got %v, want %v: %s", err, want, cause)
	}
	for part := range strings.SplitSeq(token, ".") {
		if err != nil && len(part) > 8 && strings.Contains(err.Error(), part) {
			f.Errorf("the token is in the error: %v", err)
		}
	}
}

func parseClaims(text string) (claims Claims) {
	err := json.Unmarshal([]byte(text), &claims)
	return must(claims, err)
}

func TestOnlyTheIssuersCurrentTokensForThisAudiencePass(t *testing.T) {
	f := start(t)
	good := strings.Split(f.remote.Token(nil), ".")
	withHeader := func(header string) string {
		return base64.RawURLEncoding.EncodeToString([]byte(header)) + "." + good[1] + "."
	}
	f.expect(f.remote.Token(nil), nil, "")
	f.expect(f.remote.Token(Claims{"aud": []string{"other", openidtest.Audience}}), nil, "")
	f.expect(f.remote.Token(Claims{"nbf": time.Now().Add(time.Minute).Unix(), "exp": "9999999999"}), nil, "")
	f.expect(f.remote.Token(Claims{"aud": "other"}), ErrInvalid, `audience (aud) is "other"`)
	f.expect(f.remote.Token(Claims{"aud": nil, "client_id": openidtest.Audience}), ErrInvalid, "audience")
	f.expect(f.remote.Token(Claims{"iss": "https://id.example"}), ErrInvalid, `issuer is "https://id.example"`)
	f.expect(f.remote.Token(Claims{"exp": 60}), ErrExpired, "1970-01-01T00:01:00Z")
	f.expect(f.remote.Token(Claims{"exp": nil}), ErrInvalid, "no time of expiry")
	f.expect(f.remote.Token(Claims{"nbf": time.Now().Add(time.Hour).Unix()}), ErrInvalid, "not to be used before")
	f.expect(f.remote.Token(Claims{"nbf": "soon"}), ErrInvalid, "not a time")
	f.expect(openidtest.Start(t).Token(Claims{"iss": f.remote.URL}), ErrInvalid, "does not list")
	f.expect(good[0]+"."+strings.Split(f.remote.Token(Claims{"sub": "other"}), ".")[1]+"."+good[2], ErrInvalid, "signature is wrong")
	f.expect(withHeader(`{"alg":"none"}`), ErrInvalid, `algorithm "none"`)
	f.expect(withHeader(`{"alg":"HS256"}`)+good[2], ErrInvalid, `algorithm "HS256"`)
	f.expect("a-mistyped-static-token", ErrInvalid, "nor a signed JWT")
}

func TestAnyAsymmetricAlgorithmWillDo(t *testing.T) {
	rsaKey := must(rsa.GenerateKey(rand.Reader, 2048))
	for algorithm, key := range map[string]crypto.Signer{
		"RS256": rsaKey, "RS512": rsaKey, "PS256": rsaKey,
		"ES256": must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)), "ES512": must(ecdsa.GenerateKey(elliptic.P521(), rand.Reader)),
		"EdDSA": ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)),
	} {
		f := start(t)
		f.remote.Use("", algorithm, key)
		f.expect(f.remote.Token(nil), nil, "")
	}
}

func TestOnlyAccessTokensPass(t *testing.T) {
	f := start(t)
	for name, token := range map[string]struct{ headerType, claims, refusal string }{
		"RFC 9068":                 {"at+jwt", `{"client_id":"c"}`, ""},
		"RFC 9068 in full":         {"application/AT+JWT", `{"nonce":"n"}`, ""},
		"Okta":                     {"", `{"scp":["rdap"],"cid":"c"}`, ""},
		"Entra":                    {"JWT", `{"scp":"a b"}`, ""},
		"Entra, of an application": {"JWT", `{"roles":["reader"],"idtyp":"app"}`, ""},
		"Keycloak":                 {"JWT", `{"typ":"Bearer","nonce":"n"}`, ""},
		"Cognito":                  {"", `{"token_use":"access","aud":null,"client_id":"rdap"}`, ""},
		"a scope beside a nonce":   {"JWT", `{"scope":"rdap","nonce":"n"}`, ""},
		"Keycloak ID":              {"JWT", `{"typ":"ID"}`, `typ claim is "ID"`},
		"Keycloak refresh":         {"JWT", `{"typ":"Refresh","scope":"rdap"}`, "Refresh"},
		"Keycloak offline":         {"JWT", `{"typ":"Offline"}`, "Offline"},
		"Cognito ID":               {"", `{"token_use":"id"}`, "token_use"},
		"Entra ID":                 {"JWT", `{"nonce":"n","roles":["reader"]}`, "nonce"},
		"ID beside access":         {"JWT", `{"at_hash":"h","scope":"rdap"}`, "at_hash"},
		"typed ID":                 {"id_token+jwt", `{}`, "id_token+jwt"},
		"typed logout":             {"logout+jwt", `{}`, "logout+jwt"},
		"untyped logout":           {"JWT", `{"events":{"` + logoutEvent + `":{}}}`, "backchannel-logout"},
		"in two minds":             {"at+jwt", `{"token_type":"refresh_token"}`, "refresh_token"},
	} {
		t.Run(name, func(t *testing.T) {
			f.T = t
			var want error
			if token.refusal != "" {
				want = ErrNotAccessToken
			}
			f.expect(f.remote.TypedToken(token.headerType, parseClaims(token.claims)), want, token.refusal)
		})
	}
	f.T = t
	f.expect(f.remote.Token(Claims{"token_use": "access", "aud": nil, "client_id": "other"}), ErrInvalid, "client_id")
}

func TestClaimsByName(t *testing.T) {
	claims := parseClaims(`{"scp":"a b","scope":["c"],"name":"a b","realm_access":{"roles":["staff"]},
		"resource_access":{"rdap.nic.example":{"roles":["legal"]}},"https://nic.example/app":{"level":3},
		"x.y":"whole","x":{"y":"path"}}`)
	for _, test := range []struct {
		name, value string
		want        bool
	}{
		{"scp", "b", true}, {"scp", "a b", false}, {"scope", "c", true}, {"name", "a", false},
		{"realm_access.roles", "staff", true}, {"realm_access.roles", "legal", false}, {"realm_access", "staff", false},
		{"resource_access.rdap.nic.example.roles", "legal", true}, {"https://nic.example/app.level", "3", true},
		{"x.y", "whole", true}, {"x.y", "path", false}, {"name.", "a b", false}, {".", "", false},
	} {
		if got := claims.Has(test.name, test.value); got != test.want {
			t.Errorf("%+v: got %t", test, got)
		}
	}
}
