package api

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
)

func contacts(t testing.TB, options ...option) *server {
	one := entity("ONE", array("roles", `"registrant"`, `"administrative"`), card("fn", "Acme", "email", "ops+rdap@acme.example"))
	two := entity("TWO", array("roles", `"technical"`), card("fn", "Bolt"), array("entities", entity("NESTED")))
	both := array("entities", one, two)
	return newServer(t, domain("a.example", both)+domain("b.example", array("entities", entity("ONE", array("roles", `"technical"`))))+
		nameserver("ns.example", both)+entity("E", both)+network("N", "192.0.2.0", "192.0.2.9", both)+autnum("A", 64496, 64496, both), options...)
}

func TestReverseSearchNeedsOneEntityToMeetAllPredicates_RFC9536_7(t *testing.T) {
	s := contacts(t, withPolicy(openPolicy))
	for query, want := range map[string]string{
		"handle=one":                          "a.example b.example",
		"handle=ONE&role=technical":           "b.example",
		"role=registrant&role=administrative": "a.example",
		"role=registrant&role=technical":      "",
		"fn=ac*&email=*@acme.example":         "a.example",
		"email=ops+rdap@acme.example":         "a.example",
		"email=ops%2Brdap*":                   "a.example",
		"handle=NESTED":                       "",
		"role=technical&sort=name:d&random=1": "b.example a.example",
	} {
		a := s.get("/domains/reverse_search/entity?" + query).has(strings.Fields(want)...)
		if want != "" {
			s.get(a.Subsetting.AvailableFieldSets[0].Links[0].Href).has(strings.Fields(want)...)
		}
	}
	if got := keysOf(s.walk("/domains/reverse_search/entity?handle=ONE&limit=1", "next")); !slices.Equal(got, []string{"a.example", "b.example"}) {
		t.Errorf("the walk gave %q", got)
	}
}

func TestReverseSearchDeclaresItself_RFC9536_5_and_RFC9910_6(t *testing.T) {
	const mapping = `"reverse_search_properties_mapping":[{"property":"role","propertyPath":"$.entities[*].roles"},` +
		`{"property":"fn","propertyPath":"$.entities[*].vcardArray[1][?(@[0]=='fn')][3]"}]`
	s := contacts(t, withPolicy(openPolicy))
	for class, identifiers := range map[string]string{
		"domains": "", "nameservers": "", "entities": "",
		"ips": "rirSearch1 ips ipSearchResults", "autnums": "rirSearch1 autnums autnumSearchResults",
	} {
		s.get("/"+class+"/reverse_search/entity?fn=Acme&role=admin*&role=registrant").is(200, mapping).
			declares(strings.Fields(identifiers + " reverse_search sorting subsetting")...)
	}
}

func TestReverseSearchRefusals_RFC9536_7_and_12(t *testing.T) {
	const path = "/domains/reverse_search/"
	s := contacts(t, withPolicy(openPolicy))
	s.get(path+"nameserver?handle=X").is(501, "nameserver")
	s.get(path+"entity?shoe=9").is(501, "shoe")
	s.get(path+"entity?handle=ONE&city=Pisa").is(501, "city")
	s.get(path+"entity?count=1").is(400, "none is given")
	s.get(path+"entity?fn=").is(400, "empty")
	s.get(path + "entity?fn=*a*").is(422)
	s.get(path+"entity?"+strings.Repeat("role=a&", 9)).is(400, "8 predicates")
	s.get(path+"entity?"+strings.Repeat("fn="+strings.Repeat("好", 255)+"&", 3)).is(400, "6 KiB")

	remote := newRequest(http.MethodGet, path+"entity?handle=ONE")
	remote.RemoteAddr = "192.0.2.1:40000"
	s.do(remote).is(403, "HTTPS")
	contacts(t).get(path + "entity?handle=ONE").is(403)
}

// figureOne is the registry of RFC 9910 Figure 1, with each network's prefix as its handle.
func figureOne(t testing.TB) *server {
	var objects string
	for _, block := range [][2]int{{0, 24}, {0, 25}, {128, 25}, {0, 28}, {128, 26}, {192, 26}, {0, 32}} {
		first, last, status := block[0], block[0]+1<<(32-block[1])-1, `"active"`
		if block == [2]int{128, 25} {
			status = `"inactive"`
		}
		objects += network(fmt.Sprintf("%d/%d", first, block[1]), fmt.Sprint("192.0.2.", first), fmt.Sprint("192.0.2.", last), array("status", status))
	}
	return newServer(t, objects)
}

