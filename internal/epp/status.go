// Package epp turns the words of EPP into those of RDAP.
package epp

import (
	"slices"
	"strings"
)

// registered are IANA's RDAP statuses. Those that come from EPP (RFC 8056) are
// their EPP names in words.
var registered = []string{
	"active", "add period", "administrative", "associated", "auto renew period", "client delete prohibited",
	"client hold", "client renew prohibited", "client transfer prohibited", "client update prohibited",
	"delete prohibited", "inactive", "locked", "obscured", "pending create", "pending delete", "pending renew",
	"pending restore", "pending transfer", "pending update", "private", "proxy", "redemption period", "removed",
	"renew period", "renew prohibited", "reserved", "server delete prohibited", "server hold",
	"server renew prohibited", "server transfer prohibited", "server update prohibited", "transfer period",
	"transfer prohibited", "update prohibited", "validated",
}

var statuses = func() map[string]string {
	// The last two are states of a registrar, which RFC 8056 does not map.
	all := map[string]string{"ok": "active", "linked": "associated", "readonly": "locked", "terminated": "inactive"}
	for _, status := range registered {
		all[strings.ReplaceAll(status, " ", "")] = status
	}
	return all
}()

// Statuses returns the statuses that IANA has registered for RDAP.
func Statuses() []string { return slices.Clone(registered) }

// Status returns the RDAP status for an EPP or RDAP one, whatever its case,
// spaces, hyphens and underscores. It returns an unknown one as it is.
func Status(spelling string) (status string, known bool) {
	letters := make([]byte, 0, 32)
	for _, c := range []byte(spelling) {
		if 'A' <= c && c <= 'Z' {
			c += 'a' - 'A'
		}
		if c != ' ' && c != '_' && c != '-' {
			letters = append(letters, c)
		}
	}
	if status, known = statuses[string(letters)]; known {
		return status, true
	}
	return spelling, false
}

// IsGracePeriod reports whether an RDAP status stands for a grace period of
// RFC 3915 that EPP reports beside the status ok.
func IsGracePeriod(status string) bool {
	return status == "add period" || status == "auto renew period" || status == "renew period" || status == "transfer period"
}
