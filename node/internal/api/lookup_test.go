package api

import (
	"net/http"
	"slices"
	"strings"
	"testing"
)

func TestLookupFindsAnySpellingOfAName_RFC9082_3_1_3(t *testing.T) {
	s := newServer(t, domain("ALPHA.EXAMPLE")+domain("xn--bcher-kva.xn--fiqs8s")+domain("xn--bcher-kva.example")+
		domain("xn--strae-oqa.example")+domain("ab--cd.example")+domain("_dmarc.example")+domain("xn--ls8h.example")+
		domain("0/25.2.0.192.in-addr.arpa")+nameserver("ns1.alpha.example"))
	for path, want := range map[string]string{
		"/domain/alpha.examplE":               "ALPHA.EXAMPLE",
		"/domain/alpha.example.":              "ALPHA.EXAMPLE",
		"/domain/alpha%2Eexample?random=%zz":  "ALPHA.EXAMPLE",
		"/domain/BÜCHER.example":              "xn--bcher-kva.example",
		"/domain/b%C3%BCcher.XN--FIQS8S":      "xn--bcher-kva.xn--fiqs8s",
		"/domain/straße.example":              "xn--strae-oqa.example",
		"/domain/ab--cd.example":              "ab--cd.example",
		"/domain/_dmarc.example":              "_dmarc.example",
		"/domain/xn--ls8h.example":            "xn--ls8h.example",
		"/domain/0%2F25.2.0.192.in-addr.arpa": "0/25.2.0.192.in-addr.arpa",
		"/domain/0/25.2.0.192.in-addr.arpa":   "0/25.2.0.192.in-addr.arpa",
		"/nameserver/NS1.alpha.example.":      "ns1.alpha.example",
	} {
		found := s.get(path).has(want).declares()
		s.get(found.Links[0].Href).has(want)
	}
	s.get("/domain/strasse.example").has()
	s.get("/nameserver/alpha.example").has()
}

func TestEntityIsFoundExactlyAndThenCaseFolded_RFC9082_3_1_5(t *testing.T) {
	s := newServer(t, entity("Ab-1")+entity("AB-1")+entity("Only"))
	s.get("/entity/Ab-1").has("Ab-1")
	s.get("/entity/AB-1").has("AB-1")
	s.get("/entity/oNLY").has("Only")
}

func TestSelfLinkLeadsBackWhateverTheHandle_RFC7480_9_1(t *testing.T) {
	handles := []string{"a/b", "a b+c", "100%", "%2F", "?#&", `"\<script>`, "好运", ".", "..", "a//../b", "line\nbreak", strings.Repeat("好", 340)}
	var objects string
	for _, handle := range handles {
		objects += entity(handle)
	}
	s := newServer(t, objects)
	results := s.get("/entities?handle=*").is(200).results()
	if len(results) != len(handles) {
		t.Fatalf("got %d results", len(results))
	}
	for _, o := range results {
		self := o.Links[0]
		if uriBytes.span(strings.ReplaceAll(self.Href, "%", "")) != len(strings.ReplaceAll(self.Href, "%", "")) {
			t.Errorf("%q is not a URI", self.Href)
		}
		s.get(self.Href).has(o.Handle)
	}
}

func TestSelfLinkComesFirstAndReplacesTheSources_RFC9083_5(t *testing.T) {
	related := link{"https://a.example/", "related", "https://b.example/", ""}
	s := newServer(t, domain("bare.example")+domain("empty.example", array("links"))+
		domain("linked.example", array("links", `{"value":"x","rel":"self","href":"https://old.example/"}`,
			`{"value":"https://a.example/","rel":"related","href":"https://b.example/"}`), `"port43":"whois.example"`))
	for name, others := range map[string][]link{"bare.example": nil, "empty.example": nil, "linked.example": {related}} {
		url := testOrigin + "/domain/" + name
		want := append([]link{{url, "self", url, "application/rdap+json"}}, others...)
		for _, got := range [][]link{s.get(url).Links, s.get("/domains?name=" + name).results()[0].Links} {
			if !slices.Equal(got, want) {
				t.Errorf("%s has the links %v, want %v", name, got, want)
			}
		}
	}
}

func TestNullLinksAreNotDoubled(t *testing.T) {
	a := newServer(t, domain("a.example", `"links":null`)).get("/domain/a.example").has("a.example")
	if strings.Count(a.body, `"links"`) != 1 || len(a.Links) != 1 {
		a.fatalf("want one links member, with the self link")
	}
}

func TestSmallestRangeThatHoldsTheQuery_RFC9082_3_1_1(t *testing.T) {
	s := newServer(t, network("ODD", "192.0.2.0", "192.0.2.175")+network("SMALL", "192.0.2.0", "192.0.2.15")+
		network("SIX", "2001:db8::", "2001:db8:0:ffff:ffff:ffff:ffff:ffff"))
	for path, want := range map[string]string{
		"/ip/192.0.2.170": "ODD", "/ip/192.0.2.3": "SMALL", "/ip/192.0.2.0/27": "ODD", "/ip/192.0.2.0/28": "SMALL",
		"/ip/2001:0DB8:0:0:0:0:0:1": "SIX", "/ip/2001:db8::/48": "SIX", "/ip/2001:db8::1%25eth0": "SIX",
	} {
		s.get(s.get(path).has(want).Links[0].Href).has(want)
	}
	s.get("/ip/192.0.2.176").has()
	s.get("/ip/192.0.2.0/24").has()
}

