//go:build linux

package systemtest

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/rdapid/rdapid/internal/testcert"
	"github.com/rdapid/rdapid/internal/testdb"
)

// TestFollow runs each case on a database of its own, in one server of each kind.
func TestFollow(t *testing.T) {
	if testing.Short() {
		t.Skip("it runs database servers")
	}
	t.Parallel()
	type cases = map[string]func(*registry)
	both := cases{
		"polls-bring-changes":        pollsBringChanges,
		"once-writes-what-differs":   onceWritesWhatDiffers,
		"mistakes-show-at-the-start": mistakesShowAtTheStart,
		"a-row-made-again-stays":     aRowMadeAgainStays,
		"a-pass-reads-one-snapshot":  aPassReadsOneSnapshot,
		"tls":                        tlsAsTheURLAsks,
		"namingo":                    namingoRecipe,
		"trap-late-commit":           trapLateCommit,
		"trap-no-zone":               trapNoZone,
		"trap-char-padding":          trapCharPadding,
		"trap-error-after-many-rows": trapErrorAfterManyRows,
	}
	only := map[testdb.Kind]cases{
		testdb.Postgres: {
			"bad-rows-keep-their-objects":      badRowsKeepTheirObjects,
			"a-fill-keeps-no-half-object":      aFillKeepsNoHalfObject,
			"too-many-deletions":               tooManyDeletions,
			"unready-until-compared":           unreadyUntilCompared,
			"a-large-first-comparison":         aLargeFirstComparison,
			"restarted-empty":                  restartedEmpty,
			"targets-first-deletions-last":     targetsFirstDeletionsLast,
			"a-paused-follower-undoes-nothing": aPausedFollowerUndoesNothing,
			"polls-go-on-beside-a-comparison":  pollsGoOnBesideAComparison,
		},
		testdb.MariaDB: {
			"trap-group-concat":      trapGroupConcat,
			"trap-parse-time":        trapParseTime,
			"trap-zero-dates":        trapZeroDates,
			"trap-net-write-timeout": trapNetWriteTimeout,
		},
	}
	for _, kind := range testdb.Kinds {
		t.Run(string(kind), func(t *testing.T) {
			t.Parallel()
			server := testdb.Start(t, kind)
			for _, group := range []cases{both, only[kind]} {
				for name, run := range group {
					t.Run(name, func(t *testing.T) { run(newRegistry(t, server)) })
				}
			}
		})
	}
}

func wantSeries(n *node, name string, want float64) {
	n.t.Helper()
	if got := n.series(name); got != want {
		n.t.Errorf("%s is %v, want %v", name, got, want)
	}
}

func pollsBringChanges(r *registry) {
	r.addDomains(5)
	r.Do("INSERT INTO registrars VALUES ('R2', 'Second Registrar')")
	n := r.followingNode()
	must(r.t, r.equals(n))

	r.insert("new.example", "made")
	r.update(numbered(1), "changed")
	r.remove(numbered(2))
	r.Do("UPDATE registrars SET name = 'Renamed' WHERE id = 'R1'; DELETE FROM registrars WHERE id = 'R2'")
	r.awaitEqual(n)
	n.awaitAnswer("/domain/"+numbered(0), "Renamed")
	n.awaitAnswer("/entity/R2", `"errorCode":404`)

	// The overlap gives those rows again and again, and none is written twice.
	n.awaitPolls()
	wantSeries(n, "rdapid_follow_writes_total", 7+3)
	wantSeries(n, "rdapid_follow_deletions_total", 2)
	wantSeries(n, "rdapid_follow_failures_total", 0)
	if age := n.series("rdapid_source_age_seconds"); age < 0 || age > patience.Seconds() {
		r.t.Errorf("the source's age is %v", age)
	}
	if n.series("rdapid_follow_last_comparison_timestamp_seconds") <= 0 || strings.Count(n.log(), "msg=compared") != 1 {
		r.t.Errorf("want one comparison, with its time in the metrics")
	}
	wantText(r.t, n.run("status"), n.name+" follows the database")
	n.stop()
	wantNoPassword(r.t, n.log())
}

