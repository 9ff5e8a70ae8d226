package policy_test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/rdapid/rdapid/node/internal/policy/openid/openidtest"
)

const twoDomains = `
{"objectClassName":"domain","ldhName":"a.example",
 "events":[{"eventAction":"last update of RDAP database","eventDate":"2001-01-01T00:00:00Z"}],
 "links":[{"rel":"related","value":"https://old.example/","href":"https://rdap.registrar.example/domain/a.example"}],
 "entities":[{"roles":["registrant"],"vcardArray":["vcard",[["fn",{},"text","Jane Doe"]]]}]}
{"objectClassName":"domain","ldhName":"b.example",
 "entities":[{"roles":["registrant"],"vcardArray":["vcard",[["fn",{},"text",""]]]}],
 "redacted":[{"name":{"type":"Registrant Name"},"method":"emptyValue","postPath":"$.entities[0].vcardArray[1][0][3]"}]}
{"objectClassName":"nameserver","ldhName":"ns.example"}`

func TestGivenPathsResolveInASearchWithoutAPolicy(t *testing.T) {
	s := serve(t, "", read(t, twoDomains))
	for _, target := range []string{"/domain/b.example", "/domains?name=*", "/domains?name=*&sort=name:d"} {
		a := s.get(target, "")
		a.expect("$.rdapConformance[?@=='redacted']", "redacted")
		a.expect(fmt.Sprint(a.at("$..redacted[0].postPath")...), "")
	}
	s.get("/domain/a.example", "").expect("$.rdapConformance", []any{"rdap_level_0"})
}

func TestGTLDProfile(t *testing.T) {
	began := time.Now().Truncate(time.Second)
	s := serve(t, redacting("profile: gtld\nnotices: [{title: Terms of Use, description: Be kind.}]", personal), read(t, twoDomains))
	for target, holdsDomains := range map[string]bool{
		"/domain/A.example?x=1": true, "/domains?name=*": true, "/nameserver/ns.example": false, "/help": false, "/domain/absent.example": false,
	} {
		a, url := s.get(target, ""), "https://rdap.example"+target
		a.expect("$.rdapConformance[?search(@,'^icann')]", "icann_rdap_response_profile_1", "icann_rdap_technical_implementation_guide_1")
		a.expect("$.notices[?@.title=='Terms of Use'].links[0]['rel','href','value']", "terms-of-service", "https://rdap.example/help", url)
		const statusCodes, complaints = "$.notices[?@.title=='Status Codes']", "$.notices[?@.title=='RDDS Inaccuracy Complaint Form']"
		if !holdsDomains {
			a.expect(statusCodes)
			continue
		}
		a.expect(statusCodes+".description[*]", "For more information on domain status codes, please visit https://icann.org/epp")
		a.expect(statusCodes+".links[0]['rel','href','value']", "glossary", "https://icann.org/epp", url)
		a.expect(complaints+".description[*]", "URL of the ICANN RDDS Inaccuracy Complaint Form: https://icann.org/wicf")
		a.expect(complaints+".links[0]['rel','href','value']", "help", "https://icann.org/wicf", url)
	}

	for _, target := range []string{"/domain/a.example", "/domain/b.example", "/nameserver/ns.example", "/domains?name=a*"} {
		dates := s.get(target, "").at("$..events[?@.eventAction=='last update of RDAP database'].eventDate")
		updated, err := time.Parse(time.RFC3339, fmt.Sprint(dates...))
		if err != nil || updated.Before(began) || updated.After(time.Now()) {
			t.Errorf("%s was last updated %v, want once and since %v", target, dates, began)
		}
	}
	a := s.get("/domain/a.example", "")
	a.expect("$.links[?@.rel=='related'].value", "https://rdap.example/domain/a.example")
	a.expect("$.redacted[*].name.type", "Registrant Name")
}

