package openid

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/go-jose/go-jose/v4"
	"golang.org/x/time/rate"
)

const (
	// keyLifetime is how long a key that the issuer has withdrawn may stay trusted.
	// From half that age keys are renewed, with no request waiting.
	keyLifetime = 10 * time.Minute
	// briefWait is how long a renewal may hold up requests that can be judged without it.
	briefWait = 500 * time.Millisecond

	// Any client can present a token that no key fits, and must not flood the issuer by it.
	renewalsPerSecond = 0.5
	renewalBurst      = 10
)

// keyring holds the last good copy of an issuer's keys, and is safe for concurrent
// use. One renewal runs at a time, apart from any request, and ends within fetchTimeout.
type keyring struct {
	issuer string
	log    *slog.Logger
	now    func() time.Time
	budget *rate.Limiter

	mu      sync.Mutex
	known   keySet
	fetched time.Time
	failing bool // the last renewal failed
	renewal *renewal
}

// keySet is never changed once it is fetched.
type keySet struct {
	url  string
	keys []jose.JSONWebKey
}

type renewal struct {
	began time.Time
	done  chan struct{}
}

func newKeyring(issuer string, log *slog.Logger, now func() time.Time) *keyring {
	return &keyring{issuer: issuer, log: log, now: now, budget: rate.NewLimiter(renewalsPerSecond, renewalBurst)}
}

// current returns the keys, or none if they have never been fetched.
func (k *keyring) current(ctx context.Context) []jose.JSONWebKey {
	k.mu.Lock()
	keys, age, failing := k.known.keys, k.now().Sub(k.fetched), k.failing
	k.mu.Unlock()
	switch {
	case keys == nil:
		return k.renew(ctx, fetchTimeout)
	case age >= keyLifetime && !failing:
		return k.renew(ctx, briefWait)
	case age >= keyLifetime/2:
		return k.renew(ctx, 0)
	}
	return keys
}

// renew joins or starts a renewal, waits for it until it has run for as long as
// patience, and returns the keys that are known by then.
func (k *keyring) renew(ctx context.Context, patience time.Duration) []jose.JSONWebKey {
	k.mu.Lock()
	if k.renewal == nil && k.budget.Allow() {
		k.renewal = &renewal{began: time.Now(), done: make(chan struct{})}
		go k.fetch(k.known.url)
	}
	if k.failing && k.known.keys != nil {
		patience = min(patience, briefWait)
	}
	r := k.renewal
	k.mu.Unlock()

	if r != nil {
		select {
		case <-r.done:
		case <-time.After(patience - time.Since(r.began)):
		case <-ctx.Done():
		}
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.known.keys
}

func (k *keyring) fetch(lastURL string) {
	set, err := fetchKeys(k.issuer, lastURL)
	switch {
	case err != nil && lastURL == "":
		k.log.Warn("OpenID Connect tokens cannot be checked", "issuer", k.issuer, "cause", err)
	case err != nil:
		k.log.Warn("the issuer's keys could not be renewed; the last known ones stay in use", "issuer", k.issuer, "cause", err)
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.failing = err != nil; err == nil {
		k.known, k.fetched = set, k.now()
	}
	close(k.renewal.done)
	k.renewal = nil
}
