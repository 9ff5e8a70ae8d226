//go:build linux

package systemtest

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rdapid/rdapid/internal/testdb"
)

// postgresStart does what the compose file needs of the stock image's entry point.
const postgresStart = `set -e
echo "$POSTGRES_PASSWORD" > /tmp/password
initdb --no-sync -U postgres --pwfile /tmp/password -E UTF8 --auth-local=trust --auth-host=scram-sha-256
echo 'host all all all scram-sha-256' >> "$PGDATA/pg_hba.conf"
pg_ctl -w -o "-h '' -k /tmp" start
for file in /docker-entrypoint-initdb.d/*.sql; do psql -v ON_ERROR_STOP=1 -U postgres -f "$file"; done
pg_ctl -w stop
exec postgres -h '*' -k /tmp
`

// postgres makes a stand-in for the stock image from Debian's package.
func (s standIns) postgres() string {
	t, busybox := s.t, program(s.t, "busybox")
	bin := filepath.Dir(testdb.Program(t, "initdb"))
	files := append(busybox, "/etc/passwd", "/usr/share/zoneinfo/UTC", strings.Replace(filepath.Dir(bin), "/lib/", "/share/", 1))
	for _, name := range []string{"initdb", "pg_ctl", "postgres", "psql"} {
		files = append(files, program(t, filepath.Join(bin, name))...)
	}
	for _, name := range []string{"plpgsql.so", "dict_snowball.so"} {
		files = append(files, filepath.Join(filepath.Dir(bin), "lib", name))
	}

	skeleton := t.TempDir()
	must(t, os.Mkdir(filepath.Join(skeleton, "bin"), 0o755))
	must(t, os.Mkdir(filepath.Join(skeleton, "tmp"), 0o755))
	must(t, os.Chmod(filepath.Join(skeleton, "tmp"), os.ModeSticky|0o777))
	must(t, os.Symlink(busybox[0], filepath.Join(skeleton, "bin", "sh")))
	must(t, os.WriteFile(filepath.Join(skeleton, "bin", "start"), []byte(postgresStart), 0o644))
	return s.image("postgres", skeleton, files, "USER 65534", "ENV PATH="+bin+":/bin PGDATA=/tmp/data PGHOST=/tmp", `CMD ["sh", "/bin/start"]`)
}

// anUpdateShowsInRDAP does what the compose file's comment tells a newcomer to.
func anUpdateShowsInRDAP(t *testing.T, images standIns) {
	p := bringUpWith(t, images, "deploy/follow/docker-compose.yml", "node", "POSTGRES_IMAGE="+images.postgres())
	await := func(path, part string) {
		eventually(t, path+" to have "+part, func() error {
			a := p.get(path)
			return unless(strings.Contains(a.body, part), "it is %s %v", a.body, a.err)
		})
	}
	await("/domain/bakery.example", "Example Bakery")
	p.exec("database", "psql", "-U", "postgres", "-c", "UPDATE domains SET status = '{clientHold}' WHERE name = 'bakery.example'")
	await("/domain/bakery.example", "client hold")
	p.exec("database", "psql", "-U", "postgres", "-c", "DELETE FROM domains WHERE name = 'garden.example'")
	await("/domain/garden.example", `"errorCode":404`)
	wantText(t, p.exec("node", "rdapid", "status"), "follows the database")
}
