// Package postgres is the database-backed RDAP server that rdapid is compared
// with: a private PostgreSQL, set up for its best, behind a minimal handler.
package postgres

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/jackc/pgx/v5"

	"github.com/rdapid/rdapid/bench/internal/process"
)

// ErrNotInstalled means that no PostgreSQL server programs were found.
var ErrNotInstalled = errors.New("PostgreSQL is not installed")

// settings trade away durability and per-query parallelism, which a read-only
// server under load has no use for, and tell the planner that all is cached.
var settings = []string{
	"listen_addresses=", "fsync=off", "synchronous_commit=off", "full_page_writes=off", "autovacuum=off",
	"wal_level=minimal", "max_wal_senders=0", "jit=off", "max_parallel_workers_per_gather=0",
	"random_page_cost=1", "effective_cache_size=64GB", "work_mem=64MB", "maintenance_work_mem=512MB",
	"default_statistics_target=1000",
}

// Server is a PostgreSQL in a temporary directory, reached only by a socket there.
type Server struct {
	*process.Process
	dir  string
	conn *pgx.Conn
}

func findPrograms() (string, error) {
	// Debian keeps the server's programs off the PATH.
	found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	if len(found) > 0 {
		return filepath.Dir(slices.Max(found)), nil
	}
	initdb, err := exec.LookPath("initdb")
	if err != nil {
		return "", ErrNotInstalled
	}
	return filepath.Dir(initdb), nil
}

// Start runs an empty server whose cache holds the given number of bytes.
func Start(ctx context.Context, cacheBytes int64) (*Server, error) {
	programs, err := findPrograms()
	if err != nil {
		return nil, err
	}
	s := &Server{}
	if s.dir, err = os.MkdirTemp("", "rdapid-bench-pg-"); err != nil {
		return nil, err
	}
	if err := s.start(ctx, programs, cacheBytes); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *Server) start(ctx context.Context, programs string, cacheBytes int64) (err error) {
	data := filepath.Join(s.dir, "data")
	initdb := exec.CommandContext(ctx, filepath.Join(programs, "initdb"), "-D", data, "-U", "bench", "-A", "trust", "-E", "UTF8", "--locale=C", "--no-sync")
	server := exec.Command(filepath.Join(programs, "postgres"), "-D", data, "-k", s.dir, "-p", "5432",
		"-c", fmt.Sprintf("shared_buffers=%dMB", 128+cacheBytes>>20))
	for _, setting := range settings {
		server.Args = append(server.Args, "-c", setting)
	}
	initdb.Dir, server.Dir = s.dir, s.dir
	if err := s.dropRoot(initdb, server); err != nil {
		return err
	}
	if output, err := initdb.CombinedOutput(); err != nil {
		return fmt.Errorf("initdb: %w\n%s", err, output)
	}
	if s.Process, err = process.Start(server, filepath.Join(s.dir, "log")); err != nil {
		return err
	}
	return s.Await(ctx, func() (err error) {
		s.conn, err = pgx.Connect(ctx, s.Address())
		return err
	})
}

// dropRoot gives the directory and the commands to nobody, as PostgreSQL refuses to run as root.
func (s *Server) dropRoot(commands ...*exec.Cmd) error {
	if os.Geteuid() != 0 {
		return nil
	}
	nobody, err := user.Lookup("nobody")
	if err != nil {
		return err
	}
	uid, uidErr := strconv.Atoi(nobody.Uid)
	gid, gidErr := strconv.Atoi(nobody.Gid)
	if err := errors.Join(uidErr, gidErr); err != nil {
		return err
	}
	for _, cmd := range commands {
		process.RunAs(cmd, uid, gid)
	}
	return os.Chown(s.dir, uid, gid)
}

// Address returns the connection string.
func (s *Server) Address() string {
	return fmt.Sprintf("host='%s' port=5432 user=bench dbname=postgres sslmode=disable", s.dir)
}

// Version returns the server's own account of its version.
func (s *Server) Version() string { return s.conn.PgConn().ParameterStatus("server_version") }

// Close stops the server and removes its files.
func (s *Server) Close() {
	if s.conn != nil {
		s.conn.Close(context.Background())
	}
	if s.Process != nil {
		s.Stop()
	}
	os.RemoveAll(s.dir)
}
