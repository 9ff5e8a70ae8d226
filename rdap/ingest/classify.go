package ingest

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/rdapid/rdapid/internal/rawjson"
	"github.com/rdapid/rdapid/rdap"
)

// readDocument recognises the JSON documents that are no object, and sets the
// record's kind for them.
func readDocument(r *record, m members) (isDocument bool, err error) {
	if _, err := declaredClass(m); err == nil {
		return false, nil
	}
	skip := func(name string) { r.kind, r.cause = kindSkipped, name }
	switch results := m.results(); {
	case m.hasAny("errorCode"):
		skip("a saved error response (errorCode " + excerpt(m.get("errorCode")) + ")")
	case results != nil:
		// The framer has taken the results out of every response that it knew for one.
		if value := string(results.value); value != "[]" && value != "null" {
			return true, fmt.Errorf("%s must be an array at the top of a search response", results.name)
		}
		r.kind = kindEnvelope
	case m.hasAny("objectClassName", "handle", "ldhName", "unicodeName", "startAddress", "startAutnum",
		"vcardArray", "nameservers", "ipAddresses", "roles"):
		return false, nil
	case m.hasAny("objectCount"):
		count, err := strconv.ParseUint(strings.Trim(string(m.get("objectCount")), `"`), 10, strconv.IntSize-1)
		if err != nil {
			return true, fmt.Errorf("the bulk header's objectCount is %s, not a count", excerpt(m.get("objectCount")))
		}
		r.kind, r.objectCount = kindBulkHeader, int(count)
	case m.hasAny("records") && m.hasAny("rdapConformance", "notices"):
		skip("a saved history response")
	case m.hasAny("services") && m.hasAny("version", "publication"):
		skip("a bootstrap file")
	case m.hasAny("rdapConformance", "notices") && !m.hasAny("entities", "status"):
		skip("a saved help response")
	default:
		return false, nil
	}
	return true, nil
}

// results returns the member that marks a search response, or nil.
func (m members) results() *member {
	for i := range m {
		if _, ok := classOfResults(m[i].name); ok {
			return &m[i]
		}
	}
	return nil
}

var errNoClass = errors.New("objectClassName is missing, and the other members do not tell the class")

func declaredClass(m members) (rdap.Class, error) {
	value := m.get("objectClassName")
	if value == nil {
		return 0, errNoClass
	}
	name := rawjson.Unquote(value)
	for _, class := range rdap.Classes() {
		if string(name) == class.ObjectClassName() {
			return class, nil
		}
	}
	for _, class := range rdap.Classes() {
		if strings.EqualFold(strings.TrimSpace(string(name)), class.ObjectClassName()) {
			return class, nil
		}
	}
	return 0, fmt.Errorf("objectClassName is %s, not one of domain, nameserver, entity, ip network and autnum", excerpt(value))
}

// classOf falls back on the members that only one class has.
func classOf(m members, result *searchResult) (rdap.Class, error) {
	if class, err := declaredClass(m); !errors.Is(err, errNoClass) {
		return class, err
	}
	named := m.hasAny("ldhName", "unicodeName")
	isDomain := m.hasAny("nameservers", "secureDNS", "variants", "network")
	switch {
	case result != nil:
		return result.class, nil
	case m.hasAny("startAddress", "endAddress"):
		return rdap.Network, nil
	case m.hasAny("startAutnum", "endAutnum"):
		return rdap.Autnum, nil
	case named && isDomain && !m.hasAny("ipAddresses"):
		return rdap.Domain, nil
	case named && !isDomain && m.hasAny("ipAddresses"):
		return rdap.Nameserver, nil
	case !named && m.hasAny("vcardArray", "roles", "asEventActor", "networks", "autnums"):
		return rdap.Entity, nil
	}
	if class, ok := classOfSelfLink(m.get("links")); ok {
		return class, nil
	}
	if !named && autnumHandle.MatchString(rawjson.Text(m.get("handle"))) {
		return rdap.Autnum, nil
	}
	return 0, errNoClass
}

var lookupPath = regexp.MustCompile(`/(domain|nameserver|entity|autnum)/[^/]+/?$`)

func classOfSelfLink(links []byte) (rdap.Class, bool) {
	for link := range rawjson.Elements(links) {
		if match := lookupPath.FindStringSubmatch(rawjson.Text(rawjson.Member(link, "href"))); match != nil && isSelfLink(link) {
			class, err := rdap.ParseClass(match[1])
			return class, err == nil
		}
	}
	return 0, false
}
