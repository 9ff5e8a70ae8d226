package testdb

import (
	"bytes"
	"database/sql"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/rdapid/rdapid/internal/testcert"
)

// patience bounds the wait for a server to start.
const patience = 90 * time.Second

// Kind is a kind of server.
type Kind string

// The kinds.
const (
	Postgres Kind = "postgres"
	MariaDB  Kind = "mariadb"
)

// Kinds are all of them.
var Kinds = []Kind{Postgres, MariaDB}

// A Server ends with the test that made it. Its defaults are unhelpful on
// purpose: its time zone is not UTC, and its limits are low. It offers TLS.
type Server struct {
	Kind Kind
	// Address is its TCP address, and Certificate the PEM file that verifies it.
	Address, Certificate string

	t         testing.TB
	dir       string
	owner     *syscall.Credential // nil unless the test runs as root
	process   *exec.Cmd
	exited    chan struct{}
	admin     *sql.DB
	databases atomic.Int32
	serverID  int
}

// Start runs an empty server. If none is installed it skips the test, or with RDAPID_TEST_REQUIRE=1 fails it.
func Start(t testing.TB, kind Kind) *Server {
	s := prepare(t, kind)
	if kind == Postgres {
		s.initPostgres()
	} else {
		s.initMariaDB()
	}
	s.Start()
	s.createReader()
	return s
}

// Standby runs a read-only server that replicates s.
func (s *Server) Standby(t testing.TB) *Server {
	standby := prepare(t, s.Kind)
	if s.Kind == Postgres {
		standby.copyPostgres(s)
	} else {
		standby.replicateMariaDB(s)
	}
	return standby
}

func prepare(t testing.TB, kind Kind) *Server {
	s := &Server{Kind: kind, t: t, serverID: 1}
	var err error
	// Unlike a test's own directory, this one has a short name for sockets, and another user can reach it.
	s.dir, err = os.MkdirTemp("", "rdapid-db-")
	s.must(err)
	t.Cleanup(func() {
		s.Crash()
		os.RemoveAll(s.dir)
	})
	s.Certificate = s.path("cert.pem")
	s.must(testcert.Write(s.Certificate, s.path("key.pem"), string(kind)))
	if os.Geteuid() == 0 { // PostgreSQL refuses to run as root
		nobody, err := user.Lookup("nobody")
		s.must(err)
		uid, _ := strconv.Atoi(nobody.Uid)
		gid, _ := strconv.Atoi(nobody.Gid)
		s.owner = &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
		s.must(errors.Join(os.Chown(s.dir, uid, gid), os.Chown(s.Certificate, uid, gid), os.Chown(s.path("key.pem"), uid, gid)))
	}
	s.Address = s.reservePort()
	s.admin = s.open(t, "")
	return s
}

// reservePort keeps a port from others for as long as the test runs, even while
// the server is down. Linux lets a listener share it with a socket that is only bound.
func (s *Server) reservePort() string {
	socket, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM|syscall.SOCK_CLOEXEC, 0)
	s.must(err)
	s.t.Cleanup(func() { _ = syscall.Close(socket) })
	s.must(syscall.SetsockoptInt(socket, syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1))
	s.must(syscall.Bind(socket, &syscall.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}}))
	bound, err := syscall.Getsockname(socket)
	s.must(err)
	return fmt.Sprintf("127.0.0.1:%d", bound.(*syscall.SockaddrInet4).Port)
}

func (s *Server) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *Server) path(name string) string { return filepath.Join(s.dir, name) }

func (s *Server) port() string {
	_, port, _ := net.SplitHostPort(s.Address)
	return port
}

// Program finds a program of either server, where Debian keeps it or on the PATH.
func Program(t testing.TB, name string) string {
	t.Helper()
	versions, _ := filepath.Glob("/usr/lib/postgresql/*/bin/" + name)
	for _, place := range append(versions, name, "/usr/sbin/"+name) {
		if path, err := exec.LookPath(place); err == nil {
			return path
		}
	}
	if os.Getenv("RDAPID_TEST_REQUIRE") == "1" {
		t.Fatalf("this test needs a database server, and %s is not installed", name)
	}
	t.Skipf("this test needs a database server, and %s is not installed", name)
	return ""
}

func (s *Server) command(name string, args ...string) *exec.Cmd {
	cmd := exec.Command(Program(s.t, name), args...)
	cmd.Dir, cmd.Env = s.dir, []string{"PATH=" + os.Getenv("PATH"), "TMPDIR=" + s.dir}
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Credential: s.owner}
	return cmd
}

func (s *Server) run(name string, args ...string) {
	if output, err := s.command(name, args...).CombinedOutput(); err != nil {
		s.t.Fatalf("%s: %v\n%s", name, err, output)
	}
}

