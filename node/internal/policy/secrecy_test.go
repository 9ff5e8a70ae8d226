package policy_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rdapid/rdapid/rdap"
)

const (
	marker   = "hushhush"
	personal = "fn, org, email, tel, adr"
)

type members = map[string]any

// planter makes a registry with a marker in every value that the policy hides.
// Two planters with one shape seed differ in those values and in nothing else.
type planter struct {
	shape, secrets *rand.Rand
	hidesHandles   bool
	// refers makes most entities references. Their targets collect in stored.
	refers bool
	stored []members
}

func pick[T any](p *planter, choices ...T) T { return choices[p.shape.IntN(len(choices))] }

func (p *planter) value(hidden bool) string {
	if hidden {
		return fmt.Sprintf("zq%d%s%s", p.secrets.Int64(), marker, pick(p, "", ` "é" <\`))
	}
	return fmt.Sprint("public", p.shape.IntN(1000))
}

func (p *planter) card(hidden bool) (card, links []any) {
	v := func() string { return p.value(hidden) }
	name, email := v(), v()+"@example.com"
	properties := []any{
		[]any{pick(p, "fn", "FN"), members{"sort-as": v()}, "text", name},
		[]any{"fn", []any{}, "text", v()},
		[]any{"n", members{}, "text", []any{v(), v(), "", "", ""}},
		[]any{"org", members{}, "text", pick[any](p, v(), []any{v(), v()}), v()},
		[]any{pick(p, "email", "Email"), members{"pref": "1", "label": v()}, "text", email},
		[]any{"tel", members{"type": pick[any](p, "voice", "fax", []any{"work", "voice"})}, "uri", "tel:" + v()},
		[]any{"adr", members{"label": v(), "geo": v(), "cc": "XA"}, "text",
			pick[any](p, []any{v(), v(), []any{v(), v()}, v(), "Region", v(), ""}, []any{v(), v()}, v(), nil)},
		[]any{"contact-uri", members{}, "uri", "mailto:" + v()},
		[]any{"kind", members{}, "text", "individual"},
	}
	links = []any{members{"rel": "about", "href": "https://example.com/"}, members{"rel": "alternate", "href": "mailto:" + email}}
	if p.shape.IntN(2) == 0 {
		links = append(links, members{"rel": "about", "href": "https://example.com/?q=" + url.QueryEscape(name)},
			members{"rel": "about", "href": "https://example.com/", "title": "Write to " + email})
	} else {
		properties = slices.DeleteFunc(properties, func(any) bool { return p.shape.IntN(3) == 0 })
	}
	p.shape.Shuffle(len(properties), func(i, j int) { properties[i], properties[j] = properties[j], properties[i] })
	return []any{"vcard", properties}, links
}

func (p *planter) entity(depth int) members {
	roles := pick(p, nil, []string{}, []string{"registrant"}, []string{"technical", "registrant"},
		[]string{"abuse", "administrative"}, []string{"registrar"}, []string{"abuse", "registrar"})
	hidden := !slices.Contains(roles, "registrar")
	handle := p.value(hidden && p.hidesHandles && depth > 0)
	card, links := p.card(hidden)
	entity := members{"handle": handle, "vcardArray": card}
	entity["links"] = append(links, members{"rel": "self", "href": "https://example.com/entity/" + url.PathEscape(handle)})
	if roles != nil {
		entity["roles"] = roles
	}
	if p.shape.IntN(8) == 0 {
		entity["jscontact_card"] = members{"name": p.value(hidden)}
	}
	return p.withEntities(entity, depth)
}

func (p *planter) withEntities(object members, depth int) members {
	var entities []any
	for range [...]int{2, p.shape.IntN(2), p.shape.IntN(2), 0}[depth] {
		entities = append(entities, p.maybeReference(p.entity(depth+1)))
	}
	if entities != nil {
		object["entities"] = entities
	}
	return object
}

// maybeReference may store an entity apart. Its own roles are then such as to
// mislead a policy that went by them, unless the reference has none.
func (p *planter) maybeReference(entity members) members {
	if !p.refers || p.shape.IntN(4) == 0 {
		return entity
	}
	handle := fmt.Sprint("T", len(p.stored))
	if p.hidesHandles {
		handle += fmt.Sprint(entity["handle"])
	}
	entity["objectClassName"], entity["handle"] = "entity", handle
	p.stored = append(p.stored, entity)
	reference := members{"objectClassName": "entity", "handle": handle, "rdapid_ref": true}
	if roles, _ := entity["roles"].([]string); len(roles) > 0 {
		reference["roles"], entity["roles"] = roles, pick(p, roles, []string{"registrar"})
	}
	return reference
}

func (p *planter) registry(t *testing.T) []rdap.Object {
	var input strings.Builder
	write := func(objects []members) {
		for _, object := range objects {
			if err := json.NewEncoder(&input).Encode(object); err != nil {
				t.Fatal(err)
			}
		}
	}
	for i := range 8 {
		host := func() members {
			return p.withEntities(members{"objectClassName": "nameserver", "ldhName": fmt.Sprintf("ns%d.example", i)}, 1)
		}
		entity := p.entity(0)
		entity["objectClassName"], entity["handle"] = "entity", fmt.Sprint("E", i)
		write([]members{
			p.withEntities(members{"objectClassName": "domain", "ldhName": fmt.Sprintf("d%d.example", i), "nameservers": []any{host()},
				pick(p, "x_set", `x 'odd" \name`): []any{0, p.withEntities(members{}, 1)}}, 0),
			host(),
			entity,
			p.withEntities(members{"objectClassName": "ip network", "handle": fmt.Sprint("N", i),
				"startAddress": "192.0.2.0", "endAddress": fmt.Sprint("192.0.2.", 255>>i)}, 0),
			p.withEntities(members{"objectClassName": "autnum", "handle": fmt.Sprint("A", i), "startAutnum": 64496 + i, "endAutnum": 64496 + i}, 0),
		})
	}
	write(p.stored)
	return read(t, input.String())
}

