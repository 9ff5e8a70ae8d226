package database

import (
	"bytes"
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-sql-driver/mysql"
)

var mysqlTokens = tokenPattern(`'(?:[^'\\]|\\.)*'`, `"(?:[^"\\]|\\.)*"`, "`[^`]*`", `(?:--[ \t]|#)[^\n]*`)

// The server's error numbers.
const (
	mysqlSyntax      = 1064
	mysqlNoPrivilege = 1227
	mysqlUnknownZone = 1298
)

// mysqlCutShort are the warnings of a result that lacks a part: a list, a string, or rows.
var mysqlCutShort = []string{"1260", "1301", "1931"}

type mySQL struct {
	connector driver.Connector
	timeout   time.Duration
	zone      *time.Location
}

func (mySQL) tokens() *regexp.Regexp { return mysqlTokens }

func (mySQL) quoteName(name string) string { return "`" + strings.ReplaceAll(name, "`", "``") + "`" }

func (mySQL) passing(err error) bool {
	// Too many connections, shutdown, a lock, a killed query or connection, a time limit.
	return errors.Is(err, mysql.ErrInvalidConn) || isMySQLError(err, 1040, 1053, 1203, 1205, 1213, 1317, 1927, 1969, 3024)
}

func isMySQLError(err error, numbers ...uint16) bool {
	var refusal *mysql.MySQLError
	return errors.As(err, &refusal) && slices.Contains(numbers, refusal.Number)
}

func (m mySQL) connect(ctx context.Context) (_ session, err error) {
	ctx, cancel := context.WithTimeout(ctx, m.timeout)
	defer cancel()
	s := &mysqlSession{pool: sql.OpenDB(m.connector), zone: m.zone}
	if s.conn, err = s.pool.Conn(ctx); err != nil {
		return nil, errors.Join(err, s.pool.Close())
	}
	return s, nil
}

type mysqlSession struct {
	pool *sql.DB
	conn *sql.Conn
	zone *time.Location
	// offset is the session's zone, as +01:00, if the server has no table of the named one.
	offset string
	now    time.Time
}

func (s *mysqlSession) exec(ctx context.Context, statement string) error {
	_, err := s.conn.ExecContext(ctx, statement)
	return err
}

func (s *mysqlSession) begin(ctx context.Context) (clock Clock, err error) {
	var times smallResult
	if err := s.read(ctx, "SELECT TIMESTAMPDIFF(MICROSECOND, '1970-01-01', UTC_TIMESTAMP(6))", nil, &times); err != nil {
		return clock, err
	}
	if clock.Now, err = parseMicroseconds(times.rows[0][0]); err != nil {
		return clock, err
	}
	s.now = clock.Now
	if clock.Lag, clock.Doubt, err = s.lag(ctx); err != nil {
		return clock, err
	}
	if err := s.setZone(ctx); err != nil {
		return clock, err
	}
	if err := s.exec(ctx, "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"); err != nil {
		return clock, err
	}
	return clock, s.exec(ctx, "START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY")
}

// setZone makes TIMESTAMP columns and NOW() agree with the DATETIME columns.
func (s *mysqlSession) setZone(ctx context.Context) error {
	if s.offset == "" {
		err := s.exec(ctx, "SET time_zone = '"+strings.ReplaceAll(s.zone.String(), "'", "''")+"'")
		if !isMySQLError(err, mysqlUnknownZone) {
			return err
		}
	}
	s.offset = s.now.In(s.zone).Format("-07:00")
	return s.exec(ctx, "SET time_zone = '"+s.offset+"'")
}

// lag returns how far a replica is behind, or why that cannot be told.
func (s *mysqlSession) lag(ctx context.Context) (lag time.Duration, doubt string, err error) {
	var status smallResult
	if err = s.read(ctx, "SHOW ALL SLAVES STATUS", nil, &status); isMySQLError(err, mysqlSyntax) {
		err = s.read(ctx, "SHOW REPLICA STATUS", nil, &status) // MySQL
	}
	if isMySQLError(err, mysqlNoPrivilege) {
		// Any account may see whether MariaDB has ever replicated, and whether MySQL is read-only.
		var signs smallResult
		err = s.read(ctx, "SHOW GLOBAL VARIABLES WHERE Variable_name = 'gtid_slave_pos' AND Value <> '' OR Variable_name = 'super_read_only' AND Value = 'ON'", nil, &signs)
		if len(signs.rows) > 0 {
			doubt = "the database seems to be a replica, and the account lacks REPLICA MONITOR (on MySQL, REPLICATION CLIENT)"
		}
		return 0, doubt, err
	}
	column := slices.IndexFunc(status.columns, func(name string) bool { return strings.HasPrefix(name, "Seconds_Behind_") })
	if err != nil || column < 0 {
		return 0, "", err
	}
	for _, row := range status.rows {
		if seconds, unknown := strconv.Atoi(row[column]); unknown != nil {
			doubt = "the replica is not replicating"
		} else {
			lag = max(lag, time.Duration(seconds+1)*time.Second) // the figure is rounded down
		}
	}
	return lag, doubt, nil
}

