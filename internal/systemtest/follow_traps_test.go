//go:build linux

package systemtest

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/rdapid/rdapid/internal/testdb"
)

// These are the ways in which polling a database is known to go wrong.

// A row shows at its commit, with a stamp from before polls that have ended since.
func trapLateCommit(r *registry) {
	n := r.followingNode()
	late, err := r.Begin()
	must(r.t, err)
	_, err = late.Exec("INSERT INTO domains VALUES ('late.example', 'late', 'R1', LOCALTIMESTAMP(6))")
	must(r.t, err)
	r.insert("prompt.example", "prompt")
	r.awaitEqual(n)
	n.awaitPolls()
	must(r.t, late.Commit())
	n.awaitAnswer("/domain/late.example", `"handle":"late"`)
}

// A list is cut at the server's limit, with only a warning.
func trapGroupConcat(r *registry) {
	r.addDomains(200)
	r.sources = "\n  - rows: SELECT 'many.example' AS domain, GROUP_CONCAT(name ORDER BY name) AS nameservers FROM domains"
	n := r.plainNode()
	r.once(n)
	r.url = r.URL(r.Server.Address, "group_concat_max_len=1024")
	wantText(r.t, r.onceFails(n), "source 1", "cut short", "1260")
	wantText(r.t, n.stored("domain", "many.example"), numbered(199))
}

// The driver gives times as bytes or in a zone of its own, as the URL has it.
func trapParseTime(r *registry) {
	r.Do("INSERT INTO domains VALUES ('a.example', 'A', 'R1', '2021-03-04 05:06:07.25')")
	n := r.plainNode()
	for _, options := range []string{"", "parseTime=false", "parseTime=true&loc=America%2FDenver"} {
		r.url = r.URL(r.Server.Address, options)
		r.once(n)
		wantText(r.t, n.stored("domain", "a.example"), `"2021-03-04T05:06:07.25Z"`)
	}
}

// A zero date is no date, and one with a zero month is not a day of the year before.
func trapZeroDates(r *registry) {
	r.Do("INSERT INTO domains VALUES ('zero.example', 'A', 'R1', '0000-00-00'), ('partly.example', 'B', 'R1', '2025-00-00')")
	r.url = r.URL(r.Server.Address, "parseTime=true")
	n := r.plainNode()
	wantText(r.t, r.onceFails(n), "key=partly.example", "2025-00-00", "bad rows: 1")
	if stored := n.stored("domain", "zero.example"); strings.Contains(stored, "eventDate") {
		r.t.Errorf("a zero date gave an event: %s", stored)
	}
}

// Times with and without a zone are read, and compared with {since}, on both sides of UTC.
func trapNoZone(r *registry) {
	for i, zone := range []struct{ name, winter, summer string }{
		{"America/New_York", "17", "16"},
		{"Europe/Prague", "11", "10"},
	} {
		location, err := time.LoadLocation(zone.name)
		must(r.t, err)
		r.Do("CREATE TABLE zoned%d (domain varchar(50), handle varchar(50), created %s, updated %s NULL)", i,
			r.either("timestamp", "datetime(6)"), r.either("timestamptz", "timestamp(6)"))
		add := func(name, wall, utc string) {
			r.Do("INSERT INTO zoned%d VALUES ('%s', 'H', '%s', '%s')", i, name, wall, utc)
		}
		add("winter.example", "2021-01-15 12:00", "2021-01-15 01:00")
		add("summer.example", "2021-07-15 12:00", "2021-07-15 01:00")
		r.settings["time-zone"] = zone.name
		r.sources = fmt.Sprintf("\n  - {rows: 'SELECT * FROM zoned%d WHERE {changed}', changed: 'created >= {since} OR updated >= {since}'}", i)
		n := r.followingNode()
		wantText(r.t, n.stored("domain", "winter.example"), "2021-01-15T"+zone.winter+":00:00Z", "2021-01-15T01:00:00Z")
		wantText(r.t, n.stored("domain", "summer.example"), "2021-07-15T"+zone.summer+":00:00Z", "2021-07-15T01:00:00Z")

		// When the clocks are put back, a poll may look back one more hour.
		now, earlier := time.Now(), time.Now().Add(-62*time.Minute)
		if _, offset := now.In(location).Zone(); earlier.In(location).IsDST() == now.In(location).IsDST() && offset != 0 {
			earlier = now.Add(-10 * time.Minute)
		}
		add("earlier.example", earlier.In(location).Format(time.DateTime), earlier.UTC().Format(time.DateTime))
		add("wall.example", now.In(location).Format(time.DateTime), "2021-01-01")
		add("instant.example", "2021-01-01", now.UTC().Format(time.DateTime))
		n.awaitAnswer("/domain/wall.example", `"handle":"H"`)
		n.awaitAnswer("/domain/instant.example", `"handle":"H"`)
		wantText(r.t, n.get("/domain/earlier.example").body, `"errorCode":404`)
	}
}

// PostgreSQL pads CHAR(n), and MariaDB does not.
func trapCharPadding(r *registry) {
	r.Do("CREATE TABLE padded (domain char(30), handle char(10), registrar char(8)); INSERT INTO padded VALUES ('a.example', 'A', 'R1'), ('b.example', 'B', 'R1')")
	r.sources = `
  - {rows: 'SELECT * FROM padded WHERE {changed}', changed: 'FALSE', deleted: 'SELECT CAST(name AS char(40)) AS domain FROM deletions'}
  - rows: SELECT CAST(id AS char(12)) AS entity, name FROM registrars`
	n := r.followingNode()
	wantText(r.t, n.get("/domain/a.example").body, `"handle":"A"`, `"handle":"R1"`, "First Registrar")
	r.Do("DELETE FROM padded WHERE domain = 'b.example'; INSERT INTO deletions (name) VALUES ('a.example'), ('b.example')")
	n.awaitAnswer("/domain/b.example", `"errorCode":404`)
	n.stored("domain", "a.example")
}

