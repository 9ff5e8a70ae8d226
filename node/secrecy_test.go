package node_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/rdapid/rdapid/node"
	"github.com/rdapid/rdapid/replication"
)

// referringDomains has "secret" in every value that must be hidden, and only in targets of references.
func referringDomains(count int) string {
	refer := func(handle string, i int, role string) string {
		return fmt.Sprintf(`{"objectClassName":"entity","handle":"%s%d","roles":[%q],"rdapid_ref":true}`, handle, i, role)
	}
	var lines strings.Builder
	entity := func(handle string, i int, name, members string) {
		fmt.Fprintf(&lines, `{"objectClassName":"entity","handle":"%s%d",%s"vcardArray":["vcard",[["fn",{},"text","%s %[2]d"],["email",{},"text","%[4]s@mail.test"]]]}`+"\n",
			handle, i, members, name)
	}
	for i := range count {
		entity("P", i, "secret", `"links":[{"rel":"about","href":"mailto:secret@mail.test"}],`)
		// Its own role would spare it, but not the one in which it is cited.
		entity("OWN", i, "secret", `"roles":["registrar"],`)
		entity("R", i, "shown", `"entities":[`+refer("P", (i+1)%count, "technical")+"],")
		fmt.Fprintf(&lines, `{"objectClassName":"nameserver","ldhName":"ns%d.test","ipAddresses":{"v4":["192.0.2.1"]},"entities":[%s]}`+"\n", i, refer("P", i, "technical"))
		fmt.Fprintf(&lines, `{"objectClassName":"domain","ldhName":"d%d.test","entities":[%s,%s,%s],`+
			`"nameservers":[{"objectClassName":"nameserver","ldhName":"ns%[1]d.test","rdapid_ref":true}]}`+"\n",
			i, refer("R", i, "registrar"), refer("P", i, "registrant"), refer("OWN", i, "administrative"))
	}
	return lines.String()
}

func TestNothingHiddenLeaksThroughAnotherNodesReference(t *testing.T) {
	t.Parallel()
	const domains = 12
	config := node.Config{BaseURL: baseURL, PolicyFile: filepath.Join(t.TempDir(), "policy.yaml")}
	must(t, os.WriteFile(config.PolicyFile, []byte(`{profile: gtld, tiers: {anonymous: {searches: all, reverse-search: true,
		redact: {fields: [fn, email], except-roles: [registrar]}}}}`), 0o600))
	config.Store = replication.Config{Secrets: []string{secret}}
	single := start(t, config)
	config.Store = replication.Config{Shards: 6, ReplicationFactor: 1}
	voters := startCluster(t, config, 3)
	waitReady(t, single)
	for _, n := range []*node.Node{single, voters[0]} {
		want(t, 200, "POST", n.AdminURL()+"/v1/objects", referringDomains(domains))
	}

	// Each answer must have this text, which only a target can supply.
	paths := map[string]string{
		"/domains?name=*": "shown 11", "/domains?nsIp=192.0.2.1&count=true": "shown 11", "/nameservers?name=*": `"redacted"`,
		"/domains/reverse_search/entity?handle=P3&role=registrant": "shown 3", "/entities?handle=R*": `"redacted"`,
	}
	for i := range domains {
		paths[fmt.Sprintf("/domain/d%d.test", i)] = fmt.Sprint("shown ", i)
		paths[fmt.Sprintf("/nameserver/ns%d.test", i)] = `"redacted"`
	}
	// The profile adds the time at which the node last knew itself to be current.
	date := regexp.MustCompile(`"eventDate":"[^"]*"`)
	undated := func(n *node.Node, path string) []byte {
		return date.ReplaceAll(want(t, 200, "GET", n.URL()+path, ""), nil)
	}
	for _, n := range voters {
		want(t, 200, "GET", n.AdminURL()+"/v1/revisions", "") // waits until the node has every write
		for path, text := range paths {
			got, alone := undated(n, path), undated(single, path)
			if bytes.Contains(got, []byte("secret")) || !bytes.Contains(got, []byte(text)) || !bytes.Equal(got, alone) {
				t.Fatalf("%s, which should have %s, is\n%s\nand on a single node\n%s", path, text, got, alone)
			}
		}
		want(t, 403, "GET", n.URL()+"/domains/reverse_search/entity?fn=secret*", "")
	}
}
