package policy

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rdapid/rdapid/rdap"
)

type redirectCase struct {
	class       rdap.Class
	value, want string
}

func checkRedirects(t *testing.T, p *Policy, host, baseURL string, tests []redirectCase) {
	t.Helper()
	for _, test := range tests {
		r := request(loopback, "/")
		r.Host = host
		if got, ok := p.Redirect(r, baseURL, test.class, test.value); got != test.want || ok != (got != "") {
			t.Errorf("%s/%s asked of %s: got %q, %t; want %q", test.class, test.value, host, got, ok, test.want)
		}
	}
}

func withBootstrap(t *testing.T, services string) (*Source, error) {
	return open(t, "bootstrap: '"+writeFile(t, filepath.Join(t.TempDir(), "b.json"), `{"version":"1.0","services":[`+services+`]}`)+"'")
}

func TestRedirectsFollowRFC9224(t *testing.T) {
	source, err := withBootstrap(t, `
		[["example","192.0.2.0/24","2001:db8::/32","64496-64499"],["http://a.example/","https://a.example/rdap"]],
		[["co.EXAMPLE","192.0.2.0/25","64500"],["https://b.example/"]],
		[["own.example"],["https://mirror.example/","https://rdap.example/other/"]],
		[["local.example"],["http://localhost:8443/"]],
		[["contact@a.example"],["TAG"],["https://b.example/"]]`)
	if err != nil {
		t.Fatal(err)
	}
	p := source.Current()
	checkRedirects(t, p, "127.0.0.1:8000", "http://127.0.0.1:8000", []redirectCase{
		{rdap.Domain, "BÜCHER.example.", "https://a.example/rdap/domain/xn--bcher-kva.example"},
		{rdap.Domain, "x.co.example", "https://b.example/domain/x.co.example"},
		{rdap.Domain, "xco.example", "https://a.example/rdap/domain/xco.example"},
		{rdap.Domain, "x.own.example", "https://mirror.example/domain/x.own.example"},
		{rdap.Domain, "x.local.example", "http://localhost:8443/domain/x.local.example"},
		{rdap.Domain, "x.test", ""},
		{rdap.Nameserver, "ns.x.example", ""},
		{rdap.Network, "192.0.2.1", "https://b.example/ip/192.0.2.1"},
		{rdap.Network, "192.0.2.0/24", "https://a.example/rdap/ip/192.0.2.0/24"},
		{rdap.Network, "192.0.2.0/23", ""},
		{rdap.Network, "2001:DB8:0::1%eth0", "https://a.example/rdap/ip/2001:db8::1"},
		{rdap.Autnum, "64499", "https://a.example/rdap/autnum/64499"},
		{rdap.Autnum, "64500", "https://b.example/autnum/64500"},
		{rdap.Autnum, "64501", ""},
		{rdap.Entity, "a/b?\r\n-tag", "https://b.example/entity/a%2Fb%3F%0D%0A-tag"},
		{rdap.Entity, "TAG", ""},
	})

	// What the files expect here is not sent on, not even to a wider zone's server.
	notRedirected := []redirectCase{{rdap.Domain, "x.own.example", ""}}
	checkRedirects(t, p, "RDAP.example.:443", "http://10.0.0.1", notRedirected)
	checkRedirects(t, p, "10.0.0.1:8000", "https://rdap.example/v1", notRedirected)
	checkRedirects(t, p, "127.0.0.1:8443", "http://127.0.0.1:8443", []redirectCase{{rdap.Domain, "x.local.example", ""}})
}

func TestMistakesInABootstrapFileAreNamed(t *testing.T) {
	for services, want := range map[string]string{
		`[["example"]]`:                             "service 1: it must be a list of entries and a list of URLs",
		`[["example"],[]]`:                          "it has no URL",
		`[["example"],["ftp://a.example/"]]`:        "not an http or https base URL",
		`[["9-1"],["https://a.example/"]]`:          `entry "9-1": it is not a range`,
		`[["192.0.2.0/33"],["https://a.example/"]]`: `entry "192.0.2.0/33"`,
		`[["bad..example"],["https://a.example/"]]`: `entry "bad..example"`,
	} {
		if _, err := withBootstrap(t, services); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", services, err, want)
		}
	}
}

func TestIANABootstrapFiles(t *testing.T) {
	corpus := os.Getenv("RDAPID_TEST_CORPUS")
	if corpus == "" {
		t.Skip("RDAPID_TEST_CORPUS is not set")
	}
	files, err := filepath.Glob(filepath.Join(corpus, "formats", "bootstrap", "*.json"))
	if err != nil {
		t.Fatal(err)
	}
	p := mustOpen(t, "bootstrap: ['"+strings.Join(files, "', '")+"']").Current()
	checkRedirects(t, p, "rdap.example", "https://rdap.example", []redirectCase{
		{rdap.Domain, "example.com", "https://rdap.verisign.com/com/v1/domain/example.com"},
		{rdap.Domain, "a.invalid", ""},
		{rdap.Network, "193.0.0.0/21", "https://rdap.db.ripe.net/ip/193.0.0.0/21"},
		{rdap.Network, "2001:4860::8888", "https://rdap.arin.net/registry/ip/2001:4860::8888"},
		{rdap.Network, "10.0.0.1", ""},
		{rdap.Autnum, "36864", "https://rdap.afrinic.net/rdap/autnum/36864"},
		{rdap.Entity, "ABUSE-ARIN", "https://rdap.arin.net/registry/entity/ABUSE-ARIN"},
	})
	checkRedirects(t, p, "rdap.verisign.com", "https://rdap.verisign.com/com/v1", []redirectCase{{rdap.Domain, "example.com", ""}})
}