func TestSmallestBlockThatHoldsTheNumber_RFC9082_3_1_2(t *testing.T) {
	block, single := autnum("BLOCK", 64496, 64511), autnum("ONE", 64500, 64500, array("entities", entity("ABSENT")))
	for _, objects := range []string{block + single, single + block} {
		s := newServer(t, objects)
		s.get("/autnum/64500").has("ONE")
		s.get(s.get("/autnum/64511").has("BLOCK").Links[0].Href).has("BLOCK")
		s.get("/autnum/64512").has()
		s.get("/entity/ABSENT").has()
	}
}

func TestExtensionsAreDeclaredWhereTheyAreUsed_RFC9083_4_1(t *testing.T) {
	const members = `"cidr0_cidrs":[{"v6prefix":"2001:db8::","length":112}],"x_unknown":{"n":1.50}`
	s := newServer(t, network("A", "2001:db8::", "2001:db8::ffff", members, array("rdapConformance", `"cidr0"`, `"redacted"`))+
		network("B", "192.0.2.0", "192.0.2.9", array("rdapConformance", `"cidr0"`, `"other"`)))
	s.get("/ip/2001:db8::1").is(200, members).declares("cidr0", "redacted")
	s.get("/ips?handle=*").declares("cidr0", "redacted", "other", "sorting", "subsetting", "rirSearch1", "ips", "ipSearchResults")
}

func TestMalformedQueryIs400_RFC7480_5_4(t *testing.T) {
	s := newServer(t, domain("alpha.example"))
	for path, cause := range map[string]string{
		"/domain/alpha.example..":              "empty label",
		"/domain/":                             "empty label",
		"/domain/a%20b.example":                "character",
		"/domain/%FF.example":                  "UTF-8",
		"/domain/" + strings.Repeat("a", 64):   "63",
		"/domain/alpha.example/more":           "not an RDAP query",
		"/entity/":                             "empty",
		"/entity/%FF":                          "UTF-8",
		"/entity/A/B":                          "not an RDAP query",
		"/entity/" + strings.Repeat("a", 2000): "limit",
		"/ip/192.0.2/24":                       "not an IP address",
		"/ip/192.0.2.1/9999999999":             "prefix length",
		"/ip/192.0.2.1/24/1":                   "prefix length",
		"/autnum/AS64500":                      "decimal",
		"/autnum/-1":                           "decimal",
		"/autnum/4294967296":                   "decimal",
		"/domain":                              "not an RDAP query",
		"//domain/alpha.example":               "not an RDAP query",
		"/x/../domain/alpha.example":           "not an RDAP query",
		"/favicon.ico":                         "not an RDAP query",
	} {
		s.get(path).is(400, cause)
	}
}

func TestHeadHasTheHeadersOfGet_RFC7480_4_1(t *testing.T) {
	listener := newServer(t, domain("alpha.example")).listen()
	for _, path := range []string{"/domain/alpha.example", "/domain/beta.example", "/domains?name=*", "/help", "/nowhere"} {
		get, err := listener.Client().Get(listener.URL + path)
		check(t, err)
		get.Body.Close()
		head, err := listener.Client().Head(listener.URL + path)
		check(t, err)
		head.Body.Close()
		if head.StatusCode != get.StatusCode || head.ContentLength != get.ContentLength || head.Header.Get("ETag") != get.Header.Get("ETag") {
			t.Errorf("%s: HEAD gave %v, GET %v", path, head, get)
		}
	}
}

func TestEntityTagFollowsTheContent_RFC9110_13_1_2(t *testing.T) {
	const path = "/domain/alpha.example"
	s := newServer(t, domain("alpha.example"))
	tag := s.get(path).header.Get("ETag")
	for _, known := range []string{tag, "W/" + tag, `"other", ` + tag, "*"} {
		w := s.record(newRequest(http.MethodGet, path, "If-None-Match", known))
		if w.Code != http.StatusNotModified || w.Body.Len() > 0 || w.Header().Get("ETag") != tag || w.Header().Get("Access-Control-Allow-Origin") != "*" {
			t.Errorf("If-None-Match %s: %d %v", known, w.Code, w.Header())
		}
	}
	s.get("/domain/beta.example", "If-None-Match", "*").has()
	if other := newServer(t, domain("beta.example")+domain("alpha.example")).get(path).header.Get("ETag"); other != tag {
		t.Errorf("another node has the tag %s, not %s", other, tag)
	}
	s.put(domain("alpha.example", `"port43":"whois.example"`))
	s.get(path, "If-None-Match", tag).is(200, "port43")
}
