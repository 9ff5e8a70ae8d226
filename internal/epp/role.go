package epp

import "strings"

// Role returns the role in IANA's RDAP registry for an EPP contact type or an
// RDAP role. It returns an unknown one in lower case.
func Role(spelling string) (role string, known bool) {
	switch role = strings.ToLower(spelling); role {
	case "admin":
		return "administrative", true
	case "tech":
		return "technical", true
	case "registrant", "administrative", "technical", "billing", "abuse", "reseller", "registrar", "sponsor", "proxy", "notifications", "noc":
		return role, true
	}
	return role, false
}
