package api

import (
	"net/http"
	"slices"
	"strings"

	"github.com/rdapid/rdapid/rdap"
)

const (
	reversePath  = "/reverse_search/"
	relationPath = "/rirSearch1/"
	// relatedType is the only kind of object that a reverse search goes by.
	relatedType  = "entity"
	statusFilter = "status"

	// These two keep a reverse search, with a cursor added, within listener.MaxHeaderBytes.
	maxPredicates     = 8
	maxPredicateBytes = 6 << 10
)

// search is a request for a list of objects.
type search struct {
	class  rdap.Class
	filter rdap.Filter
	// path follows the route's fixed part, and terms are the parameters that make up the
	// filter, each after a "&". Both are escaped.
	path, terms string
	options
	order rdap.Sort
}

// basicSearch answers the searches of RFC 9082 §3.2 and RFC 9910 §2.
func (x *exchange) basicSearch() *problem {
	class := x.endpoint.class
	names := x.h.classes[class].parameters
	var term parameter
	var terms int
	for p := range parameters(x.r.URL.RawQuery) {
		if slices.Contains(names, p.name) {
			term = p
			terms++
		}
	}
	if terms != 1 {
		return badRequest("a search for %s takes exactly one of the parameters %s", class.Plural(), strings.Join(names, ", "))
	}
	if p := refused(x.client.Tier.AllowSearch(class, term.name)); p != nil {
		return p
	}
	value, p := term.value()
	if p != nil {
		return p
	}
	filter, err := rdap.ParseSearch(class, term.name, value)
	if err != nil {
		return badTerm(term.name, err)
	}
	x.scratch = appendParameter(x.scratch[:0], term.name, value)
	return x.list(&search{class: class, filter: filter, terms: string(x.scratch)})
}

func badTerm(name string, err error) *problem {
	p := malformed(err)
	p.description = name + ": " + p.description
	return p
}

// otherContactProperties are known parts of an entity that no reverse search is registered
// for. Ignoring one, like any unknown parameter, would silently widen the match.
var otherContactProperties = []string{"name", "org", "tel", "voice", "fax", "adr", "city", "country", "cc", "kind", "status"}

// reverseSearch answers the searches of RFC 9536 and RFC 9910 §5.
func (x *exchange) reverseSearch() *problem {
	const offered = "a reverse search goes by the role, handle, fn or email of an entity"
	if related := x.pathValue(); related == "" || strings.Contains(related, "/") {
		return x.unknownPath()
	} else if related != relatedType {
		return notImplemented("%s, not by %.40q", offered, related)
	}
	s := search{class: x.endpoint.class, path: relatedType}
	var unknown string
	x.scratch = x.scratch[:0]
	for term := range parameters(x.r.URL.RawQuery) {
		switch property := contactField(term.name); {
		case property != 0:
			if p := x.addPredicate(&s, property, term); p != nil {
				return p
			}
		case slices.Contains(otherContactProperties, term.name):
			return notImplemented("%s, not by %.40q", offered, term.name)
		case !isOption(term.name):
			unknown = term.name
		}
	}
	if len(s.filter.Contact) == 0 {
		if unknown != "" {
			return notImplemented("%s, not by %.40q", offered, unknown)
		}
		return badRequest("%s, and none is given", offered)
	}
	if p := refused(x.client.RequireHTTPS()); p != nil {
		return p
	}
	s.terms = string(x.scratch)
	return x.list(&s)
}

var contactFields = rdap.ContactFields()

// contactField returns the reverse search property with a name, or 0.
func contactField(name string) rdap.Field {
	for _, f := range contactFields {
		if f.Name() == name {
			return f
		}
	}
	return 0
}

// addPredicate also appends the term to x.scratch.
func (x *exchange) addPredicate(s *search, property rdap.Field, term parameter) *problem {
	if p := refused(x.client.Tier.AllowReverseSearch(s.class, term.name)); p != nil {
		return p
	}
	value, p := term.value()
	if p != nil {
		return p
	}
	condition, err := rdap.ParseContact(property, value)
	if err != nil {
		return badTerm(term.name, err)
	}
	s.filter.Contact = append(s.filter.Contact, condition)
	x.scratch = appendParameter(x.scratch, term.name, value)
	if len(s.filter.Contact) > maxPredicates || len(x.scratch) > maxPredicateBytes {
		return badRequest("a reverse search has a limit of %d predicates, of %d KiB together", maxPredicates, maxPredicateBytes>>10)
	}
	return nil
}

// relationSearch answers the searches of RFC 9910 §3.
func (x *exchange) relationSearch() *problem {
	class := x.endpoint.class
	if p := refused(x.client.Tier.AllowSearch(class, "")); p != nil {
		return p
	}
	status, p := statusOf(x.r.URL.RawQuery)
	if p != nil {
		return p
	}
	relation, value, _ := strings.Cut(x.pathValue(), "/")
	filter, err := rdap.ParseRelation(class, rdap.Relation(relation), value, status)
	if err != nil {
		return malformed(err)
	}
	if filter.Relation == rdap.Up || filter.Relation == rdap.Top {
		return x.parent(filter, value)
	}
	s := search{class: class, filter: filter, path: string(pathBytes.appendEscaped(nil, x.pathValue()))}
	if status != "" {
		s.terms = string(appendParameter(nil, statusFilter, status))
	}
	return x.list(&s)
}

func statusOf(query string) (status string, p *problem) {
	for term := range parameters(query) {
		if term.name != statusFilter {
			continue
		}
		if status != "" {
			return "", badRequest("the parameter status is repeated")
		}
		if status, p = term.value(); p != nil {
			return "", p
		}
		if status == "" {
			return "", badRequest("the status is empty")
		}
	}
	return status, nil
}

// parent answers rdap-up and rdap-top, like a lookup (RFC 9910 §4.1).
func (x *exchange) parent(filter rdap.Filter, value string) *problem {
	class := x.endpoint.class
	page, p := x.query(rdap.Query{Class: class, Filter: filter, Sort: rdap.DefaultSort(class), Limit: 1})
	if p != nil {
		return p
	}
	identifiers := x.h.classes[class].relationConformance
	if len(page.Records) > 0 {
		return x.sendObject(page.Records[0], identifiers)
	}
	x.start(x.policy.Conformance())
	x.declare(identifiers...)
	x.endOpening(nil, false)
	x.writeError(http.StatusNotFound, "no "+class.ObjectClassName()+" is found above "+value)
	x.write("}")
	x.reply.sendDocument(http.StatusNotFound, &x.document)
	return nil
}

// list reads the options of a search, and answers with a page of it.
func (x *exchange) list(s *search) (p *problem) {
	if s.options, p = parseOptions(x.r.URL.RawQuery); p != nil {
		return p
	}
	s.limit = min(s.limit, x.h.config.MaxPageSize)
	if s.order = x.h.classes[s.class].defaultSort; s.sort != "" {
		var err error
		if s.order, err = rdap.ParseSort(s.class, s.sort); err != nil {
			return malformed(err)
		}
	}
	for _, key := range s.order {
		if p := refused(x.client.Tier.AllowSort(s.class, key.Field.Name())); p != nil {
			return p
		}
	}
	w, p := x.startWalk(s)
	if p != nil {
		return p
	}
	pg, p := w.read(x.query)
	if p != nil {
		return p
	}
	return (&listing{exchange: x, search: *s, page: pg}).sendPage()
}
