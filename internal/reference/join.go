package reference

import (
	"context"
	"math"
	"slices"
	"strings"

	"github.com/rdapid/rdapid/internal/nested"
	"github.com/rdapid/rdapid/internal/rawjson"
	"github.com/rdapid/rdapid/rdap"
)

// The term fields of a join. They are in queries between nodes, but never stored.
// In Filter.Any, a condition on one of the first two finds the objects with such a reference.
const (
	// Target is the exact key of a reference with roles of its own, and Bare that of one without.
	Target rdap.Field = 240 + iota
	Bare
	// WrittenFn and WrittenEmail are from a card in the reference itself, which is
	// served only while the target is missing.
	WrittenFn
	WrittenEmail
	// Missing is the key of a target that is not stored.
	Missing
	// Own makes a reverse search test each entity itself, and not those inside it.
	Own
)

// TermFields are the fields that Contacts adds to rdap.ContactFields.
var TermFields = []rdap.Field{Target, Bare, WrittenFn, WrittenEmail}

// Written returns the field that a reference has its own copy of a term under.
func Written(f rdap.Field) rdap.Field {
	switch f {
	case rdap.ContactFn:
		return WrittenFn
	case rdap.ContactEmail:
		return WrittenEmail
	}
	return f
}

// IsOfCard reports whether a condition is on what a target supplies.
func IsOfCard(c rdap.Condition) bool { return Written(c.Field) != c.Field }

func termsOf(entity []byte) rdap.TermList {
	if lists := rdap.Contacts(slices.Concat([]byte(`{"entities":[`), entity, []byte("]}"))); len(lists) > 0 {
		return lists[0]
	}
	return ""
}

func appendTerm(dst []byte, f rdap.Field, text string) []byte {
	return append(append(append(dst, byte(f)), text...), 0)
}

// keyText frees the zero byte, which ends a term.
var keyText = strings.NewReplacer("\x00", "\x01\x01", "\x01", "\x01\x02").Replace

// Contacts is rdap.Contacts for an object that has references.
func Contacts(json []byte) (lists []rdap.TermList) {
	for entity := range rawjson.Elements(rawjson.Member(json, "entities")) {
		terms := termsOf(entity)
		if key := KeyOf(rdap.Entity, rawjson.Member(entity, "handle")); key.Name != "" && string(rawjson.Member(entity, nested.Mark)) == "true" {
			var list []byte
			for field, text := range terms.All() {
				list = appendTerm(list, Written(field), text)
			}
			kind := Bare
			if hasRoles(rawjson.Member(entity, "roles")) {
				kind = Target
			}
			terms = rdap.TermList(appendTerm(list, kind, keyText(key.Name)))
		}
		if terms != "" {
			lists = append(lists, terms)
		}
	}
	return lists
}

// OwnTerms returns the terms that a stored entity supplies to its references.
func OwnTerms(json []byte) []rdap.TermList {
	var list []byte
	for field, text := range termsOf(json).All() {
		if field != rdap.ContactHandle {
			list = appendTerm(list, field, text)
		}
	}
	if list == nil {
		return nil
	}
	return []rdap.TermList{rdap.TermList(list)}
}

// Registry is all shards, as a join reads them.
type Registry interface {
	// Keys returns the keys of a query's results.
	Keys(ctx context.Context, q rdap.Query) ([]string, error)
	// Dangling returns the keys of a class that a query's results refer to, and that are not stored.
	Dangling(ctx context.Context, q rdap.Query, class rdap.Class) ([]string, error)
}

// Join widens a query so that it sees references as they are served. Its cost
// follows the number of matching targets. Until it has found a reference, it asks
// only what a release without them can answer.
func Join(ctx context.Context, r Registry, q rdap.Query) (rdap.Query, error) {
	j := joiner{ctx: ctx, registry: r}
	switch {
	case q.JoinsNameservers():
		q = j.nameservers(q)
	case len(q.Filter.Contact) > 0:
		q.Filter.Contact = j.contacts(q.Class, q.Filter.Contact)
	}
	return q, j.err
}

// joiner finds nothing after its first error.
type joiner struct {
	ctx      context.Context
	registry Registry
	err      error
}

func query(class rdap.Class, filter rdap.Filter, limit int) rdap.Query {
	return rdap.Query{Class: class, Filter: filter, Sort: rdap.DefaultSort(class), Limit: limit}
}

func (j *joiner) keys(class rdap.Class, filter rdap.Filter, limit int) (keys []string) {
	if j.err == nil {
		keys, j.err = j.registry.Keys(j.ctx, query(class, filter, limit))
	}
	return keys
}

func (j *joiner) dangling(class rdap.Class, filter rdap.Filter, of rdap.Class) (names []string) {
	if j.err == nil {
		names, j.err = j.registry.Dangling(j.ctx, query(class, filter, math.MaxInt32), of)
	}
	return names
}

// nameservers relies on the term "ADDRESS NAME" for an address in a reference.
func (j *joiner) nameservers(q rdap.Query) rdap.Query {
	written := rdap.Condition{Field: rdap.HostAddress, Pattern: rdap.Pattern{Prefix: q.Filter.Any[0].Pattern.Prefix + " ", Wild: true}}
	q = q.WithNameservers(j.keys(rdap.Nameserver, q.Filter, math.MaxInt32))
	for _, name := range j.dangling(rdap.Domain, rdap.Filter{Any: []rdap.Condition{written}}, rdap.Nameserver) {
		q.Filter.Any = append(q.Filter.Any, rdap.Condition{Field: rdap.HostAddress, Pattern: rdap.Pattern{Prefix: written.Pattern.Prefix + name}})
	}
	return q
}

func (j *joiner) contacts(class rdap.Class, conditions []rdap.Condition) []rdap.Condition {
	var ofCard, ofRole, written []rdap.Condition
	for _, c := range conditions {
		if IsOfCard(c) {
			ofCard = append(ofCard, c)
		} else if c.Field == rdap.ContactRole {
			ofRole = append(ofRole, c)
		}
		written = append(written, rdap.Condition{Field: Written(c.Field), Pattern: c.Pattern})
	}
	joined := slices.Clip(conditions)
	add := func(f rdap.Field, keys []string) {
		for _, key := range keys {
			joined = append(joined, rdap.Condition{Field: f, Pattern: rdap.Pattern{Prefix: keyText(key)}})
		}
	}
	join := func(kind rdap.Field, ofTarget []rdap.Condition) (referred bool) {
		if len(ofTarget) == 0 || j.keys(class, rdap.Filter{Any: []rdap.Condition{{Field: kind, Pattern: rdap.Pattern{Wild: true}}}}, 1) == nil {
			return false
		}
		add(kind, j.keys(rdap.Entity, rdap.Filter{Contact: append([]rdap.Condition{{Field: Own}}, ofTarget...)}, math.MaxInt32))
		return true
	}
	withRoles, bare := join(Target, ofCard), join(Bare, slices.Concat(ofCard, ofRole))
	if len(ofCard) > 0 && (withRoles || bare) {
		add(Missing, j.dangling(class, rdap.Filter{Contact: written}, rdap.Entity))
	}
	return joined
}
