package node_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rdapid/rdapid/node"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication"
)

const baseURL = "https://rdap.example"

// A client must not be able to tell a sharded cluster from one node. With one
// secret and one base URL even the cursors are equal, so whole answers are compared.
func TestShardsAndReplicasAnswerLikeOneNode(t *testing.T) {
	t.Parallel()
	config := node.Config{BaseURL: baseURL, PageSize: 7, PolicyFile: filepath.Join(t.TempDir(), "policy.yaml")}
	must(t, os.WriteFile(config.PolicyFile, []byte("tiers: {anonymous: {searches: all, reverse-search: true}}"), 0o600))
	config.Store = replication.Config{Secrets: []string{secret}}
	single := start(t, config)
	config.Store = replication.Config{Shards: 8}
	voters := startCluster(t, config, 5)
	config.Store = replication.Config{Replica: true}
	replica := start(t, member(t, config, "replica", voters))
	waitReady(t, single, replica)

	random := registry{rand.New(rand.NewPCG(8, 5))}
	seen := map[string]int{}
	for range 3 {
		objects, deletions := random.objects(), random.deletions()
		for _, n := range []*node.Node{single, voters[random.IntN(len(voters))]} {
			want(t, 200, "POST", n.AdminURL()+"/v1/objects", objects)
			want(t, 200, "POST", n.AdminURL()+"/v1/deletions", deletions)
		}
		for _, n := range append(voters, replica) {
			want(t, 200, "GET", n.AdminURL()+"/v1/revisions", "") // waits until the node has every write
		}

		for range 150 {
			path := random.query()
			for step := 0; step < 5 && path != ""; step++ {
				status, answer := fetch(t, "GET", single.URL()+path, "")
				for name, n := range map[string]*node.Node{"a voter": voters[random.IntN(len(voters))], "the replica": replica} {
					if got := want(t, status, "GET", n.URL()+path, ""); !bytes.Equal(got, answer) {
						t.Fatalf("%s\n%s answered\n%s\nand the single node\n%s", path, name, got, answer)
					}
				}
				var relation string
				relation, path = random.pagingLink(t, answer)
				seen[fmt.Sprint(status)]++
				seen[relation]++
			}
		}
	}
	for _, needed := range []string{"200", "404", "next", "prev", "first", "last"} {
		if seen[needed] < 20 {
			t.Errorf("too few cases of %s: %v", needed, seen)
		}
	}
	if seen["400"]+seen["403"]+seen["422"]+seen["503"] > 0 {
		t.Errorf("some queries were refused: %v", seen)
	}
}

// registry makes objects and queries from few values, so that matches, ties and gaps are common.
type registry struct{ *rand.Rand }

func (r registry) oneOf(choices ...string) string { return choices[r.IntN(len(choices))] }

func (r registry) word() string {
	return r.oneOf("a", "b", "ü") + r.oneOf("", "a", "b", "c") + r.oneOf("", "a", "b", "c", "1")
}

func (r registry) name() string    { return r.word() + r.oneOf(".example", ".test", ".a.example") }
func (r registry) host() string    { return "ns." + r.word() + ".test" }
func (r registry) handle() string  { return r.word() + r.oneOf("-X", "-x", "-Y") }
func (r registry) address() string { return fmt.Sprint(r.oneOf("192.0.2.", "2001:db8::"), r.IntN(3)) }

func (r registry) pattern() string {
	return r.oneOf("*", "*", r.word()+"*", r.oneOf("a", "b", "ü")+"*", "a*.example", "*a.test", "*b.a.example", "ns.a*", "*-x", r.word())
}

// some returns a JSON array of up to most elements.
func (r registry) some(most int, element func() string) string {
	elements := make([]string, r.IntN(most+1))
	for i := range elements {
		elements[i] = element()
	}
	return "[" + strings.Join(elements, ",") + "]"
}

func (r registry) events() string {
	return r.some(4, func() string {
		return fmt.Sprintf(`{"eventAction":%q,"eventDate":"202%d-01-01T00:00:00Z"}`,
			r.oneOf("registration", "registration", "expiration", "last changed", "locked"), r.IntN(4))
	})
}