var everything = []string{"/domains?name=*", "/nameservers?name=*", "/entities?handle=*", "/ips?handle=*", "/autnums?handle=*"}

// probes are where a curious client would start.
func probes() []string {
	targets := []string{"/help", "/entity/E1", "/entities?fn=zq*", "/entities?fn=*&count=true", "/ips/rirSearch1/rdap-up/192.0.2.1", "/ips/rirSearch1/rdap-down/192.0.2.0/24"}
	for i, search := range everything {
		targets = append(targets, search+"&count=true&limit=3", search+"&fieldSet=brief", search+"&fieldSet=id")
		for _, predicate := range []string{"role=registrant", "fn=zq*", "email=zq1*", "handle=zq2*"} {
			targets = append(targets, "/"+rdap.Classes()[i].Plural()+"/reverse_search/entity?count=true&"+predicate)
		}
	}
	for _, field := range rdap.SortFields(rdap.Entity) {
		targets = append(targets, "/entities?handle=*&limit=5&sort="+field.Name(), "/entities?handle=*&sort=lockedDate,"+strings.ToUpper(field.Name())+":d")
	}
	return targets
}

// Two registries that differ only in hidden values must give an anonymous client the very same
// bytes, so that neither order, count, cursor, length nor ETag tells anything about them.
func TestHiddenValuesMakeNoDifferenceToAnyAnonymousAnswer(t *testing.T) {
	if testing.Short() {
		t.Skip("it is slow under the race detector")
	}
	for seed := range uint64(12) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			profile, fields, hidesHandles, refers := "", personal, seed&1 != 0, seed >= 8
			if hidesHandles {
				fields += ", handle"
			}
			if seed&2 != 0 {
				profile = "profile: gtld"
			}
			var twins [2]server
			for i := range twins {
				p := planter{rand.New(rand.NewPCG(seed, 0)), rand.New(rand.NewPCG(seed, uint64(i+1))), hidesHandles, refers, nil}
				twins[i] = serve(t, redacting(profile, fields), p.registry(t))
			}

			targets, succeeded := probes(), 0
			for i := 0; i < len(targets); i++ {
				if refers && (strings.Contains(targets[i], "/entities") || strings.Contains(targets[i], "/entity/T")) {
					continue // A target that calls itself a registrar is public on its own.
				}
				a, b := twins[0].get(targets[i], ""), twins[1].get(targets[i], "")
				if strings.Contains(a.text, marker) {
					t.Fatalf("%s shows a hidden value: %s", targets[i], a.text)
				}
				// The gTLD profile puts the time into a lookup.
				if timed := len(a.at("$.events")) > 0; !timed && a.text != b.text {
					t.Fatalf("%s depends on hidden values:\n%s\n%s", targets[i], a.text, b.text)
				}
				if a.status != http.StatusOK {
					continue
				}
				succeeded++
				if !strings.Contains(targets[i], "cursor=") {
					checkEntries(a, twins[0].get(targets[i], partnerToken))
				}
				for _, link := range slices.Concat(a.at("$.paging_metadata.links[*].href"), a.at("$.*[*].links[?@.rel=='self'].href")) {
					if link := fmt.Sprint(link); strings.HasPrefix(link, "https://rdap.example/") && !slices.Contains(targets, link) {
						targets = append(targets, link)
					}
				}
			}
			for _, search := range everything {
				if !strings.Contains(twins[0].get(search, partnerToken).text, marker) {
					t.Errorf("%s holds no marker to hide", search)
				}
			}
			if succeeded < 50 {
				t.Errorf("only %d of %d requests succeeded", succeeded, len(targets))
			}
		})
	}
}

