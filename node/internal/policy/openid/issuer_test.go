package openid

import (
	"bytes"
	"encoding/base64"
	"errors"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/rdapid/rdapid/node/internal/policy/openid/openidtest"
)

type fixture struct {
	*testing.T
	remote *openidtest.Issuer
	issuer *Issuer
	log    bytes.Buffer
}

func start(t *testing.T) *fixture {
	f := &fixture{T: t, remote: openidtest.Start(t)}
	var err error
	log := slog.New(slog.NewTextHandler(&f.log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	if f.issuer, err = New(Config{Issuer: f.remote.URL, Audience: openidtest.Audience}, log); err != nil {
		t.Fatal(err)
	}
	return f
}

func (f *fixture) expect(what, token string, want error) {
	f.Helper()
	if _, err := f.issuer.Verify(f.Context(), token); !errors.Is(err, want) {
		f.Errorf("%s: got %v, want %v", what, err, want)
	}
	for part := range strings.SplitSeq(token, ".") {
		if len(part) > 8 && strings.Contains(f.log.String(), part) {
			f.Errorf("%s: the token is in the log: %s", what, &f.log)
		}
	}
}

func (f *fixture) outliveKeys() {
	later := f.issuer.now().Add(keyLifetime + time.Minute)
	f.issuer.now = func() time.Time { return later }
}

func TestOnlyTheIssuersCurrentTokensForThisAudiencePass(t *testing.T) {
	f := start(t)
	good := f.remote.Token(nil)
	unsigned := base64.RawURLEncoding.EncodeToString([]byte(`{"alg":"none"}`)) + "." + strings.Split(good, ".")[1] + "."
	f.expect("good", good, nil)
	f.expect("one of two audiences", f.remote.Token(map[string]any{"aud": []string{"other", openidtest.Audience}}), nil)
	f.expect("wrong audience", f.remote.Token(map[string]any{"aud": "other"}), ErrInvalid)
	f.expect("wrong issuer", f.remote.Token(map[string]any{"iss": "https://id.example"}), ErrInvalid)
	f.expect("expired", f.remote.Token(map[string]any{"exp": time.Now().Add(-time.Minute).Unix()}), ErrExpired)
	f.expect("no expiry", f.remote.Token(map[string]any{"exp": 0}), ErrExpired)
	f.expect("not yet valid", f.remote.Token(map[string]any{"nbf": time.Now().Add(time.Hour).Unix()}), ErrInvalid)
	f.expect("another's key", openidtest.Start(t).Token(map[string]any{"iss": f.remote.URL}), ErrInvalid)
	f.expect("unsigned", unsigned, ErrInvalid)
}

func TestKeyRotation(t *testing.T) {
	f := start(t)
	f.expect("first key", f.remote.Token(nil), nil)
	f.remote.Rotate()
	second := f.remote.Token(nil)
	f.expect("a new key, at once", second, nil)
	f.remote.Rotate()
	f.outliveKeys()
	f.expect("a withdrawn key", second, ErrInvalid)
}

func TestIssuerThatIsDown(t *testing.T) {
	f := start(t)
	token := f.remote.Token(nil)
	f.remote.Down.Store(true)
	f.expect("no JWT", "mistyped-static-token", ErrInvalid)
	if n := f.remote.Requests.Load(); n != 0 {
		t.Errorf("the issuer got %d requests before the first JWT", n)
	}
	f.expect("down from the start", token, ErrUnreachable)
	if !strings.Contains(f.log.String(), "502") {
		t.Errorf("the log does not name the cause: %s", &f.log)
	}
	f.remote.Down.Store(false)
	f.expect("back", token, nil)
	f.remote.Down.Store(true)
	f.outliveKeys()
	f.expect("down with its keys known", token, nil)
}

func TestBadSignaturesDoNotFloodTheIssuer(t *testing.T) {
	f := start(t)
	foreign, began := openidtest.Start(t).Token(nil), time.Now()
	for range 300 {
		f.expect("foreign", foreign, ErrInvalid)
	}
	if got, most := f.remote.Requests.Load(), fetchBurst+1+int64(time.Since(began).Seconds()*fetchesPerSecond); got > most {
		t.Errorf("the issuer got %d requests, want at most %d", got, most)
	}
	f.expect("good", f.remote.Token(nil), nil)
}
