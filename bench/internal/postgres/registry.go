package postgres

import (
	"context"
	"fmt"
	"net/url"

	"github.com/jackc/pgx/v5"
)

// createRegistry makes thick domains: each has a registrar with an abuse contact, three contacts
// and two hosts, and a tenth are signed. There is a contact for each domain, and a host for every twenty.
const createRegistry = `
	CREATE UNLOGGED TABLE registrars AS
	SELECT 900000 + i AS id, 'Registrar ' || i AS name, 'https://registrar' || i || '.example' AS url,
		'https://rdap.registrar' || i || '.example/' AS rdap_url, 'abuse@registrar' || i || '.example' AS abuse_email, '+1.2025550100' AS abuse_phone
	FROM generate_series(1, 200) i;

	CREATE UNLOGGED TABLE contacts AS
	SELECT i AS id, initcap(substr(word, 1, 6) || ' ' || substr(word, 7, 8)) AS name,
		CASE WHEN i %% 3 = 0 THEN initcap(substr(word, 15, 9)) || ' Ltd' END AS org,
		substr(word, 1, 10) || '@mail' || i %% 50 || '.example' AS email, '+1.' || 2000000000 + i AS voice,
		i %% 200 + 1 || ' ' || initcap(substr(word, 24, 8)) || ' Street' AS street, 'City ' || i %% 3000 AS city,
		(10000 + i %% 89999)::text AS postcode, (ARRAY['US', 'DE', 'GB', 'NL', 'BR'])[i %% 5 + 1] AS cc,
		timestamptz '2020-01-01Z' + i * interval '1 s' AS updated
	FROM generate_series(1, %[1]d) i, translate(md5('c' || i), '0123456789', 'ghiklmnors') word;

	CREATE UNLOGGED TABLE hosts AS
	SELECT i AS id, 'ns' || i %% 2 + 1 || '.host' || i / 2 || '.example' AS name,
		ARRAY[inet '10.0.0.0' + i, inet '2001:db8::' + i] AS addresses, timestamptz '2020-01-01Z' + i * interval '1 s' AS updated
	FROM generate_series(0, %[1]d / 20) i;

	CREATE UNLOGGED TABLE domains AS
	SELECT i AS id, translate(substr(md5('d' || i), 1, 6), '0123456789', 'ghiklmnors') || i || '.example' AS name,
		900001 + i %% 200 * least(i %% 3, 1) AS registrar, i AS registrant, (i * 7::bigint %% %[1]d + 1)::int AS admin, i %% 1000 + 1 AS tech,
		i %% (%[1]d / 40) * 2 AS host1, i %% (%[1]d / 40) * 2 + 1 AS host2,
		CASE WHEN i %% 4 = 0 THEN '{ok}' ELSE '{clientTransferProhibited}' END::text[] AS status,
		CASE WHEN i %% 10 = 0 THEN i %% 65536 || ' 13 2 ' || md5('a' || i) || md5('b' || i) END AS ds,
		created, created + interval '20 years' AS expires, created + interval '3 years' AS updated
	FROM generate_series(1, %[1]d) i, LATERAL (SELECT timestamptz '2010-01-01Z' + i * 7919::bigint %% 300000000 * interval '1 s') c (created);

	ALTER TABLE hosts ADD PRIMARY KEY (id);
	ALTER TABLE domains ADD PRIMARY KEY (id);
	CREATE INDEX ON contacts (updated);
	CREATE INDEX ON hosts (updated);
	CREATE INDEX ON domains (updated)`

// registrySettings leaves all but every at its default.
const registrySettings = `
database: %q
every: 1s
sources:
  - rows: SELECT id AS entity, id AS iana_id, name, url, rdap_url, abuse_email AS "abuse.email", abuse_phone AS "abuse.voice" FROM registrars
  - rows: SELECT 'C' || id || '-BENCH' AS entity, name, org, email, voice, street, city, postcode, cc FROM contacts WHERE {changed}
    changed: updated >= {since}
  - rows: SELECT name AS nameserver, 'H' || id || '-BENCH' AS handle, addresses FROM hosts WHERE {changed}
    changed: updated >= {since}
  - rows: |
      SELECT d.name AS domain, 'D' || d.id || '-BENCH' AS handle, status, ds, created, expires, d.updated, registrar,
        'C' || registrant || '-BENCH' AS registrant, 'C' || admin || '-BENCH' AS admin, 'C' || tech || '-BENCH' AS tech,
        a.name AS ns1, b.name AS ns2
      FROM domains d JOIN hosts a ON a.id = host1 JOIN hosts b ON b.id = host2 WHERE {changed}
    changed: d.updated >= {since}
`

// CreateRegistry makes a registry's tables in an empty server. It returns the
// settings file that follows them, and the number of objects that they give.
func (s *Server) CreateRegistry(ctx context.Context, domains int) (settings string, objects int, err error) {
	for _, statements := range []string{fmt.Sprintf(createRegistry, domains), "VACUUM ANALYZE"} {
		if _, err := s.conn.Exec(ctx, statements, pgx.QueryExecModeSimpleProtocol); err != nil {
			return "", 0, err
		}
	}
	address := "postgres://bench@/postgres?port=5432&host=" + url.QueryEscape(s.dir)
	return fmt.Sprintf(registrySettings, address), 200 + 2*domains + domains/20 + 1, nil
}

// Renew commits a new expiry date for one domain of the registry, by its number from 1.
// It returns the domain's name, and the date as RDAP has it.
func (s *Server) Renew(ctx context.Context, number int) (name, expires string, err error) {
	err = s.conn.QueryRow(ctx, `UPDATE domains SET expires = expires + interval '1 year', updated = now() WHERE id = $1
		RETURNING name, to_char(expires AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS"Z"')`, number).Scan(&name, &expires)
	return name, expires, err
}
