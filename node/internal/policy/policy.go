// Package policy decides who a client is, what it may ask and what it may see.
//
// A request takes the current Policy once, is admitted by it as a Client of
// some Tier, and has every object in its answer written in that tier's style.
package policy

import (
	"crypto/sha256"
	"fmt"
	"log/slog"
	"net/http"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/rdapid/rdapid/node/internal/policy/bootstrap"
	"github.com/rdapid/rdapid/node/internal/policy/openid"
)

// Source holds the policy in force. It is safe for concurrent use.
type Source struct {
	path      string
	log       *slog.Logger
	reloading sync.Mutex
	current   atomic.Pointer[Policy]
}

// Open reads the policy file at path, without using the network. With an empty
// path everything is public, nothing is rate-limited and reverse search is off.
func Open(path string, log *slog.Logger) (*Source, error) {
	s := &Source{path: path, log: log}
	s.current.Store(&Policy{anonymous: &Tier{name: anonymousTier}, public: true})
	if err := s.Reload(); err != nil {
		return nil, err
	}
	return s, nil
}

// Reload reads the file again. On an error the policy in force stays.
func (s *Source) Reload() error {
	if s.path == "" {
		return nil
	}
	s.reloading.Lock()
	defer s.reloading.Unlock()
	next, err := load(s.path, s.log)
	if err != nil {
		return fmt.Errorf("policy file %s: %w", s.path, err)
	}
	next.inherit(s.Current())
	s.current.Store(next)
	return nil
}

// Current returns the policy in force.
func (s *Source) Current() *Policy { return s.current.Load() }

// Policy is one reading of the policy file. It is safe for concurrent use.
type Policy struct {
	log       *slog.Logger
	public    bool // there is no file
	gtld      bool
	notices   []notice
	help      []notice
	proxies   []netip.Prefix
	redirects bootstrap.Table
	issuer    *openid.Issuer
	anonymous *Tier
	tiers     []*Tier // in file order, the anonymous one included
	tokens    map[[sha256.Size]byte]*Tier
}

// inherit takes over what old has learned, so that a reload neither refills
// every client's allowance nor forgets the keys of an issuer that is down.
func (p *Policy) inherit(old *Policy) {
	if p.issuer != nil && old.issuer != nil && p.issuer.Config() == old.issuer.Config() {
		p.issuer = old.issuer
	}
	for _, tier := range p.tiers {
		for _, was := range old.tiers {
			if tier.name == was.name && tier.limiter != nil && was.limiter != nil && tier.limiter.allowance == was.limiter.allowance {
				tier.limiter = was.limiter
			}
		}
	}
}

// UsesReverseSearch reports whether any tier allows reverse search.
func (p *Policy) UsesReverseSearch() bool {
	return slices.ContainsFunc(p.tiers, func(t *Tier) bool { return t.reverseSearch })
}

// HasCredentials reports whether an answer can depend on the Authorization header.
func (p *Policy) HasCredentials() bool { return len(p.tokens) > 0 || p.issuer != nil }

// Refusal is the answer to a request that the policy does not allow.
type Refusal struct {
	Status      int
	Description string
	Header      http.Header // to add to the answer; may be nil

	tokenFault error // for the log, when it is the token that is refused
}

func (r *Refusal) because(tokenFault error) *Refusal {
	r.tokenFault = tokenFault
	return r
}

func forbid(format string, args ...any) *Refusal {
	return &Refusal{Status: http.StatusForbidden, Description: fmt.Sprintf(format, args...)}
}
