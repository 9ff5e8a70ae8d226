package api

import (
	"net/http"
	"strings"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/rdap"
)

// lookup answers the five lookups of RFC 9082 §3.1.
func (x *exchange) lookup() *problem {
	class, value := x.endpoint.class, x.pathValue()
	lookup, err := rdap.ParseLookup(class, value)
	if err != nil {
		return malformed(err)
	}
	// A bare slash belongs to the value only in a prefix and in an RFC 2317 reverse domain.
	mayHaveSlash := class == rdap.Network || class == rdap.Domain && strings.HasSuffix(lookup.Key, ".arpa")
	if !mayHaveSlash && strings.Contains(x.escapedValue(), "/") {
		return x.unknownPath()
	}

	record, found, err := x.h.config.Registry.Lookup(x.r.Context(), lookup)
	if err != nil {
		return x.h.unanswered(x.r.Context(), err)
	}
	if class == rdap.Domain {
		x.h.tlds.count(lookup.Key, found)
	}
	if !found && class == rdap.Entity && x.client.Tier.Style().GTLD {
		var p *problem
		if record, found, p = x.registrarNamed(value); p != nil {
			return p
		}
	}
	if found {
		return x.sendObject(record, nil)
	}
	if location, ok := x.policy.Redirect(x.r, x.links.base, class, value); ok {
		return &problem{status: http.StatusFound, description: "another server answers for this: " + location,
			header: http.Header{"Location": {location}}}
	}
	return &problem{status: http.StatusNotFound, description: "no " + class.ObjectClassName() + " is found for " + value}
}

// sendObject sends a document that is one object.
func (x *exchange) sendObject(record index.Record, identifiers []string) *problem {
	x.single[0] = record
	if _, p := x.prepare(x.single[:], fullSet, true); p != nil {
		return p
	}
	x.start(x.policy.Conformance())
	x.declare(identifiers...)
	x.objects.Extensions(x.declareExtensions)
	x.endOpening(nil, record.Class() == rdap.Domain)

	start := len(x.buf)
	x.writeObject(0)
	x.buf[start] = ',' // the object's members join the document's
	return x.sendHeld(func() { x.reply.sendTagged(&x.document) })
}