// checkEntries checks the paths that the server added (RFC 9537 §4.2, §5.2), and returns their number.
func checkEntries(redacted, whole answer) (added int) {
	t := redacted.t
	t.Helper()
	const entries = "$..redacted[*]"
	given := map[string]bool{}
	for _, entry := range whole.at(entries) {
		given[fmt.Sprint(entry)] = true
	}
	for _, found := range redacted.at(entries) {
		if given[fmt.Sprint(found)] {
			continue
		}
		added++
		entry, _ := found.(members)
		pre, _ := entry["prePath"].(string)
		post, _ := entry["postPath"].(string)
		switch {
		case entry["method"] == "removal" && pre != "" && post == "":
			// An index may come to select a neighbour, but no value that was hidden.
			byIndex := !strings.Contains(pre, "?") && strings.Contains(pre, "]") && (strings.HasSuffix(pre, "]") || strings.Contains(pre, "vcardArray["))
			if len(whole.at(pre)) == 0 || !byIndex && len(redacted.at(pre)) > 0 {
				t.Fatalf("%s selects %v before and %v after", pre, whole.at(pre), redacted.at(pre))
			}
		case entry["method"] == "emptyValue" && pre == "" && post != "":
			if values := redacted.at(post); len(values) == 0 || slices.ContainsFunc(values, func(v any) bool { return v != "" }) {
				t.Fatalf("%s selects %v", post, values)
			}
		default:
			t.Fatalf("malformed entry %v", entry)
		}
	}
	if added > 0 {
		redacted.expect("$.rdapConformance[?@=='redacted']", "redacted")
	}
	return added
}

func TestRedactionOfRealData(t *testing.T) {
	corpus := os.Getenv("RDAPID_TEST_CORPUS")
	if corpus == "" {
		t.Skip("RDAPID_TEST_CORPUS is not set")
	}
	objects := read(t, "", filepath.Join(corpus, "responses"))
	objects = append(objects, read(t, "", filepath.Join(corpus, "root-zone.jsonl"))[:100]...)
	const exposed = "$..[?@.vcardArray && (!@.roles[0] || @.roles[?@!='registrar' && @!='abuse'])].vcardArray[1]" +
		"[?@[0]=='email' || @[0]=='tel' || @[0]=='org' || @[0]=='fn' && @[3]!='' || @[0]=='adr' && (@[1].label || @[3][2]!='')]"
	for _, profile := range []string{"", "profile: gtld"} {
		s := serve(t, redacting(profile, personal), objects)
		entries, hidden := 0, 0
		for _, search := range everything {
			targets := append([]any{search + "&limit=500"}, s.get(search+"&limit=500&fieldSet=id", "").at("$.*[*].links[?@.rel=='self'].href")...)
			for _, target := range targets {
				redacted, whole := s.get(fmt.Sprint(target), ""), s.get(fmt.Sprint(target), partnerToken)
				entries += checkEntries(redacted, whole)
				hidden += len(whole.at(exposed))
				redacted.expect(exposed)
			}
		}
		if entries < 1000 || hidden < 1000 {
			t.Errorf("only %d entries were checked, for %d properties", entries, hidden)
		}
	}
}
