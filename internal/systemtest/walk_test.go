//go:build linux

package systemtest

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
)

func TestCursorWalkSurvivesOtherNodesWritesAndFailover(t *testing.T) {
	for _, shards := range []string{"1", "4"} {
		t.Run("shards="+shards, func(t *testing.T) {
			c := newCluster(t, flags{"shards": shards})
			voters := c.form()
			start(c.replica("replica", voters...))
			registry := voters[0].load(1000)
			for _, n := range c.all() {
				n.contents() // waits for the load to reach it
			}
			churn := startChurn(c, registry)
			for _, sort := range []string{"name", "registrationDate:d"} {
				var dead *node
				seen := walk(c, "/domains?name=*&limit=40&sort="+sort, func(page int) {
					awaitMore(t, "writes", churn, 3)
					switch page {
					case 8:
						dead = c.leader(0)
						kill(dead)
					case 16:
						start(dead)
					}
				})
				for _, name := range registry.domains {
					if seen[name] != 1 {
						t.Fatalf("by %s, %s came %d times", sort, name, seen[name])
					}
				}
			}
		})
	}
}

// startChurn creates and deletes domains that sort among the sample's, and counts the writes.
func startChurn(c *cluster, registry sample) *atomic.Int64 {
	var writes atomic.Int64
	r := dice(0)
	newClients(c.t).repeat(func() {
		label, zone, _ := strings.Cut(pick(r, registry.domains), ".")
		name := label + "-churn." + zone
		body := fmt.Sprintf(`{"objectClassName":"domain","ldhName":%q,"events":[{"eventAction":"registration","eventDate":"%d-06-01T00:00:00Z"}]}`,
			name, 1995+r.IntN(30))
		n := pick(r, c.all())
		if n.admin(http.MethodPut, objectPath(name), body).status == http.StatusOK {
			writes.Add(1)
			if r.IntN(2) == 0 {
				n.admin(http.MethodDelete, objectPath(name), "")
			}
		}
	})
	return &writes
}

// walk asks another node for each page, and counts how often each domain came.
func walk(c *cluster, path string, beforePage func(page int)) map[string]int {
	c.t.Helper()
	seen, nodes, turn := map[string]int{}, c.all(), 0
	for number := 1; path != ""; number++ {
		if number > 100 {
			c.t.Fatal("the walk does not end")
		}
		beforePage(number)
		for turn++; !nodes[turn%len(nodes)].running(); {
			turn++
		}
		var p page
		must(c.t, nodes[turn%len(nodes)].get(path).decode(&p))
		for _, found := range p.Domains {
			seen[found.Name]++
		}
		path = ""
		for _, link := range p.Paging.Links {
			if link.Rel == "next" {
				next, err := url.Parse(link.Href)
				must(c.t, err)
				path = next.RequestURI()
			}
		}
	}
	return seen
}
