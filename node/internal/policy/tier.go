package policy

import (
	"slices"

	"github.com/rdapid/rdapid/node/internal/policy/openid"
	"github.com/rdapid/rdapid/node/internal/render"
	"github.com/rdapid/rdapid/rdap"
)

// Tier is what one kind of client may ask and see. It is safe for concurrent use.
type Tier struct {
	name          string
	claims        map[string]list
	unsearchable  []rdap.Class
	reverseSearch bool
	maxResults    int
	limiter       *limiter
	cache         cacheControl
	style         render.Style
}

// Name returns the tier's name in the policy file.
func (t *Tier) Name() string { return t.name }

// Style returns how the tier sees objects.
func (t *Tier) Style() *render.Style { return &t.style }

// MaxResults returns how far a walk through results may go, or 0 for no limit.
func (t *Tier) MaxResults() int { return t.maxResults }

// admits reports whether a token has one of the listed values for every claim.
func (t *Tier) admits(claims openid.Claims) bool {
	for name, values := range t.claims {
		if !slices.ContainsFunc(values, func(value string) bool { return claims.Has(name, value) }) {
			return false
		}
	}
	return len(t.claims) > 0
}

// AllowSearch refuses a class that the tier may not search, and a search
// parameter whose field it cannot see. A relation search has no parameter.
func (t *Tier) AllowSearch(c rdap.Class, parameter string) *Refusal {
	if slices.Contains(t.unsearchable, c) {
		return forbid("The %s tier may not search %s.", t.name, c.Plural())
	}
	if c != rdap.Entity {
		return nil
	}
	if t.style.Rules.Hides("handle") {
		return forbid("The %s tier may not search entities, because their handles are redacted.", t.name)
	}
	return t.allowProperty("search by", parameter)
}

// AllowSort refuses a sort property whose field the tier cannot see.
func (t *Tier) AllowSort(c rdap.Class, property string) *Refusal {
	if c != rdap.Entity {
		return nil
	}
	return t.allowProperty("sort by", property)
}

// AllowReverseSearch refuses a tier that has no reverse search for the class,
// and a property whose field it cannot see.
func (t *Tier) AllowReverseSearch(c rdap.Class, property string) *Refusal {
	if !t.reverseSearch {
		return forbid("The %s tier may not use reverse search.", t.name)
	}
	if refusal := t.AllowSearch(c, ""); refusal != nil {
		return refusal
	}
	return t.allowProperty("search by", property)
}

func (t *Tier) allowProperty(use, property string) *Refusal {
	field := property
	switch property {
	case "role":
		return nil // the roles member, not the jCard property
	case "voice":
		field = "tel"
	case "country", "cc", "city":
		field = "adr"
	}
	if t.style.Rules.Hides(field) {
		return forbid("The %s tier may not %s %s, because that field is redacted.", t.name, use, property)
	}
	return nil
}
