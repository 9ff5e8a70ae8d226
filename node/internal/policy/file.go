package policy

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/rdapid/rdapid/internal/strictyaml"
	"github.com/rdapid/rdapid/node/internal/policy/openid"
	"github.com/rdapid/rdapid/node/internal/policy/rewrite"
	"github.com/rdapid/rdapid/node/internal/render"
	"github.com/rdapid/rdapid/rdap"
)

const anonymousTier = "anonymous"

type file struct {
	Notices        []noticeSection         `yaml:"notices"`
	Help           []noticeSection         `yaml:"help"`
	Profile        string                  `yaml:"profile"`
	TrustedProxies list                    `yaml:"trusted-proxies"`
	Bootstrap      list                    `yaml:"bootstrap"`
	OIDC           *openid.Config          `yaml:"oidc"`
	Tiers          map[string]*tierSection `yaml:"tiers"`

	tierOrder []string
}

type tierSection struct {
	Tokens        list            `yaml:"tokens-sha256"`
	Claims        map[string]list `yaml:"claims"`
	Searches      list            `yaml:"searches"`
	ReverseSearch bool            `yaml:"reverse-search"`
	MaxResults    *int            `yaml:"max-results"`
	Rate          *allowance      `yaml:"rate"`
	Redact        *redactSection  `yaml:"redact"`
	Cache         *string         `yaml:"cache"`
}

type redactSection struct {
	Fields       list    `yaml:"fields"`
	ExceptRoles  list    `yaml:"except-roles"`
	ReplaceEmail *string `yaml:"replace-email"`
}

func (s *redactSection) rules(gtld bool) (*rewrite.Rules, error) {
	rules, err := rewrite.NewRules(s.Fields, s.ExceptRoles, gtld)
	if err == nil && s.ReplaceEmail != nil {
		if err = rules.ReplaceEmail(*s.ReplaceEmail); err != nil {
			return nil, fmt.Errorf("replace-email: %w", err)
		}
	}
	return rules, err
}

// list is a sequence of strings, or one string that stands for a sequence of one.
type list []string

func (l *list) UnmarshalYAML(node *yaml.Node) error {
	if node.Kind == yaml.ScalarNode {
		*l = list{node.Value}
		return nil
	}
	return node.Decode((*[]string)(l))
}

func load(path string, log *slog.Logger) (*Policy, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	f, err := parse(text)
	if err != nil {
		return nil, err
	}
	p := &Policy{log: log, gtld: f.Profile == "gtld", tokens: map[[sha256.Size]byte]*Tier{}}
	if f.Profile != "" && !p.gtld {
		return nil, fmt.Errorf("profile: %q is unknown; the only profile is gtld", f.Profile)
	}
	if err := p.setNotices(f, log); err != nil {
		return nil, err
	}
	for _, text := range f.TrustedProxies {
		prefix, err := parseProxy(text)
		if err != nil {
			return nil, fmt.Errorf("trusted-proxies: %q is not an address or a prefix such as 10.0.0.0/8", text)
		}
		p.proxies = append(p.proxies, prefix)
	}
	for _, name := range f.Bootstrap {
		if !filepath.IsAbs(name) {
			name = filepath.Join(filepath.Dir(path), name)
		}
		if err := p.redirects.AddFile(name); err != nil {
			return nil, fmt.Errorf("bootstrap: %w", err)
		}
	}
	if f.OIDC != nil {
		if p.issuer, err = openid.New(*f.OIDC, log); err != nil {
			return nil, fmt.Errorf("oidc: %w", err)
		}
	}
	for _, name := range f.tierOrder {
		if err := p.addTier(name, f.Tiers[name]); err != nil {
			return nil, fmt.Errorf("tier %s: %w", name, err)
		}
	}
	return p, nil
}

func parse(text []byte) (*file, error) {
	var f file
	root, err := strictyaml.Decode(text, &f)
	if errors.Is(err, strictyaml.ErrEmpty) {
		// A file caught while it is being rewritten must not lift every restriction.
		return nil, errors.New("it is empty; write {} for a policy that restricts nothing")
	} else if err != nil {
		return nil, err
	}
	var ordered struct{ Tiers yaml.Node }
	if err := root.Decode(&ordered); err != nil {
		return nil, err
	}
	for i := 0; i < len(ordered.Tiers.Content); i += 2 {
		f.tierOrder = append(f.tierOrder, ordered.Tiers.Content[i].Value)
	}
	if !slices.Equal(slices.Sorted(slices.Values(f.tierOrder)), slices.Sorted(maps.Keys(f.Tiers))) {
		return nil, errors.New("tiers: name each tier directly, not through a YAML alias or merge")
	}
	if f.Tiers[anonymousTier] == nil {
		f.tierOrder = append(f.tierOrder, anonymousTier)
	}
	return &f, nil
}

