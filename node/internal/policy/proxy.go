package policy

import (
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/rdapid/rdapid/node/internal/listener/proxyheader"
)

// Origin returns the scheme and host by which the client reached this server.
// Forwarding headers count only when they come from a trusted proxy.
func (p *Policy) Origin(r *http.Request) (scheme, host string) {
	scheme, host = "http", r.Host
	if r.TLS != nil {
		scheme = "https"
	}
	if len(p.proxies) == 0 || !p.trusts(parseAddr(r.RemoteAddr)) || proxyheader.Relayed(r) {
		return scheme, host
	}
	if forwarded := forwardedScheme(r); forwarded != "" {
		scheme = forwarded
	}
	if forwarded := lastValue(r, "X-Forwarded-Host"); isHost(forwarded) {
		host = forwarded
	}
	return scheme, host
}

// locate returns the client's address, and whether its request counts as HTTPS.
func (p *Policy) locate(r *http.Request) (addr netip.Addr, secure bool) {
	peer := parseAddr(r.RemoteAddr)
	switch trusted := p.trusts(peer); {
	case !trusted && !peer.IsLoopback() || proxyheader.Relayed(r):
		return peer, r.TLS != nil
	case !trusted:
		return peer, true
	}
	return p.forwardedFor(r, peer), forwardedScheme(r) != "http"
}

// TrustsProxy reports whether the policy in force lists an address under trusted-proxies.
func (s *Source) TrustsProxy(addr netip.Addr) bool { return s.Current().trusts(plainAddr(addr)) }

// HasProxies reports whether anything is listed under trusted-proxies.
func (p *Policy) HasProxies() bool { return len(p.proxies) > 0 }

// forwardedFor reads X-Forwarded-For from the right and stops at the first
// address that is no trusted proxy: what stands further left, the client wrote.
func (p *Policy) forwardedFor(r *http.Request, addr netip.Addr) netip.Addr {
	for _, line := range slices.Backward(r.Header["X-Forwarded-For"]) {
		for line != "" {
			var text string
			line, text = cutLastValue(line)
			hop := parseAddr(text)
			if !hop.IsValid() {
				return addr
			}
			if addr = hop; !p.trusts(addr) {
				return addr
			}
		}
	}
	return addr
}

func (p *Policy) trusts(addr netip.Addr) bool {
	return slices.ContainsFunc(p.proxies, func(proxy netip.Prefix) bool { return proxy.Contains(addr) })
}

func forwardedScheme(r *http.Request) string {
	if scheme := strings.ToLower(lastValue(r, "X-Forwarded-Proto")); scheme == "http" || scheme == "https" {
		return scheme
	}
	return ""
}

// lastValue returns what the nearest proxy put in a header.
func lastValue(r *http.Request, header string) string {
	lines := r.Header[header]
	if len(lines) == 0 {
		return ""
	}
	_, value := cutLastValue(lines[len(lines)-1])
	return value
}

func cutLastValue(line string) (rest, value string) {
	comma := strings.LastIndexByte(line, ',')
	return line[:max(comma, 0)], strings.TrimSpace(line[comma+1:])
}

func isHost(text string) bool {
	const allowed = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.-_:[]"
	return text != "" && strings.Trim(text, allowed) == ""
}

// parseAddr reads an address with or without a port. Anything else gives the zero Addr.
func parseAddr(text string) netip.Addr {
	if strings.Contains(text, "]:") || strings.Count(text, ":") == 1 {
		withPort, _ := netip.ParseAddrPort(text)
		return plainAddr(withPort.Addr())
	}
	addr, _ := netip.ParseAddr(strings.Trim(text, "[]"))
	return plainAddr(addr)
}

func plainAddr(addr netip.Addr) netip.Addr { return addr.Unmap().WithZone("") }
