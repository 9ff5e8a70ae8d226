// Package database reads snapshots of PostgreSQL, MariaDB and MySQL as rows of
// text. It is the only package that links their drivers.
package database

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"regexp"
	"strings"
	"time"
)

// connectTimeout applies unless the URL has a time limit of its own.
const connectTimeout = 10 * time.Second

// ErrSilent means that the database sent nothing for longer than a Conn's Patience.
var ErrSilent = errors.New("the database did not answer")

// dialect is what differs between the kinds of server.
type dialect interface {
	connect(ctx context.Context) (session, error)
	// tokens matches the strings, quoted names and comments of SQL, and the placeholders outside them.
	tokens() *regexp.Regexp
	quoteName(name string) string
	// passing reports whether the server gave an error that says nothing against the settings.
	passing(err error) bool
}

// session is one connection. After an error only close is called.
type session interface {
	// begin starts a read-only transaction with one snapshot.
	begin(ctx context.Context) (Clock, error)
	// parse has the server judge SQL without running it.
	parse(ctx context.Context, sql string) error
	query(ctx context.Context, q Query, to Receiver) error
	end(ctx context.Context) error
	close()
}

// A Database is where and how to connect. It is safe for concurrent use.
// No error that it or its connections return holds the password.
type Database struct {
	dialect  dialect
	password string
}

// New reads a postgres:// or mysql:// URL. The zone is that of the times that have none.
func New(address string, zone *time.Location) (*Database, error) {
	scheme, rest, _ := strings.Cut(address, "://")
	if scheme != "postgres" && scheme != "postgresql" && scheme != "mysql" && scheme != "mariadb" {
		return nil, errors.New("it must be a URL that starts with postgres:// or mysql://")
	}
	d := new(Database)
	var err error
	if strings.HasPrefix(scheme, "m") {
		d.dialect, d.password, err = newMySQL(rest, zone)
	} else {
		d.dialect, d.password, err = newPostgres(address, zone)
	}
	if err != nil {
		return nil, d.explain(err)
	}
	return d, nil
}

// errBadURL quotes nothing, because in a malformed URL the password could be anywhere.
var errBadURL = errors.New("it is not a URL of the form SCHEME://USER:PASSWORD@HOST:PORT/DATABASE?OPTIONS; " +
	"in a password or option, write @ as %40, / as %2F, ? as %3F, # as %23 and % as %25")

// checkAuthority refuses what follows :// if a part of the password would be taken for the host or database.
func checkAuthority(rest string) error {
	if end := strings.IndexAny(rest, "/?#"); end >= 0 && strings.Contains(rest[end:], "@") {
		return errBadURL
	}
	return nil
}

// failure is a driver's error, on one line and without the password.
type failure struct {
	text    string
	passing bool
}

func (f failure) Error() string { return f.text }

// Passing reports whether an error of this package may go away with no change
// to the settings, as when the server is down or restarting.
func Passing(err error) bool {
	var f failure
	return errors.As(err, &f) && f.passing || errors.Is(err, ErrSilent)
}

func (d *Database) explain(err error) error {
	text := err.Error()
	// Replacing a letter or two everywhere would hide the message and give the password away.
	if len(d.password) > 3 {
		for _, spelling := range []string{d.password, url.QueryEscape(d.password), url.PathEscape(d.password)} {
			text = strings.ReplaceAll(text, spelling, "xxxxx")
		}
	}
	var network *net.OpError
	return failure{
		text: strings.Join(strings.Fields(text), " "),
		passing: errors.As(err, &network) && network.Op != "remote error" || errors.As(err, new(*net.DNSError)) ||
			errors.Is(err, context.DeadlineExceeded) || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) ||
			errors.Is(err, driver.ErrBadConn) || d.dialect != nil && d.dialect.passing(err),
	}
}

// Clock is the database's time just before a snapshot.
type Clock struct {
	Now time.Time
	// Lag is how far the data of a standby may be behind Now.
	Lag time.Duration
	// Doubt, unless empty, says why the lag is not known.
	Doubt string
}

