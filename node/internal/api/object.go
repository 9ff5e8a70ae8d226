package api

import (
	"slices"
	"strings"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/node/internal/render"
	"github.com/rdapid/rdapid/rdap"
)

// fieldSet is a field set of RFC 8982.
type fieldSet struct {
	name, description string
	// members names what is kept beside objectClassName and the self link. The full set has none.
	members func(index.Record) []string
}

var (
	fullSet   = &fieldSet{"full", "Everything that this client may see.", nil}
	fieldSets = []*fieldSet{
		{"id", "The key of each object.", keyMembers},
		{"brief", "The keys, status, events, addresses and names, without related objects.",
			func(index.Record) []string { return briefMembers }},
		fullSet,
	}

	nameMembers    = []string{"ldhName", "unicodeName"}
	handleMembers  = []string{"handle"}
	networkMembers = []string{"startAddress", "endAddress"}
	autnumMembers  = []string{"startAutnum", "endAutnum"}
	briefMembers   = slices.Concat(handleMembers, nameMembers, networkMembers, autnumMembers,
		[]string{"status", "events", "ipAddresses", "roles", "vcardArray", "ipVersion", "name", "type", "country", "parentHandle"})
)

func keyMembers(record index.Record) []string {
	switch class := record.Class(); {
	case class == rdap.Domain || class == rdap.Nameserver:
		if strings.Contains(record.Key(), "xn--") {
			return nameMembers
		}
		return nameMembers[:1]
	case class == rdap.Entity || record.Value(rdap.Handle) != "":
		return handleMembers
	case class == rdap.Network:
		return networkMembers
	}
	return autnumMembers
}

// prepare readies x.objects, and returns how many of the records it took.
func (x *exchange) prepare(records []index.Record, set *fieldSet, isLookup bool) (int, *problem) {
	request := render.Request{
		Style: x.client.Tier.Style(), Registry: x.h.config.Registry, Base: x.links.base, URL: x.url, IsLookup: isLookup,
		SelfLink: x.linkToSelf, Members: set.members, MaxBytes: x.h.load.pageBytes,
	}
	if request.Style.GTLD {
		request.Updated = x.h.currentAsOf()
	}
	taken, err := x.objects.Prepare(x.r.Context(), request, records)
	if err != nil {
		return 0, x.h.unanswered(x.r.Context(), err)
	}
	return taken, nil
}

// writeObject appends the next of the prepared records, which is at a position.
func (x *exchange) writeObject(position int) {
	var redacted bool
	x.buf, redacted = x.objects.Append(x.buf, position)
	x.redacted = x.redacted || redacted
}
