package api

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
)

// FuzzQuery wants a well-formed answer below 500 to any request, and links that work.
func FuzzQuery(f *testing.F) {
	s := searchable(f, withPolicy(openPolicy))
	s.put(domain("2.0.192.in-addr.arpa", array("entities", entity("ONE", array("roles", `"technical"`), card("email", "a+b@c.example")))))
	for _, seed := range []string{
		"/domain/BÜCHER.example", "/entity/a%2Fb", "/ip/192.0.2.0/25", "/autnum/64500", "/help",
		"/domains?name=al*.example&sort=registrationDate:d,name&count=true&limit=1&offset=1&fieldSet=brief",
		"/domains?nsIp=2001:db8::1", "/nameservers?name=ns*&sort=ipv4&limit=1&count=1", "/entities?fn=%E5%A5%BD*&farv1_qp=x",
		"/domains/reverse_search/entity?role=tech*&email=a+b*", "/ips/rirSearch1/rdap-bottom/192.0.0.0/16?status=active",
		"/autnums/rirSearch1/rdap-down/1-70000", "/domains/rirSearch1/rdap-down/in-addr.arpa",
		strings.TrimPrefix(s.get("/domains?name=*&limit=1").link("next"), testOrigin),
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, target string) {
		parsed, err := url.ParseRequestURI(target)
		if err != nil || parsed.Path == "/" || parsed.Path == "/livez" || parsed.Path == "/readyz" {
			t.Skip()
		}
		s := &server{t, s.Handler, s.store}
		r := newRequest(http.MethodGet, "/")
		r.URL, r.RequestURI = parsed, target
		a := s.do(r)
		if a.status >= 500 && a.status != http.StatusNotImplemented {
			a.fatalf("the server failed")
		}
		for _, rel := range []string{"next", "prev", "first", "last"} {
			if link := a.link(rel); link != "" {
				s.get(link).is(200)
			}
		}
		if a.Subsetting != nil && a.link("prev") == "" {
			s.get(a.Subsetting.AvailableFieldSets[0].Links[0].Href).has(a.keys()...)
		}
	})
}