func parseProxy(text string) (netip.Prefix, error) {
	if addr, err := netip.ParseAddr(text); err == nil {
		addr = plainAddr(addr)
		return addr.Prefix(addr.BitLen())
	}
	return netip.ParsePrefix(text)
}

func (p *Policy) addTier(name string, s *tierSection) error {
	if s == nil {
		s = &tierSection{}
	}
	t := &Tier{name: name, style: render.Style{GTLD: p.gtld}, reverseSearch: s.ReverseSearch, claims: s.Claims}
	if err := p.addCredentials(t, s); err != nil {
		return err
	}
	if err := t.setSearches(s.Searches); err != nil {
		return err
	}
	if s.MaxResults != nil {
		if t.maxResults = *s.MaxResults; t.maxResults < 1 {
			return errors.New("max-results must be 1 or more; leave it out for no limit")
		}
	}
	if rate := s.Rate; rate != nil {
		if !(rate.PerSecond > 0) || math.IsInf(rate.PerSecond, 0) || rate.Burst < 1 {
			return errors.New("rate needs per-second above 0 and a burst of 1 or more")
		}
		t.limiter = newLimiter(*rate)
	}
	if s.Cache != nil {
		if err := t.setCache(*s.Cache); err != nil {
			return err
		}
	}
	if s.Redact != nil {
		var err error
		if t.style.Rules, err = s.Redact.rules(p.gtld); err != nil {
			return fmt.Errorf("redact: %w", err)
		}
	}
	if name == anonymousTier {
		p.anonymous = t
	}
	p.tiers = append(p.tiers, t)
	return nil
}

func (p *Policy) addCredentials(t *Tier, s *tierSection) error {
	reachable := len(s.Tokens) > 0 || len(s.Claims) > 0
	switch {
	case t.name == anonymousTier && reachable:
		return errors.New("it is for clients without credentials, so it takes no tokens-sha256 or claims")
	case t.name != anonymousTier && !reachable:
		return errors.New("no client can reach it: give it tokens-sha256 or claims, or name it anonymous")
	case len(s.Claims) > 0 && p.issuer == nil:
		return errors.New("claims need an oidc section")
	}
	for claim, values := range s.Claims {
		if len(values) == 0 {
			return fmt.Errorf("claims: %s lists no value", claim)
		}
	}
	for i, text := range s.Tokens {
		// No message repeats the text: it may be a token that was pasted by mistake.
		decoded, err := hex.DecodeString(text)
		if err != nil || len(decoded) != sha256.Size {
			return fmt.Errorf("tokens-sha256: entry %d is not a SHA-256 digest of 64 hexadecimal digits", i+1)
		}
		digest := [sha256.Size]byte(decoded)
		if digest == sha256.Sum256(nil) {
			return fmt.Errorf("tokens-sha256: entry %d is the digest of an empty token", i+1)
		}
		if other, taken := p.tokens[digest]; taken && other != t {
			return fmt.Errorf("tokens-sha256: entry %d is also in tier %s", i+1, other.name)
		}
		p.tokens[digest] = t
	}
	return nil
}

func (t *Tier) setSearches(names list) error {
	switch {
	case names == nil || slices.Equal(names, list{"all"}):
		return nil
	case slices.Equal(names, list{"none"}):
		names = nil
	}
	if len(names) == 0 && t.reverseSearch {
		return errors.New("reverse-search covers the classes under searches, and there are none")
	}
	var known []string
	for _, class := range rdap.Classes() {
		known = append(known, class.Plural())
		if !slices.Contains(names, class.Plural()) {
			t.unsearchable = append(t.unsearchable, class)
		}
	}
	for _, name := range names {
		if !slices.Contains(known, name) {
			return fmt.Errorf("searches: %q is unknown; write all, none, or a list of %s", name, strings.Join(known, ", "))
		}
	}
	return nil
}
