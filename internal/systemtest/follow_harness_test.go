//go:build linux

package systemtest

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/rdapid/rdapid/internal/testdb"
)

// registry is a database, a settings file that follows it, and a cluster to follow it into.
type registry struct {
	*cluster
	*testdb.Database
	t    *testing.T
	file string
	// url and settings go into the file at the next call of save.
	url      string
	settings map[string]string
	sources  string
}

const registrySources = `
  - rows: SELECT name AS domain, roid AS handle, registrar, updated FROM domains WHERE {changed} ORDER BY 1
    changed: updated >= {since}
    deleted: SELECT name AS domain FROM deletions WHERE at >= {since}
  - rows: SELECT id AS entity, name FROM registrars
`

// newRegistry returns a database with one registrar and no domain. Its settings
// leave every change to the polls. It also makes the test parallel.
func newRegistry(t *testing.T, server *testdb.Server) *registry {
	r := &registry{cluster: newCluster(t, nil), t: t, sources: registrySources}
	r.Database, r.file = server.NewDatabase(t), filepath.Join(r.dir, "registry.yaml")
	r.url, r.settings = r.URL(server.Address, ""), map[string]string{"every": "50ms", "compare-every": "1h"}
	stamp := r.either("timestamp(6)", "datetime(6)")
	r.Do(`CREATE TABLE registrars (id varchar(16) PRIMARY KEY, name varchar(100));
		CREATE TABLE domains (name varchar(100) PRIMARY KEY, roid varchar(40), registrar varchar(16), updated %s);
		CREATE TABLE deletions (name varchar(100), at %[1]s);
		INSERT INTO registrars VALUES ('R1', 'First Registrar')`, stamp)
	return r
}

// either chooses by the kind of server.
func (r *registry) either(postgres, mariaDB string) string {
	if r.Server.Kind == testdb.Postgres {
		return postgres
	}
	return mariaDB
}

// viaRelay makes the settings connect through a relay.
func (r *registry) viaRelay() *testdb.Relay {
	relay := r.Server.NewRelay(r.t)
	r.url = r.URL(relay.Address, r.either("sslmode=disable", ""))
	return relay
}

// save writes the settings file and returns its path.
func (r *registry) save() string {
	text := fmt.Sprintf("database: %q\nsources:%s\n", r.url, r.sources)
	for name, value := range r.settings {
		text += name + ": " + value + "\n"
	}
	must(r.t, os.WriteFile(r.file, []byte(text), 0o600))
	return r.file
}

func numbered(i int) string { return fmt.Sprintf("d%05d.example", i) }

// addDomains adds numbered domains that were last changed long ago.
func (r *registry) addDomains(count int) {
	rows := make([]string, count)
	for i := range rows {
		rows[i] = fmt.Sprintf("('%s', 'old', 'R1', '2020-01-01')", numbered(i))
	}
	r.Do("INSERT INTO domains VALUES %s", strings.Join(rows, ","))
}

func (r *registry) insert(name, handle string) {
	r.t.Helper()
	r.Do("INSERT INTO domains VALUES ('%s', '%s', 'R1', LOCALTIMESTAMP(6))", name, handle)
}

func (r *registry) update(name, handle string) {
	r.t.Helper()
	r.Do("UPDATE domains SET roid = '%s', updated = LOCALTIMESTAMP(6) WHERE name = '%s'", handle, name)
}

func (r *registry) remove(name string) {
	r.t.Helper()
	r.Do("BEGIN; DELETE FROM domains WHERE name = '%s'; INSERT INTO deletions VALUES ('%[1]s', LOCALTIMESTAMP(6)); COMMIT", name)
}

// memoryNode returns a node with no data directory, which is not running.
func (r *registry) memoryNode() *node {
	n := r.single(fmt.Sprint("node", len(r.all())+1))
	delete(n.flags, "data-dir")
	return n
}

// plainNode starts a node that does not follow.
func (r *registry) plainNode() *node {
	n := r.memoryNode()
	start(n)
	return n
}

// followingNode starts a node with --follow, and waits until it is ready.
func (r *registry) followingNode() *node {
	n := r.memoryNode()
	n.flags["follow"] = r.save()
	start(n)
	return n
}

// once runs a comparison that must succeed, and returns its report.
func (r *registry) once(n *node) string {
	r.t.Helper()
	return n.run("follow", r.save(), "--once")
}