func onceWritesWhatDiffers(r *registry) {
	r.addDomains(20)
	n := r.plainNode()
	n.put("stray.example", "stray")
	n.insist(http.MethodPost, "/v1/objects", `{"objectClassName":"nameserver","ldhName":"ns.other.example"}`)

	before := n.contents()
	wantText(r.t, n.run("follow", r.save(), "--dry-run"), `"ldhName": "d00000.example"`, "First Registrar", "would store 21 objects, leave 0 unchanged, delete 1")
	wantContents(before, n)

	wantText(r.t, r.once(n), "stored 21 objects, left 0 unchanged, deleted 1")
	must(r.t, r.equals(n))
	n.stored("nameserver", "ns.other.example")
	n.insist(http.MethodGet, "/v1/source-time", "")

	listing := n.insist(http.MethodGet, "/v1/shards/0/digests", "").body
	wantText(r.t, r.once(n), "stored 0 objects, left 21 unchanged, deleted 0")
	wantText(r.t, n.insist(http.MethodGet, "/v1/shards/0/digests", "").body, listing)

	r.Do("UPDATE domains SET roid = 'unstamped' WHERE name = '%s'; DELETE FROM domains WHERE name = '%s'", numbered(3), numbered(4))
	wantText(r.t, r.once(n), "stored 1 object, left 19 unchanged, deleted 1")
	must(r.t, r.equals(n))

	// What ingest repairs in an rdap column must not look like a difference each time.
	r.sources = `
  - rows: |
      SELECT name AS domain, '{"status": ["ACTIVE"], "notices": [], "rdapConformance": ["x_1"]}' AS rdap, 1 AS colour FROM domains`
	r.once(n)
	wantText(r.t, r.once(n), "stored 0 objects")
	wantText(r.t, n.stored("domain", numbered(0)), "x_1")
}

func mistakesShowAtTheStart(r *registry) {
	const good = "\n  - rows: SELECT id AS entity FROM registrars\n  - "
	n := r.memoryNode()
	for source, words := range map[string][]string{
		"rows: SELECT label AS domain FROM domains": {"source 2: rows", "label", r.either("does not exist", "Unknown column")},
		"rows: SELEC 1":                                      {"source 2: rows", "syntax"},
		"rows: SELECT roid FROM domains":                     {"source 2: rows", "no key column", "roid"},
		"rows: DELETE FROM domains RETURNING name AS domain": {"source 2: rows"},
		"{rows: 'SELECT name AS domain FROM domains WHERE {changed}', changed: at > 1}": {"source 2: changed", "at"},
		"{rows: SELECT name AS domain FROM domains, deleted: SELECT name FROM gone}":    {"source 2: deleted", "gone"},
		"{rows: SELECT name AS domain FROM domains, deleted: SELECT 1 AS entity}":       {"source 2: deleted", "gives entities"},
	} {
		r.sources = good + source
		n.flags["follow"] = r.save()
		wantText(r.t, n.refusal(), append(words, "registry.yaml")...)
	}

	r.sources = registrySources
	r.url = strings.Replace(r.url, "word@", "word2@", 1)
	_, err := r.run("follow", r.save())
	wantText(r.t, failure(r.t, err), r.either("password authentication failed", "Access denied"))
	wantNoPassword(r.t, err.Error())
}

func aRowMadeAgainStays(r *registry) {
	r.addDomains(3)
	r.Do("INSERT INTO domains VALUES ('Mixed.Example', 'old', 'R1', '2020-01-01')")
	n := r.followingNode()
	// These are in the deletions, and in rows, but no poll finds them changed.
	r.Do("INSERT INTO deletions VALUES ('%s', LOCALTIMESTAMP(6)), ('Mixed.Example', LOCALTIMESTAMP(6))", numbered(0))
	r.remove(numbered(1))
	n.awaitAnswer("/domain/"+numbered(1), `"errorCode":404`)
	n.awaitPolls()
	wantSeries(n, "rdapid_follow_deletions_total", 1)
}

