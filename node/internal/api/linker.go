package api

import (
	"net"
	"net/http"
	"strings"
	"unsafe"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/node/internal/policy"
	"github.com/rdapid/rdapid/rdap"
)

// linker makes the URLs by which a client reaches this server. It belongs to one exchange, which
// calls locate first for each request. It keeps what it has made, as the next request most likely
// has the same origin.
type linker struct {
	classes []classText
	// origin is a scheme and a host, and base adds the prefix of the routes.
	origin, base string
	// fixed says that those two are configured. Otherwise they are made from scheme and host.
	fixed        bool
	scheme, host string

	selfLinks [rdap.Autnum + 1]selfLinkParts
	scratch   []byte
}

// locate sets origin and base, and returns the whole request as a URI that is safe inside a
// JSON string. It does both even for a host that it refuses.
func (k *linker) locate(r *http.Request, path string, rules *policy.Policy) (url string, p *problem) {
	if !k.fixed {
		p = k.follow(r, rules)
	}
	k.scratch = uriBytes.appendKeepingEscapes(append(k.scratch[:0], k.origin...), path)
	if query := r.URL.RawQuery; query != "" {
		k.scratch = uriBytes.appendKeepingEscapes(append(k.scratch, '?'), query)
	}
	return string(k.scratch), p
}

// follow takes the origin from a request.
func (k *linker) follow(r *http.Request, rules *policy.Policy) (p *problem) {
	scheme, host := rules.Origin(r)
	if scheme == k.scheme && host == k.host {
		return nil
	}
	if !isHost(host) {
		if host != "" { // HTTP/1.0 may leave it out
			p = badRequest("%.100q is not a host name or address", host)
		}
		host = localHost(r)
	}
	k.scheme, k.host, k.origin = scheme, host, scheme+"://"+host
	k.base = k.origin
	return p
}

func localHost(r *http.Request) string {
	if address, ok := r.Context().Value(http.LocalAddrContextKey).(net.Addr); ok && isHost(address.String()) {
		return address.String()
	}
	return "localhost"
}

// selfLink returns the parts of a link, which are valid until the next call to k.
func (k *linker) selfLink(record index.Record) []string {
	class, locator, allowed := record.Class(), record.Locator(), segmentBytes
	if locator == "" {
		return nil
	}
	if class == rdap.Network {
		allowed = pathBytes
	}
	switch {
	case (class == rdap.Domain || class == rdap.Nameserver) && strings.IndexByte(locator, '/') < 0:
		// A name has no other character to escape.
	case locator == "." || locator == "..": // which a client would resolve away
		locator = "%2E%2E"[:3*len(locator)]
	case allowed.span(locator) < len(locator):
		k.scratch = allowed.appendEscaped(k.scratch[:0], locator)
		locator = unsafe.String(&k.scratch[0], len(k.scratch))
	}
	link := &k.selfLinks[class]
	if link.base != k.base {
		start := k.base + k.classes[class].lookupPath
		*link = selfLinkParts{k.base, [...]string{`{"value":"` + start, "", `","rel":"self","href":"` + start, "", linkEnd}}
	}
	link.parts[1], link.parts[3] = locator, locator
	return link.parts[:]
}

// selfLinkParts are those for one class under a base URL.
type selfLinkParts struct {
	base  string
	parts [5]string
}
