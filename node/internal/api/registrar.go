package api

import (
	"strings"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/internal/contact"
	"github.com/rdapid/rdapid/internal/rawjson"
	"github.com/rdapid/rdapid/rdap"
)

// maxNamesakes is how many entities of one name are searched for a registrar.
const maxNamesakes = 500

// registrarNamed finds a registrar by its fn, as the gTLD implementation guide asks
// in 2.4.2. It finds no other entity, and none whose name or handle the client may not see.
func (x *exchange) registrarNamed(name string) (record index.Record, found bool, p *problem) {
	filter, err := rdap.ParseSearch(rdap.Entity, "fn", name)
	if err != nil || strings.Contains(name, "*") {
		return record, false, nil
	}
	page, p := x.query(rdap.Query{Class: rdap.Entity, Filter: filter, Sort: rdap.DefaultSort(rdap.Entity), Limit: maxNamesakes})
	rules := x.client.Tier.Style().Rules
	for _, candidate := range page.Records {
		x.scratch = candidate.AppendJSON(x.scratch[:0])
		roles := rawjson.Member(x.scratch, "roles")
		if contact.HasWord(roles, "registrar") && (!rules.Hides("fn") && !rules.Hides("handle") || rules.Spares(roles)) {
			return candidate, true, nil
		}
	}
	return record, false, p
}
