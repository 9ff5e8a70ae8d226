package policy

import (
	"net"
	"net/http"
	"net/url"

	"github.com/rdapid/rdapid/rdap"
)

// Redirect returns the URL at which the bootstrap files expect an object that
// this server lacks, unless that is this server again. value is the unescaped
// value of the lookup, and baseURL the start of this server's own links.
func (p *Policy) Redirect(r *http.Request, baseURL string, c rdap.Class, value string) (location string, ok bool) {
	service, path := p.redirects.Find(c, value)
	if service == nil {
		return "", false
	}
	_, forwarded := p.Origin(r)
	own := []string{r.Host, forwarded}
	if base, err := url.Parse(baseURL); err == nil {
		own = append(own, base.Host)
	}
	if listener, ok := r.Context().Value(http.LocalAddrContextKey).(net.Addr); ok {
		own = append(own, listener.String())
	}
	if service.IsAt(own) {
		return "", false
	}
	return service.URL + path, true
}
