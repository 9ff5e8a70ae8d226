package policy

import (
	"net/http"
	"strings"

	"github.com/rdapid/rdapid/internal/rawjson"
	"github.com/rdapid/rdapid/node/internal/policy/openid"
)

// federation holds the RFC 9560 parameters of a request.
type federation struct {
	purposes        []string
	refusesTracking bool
	acceptsTracking bool
}

// readFederation reads the farv1 parameters. Without an issuer they are unknown
// parameters like any other, and are ignored.
func (p *Policy) readFederation(r *http.Request) (federation, *Refusal) {
	if p.issuer == nil || !strings.Contains(r.URL.RawQuery, "farv1") {
		return federation{}, nil
	}
	query := r.URL.Query()
	if issuer := p.issuer.Config().Issuer; query.Has("farv1_iss") && query.Get("farv1_iss") != issuer {
		return federation{}, &Refusal{Status: http.StatusBadRequest, Description: "farv1_iss: the only supported issuer is " + issuer + "."}
	}
	dnt := query.Get("farv1_dnt")
	f := federation{purposes: query["farv1_qp"], refusesTracking: dnt == "true", acceptsTracking: dnt == "false"}
	if query.Has("farv1_dnt") && !f.refusesTracking && !f.acceptsTracking {
		return federation{}, &Refusal{Status: http.StatusBadRequest, Description: "farv1_dnt must be true or false."}
	}
	return f, nil
}

func (f federation) check(claims openid.Claims) *Refusal {
	for _, purpose := range f.purposes {
		if !claims.Has("rdap_allowed_purposes", purpose) {
			return forbid("farv1_qp needs a token that lists the purpose in its rdap_allowed_purposes claim.")
		}
	}
	if f.refusesTracking && !claims.Has("rdap_dnt_allowed", "true") {
		return forbid("farv1_dnt needs a token whose rdap_dnt_allowed claim is true.")
	}
	return nil
}

// AppendHelpMembers appends the policy's members of the help answer, each after a comma.
func (p *Policy) AppendHelpMembers(dst []byte) []byte {
	if p.issuer == nil {
		return dst
	}
	config := p.issuer.Config()
	dst = append(dst, `,"farv1_openidcConfiguration":{"sessionClientSupported":false,"tokenClientSupported":true,`+
		`"dntSupported":true,"providerDiscoverySupported":false,"issuerIdentifierSupported":true,`+
		`"implicitTokenRefreshSupported":false,"openidcProviders":[{"iss":`...)
	dst = rawjson.AppendQuoted(dst, config.Issuer)
	dst = append(dst, `,"name":`...)
	dst = rawjson.AppendQuoted(dst, config.Name)
	return append(dst, `,"default":true}]}`...)
}
