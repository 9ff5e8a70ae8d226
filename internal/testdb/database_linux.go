package testdb

import (
	"database/sql"
	"fmt"
	"net/url"
	"testing"

	"github.com/go-sql-driver/mysql"
	_ "github.com/jackc/pgx/v5/stdlib" // the driver named pgx
)

// Password is that of the account reader, which may only SELECT. A URL has to escape it.
const Password = "s3cret/P@ss#word"

// A Database is used as its administrator, in UTC. One call may have several statements.
type Database struct {
	*sql.DB
	Server *Server
	Name   string
	t      testing.TB
}

func (s *Server) open(t testing.TB, name string) *sql.DB {
	var db *sql.DB
	if s.Kind == Postgres {
		if name == "" {
			name = "postgres"
		}
		var err error
		db, err = sql.Open("pgx", fmt.Sprintf("host=%s port=%s user=admin dbname=%s sslmode=disable TimeZone=UTC DateStyle=ISO", s.dir, s.port(), name))
		s.must(err)
	} else {
		config := mysql.NewConfig()
		config.Net, config.Addr, config.User, config.DBName = "unix", s.Socket(), "root", name
		config.MultiStatements, config.Logger, config.Params = true, &mysql.NopLogger{}, map[string]string{"time_zone": "'+00:00'"}
		connector, err := mysql.NewConnector(config)
		s.must(err)
		db = sql.OpenDB(connector)
	}
	t.Cleanup(func() { db.Close() })
	return db
}

func (s *Server) createReader() {
	if s.Kind == Postgres {
		s.Exec(s.t, "CREATE ROLE reader LOGIN PASSWORD '"+Password+"' IN ROLE pg_read_all_data")
	} else {
		s.Exec(s.t, "CREATE USER reader IDENTIFIED BY '"+Password+"'; GRANT SELECT ON *.* TO reader")
	}
}

// NewDatabase makes an empty database.
func (s *Server) NewDatabase(t testing.TB) *Database {
	name := fmt.Sprint("test", s.databases.Add(1))
	s.Exec(t, "CREATE DATABASE "+name)
	return s.Database(t, name)
}

// Database opens one that exists.
func (s *Server) Database(t testing.TB, name string) *Database {
	return &Database{DB: s.open(t, name), Server: s, Name: name, t: t}
}

// Do runs SQL that must succeed.
func (d *Database) Do(format string, args ...any) {
	d.t.Helper()
	statements := fmt.Sprintf(format, args...)
	if _, err := d.Exec(statements); err != nil {
		d.t.Fatalf("%.200s: %v", statements, err)
	}
}

// URL returns how reader connects through an address, with the given options.
func (d *Database) URL(address, options string) string {
	u := url.URL{Scheme: "mysql", User: url.UserPassword("reader", Password), Host: address, Path: "/" + d.Name, RawQuery: options}
	if d.Server.Kind == Postgres {
		u.Scheme = "postgres"
	}
	return u.String()
}
