package openid

import (
	"slices"
	"strconv"
	"strings"
)

// Claims are the claims of a token.
type Claims map[string]any

// Has reports whether a claim is the given value, or an array that holds it. A name may
// be a dotted path. Scopes are a list separated by spaces (RFC 8693 §4.2).
func (c Claims) Has(name, value string) bool {
	claim, _ := find(c, name)
	if scopes, ok := claim.(string); ok && (name == "scope" || name == "scp") {
		return slices.Contains(strings.Fields(scopes), value)
	}
	return holds(claim, value)
}

// find prefers the longest name at each level, since names have dots too: Auth0's are URLs.
func find(object map[string]any, path string) (claim any, found bool) {
	if claim, found = object[path]; found {
		return claim, true
	}
	for dot := strings.LastIndexByte(path, '.'); dot >= 0; dot = strings.LastIndexByte(path[:dot], '.') {
		if inner, ok := object[path[:dot]].(map[string]any); ok {
			if claim, found = find(inner, path[dot+1:]); found {
				return claim, true
			}
		}
	}
	return nil, false
}

func holds(claim any, value string) bool {
	switch claim := claim.(type) {
	case string:
		return claim == value
	case bool:
		return strconv.FormatBool(claim) == value
	case float64:
		return strconv.FormatFloat(claim, 'f', -1, 64) == value
	case []any:
		return slices.ContainsFunc(claim, func(element any) bool { return holds(element, value) })
	}
	return false
}

func (c Claims) hasAny(names ...string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return c[name] != nil })
}

// seconds returns a claim that is a time. Some issuers put the number in quotes.
func (c Claims) seconds(name string) (unix float64, ok bool) {
	if text, quoted := c[name].(string); quoted {
		whole, err := strconv.ParseInt(text, 10, 64)
		return float64(whole), err == nil
	}
	unix, ok = c[name].(float64)
	return unix, ok
}
