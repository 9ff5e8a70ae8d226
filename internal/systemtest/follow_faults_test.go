//go:build linux

package systemtest

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/rdapid/rdapid/internal/testdb"
)

// lastingDomains are numbered, and updated but never deleted.
const lastingDomains = 300

// TestFollowUnderFaults has three nodes follow a database that is being written at random.
func TestFollowUnderFaults(t *testing.T) {
	if testing.Short() {
		t.Skip("it runs database servers")
	}
	t.Parallel()
	// With rare comparisons the polls must get everything right, and with frequent ones the two must get along.
	for kind, compareEvery := range map[testdb.Kind]string{testdb.Postgres: "1h", testdb.MariaDB: "300ms"} {
		t.Run(string(kind), func(t *testing.T) {
			r := newRegistry(t, testdb.Start(t, kind))
			r.addDomains(lastingDomains)
			r.Do("UPDATE domains SET roid = '0'")
			relay := r.viaRelay()
			r.settings["compare-every"], r.settings["max-deletions"] = compareEvery, "100%"
			r.shared["follow"], r.shared["shards"] = r.save(), "2"
			nodes := r.form()
			for _, n := range nodes {
				must(t, r.equals(n))
			}

			load := newClients(t)
			writeAtRandom(r, load)
			checks := watchForLosses(r, load, nodes)
			for range *soak {
				for _, fault := range followFaults(r, relay, nodes) {
					fault(soleFollower(nodes...))
					awaitFlow(r, nodes...)
				}
			}
			load.stop()
			for _, n := range nodes {
				r.awaitEqual(n)
				wantNoPassword(t, n.log())
			}
			wantText(t, nodes[0].run("follow", r.file, "--dry-run"), "would store 0 objects", "delete 0")
			if checks.Load() < 50 {
				t.Errorf("only %d reads were checked", checks.Load())
			}
		})
	}
}

// followFaults are each given the node that follows.
func followFaults(r *registry, relay *testdb.Relay, nodes []*node) []func(*node) {
	takeOver := func(from *node) {
		soleFollower(without(nodes, from)...)
		awaitFlow(r, without(nodes, from)...)
	}
	// stale holds a result in the middle, so that the follower gets an old snapshot when its fault is over.
	stale := func(begin, end func(*node)) func(*node) {
		return func(n *node) {
			sprung, release := relay.HoldAt("First Registrar")
			awaitSprung(r.t, sprung)
			begin(n)
			takeOver(n)
			release()
			end(n)
		}
	}
	return []func(*node){
		func(*node) {
			for _, marker := range []string{".example", "brief", "First Registrar"} {
				awaitSprung(r.t, relay.CutAt(marker))
			}
		},
		func(*node) {
			r.Server.Crash()
			r.Server.Start()
		},
		stale(func(n *node) { n.signal(syscall.SIGSTOP) }, func(n *node) { n.signal(syscall.SIGCONT) }),
		stale(func(n *node) { r.isolate(n) }, func(*node) { r.heal() }),
		func(n *node) {
			kill(n)
			takeOver(n)
			start(n)
		},
	}
}

// soleFollower waits until these nodes agree that just one of them follows.
func soleFollower(nodes ...*node) (follower *node) {
	nodes[0].t.Helper()
	eventually(nodes[0].t, "one node to follow", func() error {
		var active []*node
		for _, n := range nodes {
			if n.series("rdapid_follow_active") == 1 {
				active = append(active, n)
			}
		}
		if len(active) != 1 {
			return fmt.Errorf("%v follow", active)
		}
		follower = active[0]
		status, err := without(nodes, follower)[0].try("status")
		return unless(err == nil && strings.Contains(status, follower.name+" follows the database"), "the status is %s %v", status, err)
	})
	return follower
}

// awaitFlow waits until a new row has reached the nodes.
func awaitFlow(r *registry, nodes ...*node) {
	r.t.Helper()
	name := fmt.Sprintf("flow%d.example", time.Now().UnixNano())
	eventually(r.t, "the database to take a row", func() error {
		_, err := r.Exec("INSERT INTO domains VALUES ('" + name + "', 'flow', 'R1', LOCALTIMESTAMP(6))")
		return err
	})
	for _, n := range nodes {
		n.awaitAnswer("/domain/"+name, `"handle":"flow"`)
	}
}

// writeAtRandom raises the handles of lasting domains, and makes and deletes
// others: brief ones once each, and recurring ones many times. Some commits are late.
func writeAtRandom(r *registry, load *clients) {
	const writers = 3
	for writer := range writers {
		random, made, version := dice(writer), 0, 0
		load.repeat(func() {
			version++
			insert := func(name string) []string {
				return []string{fmt.Sprintf("INSERT INTO domains VALUES ('%s', '%d', 'R1', LOCALTIMESTAMP(6))", name, version)}
			}
			remove := func(name string) []string {
				return []string{"DELETE FROM domains WHERE name = '" + name + "'", "INSERT INTO deletions VALUES ('" + name + "', LOCALTIMESTAMP(6))"}
			}
			brief := func(i int) string { return fmt.Sprintf("brief%d-%d.example", writer, i) }
			recurring := fmt.Sprintf("recurring%d-%d.example", writer, random.IntN(5))
			var statements []string
			switch random.IntN(6) {
			case 0:
				made++
				statements = insert(brief(made))
			case 1:
				statements = remove(brief(made - random.IntN(10)))
			case 2:
				statements = append(remove(recurring), insert(recurring)[:random.IntN(2)]...)
			default:
				statements = []string{fmt.Sprintf("UPDATE domains SET roid = '%d', updated = LOCALTIMESTAMP(6) WHERE name = '%s'",
					version, numbered(random.IntN(lastingDomains/writers)*writers+writer))}
			}
			// While the database is down, a transaction is simply lost.
			tx, err := r.Begin()
			for _, statement := range statements {
				if err == nil {
					_, err = tx.Exec(statement)
				}
			}
			if random.IntN(10) == 0 {
				time.Sleep(200 * time.Millisecond)
			}
			if err == nil {
				_ = tx.Commit()
			} else if tx != nil {
				_ = tx.Rollback()
			}
		})
	}
}

// watchForLosses fails the test if a lasting domain is ever missing, or goes back to an older version.
func watchForLosses(r *registry, load *clients, nodes []*node) (checks *atomic.Int64) {
	checks = new(atomic.Int64)
	var mu sync.Mutex
	var newest [lastingDomains]int
	for i, n := range nodes {
		random := dice(100 + i)
		load.repeat(func() {
			which := random.IntN(lastingDomains)
			mu.Lock()
			seen := newest[which]
			mu.Unlock()
			a := n.adminWithin(time.Second, http.MethodGet, objectPath(numbered(which)), "")
			if a.status == http.StatusNotFound {
				r.t.Errorf("%s is missing on %s", numbered(which), n)
			}
			var d document
			if a.decode(&d) != nil {
				return
			}
			version, _ := strconv.Atoi(d.Handle)
			if version < seen {
				r.t.Errorf("%s went back from %d to %d on %s", numbered(which), seen, version, n)
			}
			checks.Add(1)
			mu.Lock()
			defer mu.Unlock()
			newest[which] = max(newest[which], version)
		})
	}
	return checks
}