// A result that breaks off near its end looks like a few deletions, which no limit would stop.
func trapErrorAfterManyRows(r *registry) {
	r.addDomains(2000)
	n := r.plainNode()
	r.once(n)
	before := n.contents()

	r.viaRelay().CutAt(numbered(1990))
	wantText(r.t, r.onceFails(n), "source 1")
	wantContents(before, n)

	r.Do("INSERT INTO deletions (name) VALUES ('%s'), ('%[1]s')", numbered(1990))
	r.sources = "\n  - rows: SELECT name AS domain, roid AS handle, registrar, updated, (SELECT at FROM deletions x WHERE x.name = d.name) AS created FROM domains d"
	wantText(r.t, r.onceFails(n), "source 1", "more than")
	wantContents(before, n)
}

// The server drops a reader that stalls, here after a second.
func trapNetWriteTimeout(r *registry) {
	r.addDomains(400)
	r.sources = "\n  - rows: SELECT name AS domain, roid AS handle, REPEAT('x', 100000) AS ballast FROM domains"
	n, relay := r.plainNode(), r.Server.NewRelay(r.t)
	stall := func(options string) error {
		r.url = r.URL(relay.Address, options)
		sprung, release := relay.HoldAt(numbered(0))
		follower := r.followFromOutside(n, "--once")
		awaitSprung(r.t, sprung)
		time.Sleep(2500 * time.Millisecond)
		release()
		return follower.cmd.Wait()
	}
	must(r.t, stall(""))
	must(r.t, r.equals(n))
	_ = stall("net_write_timeout=1") // which fails, unless a loaded server was slow to fill the buffers
	must(r.t, r.equals(n))
}

// TestFollowAStandby has the traps that need a second server, and stop its replication.
func TestFollowAStandby(t *testing.T) {
	if testing.Short() {
		t.Skip("it runs database servers")
	}
	t.Parallel()
	for _, kind := range testdb.Kinds {
		t.Run(string(kind), func(t *testing.T) {
			primary := testdb.Start(t, kind)
			r := newRegistry(t, primary)
			standby := primary.Standby(t)
			r.addDomains(5)
			r.insert("recent.example", "recent")
			copied := standby.Database(t, r.Name)
			awaitCopied := func(name string) {
				eventually(t, "the standby", func() error {
					return copied.QueryRow("SELECT name FROM domains WHERE name = '" + name + "'").Scan(new(string))
				})
			}
			awaitCopied("recent.example")
			r.url = r.URL(standby.Address, "")

			trapLaggingReplica(r, standby, "first")
			if kind == testdb.MariaDB {
				primary.Exec(t, "GRANT REPLICA MONITOR ON *.* TO reader")
				r.insert("granted.example", "granted")
				awaitCopied("granted.example")
				trapLaggingReplica(r, standby, "second")
			} else {
				trapStandbyCancels(r, standby)
			}
		})
	}
}

// A replica's clock runs on while its data stands still, for longer than the overlap.
func trapLaggingReplica(r *registry, standby *testdb.Server, handle string) {
	r.settings["overlap"] = "1s"
	n := r.followingNode()
	n.awaitPolls()
	standby.Exec(r.t, r.either("SELECT pg_wal_replay_pause()", "STOP SLAVE SQL_THREAD"))
	if r.Server.Kind == testdb.Postgres {
		eventually(r.t, "the replay to pause", func() error {
			return standby.Database(r.t, r.Name).QueryRow("SELECT 1 WHERE pg_get_wal_replay_pause_state() = 'paused'").Scan(new(int))
		})
	}
	r.update(numbered(0), handle)
	time.Sleep(2 * time.Second)
	n.awaitPolls()
	if age := n.series("rdapid_source_age_seconds"); age < 2 {
		r.t.Errorf("the data is said to be only %v s old", age)
	}
	standby.Exec(r.t, r.either("SELECT pg_wal_replay_resume()", "START SLAVE"))
	r.awaitEqual(n)
	if unmonitored := r.Server.Kind == testdb.MariaDB && handle == "first"; strings.Contains(n.log(), "REPLICA MONITOR") != unmonitored {
		r.t.Errorf("the privilege is missing: %v; the log: %s", unmonitored, n.log())
	}
	kill(n)
}

// A standby ends a snapshot that holds up its replay.
func trapStandbyCancels(r *registry, standby *testdb.Server) {
	n := r.plainNode()
	r.once(n)
	r.sources = `
  - rows: |
      SELECT name AS domain, roid AS handle FROM domains
      WHERE name <> 'recent.example' OR pg_sleep(CASE roid WHEN 'recent' THEN 80 ELSE 0 END) IS NOT NULL`
	follower := r.followFromOutside(n)
	watcher := standby.Database(r.t, r.Name)
	eventually(r.t, "the comparison to be under way", func() error {
		return watcher.QueryRow("SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'").Scan(new(int))
	})
	// Each poll or comparison that starts before the replay is cancelled in its turn.
	r.Do("BEGIN; LOCK domains; UPDATE domains SET roid = 'quick' WHERE roid = 'recent'; COMMIT")
	awaitLog(r.t, follower.log, "40001")
	r.awaitEqual(n)
	awaitLog(r.t, follower.log, "deleted=0")
}
