package api

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

var asPartner = []string{"Authorization", "Bearer " + partnerToken}

// twoTiers gives the anonymous tier the settings, beside a partner who may do anything.
func twoTiers(settings string) option {
	return withPolicy(fmt.Sprintf("tiers:\n  anonymous: {%s}\n  partner: {tokens-sha256: [%q], searches: all, reverse-search: true}", settings, partnerDigest))
}

func TestTokenChoosesTheTier_RFC7481_3_2(t *testing.T) {
	s := searchable(t, twoTiers("searches: [domains]"))
	s.get("/entities?fn=acme").is(403, "anonymous")
	s.get("/ips/rirSearch1/rdap-up/192.0.2.1").is(403)
	s.get("/entities?fn=acme", asPartner...).has("E1", "E2")
	if a := s.get("/domain/alpha.example", "Authorization", "Bearer wrong").is(401).lacks("wrong"); a.header.Get("WWW-Authenticate") == "" {
		a.fatalf("want a challenge")
	}
	for _, target := range []string{"/domain/alpha.example", "/domain/none.example", "/domains?name=*", "/help"} {
		public, own := s.get(target).header, s.get(target, asPartner...).header
		if public.Get("Cache-Control") != "" || own.Get("Cache-Control") != "private" || public.Get("Vary") != "Authorization" {
			t.Errorf("%s: the headers are %v, and with a token %v", target, public, own)
		}
	}
}

func TestCursorWorksOnlyInItsTier(t *testing.T) {
	s := searchable(t, twoTiers("searches: all"))
	s.get(s.get("/domains?name=*&limit=1", asPartner...).link("next")).is(400, "access level")
	s.get(s.get("/domains?name=*&limit=1").link("next"), asPartner...).is(400, "access level")
}

func TestRateLimit_RFC7480_5_5(t *testing.T) {
	s := searchable(t, twoTiers("rate: {per-second: 0.001, burst: 1}"))
	s.get("/domain/alpha.example").is(200)
	if a := s.get("/help").is(429); a.header.Get("Retry-After") == "" {
		a.fatalf("want Retry-After")
	}
	s.get("/help", asPartner...).is(200)
	if w := s.record(newRequest(http.MethodGet, "/readyz", "Authorization", "Bearer wrong")); w.Code != 200 {
		t.Errorf("the probe is under the policy: %d", w.Code)
	}
}

func TestWalkEndsAtMaxResults(t *testing.T) {
	objects, names := numbered(40)
	s := newServer(t, objects, twoTiers("searches: all, max-results: 12"))
	pages := s.walk("/domains?name=*&limit=5&count=1", "next")
	if !slices.Equal(keysOf(pages), names[:12]) {
		t.Errorf("the walk gave %q", keysOf(pages))
	}
	pages[0].is(200, `"totalCount":40`)
	for _, end := range []*answer{pages[2], s.get(pages[0].link("last")), s.get("/domains?name=*&limit=5&offset=10&count=1")} {
		end.has(names[10:12]...).is(200, "result set truncated due to authorization", `"pageNumber":3`).linksTo("prev", "first")
	}
	s.get("/domains?name=*&limit=500").has(names[:12]...).linksTo()
	s.get("/domains?name=*&offset=12").is(403, "12 results")
	s.get("/domains?name=d000*").has(names[:10]...).lacks("truncated")
	s.get("/domains?name=*", asPartner...).has(names...)
}

func TestNoMixOfParametersGetsPastMaxResults(t *testing.T) {
	const reach = 12
	objects, names := numbered(40)
	// The same walks under a laxer policy supply cursors from before a reload.
	lax, s := newServer(t, objects, twoTiers("searches: all")), newServer(t, objects, twoTiers(fmt.Sprint("searches: all, max-results: ", reach)))
	random := rand.New(rand.NewPCG(3, 4))
	var cursors, seen []string
	for range 3000 {
		target := fmt.Sprint("/domains?name=*&fieldSet=id&limit=", 1+random.IntN(45), "&count=", random.IntN(2))
		if len(cursors) == 0 || random.IntN(5) == 0 {
			target += fmt.Sprint("&offset=", random.IntN(20))
		} else {
			target += "&cursor=" + cursors[random.IntN(len(cursors))]
		}
		a := s.get(target)
		if seen = append(seen, a.keys()...); random.IntN(10) == 0 {
			a = lax.get(target)
		}
		for _, rel := range []string{"next", "prev", "last"} {
			if link := a.link(rel); link != "" {
				cursors = append(cursors, cursorIn(t, link))
			}
		}
	}
	if slices.Sort(seen); !slices.Equal(slices.Compact(seen), names[:reach]) {
		t.Errorf("the client saw %q", slices.Compact(seen))
	}
}