// onceFails runs a comparison that must exit 1, and returns all that it said on standard error.
func (r *registry) onceFails(n *node) string {
	r.t.Helper()
	_, err := n.try("follow", r.save(), "--once")
	failure(r.t, err)
	_, said, _ := strings.Cut(err.Error(), "\n")
	wantNoPassword(r.t, said)
	return said
}

func wantNoPassword(t *testing.T, text string) {
	t.Helper()
	if strings.Contains(text, testdb.Password[:6]) || strings.Contains(text, "#word") || strings.Contains(text, "%23word") {
		t.Errorf("the password shows in: %s", text)
	}
}

// outsider is a run of rdapid follow.
type outsider struct {
	cmd    *exec.Cmd
	mu     sync.Mutex
	stderr strings.Builder
}

func (o *outsider) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.stderr.Write(p)
}

func (o *outsider) log() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.stderr.String()
}

func (r *registry) followFromOutside(n *node, args ...string) *outsider {
	args = append([]string{"follow", r.save(), "--admin=" + n.address("admin"), "--admin-token=" + r.token}, args...)
	o := &outsider{cmd: command(context.Background(), executable, args...)}
	o.cmd.Stderr = o
	must(r.t, o.cmd.Start())
	r.t.Cleanup(func() {
		_ = o.cmd.Process.Kill()
		_ = o.cmd.Wait()
		if r.t.Failed() {
			r.t.Logf("the follower's log:\n%s", o.log())
		}
	})
	return o
}

// handles returns the stored domains' handles by name.
func (n *node) handles() (map[string]string, error) {
	a := n.admin(http.MethodGet, "/v1/objects?class=domain", "")
	handles := map[string]string{}
	for line := range strings.Lines(a.body) {
		var d document
		a.err = errors.Join(a.err, json.Unmarshal([]byte(line), &d))
		handles[d.Name] = d.Handle
	}
	return handles, a.expect(http.StatusOK)
}

// equals returns nil if a node has just the database's domains.
func (r *registry) equals(n *node) error {
	got, err := n.handles()
	if err != nil {
		return err
	}
	rows, err := r.Query("SELECT name, roid FROM domains")
	if err != nil {
		return err
	}
	defer rows.Close()
	want := map[string]string{}
	for rows.Next() {
		var name, handle string
		must(r.t, rows.Scan(&name, &handle))
		want[name] = handle
	}
	for _, name := range slices.Concat(slices.Collect(maps.Keys(want)), slices.Collect(maps.Keys(got))) {
		if got[name] != want[name] {
			return fmt.Errorf("%s is %q on %s, and %q in the database", name, got[name], n, want[name])
		}
	}
	return rows.Err()
}

func (r *registry) awaitEqual(n *node) {
	r.t.Helper()
	eventually(r.t, "the store to equal the database", func() error { return r.equals(n) })
}

// stored returns an object as the admin API gives it.
func (n *node) stored(class, key string) string {
	n.t.Helper()
	return n.insist(http.MethodGet, "/v1/objects/"+class+"/"+key, "").body
}

// awaitAnswer waits until an RDAP answer holds some text.
func (n *node) awaitAnswer(path, part string) {
	n.t.Helper()
	eventually(n.t, path+" to have "+part, func() error {
		a := n.get(path)
		return unless(strings.Contains(a.body, part), "it is %s %v", a.body, a.err)
	})
}

const lastPoll = "rdapid_follow_last_poll_timestamp_seconds"

// awaitPolls waits until a poll that began after the call has ended.
func (n *node) awaitPolls() {
	n.t.Helper()
	for range 2 {
		before := n.series(lastPoll)
		eventually(n.t, "a poll", func() error { return unless(n.series(lastPoll) > before, "none has ended") })
	}
}

func awaitLog(t *testing.T, log func() string, part string) {
	t.Helper()
	eventually(t, "the log to have "+part, func() error { return unless(strings.Contains(log(), part), "it is %s", log()) })
}

func awaitSprung(t *testing.T, sprung <-chan struct{}) {
	t.Helper()
	eventually(t, "the relay's trap to spring", func() error {
		select {
		case <-sprung:
			return nil
		default:
			return errors.New("it has not")
		}
	})
}