func aPassReadsOneSnapshot(r *registry) {
	r.addDomains(3)
	n := r.plainNode()
	sprung, release := r.viaRelay().HoldAt(numbered(1))
	follower := r.followFromOutside(n, "--once")
	awaitSprung(r.t, sprung)
	r.Do("UPDATE registrars SET name = 'Later'")
	awaitLog(r.t, follower.log, `msg=comparing step="reading source 1"`)
	release()
	must(r.t, follower.cmd.Wait())
	wantText(r.t, n.stored("entity", "R1"), "First Registrar")
}

func tlsAsTheURLAsks(r *registry) {
	other := filepath.Join(r.dir, "other.pem")
	must(r.t, testcert.Write(other, filepath.Join(r.dir, "other.key"), "other"))
	r.sources = "\n  - rows: " + r.either(
		"SELECT 'link' AS entity, COALESCE(version, 'plain') AS name FROM pg_stat_ssl WHERE pid = pg_backend_pid()",
		"SELECT 'link' AS entity, IF(variable_value = '', 'plain', variable_value) AS name FROM information_schema.session_status WHERE variable_name = 'SSL_VERSION'")
	n, verify := r.plainNode(), r.either("sslmode=verify-full&sslrootcert=", "tls=true&tls-ca=")
	for options, want := range map[string]string{
		r.either("sslmode=disable", "tls=false"):       "plain",
		r.either("sslmode=require", "tls=skip-verify"): "TLSv1.",
		r.either("sslmode=prefer", "tls=preferred"):    "TLSv1.",
		verify + r.Server.Certificate:                  "TLSv1.",
	} {
		r.url = r.URL(r.Server.Address, options)
		r.once(n)
		wantText(r.t, n.stored("entity", "link"), want)
	}
	for _, options := range []string{verify + other, r.either("sslmode=verify-full", "tls=true")} {
		r.url = r.URL(r.Server.Address, options)
		wantText(r.t, r.onceFails(n), "certificate")
	}
}

func badRowsKeepTheirObjects(r *registry) {
	r.Do(`CREATE TABLE flat (position serial, domain text, handle text, created text);
		INSERT INTO flat VALUES (1, 'a.example', 'A1', '2020-01-01'), (2, 'b.example', 'B1', NULL), (3, 'c.example', 'C1', NULL), (4, 'd.example', 'D1', NULL)`)
	r.sources = "\n  - rows: SELECT domain, handle, created FROM flat ORDER BY position\n  - rows: SELECT name AS domain FROM domains"
	n := r.plainNode()
	r.once(n)
	r.Do(`UPDATE flat SET handle = replace(handle, '1', '2'); UPDATE flat SET created = 'some day' WHERE position = 1;
		INSERT INTO flat VALUES (5, 'b.example', 'B3', NULL), (6, NULL, 'none', NULL), (7, 'not a name', 'none', NULL)`)
	r.insert("c.example", "C3")
	wantText(r.t, r.onceFails(n), "source=1 key=a.example", "some day", "source=1 key=b.example", "source=2 key=c.example", "not a name", "bad rows: 5")
	handles, err := n.handles()
	must(r.t, err)
	wantText(r.t, fmt.Sprint(handles), "map[a.example:A1 b.example:B1 c.example:C1 d.example:D2]")
}

func aFillKeepsNoHalfObject(r *registry) {
	r.sources = `
  - rows: |
      SELECT * FROM (VALUES ('split.example', 'ns1.example'), ('whole.example', 'ns1.example'), ('split.example', 'ns2.example')) v (domain, nameserver)`
	n := r.followingNode()
	n.awaitAnswer("/domain/split.example", `"errorCode":404`)
	n.stored("domain", "whole.example")
	wantText(r.t, n.log(), "key=split.example", "sort the table")
}