func TestLastLinkCannotFollowGrowthPastMaxResults(t *testing.T) {
	few, _ := numbered(8)
	s := newServer(t, few, twoTiers("searches: all, max-results: 12"))
	last := s.get("/domains?name=*&limit=5&count=1").link("last")
	many, names := numbered(40)
	s.put(many)
	s.get(last).has(names[10:12]...)
}

func TestOldCursorCannotWalkBackThroughAllInserts(t *testing.T) {
	s := newServer(t, domain("y.example")+domain("z.example"), twoTiers("searches: all, max-results: 5"))
	previous := s.get("/domains?name=*&limit=1&offset=1").link("prev")
	inserted, _ := numbered(40)
	s.put(inserted)
	pages := s.walk(previous, "prev")
	if end := pages[len(pages)-1].linksTo("next", "first"); len(pages) != 6 || len(s.walk(end.target, "next")) != 7 {
		t.Errorf("the walk back gave %q", keysOf(pages))
	}
}

func TestRedactionCoversEveryForm_RFC9537_4(t *testing.T) {
	person := func(email string) string {
		return entity("P", array("roles", `"registrant"`), card("fn", "SECRET name", "email", email))
	}
	s := newServer(t, person("SECRET@a.example")+domain("a.example", array("entities", person("SECRET@a.example")))+domain("b.example"),
		twoTiers("searches: all, redact: {fields: [fn, email]}"))
	for _, target := range []string{"/domain/a.example", "/entity/P", "/domains?name=*&sort=name:d", "/entities?handle=*&fieldSet=brief"} {
		a := s.get(target).is(200, `"redacted":[`).lacks("SECRET")
		if !slices.Contains(a.Conformance, "redacted") {
			a.fatalf("want redacted in the conformance")
		}
		s.get(target, asPartner...).is(200, "SECRET").lacks("redacted")
	}
	s.get("/domains?name=*&sort=name:d").is(200, "$.domainSearchResults[1]").lacks("$.domainSearchResults[0]")
	s.get("/domain/b.example").declares()
	s.get("/domains?name=*&fieldSet=id").lacks("redacted")

	s.get("/entities?fn=S*").is(403, "redacted")
	s.get("/entities?handle=*&sort=org,email").is(403, "redacted")
	s.get("/entities?handle=*").is(200, "sort=org").lacks("sort=email", "sort=fn")

	tag := s.get("/entity/P").header.Get("ETag")
	s.put(person("another.SECRET@b.example"))
	if got := s.get("/entity/P").header.Get("ETag"); got != tag {
		t.Errorf("a hidden change turned the tag from %s to %s", tag, got)
	}
}

func TestNoticesAreOnEveryAnswer_RFC9083_4_3(t *testing.T) {
	s := searchable(t, withPolicy("notices: [{title: Terms, description: [Be kind.]}]\n"+openPolicy))
	for _, target := range []string{"/domain/alpha.example", "/domain/none.example", "/domains?name=*", "/domains?name=z*", "/help", "/nowhere"} {
		if a := s.get(target); strings.Count(a.body, "Be kind.") != 1 || strings.Count(a.body, `"notices"`) != 1 {
			a.fatalf("want the notice once")
		}
	}
	s.get("/domains?name=*&limit=1").is(200, "Be kind.", truncated)
}

func TestGTLDProfile(t *testing.T) {
	asOf := time.Date(2024, 2, 21, 10, 0, 0, 0, time.UTC)
	s := searchable(t, withPolicy("profile: gtld\n"+openPolicy), with(func(c *Config) { c.CurrentAsOf = func() time.Time { return asOf } }))
	profile := []string{"icann_rdap_response_profile_1", "icann_rdap_technical_implementation_guide_1"}
	a := s.get("/domain/ALPHA.example").is(200, "last update of RDAP database", "2024-02-21T10:00:00Z", "Status Codes").declares(profile...)
	for _, notice := range a.Notices {
		if notice.Links[0].Value != testOrigin+"/domain/ALPHA.example" {
			a.fatalf("the link in %q does not have the request as its value", notice.Title)
		}
	}
	s.get("/entity/E1").is(200, "terms-of-service").lacks("Status Codes")
	s.get("/domain/none.example").has().declares(profile...)
}

func TestRedirectForWhatAnotherServerHolds_RFC7480_5_2(t *testing.T) {
	path := filepath.Join(t.TempDir(), "dns.json")
	check(t, os.WriteFile(path, []byte(`{"version":"1.0","publication":"2024-01-01T00:00:00Z","services":[[["test"],["https://other.example/rdap/"]]]}`), 0o600))
	s := searchable(t, withPolicy(fmt.Sprintf("bootstrap: [%q]", path)))
	s.get("/domain/alps.test").has("alps.test")
	s.get("/domain/none.example").has()
	if a := s.get("/domain/none.test").is(302); a.header.Get("Location") != "https://other.example/rdap/domain/none.test" {
		a.fatalf("Location is %q", a.header.Get("Location"))
	}
}
