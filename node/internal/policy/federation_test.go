package policy

import (
	"log/slog"
	"net/url"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rdapid/rdapid/node/internal/policy/openid/openidtest"
)

func federated(t *testing.T) (*openidtest.Issuer, *Source) {
	issuer := openidtest.Start(t)
	return issuer, mustOpen(t, `
oidc: {issuer: "`+issuer.URL+`", audience: rdap}
tiers:
  staff: {claims: {scope: rdap, email_verified: true}}
  legal:
    claims: {rdap_allowed_purposes: [legalActions, dnsTransparency]}
    tokens-sha256: `+digestOf("static"))
}

func TestClaimsAndParametersOfRFC9560(t *testing.T) {
	issuer, source := federated(t)
	type claims = map[string]any
	legal := claims{"rdap_allowed_purposes": []string{"unknown", "legalActions"}}
	for _, test := range []struct {
		claims      claims
		query, tier string
		status      int
		untracked   bool
	}{
		{claims{}, "", "anonymous", 200, false},
		{legal, "", "legal", 200, false},
		{claims{"scope": "openid rdap"}, "", "anonymous", 200, false},
		{claims{"scope": "openid rdap", "email_verified": true, "rdap_allowed_purposes": "legalActions"}, "", "staff", 200, false},
		{claims{"aud": "other", "rdap_allowed_purposes": "legalActions"}, "", "anonymous", 401, false},
		{claims{"exp": 1, "rdap_allowed_purposes": "legalActions"}, "", "anonymous", 401, false},
		{legal, "farv1_qp=legalActions&farv1_iss=" + url.QueryEscape(issuer.URL), "legal", 200, false},
		{legal, "farv1_qp=dnsTransparency", "legal", 403, false},
		{nil, "farv1_qp=legalActions", "anonymous", 403, false},
		{legal, "farv1_iss=https://id.example", "anonymous", 400, false},
		{legal, "farv1_dnt=true", "legal", 403, false},
		{legal, "farv1_dnt=maybe", "anonymous", 400, false},
		{claims{"rdap_dnt_allowed": true}, "farv1_dnt=true", "anonymous", 200, true},
		{claims{"rdap_dnt_allowed": true}, "", "anonymous", 200, true},
		{claims{"rdap_dnt_allowed": true}, "farv1_dnt=false", "anonymous", 200, false},
	} {
		r := request(loopback, "/help?"+test.query)
		if test.claims != nil {
			r.Header.Set("Authorization", "Bearer "+issuer.Token(test.claims))
		}
		client, refusal := source.Current().Admit(r)
		if statusOf(refusal) != test.status || client.Tier.Name() != test.tier || client.Untracked != test.untracked {
			t.Errorf("%+v: got tier %s, untracked %t, %+v", test, client.Tier.Name(), client.Untracked, refusal)
		}
	}
}

func TestIssuerThatIsDownStopsOnlyItsOwnTokens(t *testing.T) {
	issuer, source := federated(t)
	jwt := "Bearer " + issuer.Token(nil)
	expect := func(authorization string, want int) {
		t.Helper()
		if _, refusal := source.Current().Admit(request(loopback, "/help", "Authorization", authorization)); statusOf(refusal) != want {
			t.Errorf("%.20q: got %+v, want %d", authorization, refusal, want)
		}
	}
	issuer.Down.Store(true)
	expect("", 200)
	expect("Bearer static", 200)
	expect("Bearer wrong", 401)
	expect(jwt, 503)

	issuer.Down.Store(false)
	expect(jwt, 200)
	issuer.Down.Store(true)
	if err := source.Reload(); err != nil {
		t.Fatal(err)
	}
	expect(jwt, 200)
}

func TestTheCauseOfEachRefusalIsLoggedWithoutTheToken(t *testing.T) {
	issuer := openidtest.Start(t)
	var log strings.Builder
	text := `oidc: {issuer: "` + issuer.URL + `", audience: rdap}`
	source, err := Open(writeFile(t, filepath.Join(t.TempDir(), "policy.yaml"), text), slog.New(slog.NewTextHandler(&log, nil)))
	if err != nil {
		t.Fatal(err)
	}
	for token, cause := range map[string]string{
		issuer.Token(map[string]any{"aud": "account"}): "audience",
		issuer.Token(map[string]any{"exp": 1}):         "expired",
		issuer.Token(map[string]any{"typ": "ID"}):      "not an access token",
		"a-mistyped-static-token":                      "static token",
	} {
		log.Reset()
		_, refusal := source.Current().Admit(request(loopback, "/help", "Authorization", "Bearer "+token))
		if statusOf(refusal) != 401 || strings.Count(log.String(), "token refused") != 1 || !strings.Contains(log.String(), cause) {
			t.Errorf("%s: got %+v, and in the log: %s", cause, refusal, &log)
		}
		for part := range strings.SplitSeq(token, ".") {
			if strings.Contains(log.String(), part) {
				t.Errorf("the token is in the log: %s", &log)
			}
		}
	}
}
