// Package openid checks the JWT access tokens of one OpenID Connect issuer.
package openid

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"slices"
	"time"

	"github.com/go-jose/go-jose/v4"
)

// The errors of Verify wrap one of these, and add the cause. None holds the token.
var (
	ErrInvalid        = errors.New("the token is not valid")
	ErrExpired        = errors.New("the token has expired")
	ErrNotAccessToken = errors.New("the token is not an access token")
	ErrUnreachable    = errors.New("the issuer's keys could not be fetched")
)

// clockLeeway lets in a new token from an issuer whose clock is ahead.
const clockLeeway = 5 * time.Minute

// algorithms are all the asymmetric ones. An issuer's metadata lists only those of its ID tokens.
var algorithms = []jose.SignatureAlgorithm{
	jose.RS256, jose.RS384, jose.RS512, jose.PS256, jose.PS384, jose.PS512, jose.ES256, jose.ES384, jose.ES512, jose.EdDSA,
}

// Config names an issuer, and the audience that its tokens must have.
type Config struct {
	Issuer   string `yaml:"issuer"`
	Audience string `yaml:"audience"`
	Name     string `yaml:"name"` // for people; by default the issuer's host
}

// Issuer verifies tokens. It first uses the network when it is given one, and
// is safe for concurrent use.
type Issuer struct {
	config Config
	keys   *keyring
	now    func() time.Time
}

// New checks config and returns its issuer.
func New(config Config, log *slog.Logger) (*Issuer, error) {
	return newIssuer(config, log, time.Now)
}

func newIssuer(config Config, log *slog.Logger, now func() time.Time) (*Issuer, error) {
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
	return &Issuer{config: config, keys: newKeyring(config.Issuer, log, now), now: now}, nil
}

// Config returns the issuer's settings, with defaults filled in.
func (i *Issuer) Config() Config { return i.config }

func invalid(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrInvalid, fmt.Sprintf(format, args...))
}

// Verify checks a token's issuer, signature, kind, audience and lifetime.
func (i *Issuer) Verify(ctx context.Context, token string) (Claims, error) {
	signed, err := jose.ParseSignedCompact(token, algorithms)
	if other, ok := errors.AsType[*jose.ErrUnexpectedSignatureAlgorithm](err); ok {
		return nil, invalid("its algorithm %.16q is not an asymmetric one", other.Got)
	}
	var claims Claims
	if err != nil || json.Unmarshal(signed.UnsafePayloadWithoutVerification(), &claims) != nil {
		return nil, invalid("it is neither a known static token nor a signed JWT")
	}
	// This comes first, so that another's tokens cause no request to this issuer.
	if issuer, _ := claims["iss"].(string); issuer != i.config.Issuer {
		return nil, invalid("its issuer is %.200q, not %q", issuer, i.config.Issuer)
	}
	if err := i.checkSignature(ctx, signed); err != nil {
		return nil, err
	}
	headerType, _ := signed.Signatures[0].Header.ExtraHeaders[jose.HeaderType].(string)
	if err := checkKind(headerType, claims); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrNotAccessToken, err)
	}
	if err := i.checkAudience(claims); err != nil {
		return nil, err
	}
	if err := i.checkLifetime(claims); err != nil {
		return nil, err
	}
	return claims, nil
}

func (i *Issuer) checkSignature(ctx context.Context, signed *jose.JSONWebSignature) error {
	id := signed.Signatures[0].Header.KeyID
	named := func(key jose.JSONWebKey) bool { return id == "" || key.KeyID == id }
	verifies := func(key jose.JSONWebKey) bool {
		if !named(key) {
			return false
		}
		_, err := signed.Verify(key)
		return err == nil
	}
	keys := i.keys.current(ctx)
	if keys == nil {
		return ErrUnreachable
	}
	if slices.ContainsFunc(keys, verifies) {
		return nil
	}
	// An unknown key is most likely a new one, but a known one is seldom replaced under its name.
	patience := fetchTimeout
	if slices.ContainsFunc(keys, named) {
		patience = briefWait
	}
	switch keys = i.keys.renew(ctx, patience); {
	case slices.ContainsFunc(keys, verifies):
		return nil
	case slices.ContainsFunc(keys, named):
		return invalid("its signature is wrong")
	}
	return invalid("its signature is by the key %.64q, which the issuer does not list", id)
}

func (i *Issuer) checkAudience(claims Claims) error {
	name := "aud"
	if claims["aud"] == nil && claims["token_use"] == "access" {
		name = "client_id" // Cognito's access tokens have no audience
	}
	if !claims.Has(name, i.config.Audience) {
		found, _ := json.Marshal(claims[name]) // it came from JSON
		return invalid("its audience (%s) is %.200s, not %q", name, found, i.config.Audience)
	}
	return nil
}

func (i *Issuer) checkLifetime(claims Claims) error {
	now := float64(i.now().Unix())
	format := func(unix float64) string { return time.Unix(int64(unix), 0).UTC().Format(time.RFC3339) }
	if expiry, ok := claims.seconds("exp"); !ok {
		return invalid("it has no time of expiry (exp)")
	} else if now >= expiry {
		return fmt.Errorf("%w, at %s", ErrExpired, format(expiry))
	}
	if start, ok := claims.seconds("nbf"); !ok && claims.hasAny("nbf") {
		return invalid("its nbf claim is not a time")
	} else if now+clockLeeway.Seconds() < start {
		return invalid("it is not to be used before %s", format(start))
	}
	return nil
}