func tooManyDeletions(r *registry) {
	r.addDomains(1500)
	following, plain := r.followingNode(), r.plainNode()
	r.once(plain)
	purge := func(below int) {
		r.Do("INSERT INTO deletions SELECT name, LOCALTIMESTAMP FROM domains WHERE name < '%s'; DELETE FROM domains WHERE name < '%[1]s'", numbered(below))
	}
	purge(150)
	wantText(r.t, r.once(plain), "deleted 150")
	r.awaitEqual(following)

	purge(150 + 136)
	r.update(numbered(1000), "changed")
	wantText(r.t, r.onceFails(plain), "level=ERROR", "deletions=136 allowed=135", "max-deletions")
	awaitLog(r.t, following.log, "deletions=136 allowed=135")
	for _, n := range []*node{following, plain} {
		n.stored("domain", numbered(150))
		n.awaitAnswer("/domain/"+numbered(1000), "changed")
	}
	r.settings["max-deletions"] = "136"
	wantText(r.t, r.once(plain), "deleted 136")
}

func unreadyUntilCompared(r *registry) {
	r.addDomains(3000)
	relay, n := r.viaRelay(), r.memoryNode()
	n.flags["follow"] = r.save()
	sprung, release := relay.HoldAt(numbered(2000))
	n.start()
	awaitSprung(r.t, sprung)
	eventually(r.t, "an answer", func() error { return n.get("/livez").expect(http.StatusOK) })
	must(r.t, n.get("/readyz").expect(http.StatusServiceUnavailable))
	must(r.t, n.get("/domain/"+numbered(0)).expect(http.StatusServiceUnavailable))

	// The first read breaks off, and a domain that it gave is gone before the second.
	r.Do("DELETE FROM domains WHERE name = '%s'", numbered(0))
	cut := relay.CutAt("First Registrar")
	release()
	awaitSprung(r.t, cut)
	waitReady(n)
	n.stored("domain", numbered(2999))
	r.awaitEqual(n)
}

func restartedEmpty(r *registry) {
	r.addDomains(10)
	r.settings["every"] = "1h"
	n := r.plainNode()
	follower := r.followFromOutside(n, "--metrics-listen=127.0.0.1:0")
	awaitLog(r.t, follower.log, "msg=compared")
	metrics := regexp.MustCompile(`name=metrics address=(\S+)`).FindStringSubmatch(follower.log())[1]
	wantText(r.t, send(patience, http.MethodGet, "http://"+metrics+"/metrics", "", "").body, "rdapid_follow_writes_total 11")

	// By the time that the follower looks, the new store's revision is beyond the old one's.
	must(r.t, follower.cmd.Process.Signal(syscall.SIGSTOP))
	n.flags["admin-listen"] = n.address("admin")
	kill(n)
	start(n)
	for range 10 {
		n.put("stray.example", "stray")
	}
	must(r.t, follower.cmd.Process.Signal(syscall.SIGCONT))
	r.awaitEqual(n)
	must(r.t, follower.cmd.Process.Signal(syscall.SIGTERM))
	must(r.t, follower.cmd.Wait())
}

// aLargeFirstComparison outgrows the follower's memory, into an empty store and into one in use.
func aLargeFirstComparison(r *registry) {
	r.addDomains(600)
	r.sources = "\n  - rows: SELECT name AS domain, roid AS handle, repeat('x', 10000) AS remarks FROM domains"
	empty, used := r.plainNode(), r.plainNode()
	used.put("stray.example", "stray")
	for _, n := range []*node{empty, used} {
		wantText(r.t, r.once(n), "stored 600 objects")
		must(r.t, r.equals(n))
		wantText(r.t, r.once(n), "stored 0 objects")
	}
	wantText(r.t, empty.log(), "filled the empty store")
}