func TestRelations_RFC9910_Tables1To4(t *testing.T) {
	s := figureOne(t)
	for value, want := range map[string][4]string{
		"0/24":   {"", "", "0/25 128/25", "0/25 0/28 0/32 128/26 192/26"},
		"0/25":   {"0/24", "0/24", "0/28", "0/25 0/28 0/32"},
		"128/25": {"0/24", "0/24", "128/26 192/26", "128/26 192/26"},
		"0/28":   {"0/25", "0/24", "0/32", "0/28 0/32"},
		"64/26":  {"0/25", "0/24", "", ""},
		"128/26": {"128/25", "0/24", "", ""},
		"192/26": {"128/25", "0/24", "", ""},
		"0/31":   {"0/28", "0/24", "0/32", "0/28 0/32"},
		"0/32":   {"0/28", "0/24", "", ""},
		"0":      {"0/28", "0/24", "", ""},
	} {
		for i, relation := range []string{"rdap-up", "rdap-top", "rdap-down", "rdap-bottom"} {
			a := s.get("/ips/rirSearch1/" + relation + "/192.0.2." + value).has(strings.Fields(want[i])...)
			if isList := i >= 2; isList != strings.Contains(a.body, `"ipSearchResults":[`) { // §4.1, §4.2
				a.fatalf("wrong form of answer")
			}
			a.is(a.status, `"rirSearch1","ips","ipSearchResults"`) // §6
		}
	}
}

func TestStatusRemovesObjectsBeforeTheRelation_RFC9910_3_3(t *testing.T) {
	s := figureOne(t)
	s.get("/ips/rirSearch1/rdap-up/192.0.2.128/26?status=active").has("0/24")
	pages := s.walk("/ips/rirSearch1/rdap-down/192.0.2.0/24?status=active&limit=1&sort=handle:d", "next")
	if got := keysOf(pages); !slices.Equal(got, []string{"192/26", "128/26", "0/25"}) {
		t.Errorf("got %q", got)
	}
	s.get(strings.Replace(pages[0].link("next"), "status=active", "", 1)).is(400, "cursor")
	s.get(pages[1].link("first")).has("192/26")
}

func TestRelationsOfNumbersAndReverseDomains_RFC9910_3_1(t *testing.T) {
	s := newServer(t, autnum("BLOCK", 64496, 64511)+autnum("ONE", 64500, 64500)+domain("0.192.in-addr.arpa")+domain("2.0.192.in-addr.arpa"))
	s.get("/autnums/rirSearch1/rdap-up/64500").has("BLOCK").declares("rirSearch1", "autnums", "autnumSearchResults")
	s.get("/autnums/rirSearch1/rdap-down/64496-64511").has("ONE")
	s.get("/domains/rirSearch1/rdap-top/2.0.192.in-addr.arpa").has("0.192.in-addr.arpa").declares("rirSearch1")
	s.get(s.get("/domains/rirSearch1/rdap-down/0.192.in-addr.arpa").Sorting.AvailableSorts[0].Links[0].Href).has("2.0.192.in-addr.arpa")
	s.get("/ips/rirSearch1/rdap-down/2001:db8::/32").has()
	for _, target := range []string{
		"/autnums/rirSearch1/rdap-up/64511-64496", "/autnums/rirSearch1/rdap-active/64500", "/autnums/rirSearch1/rdap-up",
		"/autnums/rirSearch1/rdap-up/1?status=", "/autnums/rirSearch1/rdap-up/1?status=a&status=b",
		"/domains/rirSearch1/rdap-up/a.example", "/entities/rirSearch1/rdap-up/A",
	} {
		s.get(target).is(400)
	}
}

func TestHelpListsExactlyWhatIsOffered_RFC9083_7(t *testing.T) {
	const rir = "rirSearch1 ips ipSearchResults autnums autnumSearchResults "
	for _, c := range []struct {
		options              []option
		identifiers          string
		searches, reversible int
	}{
		{nil, rir + "paging sorting subsetting", 14, 0},
		{[]option{withPolicy(openPolicy)}, rir + "paging sorting subsetting reverse_search", 34, 20},
		{[]option{withPolicy("tiers: {anonymous: {searches: none}}")}, "", 0, 0},
		{[]option{withPolicy("tiers: {anonymous: {searches: [entities], reverse-search: true, redact: {fields: [fn]}}}")},
			"paging sorting subsetting reverse_search redacted", 4, 3},
	} {
		s := contacts(t, c.options...)
		help := s.get("/help").is(200, "/domain/NAME").declares(strings.Fields(c.identifiers)...)
		var searches []string
		for _, notice := range help.Notices {
			if notice.Title == "Searches" {
				searches = notice.Description
			}
		}
		if len(searches) != c.searches || strings.Count(help.body, `"searchableResourceType"`) != c.reversible { // RFC 9536 §4
			help.fatalf("want %d searches, of which %d are reverse", c.searches, c.reversible)
		}
		for _, search := range searches {
			if !strings.Contains(search, "rirSearch1") {
				s.get(strings.NewReplacer("PATTERN", "nothing*", "ADDRESS", "::1").Replace(search)).has()
			}
		}
	}
}
