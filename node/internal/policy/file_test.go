package policy

import (
	"crypto/sha256"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rdapid/rdapid/rdap"
)

func digestOf(token string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(token))) }

func writeFile(t testing.TB, path, text string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func open(t testing.TB, text string) (*Source, error) {
	t.Helper()
	return Open(writeFile(t, filepath.Join(t.TempDir(), "policy.yaml"), text), slog.New(slog.DiscardHandler))
}

func mustOpen(t testing.TB, text string) *Source {
	t.Helper()
	source, err := open(t, text)
	if err != nil {
		t.Fatal(err)
	}
	return source
}

// request makes a request that is never sent. headers are names and values in turn.
func request(from, target string, headers ...string) *http.Request {
	r := httptest.NewRequest(http.MethodGet, target, nil)
	r.RemoteAddr = from
	for i := 0; i < len(headers); i += 2 {
		r.Header.Add(headers[i], headers[i+1])
	}
	return r
}

func statusOf(refusal *Refusal) int {
	if refusal == nil {
		return http.StatusOK
	}
	return refusal.Status
}

func TestMistakesInTheFileAreNamed(t *testing.T) {
	token := "tokens-sha256: [" + digestOf("t") + "]"
	for text, want := range map[string]string{
		"":                                     "it is empty",
		"# nothing yet\n":                      "it is empty",
		"{}\n---\n{}":                          "more than one YAML document",
		"tiers:\n  anonymous:\n    redcat: {}": `line 3: unknown setting "redcat"`,
		"tiers:\n  anonymous:\n    redact:\n":  "line 3: a value is missing",
		"profile: gtld\nprofile: gtld":         "already defined",
		"profile: cctld":                       `"cctld" is unknown`,
		"trusted-proxies: [proxy.example]":     `"proxy.example" is not an address`,
		"bootstrap: [absent.json]":             "absent.json",
		"bootstrap: [policy.yaml]":             "not an RFC 9224 file",
		"notices: [{title: T}]":                "notices: entry 1 needs a description",
		"help: [{description: D, links: [{rel: about, href: /x}]}]":  "help: entry 1: a link needs",
		"oidc: {issuer: 'http://id.example', audience: a}":           "must be an https URL",
		"oidc: {issuer: 'https://id.example'}":                       "audience is missing",
		"tiers: {anonymous: {searches: [domain]}}":                   `"domain" is unknown`,
		"tiers: {anonymous: {searches: none, reverse-search: true}}": "there are none",
		"tiers: {anonymous: {max-results: 0}}":                       "max-results must be 1 or more",
		"tiers: {anonymous: {cache: 60}}":                            "such as 60s",
		"tiers: {anonymous: {cache: -1s}}":                           "such as 60s",
		"tiers: {anonymous: {cache: 500ms}}":                         "whole seconds",
		"tiers: {anonymous: {max-results: many}}":                    "`many`",
		"tiers: {anonymous: {rate: {per-second: 5}}}":                "a burst of 1 or more",
		"tiers: {anonymous: {rate: {per-second: .nan, burst: 1}}}":   "per-second above 0",
		"tiers: {anonymous: {redact: {fields: [phone]}}}":            `field "phone" is unknown; the fields are fn,`,
		"tiers: {anonymous: {redact: {except-roles: [abuse]}}}":      "nothing to hide",
		"tiers: {anonymous: {" + token + "}}":                        "takes no tokens-sha256",
		"tiers: {Anonymous: {searches: none}}":                       "tier Anonymous: no client can reach it",
		"tiers: {<<: {anonymous: {searches: none}}}":                 "name each tier directly",
		"tiers: {a: {claims: {sub: x}}}":                             "claims need an oidc section",
		"tiers: {a: {tokens-sha256: [pasted-secret]}}":               "entry 1 is not a SHA-256 digest",
		"tiers: {a: {tokens-sha256: [" + digestOf("") + "]}}":        "an empty token",
		"tiers: {a: {" + token + "}, b: {" + token + "}}":            "tier b: tokens-sha256: entry 1 is also in tier a",
	} {
		_, err := open(t, text)
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "policy.yaml") || strings.Contains(err.Error(), "pasted-secret") {
			t.Errorf("%q: got error %v, want one with the file's name and %q", text, err, want)
		}
	}
}

func TestFileSavedOnWindows(t *testing.T) {
	p := mustOpen(t, "\uFEFFtiers:\r\n  anonymous:\r\n    max-results: 7\r\n").Current()
	if got := p.anonymous.MaxResults(); got != 7 {
		t.Errorf("max-results is %d, want 7", got)
	}
}