// wallTime writes a time for comparing with columns that have no zone. When the
// clocks have changed since, or are about to be put back, it errs on the early side.
func (s *mysqlSession) wallTime(t time.Time) string {
	_, then := t.In(s.zone).Zone()
	_, now := s.now.In(s.zone).Zone()
	_, soon := s.now.Add(time.Minute).In(s.zone).Zone()
	return t.In(time.FixedZone("", min(then, now, soon))).Format("2006-01-02 15:04:05.000000")
}

func (s *mysqlSession) bind(q Query) (sql string, values []string) {
	return q.bind(mysqlTokens, s.wallTime(q.Since), func(_ int, isTime bool) string {
		if isTime {
			return "CAST(? AS DATETIME(6))"
		}
		return "?"
	})
}

func (s *mysqlSession) parse(ctx context.Context, sql string) error {
	sql, _ = s.bind(Query{SQL: sql})
	statement, err := s.conn.PrepareContext(ctx, sql)
	if err != nil {
		return err
	}
	return statement.Close()
}

func (s *mysqlSession) query(ctx context.Context, q Query, to Receiver) error {
	sql, values := s.bind(q)
	if err := s.read(ctx, sql, values, to); err != nil {
		return err
	}
	var warnings smallResult
	if err := s.read(ctx, "SHOW WARNINGS", nil, &warnings); err != nil {
		return err
	}
	for _, warning := range warnings.rows {
		if code, message := warning[1], warning[2]; slices.Contains(mysqlCutShort, code) {
			return fmt.Errorf("the result was cut short: warning %s: %s", code, message)
		}
	}
	return nil
}

func (s *mysqlSession) read(ctx context.Context, query string, values []string, to Receiver) error {
	arguments := make([]any, len(values))
	for i, value := range values {
		arguments[i] = value
	}
	ctx, abandon := context.WithCancel(ctx)
	defer abandon()
	rows, err := s.conn.QueryContext(ctx, query, arguments...)
	if err != nil {
		return err
	}
	defer rows.Close()
	if err := s.pass(rows, to); err != nil {
		abandon() // or Close would read the rest
		return err
	}
	return rows.Close()
}

func (s *mysqlSession) pass(rows *sql.Rows, to Receiver) error {
	columns, err := rows.ColumnTypes()
	if err != nil {
		return err
	}
	names, types := make([]string, len(columns)), make([]string, len(columns))
	raw, targets, cells := make([]sql.RawBytes, len(columns)), make([]any, len(columns)), make([][]byte, len(columns))
	for i, column := range columns {
		names[i], types[i], targets[i] = column.Name(), column.DatabaseTypeName(), &raw[i]
	}
	if err := to.Columns(names); err != nil {
		return err
	}
	for rows.Next() {
		if err := rows.Scan(targets...); err != nil {
			return err
		}
		for i, cell := range raw {
			cells[i] = s.clean(cell, types[i])
		}
		if err := to.Row(cells); err != nil {
			return err
		}
	}
	return rows.Err()
}

// clean makes a zero date NULL, and gives a TIMESTAMP the offset that it was shown in.
func (s *mysqlSession) clean(cell []byte, columnType string) []byte {
	switch isTime := columnType == "DATETIME" || columnType == "TIMESTAMP" || columnType == "DATE"; {
	case !isTime || cell == nil:
		return cell
	case bytes.HasPrefix(cell, []byte("0000-00-00")):
		return nil
	case columnType == "TIMESTAMP":
		return append(slices.Clip(cell), s.offset...)
	}
	return cell
}

func (s *mysqlSession) end(ctx context.Context) error { return s.exec(ctx, "ROLLBACK") }

func (s *mysqlSession) close() {
	_ = s.conn.Close()
	_ = s.pool.Close()
}
