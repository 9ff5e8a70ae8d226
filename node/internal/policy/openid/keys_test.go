package openid

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/rdapid/rdapid/node/internal/policy/openid/openidtest"
)

func (f *fixture) age(by time.Duration) { f.ahead.Add(int64(by)) }

func (f *fixture) renewal() *renewal {
	f.issuer.keys.mu.Lock()
	defer f.issuer.keys.mu.Unlock()
	return f.issuer.keys.renewal
}

// settle waits for a renewal that is under way.
func (f *fixture) settle() {
	if r := f.renewal(); r != nil {
		<-r.done
	}
}

// prompt presents a token for the renewal that it causes.
func (f *fixture) prompt(token string) {
	_, _ = f.issuer.Verify(f.Context(), token)
	f.settle()
}

func (f *fixture) expectLog(text string) {
	f.Helper()
	if f.settle(); !strings.Contains(f.log.String(), text) {
		f.Errorf("the log does not have %q: %s", text, &f.log)
	}
}

func TestKeyRotation(t *testing.T) {
	f := start(t)
	f.expect(f.remote.Token(nil), nil, "")
	f.remote.Rotate()
	second := f.remote.Token(nil)
	f.expect(second, nil, "")

	f.remote.Rotate()
	f.age(keyLifetime / 2)
	f.prompt(second)
	f.expect(second, ErrInvalid, "does not list")

	for range 2 {
		f.settle()
		f.remote.Use("the same name", "ES256", must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)))
		f.prompt(f.remote.Token(nil))
		f.expect(f.remote.Token(nil), nil, "")
	}
}

func TestIssuerThatIsDown(t *testing.T) {
	f := start(t)
	token := f.remote.Token(nil)
	f.remote.Down.Store(true)
	f.expect("mistyped-static-token", ErrInvalid, "")
	if n := f.remote.Requests.Load(); n != 0 {
		t.Errorf("the issuer got %d requests before the first JWT", n)
	}
	f.expect(token, ErrUnreachable, "")
	f.expectLog("502")
	f.remote.Down.Store(false)
	f.expect(token, nil, "")
	f.remote.Down.Store(true)
	f.age(keyLifetime)
	f.prompt(token)
	f.expect(token, nil, "")
}

func TestAKeySetWithNoKeysLeavesTheGoodOnes(t *testing.T) {
	for _, body := range []string{`{"error":"temporarily_unavailable"}`, `{"keys":[]}`, `{"keys":[{"kty":"oct","k":"YQ"}]}`, `{"keys":"none"}`, `null`, `<html>`} {
		f := start(t)
		token := f.remote.Token(nil)
		f.expect(token, nil, "")
		f.remote.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
			if r.URL.Path == openidtest.KeysPath {
				_, _ = io.WriteString(w, body)
			}
			return r.URL.Path == openidtest.KeysPath
		})
		f.age(keyLifetime)
		f.prompt(token)
		f.expect(token, nil, "")
		f.expectLog("stay in use")
	}
}

func TestKnownKeysDoNotWaitForAnIssuerThatHangs(t *testing.T) {
	f := start(t)
	token := f.remote.Token(nil)
	f.expect(token, nil, "")
	f.remote.Intercept(func(http.ResponseWriter, *http.Request) bool {
		<-t.Context().Done()
		return true
	})
	for _, by := range []time.Duration{keyLifetime / 2, keyLifetime} {
		f.age(by)
		f.expect(token, nil, "")
		if f.renewal() == nil {
			t.Errorf("after %v, the token was held until the renewal had failed, or there was none", by)
		}
	}
}

func TestMetadata(t *testing.T) {
	f := start(t)
	f.remote.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		_, _ = io.WriteString(w, `{"issuer":"`+f.remote.URL+`/"}`)
		return true
	})
	f.expect(f.remote.Token(nil), ErrUnreachable, "")
	f.expectLog("spells the issuer")

	missing := func(part string) {
		f.remote.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
			if strings.Contains(r.URL.Path, part) {
				http.NotFound(w, r)
			}
			return strings.Contains(r.URL.Path, part)
		})
	}
	missing("openid-configuration") // RFC 8414's is left
	f.expect(f.remote.Token(nil), nil, "")
	missing(".well-known")
	f.remote.Rotate()
	f.expect(f.remote.Token(nil), nil, "")
}

func TestBadSignaturesDoNotFloodTheIssuer(t *testing.T) {
	f := start(t)
	foreign, began := openidtest.Start(t).Token(Claims{"iss": f.remote.URL}), time.Now()
	for range 300 {
		f.expect(foreign, ErrInvalid, "")
	}
	if got, most := f.remote.Requests.Load(), 2*(renewalBurst+1+int64(time.Since(began).Seconds()*renewalsPerSecond)); got > most {
		t.Errorf("the issuer got %d requests, want at most %d", got, most)
	}
	f.expect(f.remote.Token(nil), nil, "")
}