// Start starts a server that is not running, and waits until it answers.
func (s *Server) Start() {
	if s.exited = make(chan struct{}); s.Kind == Postgres {
		s.process = s.postgres()
	} else {
		s.process = s.mariaDB()
	}
	log, err := os.Create(s.path("log"))
	s.must(err)
	defer log.Close()
	s.process.Stdout, s.process.Stderr = log, log
	s.must(s.process.Start())
	go func(process *exec.Cmd, exited chan struct{}) {
		_ = process.Wait()
		close(exited)
	}(s.process, s.exited)

	deadline := time.After(patience)
	for err := s.admin.Ping(); err != nil; err = s.admin.Ping() {
		select {
		case <-time.After(20 * time.Millisecond):
			continue
		case <-s.exited:
		case <-deadline:
		}
		text, _ := os.ReadFile(s.path("log"))
		s.t.Fatalf("%s did not start: %v\n%s", s.Kind, err, bytes.TrimSpace(text))
	}
}

// Crash ends the server with no checkpoint, and no word to its clients.
func (s *Server) Crash() {
	if s.process == nil || s.process.Process == nil {
		return
	}
	signal := syscall.SIGKILL
	if s.Kind == Postgres {
		signal = syscall.SIGQUIT // which takes its children along
	}
	_ = s.process.Process.Signal(signal)
	<-s.exited
	s.process = nil
}

// Exec runs SQL as the administrator, outside any database.
func (s *Server) Exec(t testing.TB, statements string) {
	t.Helper()
	if _, err := s.admin.Exec(statements); err != nil {
		t.Fatalf("%.200s: %v", statements, err)
	}
}

func (s *Server) initPostgres() {
	s.run("initdb", "-D", s.path("data"), "-U", "admin", "-E", "UTF8", "--locale=C", "--no-sync", "--auth-local=trust", "--auth-host=scram-sha-256")
}

func (s *Server) copyPostgres(primary *Server) {
	s.run("pg_basebackup", "-D", s.path("data"), "-h", primary.dir, "-p", primary.port(), "-U", "admin", "-R", "--no-sync", "--checkpoint=fast")
	s.Start()
}

func (s *Server) postgres() *exec.Cmd {
	args := []string{"-D", s.path("data"), "-k", s.dir, "-h", "127.0.0.1", "-p", s.port()}
	for _, setting := range []string{
		"fsync=off", "shared_buffers=32MB", "max_standby_streaming_delay=0", "TimeZone=Asia/Tokyo", "DateStyle=German",
		"ssl=on", "ssl_cert_file=" + s.Certificate, "ssl_key_file=" + s.path("key.pem"),
	} {
		args = append(args, "-c", setting)
	}
	return s.command("postgres", args...)
}

var mariaDBStorage = []string{"--innodb-log-file-size=8M", "--innodb-buffer-pool-size=32M", "--innodb-flush-log-at-trx-commit=2", "--innodb-flush-method=nosync", "--debug-no-sync"}

func (s *Server) initMariaDB() {
	s.run("mariadb-install-db", append([]string{"--no-defaults", "--datadir=" + s.path("data"),
		"--auth-root-authentication-method=normal", "--skip-test-db", "--skip-name-resolve"}, mariaDBStorage...)...)
}

func (s *Server) replicateMariaDB(primary *Server) {
	s.serverID = 2
	s.initMariaDB()
	s.Start()
	s.Exec(s.t, "CHANGE MASTER TO MASTER_HOST = '127.0.0.1', MASTER_PORT = "+primary.port()+", MASTER_USER = 'root', MASTER_USE_GTID = slave_pos; START SLAVE")
}

func (s *Server) mariaDB() *exec.Cmd {
	return s.command("mariadbd", append([]string{"--no-defaults", "--datadir=" + s.path("data"), "--socket=" + s.Socket(),
		"--bind-address=127.0.0.1", "--port=" + s.port(), "--skip-name-resolve", "--log-bin=binlog", "--server-id=" + strconv.Itoa(s.serverID),
		"--character-set-server=utf8mb4", "--default-time-zone=+09:00", "--group-concat-max-len=1024", "--net-write-timeout=1",
		"--transaction-isolation=READ-COMMITTED", "--ssl-cert=" + s.Certificate, "--ssl-key=" + s.path("key.pem")}, mariaDBStorage...)...)
}

// Socket returns the path of MariaDB's socket, or of the directory that has PostgreSQL's.
func (s *Server) Socket() string {
	if s.Kind == Postgres {
		return s.dir
	}
	return s.path("socket")
}
