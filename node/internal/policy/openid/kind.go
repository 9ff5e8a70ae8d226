package openid

import (
	"fmt"
	"slices"
	"strings"
)

const logoutEvent = "http://schemas.openid.net/event/backchannel-logout"

// kindClaims are where issuers say what a token is for: Keycloak in typ, Cognito
// in token_use, and others in token_type.
var kindClaims = []string{"typ", "token_use", "token_type"}

// checkKind refuses a token that says it is not an access token. RFC 9068 would have
// it refuse all but the type at+jwt, which Entra never sets, nor Keycloak by default.
func checkKind(headerType string, claims Claims) error {
	var saysAccess bool
	switch strings.TrimPrefix(strings.ToLower(headerType), "application/") {
	case "at+jwt":
		saysAccess = true
	case "", "jwt", "jose":
	default:
		return fmt.Errorf("its header has the type %.40q", headerType)
	}
	for _, name := range kindClaims {
		text, _ := claims[name].(string)
		switch strings.TrimRight(strings.TrimSuffix(strings.ToLower(text), "token"), "_- ") {
		case "bearer", "access":
			saysAccess = true
		case "id", "logout", "refresh", "offline":
			return fmt.Errorf("its %s claim is %q", name, text)
		}
	}
	if events, _ := claims["events"].(map[string]any); events[logoutEvent] != nil {
		return fmt.Errorf("it has the event %s", logoutEvent)
	}
	if saysAccess {
		return nil // Keycloak has put a nonce in access tokens too
	}
	marks := []string{"at_hash", "c_hash"}
	if !claims.hasAny("scope", "scp") {
		marks = append(marks, "nonce")
	}
	if i := slices.IndexFunc(marks, func(name string) bool { return claims.hasAny(name) }); i >= 0 {
		return fmt.Errorf("it has the %s claim of an ID token", marks[i])
	}
	return nil
}
