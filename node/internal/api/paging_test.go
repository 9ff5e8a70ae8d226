package api

import (
	"fmt"
	"math/rand/v2"
	"net/url"
	"slices"
	"strings"
	"testing"
)

const truncated = `"type":"result set truncated due to excessive load"`

func TestOnePageHasNoPagingAndOneResultMoreHas_RFC8977_2_1(t *testing.T) {
	objects, names := numbered(50)
	s := newServer(t, objects)
	s.get("/domains?name=*").has(names...).lacks("paging_metadata", "notices")
	s.get("/domains?name=*&count=true").is(200, `"paging_metadata":{"totalCount":50}`)

	s.put(domain("e.example"))
	first := s.get("/domains?name=*").has(names...).is(200, truncated, `"pageSize":50,"pageNumber":1,`).linksTo("next")
	s.get(first.link("next")).has("e.example").is(200, `"pageSize":50,"pageNumber":2,`).lacks(truncated).linksTo("prev", "first")
}

func TestAllLinksLeadToTheSamePages_RFC8977_2_4_1(t *testing.T) {
	objects, _ := numbered(23)
	s := newServer(t, objects)
	for _, sort := range []string{"name", "name:d", "registrationDate", "registrationDate:d,name:d", "lockedDate,registrationDate:d"} {
		for _, limit := range []int{1, 5, 22} {
			search := "/domains?name=d*&sort=" + sort + "&fieldSet=id"
			forward := s.walk(fmt.Sprint(search, "&limit=", limit, "&count=true"), "next")
			if got, want := keysOf(forward), s.get(search).keys(); !slices.Equal(got, want) {
				t.Fatalf("%s: the walk gave %q, want %q", search, got, want)
			}
			backward := s.walk(forward[0].linksTo("next", "last").link("last"), "prev")
			slices.Reverse(backward)
			if len(backward) != len(forward) {
				t.Fatalf("%s: %d pages backward, %d forward", search, len(backward), len(forward))
			}
			for i, page := range forward {
				byOffset := s.get(fmt.Sprint(search, "&limit=", limit, "&offset=", i*limit))
				for _, same := range []*answer{page, backward[i], byOffset} {
					same.has(page.keys()...).is(200, fmt.Sprintf(`"pageSize":%d,"pageNumber":%d,`, limit, i+1), `"currentFieldSet":"id"`)
					for _, rel := range []string{"next", "prev", "first"} {
						if same.link(rel) != page.link(rel) || strings.Contains(same.link(rel), "count=") {
							same.fatalf("the %s link is not %s", rel, page.link(rel))
						}
					}
				}
				if i > 0 {
					s.get(page.link("first")).has(forward[0].keys()...).linksTo("next")
					s.get(page.target+"&count=1").is(200, `"totalCount":23,`)
				}
			}
		}
	}
}

func TestLimitAndOffset(t *testing.T) {
	objects, names := numbered(30)
	s := newServer(t, objects, with(func(c *Config) { c.PageSize, c.MaxPageSize = 4, 10 }))
	s.get("/domains?name=*").has(names[:4]...).lacks("limit=")
	s.get("/domains?name=*&limit=99999999999999999999").has(names[:10]...).is(200, "&limit=10&cursor=")
	s.get("/domains?name=*&offset=29").has(names[29]).linksTo("prev", "first")
	s.get("/domains?name=*&offset=10000").has()
	s.get("/domains?name=d000*&limit=10&offset=3").has(names[3:10]...).lacks("pageSize").linksTo("prev", "first")

	shifted := s.get("/domains?name=*&offset=3&count=1").has(names[3:7]...).is(200, `"pageNumber":2`)
	s.get(shifted.link("prev")).has(names[:3]...).is(200, `"pageNumber":1`).linksTo("next")
	s.get(shifted.link("last")).has(names[27:]...)
	s.get(shifted.link("next") + "&limit=2").has(names[7:9]...)
}

func cursorIn(t testing.TB, link string) string {
	u, err := url.Parse(link)
	check(t, err)
	return u.Query().Get("cursor")
}

