package database

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

var postgresTokens = tokenPattern(`\b[eE]'(?:[^'\\]|\\.|'')*'`, `'[^']*'`, `"[^"]*"`, `--[^\n]*`, `\$\$.*?\$\$`)

type postgres struct {
	config *pgconn.Config
	zone   *time.Location
}

func newPostgres(address string, zone *time.Location) (_ dialect, password string, _ error) {
	_, rest, _ := strings.Cut(address, "://")
	if err := checkAuthority(rest); err != nil {
		return nil, "", err
	}
	config, err := pgconn.ParseConfig(address)
	if err != nil {
		// The driver's message starts with the URL.
		_, cause, found := strings.Cut(err.Error(), "`: ")
		if _, malformed := url.Parse(address); malformed != nil || !found || strings.Contains(cause, "as URL") {
			return nil, "", errBadURL
		}
		return nil, "", errors.New(cause)
	}
	config.ConnectTimeout = cmp.Or(config.ConnectTimeout, connectTimeout)
	config.RuntimeParams["client_encoding"] = "UTF8"
	config.RuntimeParams["application_name"] = cmp.Or(config.RuntimeParams["application_name"], "rdapid")
	return postgres{config, zone}, config.Password, nil
}

func (postgres) tokens() *regexp.Regexp { return postgresTokens }

func (postgres) quoteName(name string) string { return `"` + strings.ReplaceAll(name, `"`, `""`) + `"` }

func (postgres) passing(err error) bool {
	// Connection, rollback (a standby's cancellation), resources, a lock, operator intervention.
	classes := []string{"08", "40", "53", "55P03", "57"}
	var refusal *pgconn.PgError
	return errors.As(err, &refusal) && slices.ContainsFunc(classes, func(class string) bool { return strings.HasPrefix(refusal.Code, class) })
}

func (p postgres) connect(ctx context.Context) (session, error) {
	conn, err := pgconn.ConnectConfig(ctx, p.config)
	if err != nil {
		return nil, err
	}
	return &postgresSession{conn, p.zone}, nil
}

type postgresSession struct {
	conn *pgconn.PgConn
	zone *time.Location
}

// postgresClock is asked before the snapshot, since a standby replays on meanwhile.
const postgresClock = `SELECT (extract(epoch FROM now()) * 1e6)::bigint,
	(extract(epoch FROM CASE WHEN pg_is_in_recovery() THEN pg_last_xact_replay_timestamp() ELSE now() END) * 1e6)::bigint`

// postgresBegin sets everything for the transaction only, which suits a connection pooler.
// Compiling a poll would take longer than running it. A frozen reader must not hold back vacuum for ever.
const postgresBegin = `BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;
	SET LOCAL TimeZone = '%s'; SET LOCAL DateStyle = ISO; SET LOCAL jit = off;
	SET LOCAL idle_in_transaction_session_timeout = '10min'`

func (s *postgresSession) begin(ctx context.Context) (clock Clock, err error) {
	var times smallResult
	if err := s.query(ctx, Query{SQL: postgresClock}, &times); err != nil {
		return clock, err
	}
	if clock.Now, err = parseMicroseconds(times.rows[0][0]); err != nil {
		return clock, err
	}
	if replayed, err := parseMicroseconds(times.rows[0][1]); err == nil {
		clock.Lag = max(0, clock.Now.Sub(replayed))
	} else {
		clock.Doubt = "the standby has replayed no transaction since it started"
	}
	return clock, s.conn.Exec(ctx, fmt.Sprintf(postgresBegin, strings.ReplaceAll(s.zone.String(), "'", "''"))).Close()
}

func parseMicroseconds(text string) (time.Time, error) {
	microseconds, err := strconv.ParseInt(text, 10, 64)
	return time.UnixMicro(microseconds), err
}

// bind gives the time its zone, so that the server converts it for a column that has none.
func (s *postgresSession) bind(q Query) (sql string, values []string) {
	return q.bind(postgresTokens, q.Since.UTC().Format(time.RFC3339Nano), func(number int, isTime bool) string {
		if isTime {
			return "($" + strconv.Itoa(number) + "::timestamptz)"
		}
		return "$" + strconv.Itoa(number)
	})
}

func (s *postgresSession) parse(ctx context.Context, sql string) error {
	sql, _ = s.bind(Query{SQL: sql})
	_, err := s.conn.Prepare(ctx, "", sql, nil)
	if refusal := (*pgconn.PgError)(nil); errors.As(err, &refusal) && refusal.Hint != "" {
		return fmt.Errorf("%w: %s", err, refusal.Hint)
	}
	return err
}

func (s *postgresSession) query(ctx context.Context, q Query, to Receiver) error {
	sql, values := s.bind(q)
	parameters := make([][]byte, len(values))
	for i, value := range values {
		parameters[i] = []byte(value)
	}
	ctx, abandon := context.WithCancel(ctx)
	defer abandon()
	result := s.conn.ExecParams(ctx, sql, parameters, nil, nil, nil)
	var names []string
	for _, field := range result.FieldDescriptions() {
		names = append(names, field.Name)
	}
	var refused error
	if names != nil {
		refused = to.Columns(names)
	}
	for refused == nil && result.NextRow() {
		refused = to.Row(result.Values())
	}
	if refused != nil {
		abandon() // or Close would read the rest
	}
	_, err := result.Close()
	return cmp.Or(refused, err)
}

func (s *postgresSession) end(ctx context.Context) error { return s.conn.Exec(ctx, "ROLLBACK").Close() }

func (s *postgresSession) close() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_ = s.conn.Close(ctx)
}
