package api

import (
	"cmp"
	"fmt"
	"net/http"
	"strings"

	"github.com/rdapid/rdapid/node/internal/policy"
	"github.com/rdapid/rdapid/rdap"
)

// offer is what one client may ask of this server.
type offer struct {
	identifiers     []string
	searches, sorts []string
	// reverse holds the items of reverse_search_properties.
	reverse []string
}

func (h *Handler) offer(client *policy.Client) offer {
	var o offer
	tier := client.Tier
	for _, class := range rdap.Classes() {
		text, path, listed := &h.classes[class], h.prefix+"/"+class.Plural(), len(o.searches)
		for _, parameter := range text.parameters {
			if tier.AllowSearch(class, parameter) == nil {
				o.searches = append(o.searches, path+"?"+parameter+"="+placeholder(parameter))
			}
		}
		if text.relations && tier.AllowSearch(class, "") == nil {
			o.searches = append(o.searches, path+relationPath+"{rdap-up|rdap-top|rdap-down|rdap-bottom}/VALUE[?status=STATUS]")
			o.identifiers = append(o.identifiers, text.relationConformance...)
		}
		for _, property := range contactFields {
			if tier.AllowReverseSearch(class, property.Name()) == nil && client.RequireHTTPS() == nil {
				o.searches = append(o.searches, path+reversePath+relatedType+"?"+property.Name()+"=PATTERN")
				o.reverse = append(o.reverse, fmt.Sprintf(`{"searchableResourceType":%q,"relatedResourceType":%q,"property":%q}`,
					class.Plural(), relatedType, property.Name()))
				o.identifiers = append(o.identifiers, "reverse_search")
			}
		}
		if len(o.searches) == listed {
			continue
		}
		o.identifiers = append(append(o.identifiers, "paging", "sorting", "subsetting"), text.searchConformance...)
		var properties []string
		for _, sort := range text.sorts {
			if tier.AllowSort(class, sort.property) == nil {
				properties = append(properties, sort.property)
			}
		}
		o.sorts = append(o.sorts, class.Plural()+" sort by "+strings.Join(properties, ", ")+".")
	}
	return o
}

func placeholder(parameter string) string {
	if strings.HasSuffix(strings.ToLower(parameter), "ip") {
		return "ADDRESS"
	}
	return "PATTERN"
}

// help lists what this client may ask, and nothing else (RFC 9083 §7).
func (x *exchange) help() *problem {
	o := x.h.offer(&x.client)
	x.start(x.policy.Conformance())
	x.declare(o.identifiers...)
	x.declare(x.policy.HelpConformance()...)
	x.write(`],"notices":[`)
	x.buf = x.policy.AppendHelpNotices(x.buf, x.url)

	var lookups []string
	for _, path := range []string{"domain/NAME", "nameserver/NAME", "entity/HANDLE", "ip/ADDRESS", "ip/PREFIX/LENGTH", "autnum/NUMBER"} {
		lookups = append(lookups, x.h.prefix+"/"+path)
	}
	x.writeNotice("Lookups", lookups)
	if len(o.searches) > 0 {
		x.writeNotice("Searches", o.searches)
		x.writeNotice("Search options", append(x.h.searchOptions(x.client.Tier.MaxResults()), o.sorts...))
	}
	x.buf = x.policy.AppendNotices(x.buf, x.links.base, x.url, false)
	x.write("]")
	if len(o.reverse) > 0 {
		x.write(`,"reverse_search_properties":[` + strings.Join(o.reverse, ",") + "]")
	}
	x.buf = x.policy.AppendHelpMembers(x.buf)
	x.write("}")
	x.reply.sendDocument(http.StatusOK, &x.document)
	return nil
}

func (h *Handler) searchOptions(reach int) []string {
	config := &h.config
	largest := min(config.MaxPageSize, cmp.Or(reach, config.MaxPageSize))
	lines := []string{
		"A PATTERN may have one *, anywhere, which stands for zero or more characters.",
		"count=true adds the exact number of matches.",
		fmt.Sprintf("limit=N sets the page size: %d by default, and at most %d.", min(config.PageSize, largest), largest),
		fmt.Sprintf("offset=N skips up to %d results. The links in paging_metadata lead from page to page.", maxOffset),
		"fieldSet=id, brief or full chooses how much of each object is shown.",
		"sort=PROPERTY sets the order. Add :d for descending, and further properties after commas.",
	}
	if reach > 0 {
		lines = append(lines, fmt.Sprintf("This access level sees the first %d results of a search.", reach))
	}
	return lines
}
