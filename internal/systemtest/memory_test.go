//go:build linux

package systemtest

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rdapid/rdapid/internal/adminapi"
)

const smallMemory = "64MiB"

// bulkyBatch returns 1 MB of domains that share nothing, and their names.
func bulkyBatch(number int) (body string, names []adminapi.Name) {
	dice := rand.New(rand.NewPCG(uint64(number), 0))
	for i := range 10 {
		var text strings.Builder
		for text.Len() < 100_000 {
			fmt.Fprintf(&text, "%x", dice.Uint64())
		}
		name := fmt.Sprintf("bulky-%d-%d.example", number, i)
		body += fmt.Sprintf(`{"objectClassName":"domain","ldhName":%q,"port43":%q}`+"\n", name, text.String())
		names = append(names, adminapi.Name{Class: "domain", Key: name})
	}
	return body, names
}

func TestAShardRefusesPutsWhileOneHolderIsShortOfMemory(t *testing.T) {
	c := newCluster(t, nil)
	voters := c.founders("n")
	small := voters[2]
	small.flags["max-memory"] = smallMemory
	start(voters...)

	var stored []adminapi.Name
	for batch := 0; ; batch++ {
		body, names := bulkyBatch(batch)
		a := voters[0].admin(http.MethodPost, "/v1/objects", body)
		if a.status == http.StatusInsufficientStorage {
			wantText(t, a.body, `"outcome":"not written"`, "node "+small.name, "64 MiB")
			must(t, voters[0].admin(http.MethodGet, objectPath(names[0].Key), "").expect(http.StatusNotFound))
			break
		}
		if stored = append(stored, names...); batch > 100 {
			t.Fatal("the nodes took more than the limit")
		}
	}
	must(t, small.get("/domain/"+stored[0].Key).expect(http.StatusOK))
	deletions, err := json.Marshal(stored)
	must(t, err)
	must(t, small.admin(http.MethodPost, "/v1/deletions", string(deletions)).expect(http.StatusOK))
	voters[0].put("again.example", "there is room")
}

func bulkyFile(t *testing.T, megabytes int) string {
	var all strings.Builder
	for batch := range megabytes {
		body, _ := bulkyBatch(batch)
		all.WriteString(body)
	}
	path := filepath.Join(t.TempDir(), "bulky.jsonl")
	must(t, os.WriteFile(path, []byte(all.String()), 0o600))
	return path
}

func TestWhatDoesNotFitInMemoryIsNamed(t *testing.T) {
	c := newCluster(t, nil)
	input := bulkyFile(t, 70)
	for _, dir := range []string{"", filepath.Join(c.dir, "durable")} {
		n := c.single("small")
		n.flags["max-memory"], n.flags["data-dir"] = smallMemory, dir
		_, err := c.run(append(n.serveArgs(), input)...)
		wantText(t, failure(t, err), "does not fit in memory", "64 MiB")
	}

	voter := c.voter("voter")
	start(voter)
	voter.run("load", input)
	replica := c.replica("replica", voter)
	replica.flags["max-memory"] = smallMemory
	replica.start()
	replica.awaitLog("cannot hold the data")
	eventually(t, "/readyz to name the cause", func() error { return mentions(replica.get("/readyz").body, "64 MiB") })
	voter.put("after.example", "a replica stops no write")
}
