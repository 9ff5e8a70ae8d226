package policy

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"math"
	"net/http"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/rdapid/rdapid/node/internal/policy/openid"
)

// Client is what the policy knows about the sender of one request.
type Client struct {
	Tier          *Tier
	Addr          netip.Addr
	Secure        bool // by HTTPS, from loopback or through a trusted proxy
	Authenticated bool // the answer must stay out of shared caches
	Untracked     bool // no record may tie the query to the client (RFC 9560 §3.1.5.2)
}

// RequireHTTPS refuses a client whose request does not count as HTTPS.
func (c Client) RequireHTTPS() *Refusal {
	if c.Secure {
		return nil
	}
	return forbid("This request needs HTTPS. A proxy that ends TLS must be listed under trusted-proxies in the server's policy.")
}

// Admit finds the tier of a request and charges it to that tier's rate limit.
// The client's tier and address are set even beside a refusal.
func (p *Policy) Admit(r *http.Request) (Client, *Refusal) {
	c := Client{Tier: p.anonymous}
	c.Addr, c.Secure = p.locate(r)
	if p.public {
		return c, nil
	}
	// A refused request is charged too, so that bad tokens are no way round the limit.
	refusal := p.identify(r, &c)
	if l := c.Tier.limiter; l != nil {
		if wait, ok := l.take(c.Addr, time.Now()); !ok {
			return c, retryLater(http.StatusTooManyRequests, wait, fmt.Sprintf(
				"The rate limit of %g requests a second, in bursts of %d, is exceeded.", l.allowance.PerSecond, l.allowance.Burst))
		}
	}
	if refusal != nil && refusal.tokenFault != nil {
		p.log.Info("token refused", "client", c.Addr.String(), "status", refusal.Status, "cause", refusal.tokenFault)
	}
	return c, refusal
}

func (p *Policy) identify(r *http.Request, c *Client) *Refusal {
	hasCredentials := r.Header.Get("Authorization") != ""
	if !c.Secure && hasCredentials {
		return c.RequireHTTPS().because(errors.New("the token did not come by HTTPS"))
	} else if !c.Secure && p.gtld {
		return c.RequireHTTPS()
	}
	asked, refusal := p.readFederation(r)
	if refusal != nil {
		return refusal
	}
	var claims openid.Claims
	if hasCredentials {
		if claims, refusal = p.authenticate(r, c); refusal != nil {
			return refusal
		}
	}
	c.Untracked = claims.Has("rdap_dnt_allowed", "true") && !asked.acceptsTracking
	return asked.check(claims)
}

// authenticate moves c to the tier of its token. A static token has no claims.
func (p *Policy) authenticate(r *http.Request, c *Client) (openid.Claims, *Refusal) {
	token := tokenOf(r)
	if token == "" {
		return nil, unauthorized("Send a token as a bearer token, or as the password of Basic authentication.").
			because(errors.New("the Authorization header has no bearer token or Basic password"))
	}
	if tier, found := p.tokens[sha256.Sum256([]byte(token))]; found {
		c.Tier, c.Authenticated = tier, true
		return nil, nil
	}
	if p.issuer == nil {
		return nil, unauthorized("The token is not valid.").because(errors.New("the token is in no tier's tokens-sha256"))
	}
	claims, err := p.issuer.Verify(r.Context(), token)
	if err != nil {
		return nil, refuseJWT(err).because(err)
	}
	c.Authenticated = true
	for _, tier := range p.tiers {
		if tier.admits(claims) {
			c.Tier = tier
			break
		}
	}
	return claims, nil
}

func refuseJWT(err error) *Refusal {
	switch {
	case errors.Is(err, openid.ErrUnreachable):
		return retryLater(http.StatusServiceUnavailable, 5, "The token cannot be checked, because its issuer does not answer.")
	case errors.Is(err, openid.ErrExpired):
		return unauthorized("The token has expired.")
	case errors.Is(err, openid.ErrNotAccessToken):
		return unauthorized("The token is not an access token. An ID, logout or refresh token will not do.")
	}
	return unauthorized("The token is not valid: check its issuer, audience and signature.")
}

func tokenOf(r *http.Request) string {
	if _, password, ok := r.BasicAuth(); ok {
		return password
	}
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(token)
	}
	return ""
}

func unauthorized(description string) *Refusal {
	header := http.Header{}
	header.Add("WWW-Authenticate", `Bearer realm="rdap", error="invalid_token"`)
	header.Add("WWW-Authenticate", `Basic realm="rdap", charset="UTF-8"`)
	return &Refusal{Status: http.StatusUnauthorized, Description: description, Header: header}
}

func retryLater(status int, seconds float64, description string) *Refusal {
	header := http.Header{"Retry-After": {strconv.FormatFloat(max(1, math.Ceil(seconds)), 'f', 0, 64)}}
	return &Refusal{Status: status, Description: description, Header: header}
}