func TestNoticesAndHelpText(t *testing.T) {
	s := serve(t, `
notices: [{title: 'A "quoted" <title>', description: ["one\nline", two], links: [{rel: about, href: "https://nic.example/?a=1&b=2"}]}]
help: [{title: Access, description: Ask us.}]`, read(t, twoDomains))
	for _, target := range []string{"/help", "/domain/a.example", "/domains?name=*&limit=1", "/domain/a..b"} {
		a := s.get(target, "")
		a.expect(`$.notices[?@.title=='A "quoted" <title>'].description[*]`, "one\nline", "two")
		a.expect("$.notices[*].links[?@.rel=='about' && @.href=='https://nic.example/?a=1&b=2'].value", "https://rdap.example"+target)
		if hasHelp := len(a.at("$.notices[?@.title=='Access']")) > 0; hasHelp != (target == "/help") {
			t.Errorf("%s: help text present is %t", target, hasHelp)
		}
	}
}

func TestOpenIDTokensOverHTTP(t *testing.T) {
	issuer := openidtest.Start(t)
	s := serve(t, redacting(`oidc: {issuer: "`+issuer.URL+`", audience: rdap}`, personal)+
		"  legal: {claims: {rdap_allowed_purposes: legalActions}}", read(t, twoDomains))
	help := s.get("/help", "")
	help.expect("$.rdapConformance[?@=='farv1' || @=='redacted']", "redacted", "farv1")
	help.expect("$.farv1_openidcConfiguration['sessionClientSupported','tokenClientSupported']", false, true)
	help.expect("$.farv1_openidcConfiguration.openidcProviders[?@.default==true].iss", issuer.URL)

	tokens := map[string]int{
		partnerToken: http.StatusOK, "a-mistyped-token": http.StatusUnauthorized,
		issuer.Token(map[string]any{"rdap_allowed_purposes": []string{"legalActions"}}):       http.StatusOK,
		issuer.Token(map[string]any{"rdap_allowed_purposes": "legalActions", "aud": "other"}): http.StatusUnauthorized,
	}
	for token, status := range tokens {
		a := s.get("/domain/a.example", token)
		granted := strings.Contains(a.text, "Jane Doe") && strings.Contains(a.header.Get("Cache-Control"), "private")
		if a.status != status || granted != (status == http.StatusOK) || a.header.Get("Vary") != "Authorization" || strings.Contains(a.text, token) {
			t.Errorf("want %d, got %s", status, a.text)
		}
	}
	s.get("/entity/last", "") // on the same connection, so the earlier requests are logged by now
	log, err := os.ReadFile(s.logPath)
	if err != nil || strings.Count(string(log), "/domain/a.example") < len(tokens) {
		t.Fatalf("the log lacks the requests: %v\n%s", err, log)
	}
	for token := range tokens {
		if strings.Contains(string(log), token[len(token)-12:]) {
			t.Errorf("a token is in the log:\n%s", log)
		}
	}
}

func TestRedirectsAndRateLimitsOverHTTP(t *testing.T) {
	bootstrap := filepath.Join(t.TempDir(), "dns.json")
	services := `{"services":[[["example"],["https://other.example/"]],[["test"],["https://rdap.example/"]]]}`
	if err := os.WriteFile(bootstrap, []byte(services), 0o600); err != nil {
		t.Fatal(err)
	}
	s := serve(t, "bootstrap: '"+bootstrap+"'\ntiers: {anonymous: {rate: {per-second: 0.001, burst: 3}}}", read(t, twoDomains))
	for _, test := range []struct {
		target   string
		status   int
		location string
	}{
		{"/domain/a.example", http.StatusOK, ""},
		{"/domain/c.example", http.StatusFound, "https://other.example/domain/c.example"},
		{"/domain/c.test", http.StatusNotFound, ""},
		{"/domain/a.example", http.StatusTooManyRequests, ""},
	} {
		a := s.get(test.target, "")
		if a.status != test.status || a.header.Get("Location") != test.location || (a.header.Get("Retry-After") != "") != (a.status == http.StatusTooManyRequests) {
			t.Errorf("%+v: got %s", test, a.text)
		}
	}
}

func TestEscapesInMemberNamesDoNotSlipPastRedaction(t *testing.T) {
	s := serve(t, redacting("", personal), read(t, `{"objectClassName":"domain","ldhName":"a.example",
		"\u0065ntities":[{"r\u006fles":["registrant"],"vcard\u0041rray":["vcard",[["\u0066n",{},"text","Jane Doe"],["em\u0061il",{},"text","jane@example.com"]]]}]}`))
	s.get("/domain/a.example", "").expect("$.entities[0].vcardArray[1][*][3]", "")
}
