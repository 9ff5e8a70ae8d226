// Package openid checks the JWT access tokens of one OpenID Connect issuer.
package openid

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/sync/singleflight"
)

// The errors of Verify. None of them holds any part of the token.
var (
	ErrInvalid     = errors.New("the token is not valid")
	ErrExpired     = errors.New("the token has expired")
	ErrUnreachable = errors.New("the issuer's keys could not be fetched")
)

// keyLifetime is how long a key that the issuer has withdrawn may stay trusted.
const keyLifetime = 10 * time.Minute

// Config names an issuer, and the audience that its tokens must have.
type Config struct {
	Issuer   string `yaml:"issuer"`
	Audience string `yaml:"audience"`
	Name     string `yaml:"name"` // for people; by default the issuer's host
}

// Issuer verifies tokens. It first uses the network when it is given one, and
// is safe for concurrent use.
type Issuer struct {
	config      Config
	log         *slog.Logger
	fetcher     *fetcher
	now         func() time.Time
	discovering singleflight.Group
	discovered  atomic.Pointer[discovery]
}

type discovery struct {
	verifier *oidc.IDTokenVerifier
	at       time.Time
}

// New checks config and returns its issuer.
func New(config Config, log *slog.Logger) (*Issuer, error) {
	u, err := url.Parse(config.Issuer)
	if err != nil || !isProtected(u) {
		return nil, fmt.Errorf("issuer %q must be an https URL, or an http URL on loopback", config.Issuer)
	}
	if config.Audience == "" {
		return nil, errors.New("audience is missing; without it a token meant for another service would pass")
	}
	if config.Name == "" {
		config.Name = u.Host
	}
	return &Issuer{config: config, log: log, fetcher: newFetcher(log), now: time.Now}, nil
}

func isProtected(u *url.URL) bool {
	addr, _ := netip.ParseAddr(u.Hostname())
	loopback := addr.IsLoopback() || u.Hostname() == "localhost"
	return u.Host != "" && (u.Scheme == "https" || u.Scheme == "http" && loopback)
}

// Config returns the issuer's settings, with defaults filled in.
func (i *Issuer) Config() Config { return i.config }

// Verify checks a token's signature, issuer, audience and lifetime.
func (i *Issuer) Verify(ctx context.Context, token string) (Claims, error) {
	if strings.Count(token, ".") != 2 {
		return nil, ErrInvalid // no JWT, so the issuer need not be asked
	}
	verifier, err := i.verifier(ctx)
	if err != nil {
		return nil, err
	}
	verified, err := verifier.Verify(ctx, token)
	if expired := new(oidc.TokenExpiredError); errors.As(err, &expired) {
		return nil, ErrExpired
	}
	var claims Claims
	if err != nil || verified.Claims(&claims) != nil {
		return nil, ErrInvalid
	}
	return claims, nil
}

func (i *Issuer) verifier(ctx context.Context) (*oidc.IDTokenVerifier, error) {
	if d := i.discovered.Load(); d != nil && i.now().Sub(d.at) < keyLifetime {
		return d.verifier, nil
	}
	// Other requests may be waiting for this discovery, so it outlasts its caller.
	_, err, _ := i.discovering.Do("", func() (any, error) { return nil, i.discover(context.WithoutCancel(ctx)) })
	if err != nil {
		if !errors.Is(err, errThrottled) {
			i.log.Warn("OpenID Connect tokens cannot be checked", "issuer", i.config.Issuer, "error", err)
		}
		return nil, ErrUnreachable
	}
	return i.discovered.Load().verifier, nil
}

func (i *Issuer) discover(ctx context.Context) error {
	ctx = oidc.ClientContext(ctx, &http.Client{Transport: i.fetcher})
	provider, err := oidc.NewProvider(ctx, i.config.Issuer)
	if err != nil {
		return err
	}
	var metadata struct {
		Keys string `json:"jwks_uri"`
	}
	if err := provider.Claims(&metadata); err != nil {
		return err
	}
	// Once the fetcher has a copy of the keys, a token that fails is at fault itself.
	if _, err := i.fetcher.get(ctx, metadata.Keys); err != nil {
		return err
	}
	verifier := provider.Verifier(&oidc.Config{ClientID: i.config.Audience, Now: i.now})
	i.discovered.Store(&discovery{verifier: verifier, at: i.now()})
	return nil
}

// Claims are the claims of a verified token.
type Claims map[string]any

// Has reports whether a claim is the given value, or an array that holds it.
// The scope claim is a list separated by spaces (RFC 8693 §4.2).
func (c Claims) Has(name, value string) bool {
	if scope, ok := c[name].(string); ok && name == "scope" {
		return slices.Contains(strings.Fields(scope), value)
	}
	return holds(c[name], value)
}

func holds(claim any, value string) bool {
	switch claim := claim.(type) {
	case string:
		return claim == value
	case bool:
		return strconv.FormatBool(claim) == value
	case float64:
		return strconv.FormatFloat(claim, 'f', -1, 64) == value
	case []any:
		return slices.ContainsFunc(claim, func(element any) bool { return holds(element, value) })
	}
	return false
}