func TestCursorWorksOnlyWithItsSearch_RFC8977_C_3(t *testing.T) {
	objects, names := numbered(9)
	s := newServer(t, objects+nameserver("d1.example")+nameserver("d2.example"))
	token := cursorIn(t, s.get("/domains?name=d*&limit=4").link("next"))
	s.get("/domains?name=D*&sort=ldhName:a&fieldSet=brief&cursor=" + token).has(names[4:]...)
	for _, other := range []string{
		"/domains?name=*", "/domains?name=*d", "/domains?nsLdhName=d*", "/nameservers?name=d*",
		"/domains?name=d*&sort=name:d", "/domains?name=d*&sort=registrationDate", "/domains?name=d*&sort=name,lockedDate",
	} {
		s.get(other+"&cursor="+token).is(400, "cursor")
	}
	s.get("/domains?name=d*&cursor="+token[:len(token)-1]).is(400, "cursor")

	next := "/domains?name=d*&cursor=" + token
	newServer(t, objects, with(func(c *Config) { c.Secrets = []string{"a new secret", testSecret} })).get(next).has(names[4:]...)
	newServer(t, objects, with(func(c *Config) { c.Secrets = []string{"a new secret"} })).get(next).is(400, "cursor")
}

func TestWalkBesideWritesReturnsEachUnchangedObjectOnce(t *testing.T) {
	const stable = 60
	random := rand.New(rand.NewPCG(1, 2))
	for _, sort := range []string{"name", "registrationDate:d", "lockedDate,registrationDate"} {
		for _, rel := range []string{"next", "prev"} {
			objects, names := numbered(stable)
			s := newServer(t, objects)
			write := func() {
				for range 6 {
					name := fmt.Sprintf("d%04d-x.example", random.IntN(stable))
					if random.IntN(3) == 0 {
						s.deleteDomain(name)
					} else {
						s.put(domain(name, registered(fmt.Sprintf("200%d-01-01T00:00:00Z", random.IntN(9)))))
					}
				}
			}
			write()
			target := "/domains?name=d*&limit=7&count=1&sort=" + sort
			if rel == "prev" {
				target = s.get(target).link("last")
			}
			var seen []string
			for target != "" {
				write()
				page := s.get(target)
				seen, target = append(seen, page.keys()...), page.link(rel)
				if page.status == 200 && (page.Paging.PageNumber == 1) != (page.link("prev") == "") {
					page.fatalf("only the first page is page 1")
				}
			}
			seen = slices.DeleteFunc(seen, func(name string) bool { return strings.Contains(name, "-x") })
			if slices.Sort(seen); !slices.Equal(seen, names) {
				t.Errorf("walking by %s along %s gave %q", sort, rel, seen)
			}
		}
	}
}

func TestWalkGoesOnWhenItsEdgeIsDeleted(t *testing.T) {
	objects, names := numbered(6)
	s := newServer(t, objects)
	first := s.get("/domains?name=*&limit=2&count=1")
	s.deleteDomain(names[1])
	s.get(first.link("next")).has(names[2:4]...)
	for _, name := range names[2:] {
		s.deleteDomain(name)
	}
	s.get(first.link("next")).has()
	s.get(first.link("last")).has(names[0]).lacks("paging_metadata")
}

func TestLongestLinksFitTheRequestLimit(t *testing.T) {
	long := strings.Repeat("𠀀", 254)
	var objects string
	for i := range 3 {
		address := fmt.Sprintf(`["adr",{"cc":%[1]q},"text",["","","",%[1]q,"","",%[1]q]],["tel",{"type":"voice"},"text",%[1]q]]]`, long)
		contact := strings.TrimSuffix(card("fn", long, "org", long, "email", long), "]]") + "," + address
		objects += entity(fmt.Sprint(long, i), contact, array("entities", entity(long, card("fn", long))))
	}
	s := newServer(t, objects, withPolicy(openPolicy))
	var sort []string
	for _, text := range s.classes[2].sorts {
		sort = append(sort, text.property+":d")
	}
	pattern := url.QueryEscape(long + "*")
	search := "/entities/reverse_search/entity?limit=1&fn=" + pattern + "&handle=" + pattern + "&sort=" + strings.Join(sort, ",")
	if pages := s.walk(search, "next", "Cookie", strings.Repeat("c", 4096)); len(pages) != 3 {
		t.Errorf("got %d pages", len(pages))
	}
}

func TestPageOfHugeObjectsEndsEarlyAndLosesNone(t *testing.T) {
	s := newServer(t, "")
	s.load.pageBytes = 10_000
	var names []string
	for i := range 10 {
		names = append(names, fmt.Sprintf("d%d.example", i))
		s.put(domain(names[i], `"x_padding":"`+strings.Repeat("p", 4000)+`"`))
	}
	forward := s.walk("/domains?name=*&count=1", "next")
	backward := s.walk(forward[0].link("last"), "prev")
	slices.Reverse(backward)
	for _, pages := range [][]*answer{forward, backward} {
		if len(pages) < 3 || !slices.Equal(keysOf(pages), names) {
			t.Errorf("%d pages gave %q", len(pages), keysOf(pages))
		}
	}
}