func TestWithoutAFileEverythingIsPublic(t *testing.T) {
	source, err := Open("", slog.New(slog.DiscardHandler))
	if err != nil || source.Reload() != nil {
		t.Fatal(err)
	}
	p := source.Current()
	client, refusal := p.Admit(request("192.0.2.1:1", "/help?farv1_dnt=true", "Authorization", "Bearer x"))
	if refusal != nil || client.Authenticated || client.Tier.AllowSearch(rdap.Entity, "fn") != nil || client.Tier.MaxResults() != 0 {
		t.Errorf("got client %+v and refusal %+v", client, refusal)
	}
	if statusOf(client.Tier.AllowReverseSearch(rdap.Domain, "handle")) != http.StatusForbidden || p.UsesReverseSearch() {
		t.Error("reverse search is on")
	}
}

func TestReload(t *testing.T) {
	const limited = "tiers: {anonymous: {rate: {per-second: 0.001, burst: 1}, max-results: %d}}"
	source := mustOpen(t, fmt.Sprintf(limited, 1))
	admit := func() (int, int) {
		client, refusal := source.Current().Admit(request("192.0.2.1:1", "/help"))
		return client.Tier.MaxResults(), statusOf(refusal)
	}
	admit()

	writeFile(t, source.path, "tiers: [")
	if err := source.Reload(); err == nil {
		t.Error("a broken file was accepted")
	}
	if maxResults, _ := admit(); maxResults != 1 {
		t.Errorf("after a bad reload max-results is %d, want the old 1", maxResults)
	}

	writeFile(t, source.path, fmt.Sprintf(limited, 2))
	if err := source.Reload(); err != nil {
		t.Fatal(err)
	}
	if maxResults, status := admit(); maxResults != 2 || status != http.StatusTooManyRequests {
		t.Errorf("after a reload: max-results %d and status %d, want 2 and the allowance still spent", maxResults, status)
	}
}

func TestTheManualsExampleLoads(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/policy.md")
	if err != nil {
		t.Fatal(err)
	}
	_, example, _ := strings.Cut(string(manual), "```yaml\n")
	example, _, _ = strings.Cut(example, "```")
	dir := t.TempDir()
	writeFile(t, filepath.Join(dir, "dns.json"), `{"services":[]}`)
	source, err := Open(writeFile(t, filepath.Join(dir, "policy.yaml"), example), slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	if p := source.Current(); !p.gtld || len(p.tiers) != 3 || !p.UsesReverseSearch() {
		t.Errorf("the example gives %+v", p)
	}
}

func TestWhatATierMayAsk(t *testing.T) {
	tier := func(settings string) *Tier {
		return mustOpen(t, "tiers: {anonymous: {"+settings+"}}").Current().anonymous
	}
	some, none := tier("searches: [domains, ips], reverse-search: true"), tier("searches: none")
	redacting := tier("reverse-search: true, redact: {fields: [fn, tel, adr, role]}")
	noHandles := tier("reverse-search: true, redact: {fields: [handle]}")
	for i, test := range []struct {
		refusal *Refusal
		allowed bool
	}{
		{some.AllowSearch(rdap.Network, ""), true},
		{some.AllowSearch(rdap.Entity, "handle"), false},
		{some.AllowReverseSearch(rdap.Domain, "fn"), true},
		{some.AllowReverseSearch(rdap.Autnum, "fn"), false},
		{none.AllowSearch(rdap.Domain, "name"), false},
		{tier("searches: []").AllowSearch(rdap.Domain, "name"), false},
		{tier("searches: all").AllowReverseSearch(rdap.Domain, "role"), false},
		{redacting.AllowSearch(rdap.Entity, "fn"), false},
		{redacting.AllowSearch(rdap.Entity, "handle"), true},
		{redacting.AllowSort(rdap.Entity, rdap.Voice.Name()), false},
		{redacting.AllowSort(rdap.Entity, rdap.City.Name()), false},
		{redacting.AllowSort(rdap.Entity, rdap.CC.Name()), false},
		{redacting.AllowSort(rdap.Entity, rdap.Country.Name()), false},
		{redacting.AllowSort(rdap.Entity, rdap.Email.Name()), true},
		{redacting.AllowReverseSearch(rdap.Domain, "fn"), false},
		{redacting.AllowReverseSearch(rdap.Domain, "role"), true},
		{noHandles.AllowSearch(rdap.Entity, "fn"), false},
		{noHandles.AllowSearch(rdap.Network, "handle"), true},
		{noHandles.AllowSort(rdap.Network, "handle"), true},
		{noHandles.AllowReverseSearch(rdap.Domain, "handle"), false},
	} {
		if status := statusOf(test.refusal); test.allowed && status != http.StatusOK || !test.allowed && status != http.StatusForbidden {
			t.Errorf("row %d: got %+v, want allowed to be %t", i, test.refusal, test.allowed)
		}
	}
}