func (r registry) nameserver() string {
	return fmt.Sprintf(`{"objectClassName":"nameserver","unicodeName":%q,"events":%s,"ipAddresses":{"v4":%s,"v6":%s}}`, r.host(), r.events(),
		r.some(1, func() string { return fmt.Sprintf(`"192.0.2.%d"`, r.IntN(3)) }),
		r.some(1, func() string { return fmt.Sprintf(`"2001:db8::%d"`, r.IntN(3)) }))
}

func (r registry) entity() string {
	card := r.some(3, func() string { return fmt.Sprintf(`[%q,{},"text",%q]`, r.oneOf("fn", "fn", "org", "email"), r.word()) })
	return fmt.Sprintf(`{"objectClassName":"entity","handle":%q,"roles":[%q],"events":%s,"vcardArray":["vcard",%s]}`,
		r.handle(), r.oneOf("registrar", "technical"), r.events(), card)
}

func (r registry) objects() string {
	var lines strings.Builder
	for range 80 {
		first := r.IntN(200)
		last := first + r.IntN(50)
		fmt.Fprintln(&lines, r.nameserver(), r.entity())
		fmt.Fprintf(&lines, `{"objectClassName":"domain","unicodeName":%q,"events":%s,"nameservers":%s,"entities":%s}`,
			r.name(), r.events(), r.some(2, r.nameserver), r.some(2, r.entity))
		fmt.Fprintf(&lines, `{"objectClassName":"ip network","handle":%q,"events":%s,"startAddress":"192.0.2.%d","endAddress":"192.0.2.%d"}`,
			r.handle(), r.events(), first, last)
		fmt.Fprintf(&lines, `{"objectClassName":"autnum","handle":%q,"events":%s,"startAutnum":%d,"endAutnum":%d}`,
			r.handle(), r.events(), 64512+first, 64512+last)
	}
	return lines.String()
}

func (r registry) deletions() string {
	return r.some(20, func() string {
		return fmt.Sprintf(`{"class":"domain","key":%q},{"class":"nameserver","key":%q},{"class":"entity","key":%q}`, r.name(), r.host(), r.handle())
	})
}

func (r registry) query() string {
	if r.IntN(6) == 0 {
		return r.oneOf("/domain/"+url.PathEscape(r.name()), "/nameserver/"+url.PathEscape(r.host()),
			"/entity/"+url.PathEscape(strings.ToUpper(r.handle())),
			fmt.Sprint("/ip/192.0.2.", r.IntN(256)), fmt.Sprint("/autnum/", 64512+r.IntN(256)))
	}
	class := rdap.Classes()[r.IntN(8)%5]
	path, query := "/"+class.Plural(), url.Values{}
	switch parameter := r.oneOf(rdap.SearchParameters(class)...); {
	case class == rdap.Domain && r.IntN(5) == 0:
		path += "/reverse_search/entity"
		query.Set(r.oneOf("handle", "fn"), r.pattern())
		query.Set("role", "registrar")
	case parameter == "ip" || parameter == "nsIp":
		query.Set(parameter, r.address())
	default:
		query.Set(parameter, r.pattern())
	}

	var keys []string
	fields := rdap.SortFields(class)
	for _, i := range r.Perm(len(fields))[:r.IntN(4)] {
		keys = append(keys, fields[i].Name()+r.oneOf("", ":d"))
	}
	for _, option := range [][2]string{
		{"sort", strings.Join(keys, ",")},
		{"count", r.oneOf("", "true", "true")},
		{"limit", r.oneOf("", "", "1", "20")},
		{"offset", r.oneOf("", "", "", "3", "30")},
		{"fieldSet", r.oneOf("", "", "id", "brief")},
	} {
		if option[1] != "" {
			query.Set(option[0], option[1])
		}
	}
	return path + "?" + query.Encode()
}

// pagingLink picks one of an answer's paging links, if it has any.
func (r registry) pagingLink(t *testing.T, answer []byte) (relation, path string) {
	var page struct {
		Paging struct{ Links []struct{ Rel, Href string } } `json:"paging_metadata"`
	}
	must(t, json.Unmarshal(answer, &page))
	if len(page.Paging.Links) == 0 {
		return "", ""
	}
	link := page.Paging.Links[r.IntN(len(page.Paging.Links))]
	return link.Rel, strings.TrimPrefix(link.Href, baseURL)
}