func targetsFirstDeletionsLast(r *registry) {
	r.sources = `
  - rows: SELECT name AS domain, 'ns.example' AS nameservers, registrar FROM domains
  - rows: SELECT 'ns.example' AS nameserver, 'R1' AS registrar
  - rows: SELECT id AS entity, 'A1' AS abuse FROM registrars
  - rows: SELECT 'A1' AS entity`
	r.addDomains(1)
	n := r.plainNode()
	n.put("stray.example", "stray")
	r.once(n)
	listing, last := n.insist(http.MethodGet, "/v1/shards/0/digests", "").body, 0
	for _, key := range []string{"A1", "R1", "ns.example", numbered(0)} {
		var revision int
		_, rest, _ := strings.Cut(listing, `"key":"`+key+`","revision":`)
		if _, _ = fmt.Sscanf(rest, "%d", &revision); revision <= last {
			r.t.Errorf("%s was written too early: %s", key, listing)
		}
		last = revision
	}
	wantText(r.t, n.insist(http.MethodGet, "/v1/revisions", "").body, fmt.Sprint(last+1))
}

// aPausedFollowerUndoesNothing lets the database and another follower move on
// while the first holds an old snapshot. The repeat that might mend a wrong write is held too.
func aPausedFollowerUndoesNothing(r *registry) {
	r.addDomains(5)
	n := r.plainNode()
	r.once(n)
	direct := r.url
	for _, story := range []struct{ before, meanwhile func() }{
		{func() { r.update(numbered(0), "older") }, func() { r.update(numbered(0), "newer") }},
		{func() { r.update(numbered(1), "older") }, func() { r.remove(numbered(1)) }},
		{func() { r.remove(numbered(2)) }, func() { r.insert(numbered(2), "again") }},
		// Here the other follower finds nothing to do, so only the source time tells.
		{func() { r.insert("brief.example", "brief") }, func() { r.remove("brief.example"); time.Sleep(time.Second) }},
	} {
		story.before()
		relay := r.viaRelay()
		sprung, release := relay.HoldAt("First Registrar")
		paused := r.followFromOutside(n, "--once")
		awaitSprung(r.t, sprung)
		story.meanwhile()
		r.url = direct
		r.once(n)

		repeating, _ := relay.HoldAt("First Registrar")
		release()
		eventually(r.t, "the old pass to end", func() error {
			select {
			case <-repeating:
				return nil
			default:
				return unless(strings.Contains(paused.log(), "msg=compared"), "its log is %s", paused.log())
			}
		})
		must(r.t, r.equals(n))
	}
}

func pollsGoOnBesideAComparison(r *registry) {
	r.addDomains(5)
	relay := r.viaRelay()
	r.settings["compare-every"] = "1s"
	n := r.followingNode()
	r.Do("UPDATE domains SET roid = 'unstamped' WHERE name = '%s'", numbered(0))
	sprung, release := relay.HoldAt(numbered(4)) // which no poll reads
	awaitSprung(r.t, sprung)
	r.update(numbered(0), "beside")
	r.remove(numbered(1))
	n.awaitAnswer("/domain/"+numbered(0), "beside")

	// The held comparison has the older row, and must not write it.
	later, releaseLater := relay.HoldAt(numbered(4))
	release()
	awaitSprung(r.t, later)
	wantText(r.t, n.stored("domain", numbered(0)), "beside")
	releaseLater()
	r.awaitEqual(n)
}

// sqlFromCorpus returns a real registry's schema.
func sqlFromCorpus(t *testing.T, name string) string {
	dir := os.Getenv("RDAPID_TEST_CORPUS")
	if dir == "" {
		t.Skip("RDAPID_TEST_CORPUS is not set")
	}
	content, err := os.ReadFile(filepath.Join(dir, "formats", "sql", name))
	must(t, err)
	return string(content)
}