// A Receiver takes the result of a query: first its columns, and then each row.
// A cell is nil for NULL, and valid only during the call.
type Receiver interface {
	Columns(names []string) error
	Row(cells [][]byte) error
}

// A Conn is used from one goroutine. It connects when it has to, so it may be used again after an error.
type Conn struct {
	// Patience is how long the database may stay silent.
	Patience time.Duration

	database *Database
	session  session
}

// Conn returns a connection that is not open yet.
func (d *Database) Conn(patience time.Duration) *Conn { return &Conn{Patience: patience, database: d} }

// Close ends the connection, if there is one.
func (c *Conn) Close() {
	if c.session != nil {
		c.session.close()
		c.session = nil
	}
}

// Read passes one snapshot to read, in a read-only transaction.
func (c *Conn) Read(ctx context.Context, read func(*Snapshot) error) (err error) {
	defer func() {
		if err != nil {
			c.Close()
		}
	}()
	s := &Snapshot{conn: c}
	err = c.watch(ctx, func(ctx context.Context, _ *time.Timer) (err error) {
		if c.session == nil {
			if c.session, err = c.database.dialect.connect(ctx); err != nil {
				return err
			}
		}
		s.Clock, err = c.session.begin(ctx)
		return err
	})
	if err == nil {
		err = read(s)
	}
	if err != nil {
		return err
	}
	return c.watch(ctx, func(ctx context.Context, _ *time.Timer) error { return c.session.end(ctx) })
}

// watch runs a call to the driver, and ends it when the timer runs out.
func (c *Conn) watch(ctx context.Context, call func(context.Context, *time.Timer) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	silent := fmt.Errorf("%w for %v", ErrSilent, c.Patience)
	timer := time.AfterFunc(c.Patience, func() { cancel(silent) })
	defer timer.Stop()
	switch err := call(ctx, timer); {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return context.Cause(ctx)
	default:
		return c.database.explain(err)
	}
}

// A Snapshot is valid during the call of Read, and until its first error.
type Snapshot struct {
	Clock
	conn *Conn
}

// Query passes a result to a receiver. Only nil means that the result was whole.
func (s *Snapshot) Query(ctx context.Context, q Query, to Receiver) error {
	watched := &watchedReceiver{to: to, patience: s.conn.Patience}
	err := s.conn.watch(ctx, func(ctx context.Context, timer *time.Timer) error {
		watched.timer = timer
		return s.conn.session.query(ctx, q, watched)
	})
	if watched.err != nil {
		return watched.err
	}
	return err
}

// Describe returns the columns of a query, or the server's objection to it. It reads no row.
func (s *Snapshot) Describe(ctx context.Context, sql string) ([]string, error) {
	err := s.conn.watch(ctx, func(ctx context.Context, _ *time.Timer) error { return s.conn.session.parse(ctx, sql) })
	if err != nil {
		return nil, err
	}
	// Privileges are checked only when a query runs.
	var result smallResult
	err = s.Query(ctx, Query{SQL: selectFrom(sql) + " LIMIT 0", Since: s.Now}, &result)
	return result.columns, err
}

// watchedReceiver keeps the time that a receiver takes from counting against the database.
type watchedReceiver struct {
	to       Receiver
	timer    *time.Timer
	patience time.Duration
	err      error
}

func (w *watchedReceiver) Columns(names []string) error {
	w.err = w.to.Columns(names)
	return w.err
}

func (w *watchedReceiver) Row(cells [][]byte) error {
	w.timer.Stop()
	w.err = w.to.Row(cells)
	w.timer.Reset(w.patience)
	return w.err
}

// smallResult keeps a whole result. NULL becomes "".
type smallResult struct {
	columns []string
	rows    [][]string
}

func (r *smallResult) Columns(names []string) error {
	r.columns = names
	return nil
}

func (r *smallResult) Row(cells [][]byte) error {
	row := make([]string, len(cells))
	for i, cell := range cells {
		row[i] = string(cell)
	}
	r.rows = append(r.rows, row)
	return nil
}
