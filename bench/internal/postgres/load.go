package postgres

import (
	"bufio"
	"context"
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/rdap/ingest"
)

// Documents are stored ready to send, in the row and uncompressed.
const createTable = `
	CREATE UNLOGGED TABLE domains (
		arrival bigint, registered bigint, locked bigint, name text, sort_name text, reversed text, document text
	) WITH (toast_tuple_target = 8160);
	ALTER TABLE domains ALTER document SET STORAGE EXTERNAL;`

// Each pattern and each order has an index that covers all the others, so
// that a search reads no row but those it returns.
const createIndexes = `
	CREATE UNIQUE INDEX by_name ON domains (name) INCLUDE (sort_name, registered, locked) WITH (fillfactor = 100);
	CREATE INDEX by_suffix ON domains (reversed) INCLUDE (name, sort_name, registered, locked) WITH (fillfactor = 100);
	CREATE INDEX by_sort_name ON domains (sort_name, name) INCLUDE (reversed) WITH (fillfactor = 100);
	CREATE INDEX oldest_first ON domains (registered, sort_name, name) INCLUDE (reversed) WITH (fillfactor = 100);
	CREATE INDEX newest_first ON domains (registered DESC NULLS LAST, sort_name, name) INCLUDE (reversed) WITH (fillfactor = 100);
	CREATE INDEX by_lock ON domains (locked DESC NULLS LAST, registered, sort_name, name) INCLUDE (reversed) WITH (fillfactor = 100);`

const (
	keepLastOfEachName = `DELETE FROM domains old USING domains new WHERE old.name = new.name AND old.arrival < new.arrival;`
	fillCache          = `
		CREATE EXTENSION pg_prewarm;
		SELECT pg_prewarm('domains');
		SELECT pg_prewarm(indexrelid) FROM pg_index WHERE indrelid = 'domains'::regclass;`
)

// Load stores the domains in a file or directory. It returns the time that
// COPY and the indexes took; parsing the JSON into rows comes before that.
func (s *Server) Load(ctx context.Context, path string) (time.Duration, error) {
	rows := filepath.Join(s.dir, "rows")
	defer os.Remove(rows)
	duplicates, err := writeRows(ctx, path, rows)
	if err != nil {
		return 0, err
	}
	script := createTable + fmt.Sprintf(`COPY domains FROM '%s' (FORMAT binary, FREEZE);`, strings.ReplaceAll(rows, "'", "''"))
	if duplicates {
		script += keepLastOfEachName
	}
	start := time.Now()
	if _, err := s.conn.Exec(ctx, script+createIndexes); err != nil {
		return 0, fmt.Errorf("loading PostgreSQL: %w", err)
	}
	elapsed := time.Since(start)
	for _, step := range []string{`VACUUM ANALYZE domains`, fillCache} {
		if _, err := s.conn.Exec(ctx, step); err != nil {
			return 0, fmt.Errorf("preparing PostgreSQL: %w", err)
		}
	}
	return elapsed, nil
}

// writeRows converts RDAP input to the binary format of COPY.
func writeRows(ctx context.Context, from, to string) (duplicates bool, err error) {
	file, err := os.Create(to)
	if err != nil {
		return false, err
	}
	defer file.Close()
	// The server may run as another user; the directory keeps everyone else out.
	if err := file.Chmod(0o644); err != nil {
		return false, err
	}
	out := bufio.NewWriterSize(file, 1<<20)
	row, arrival := []byte("PGCOPY\n\xff\r\n\x00\x00\x00\x00\x00\x00\x00\x00\x00"), uint64(0)
	report, err := ingest.Read(ctx, []string{from}, ingest.Options{}, func(o rdap.Object) error {
		if o.Class != rdap.Domain {
			return nil
		}
		arrival++
		_, err := out.Write(appendRow(row, arrival, o))
		row = out.AvailableBuffer()
		return err
	})
	if err != nil {
		return false, err
	}
	if _, err := out.Write(append(row, 0xff, 0xff)); err != nil {
		return false, err
	}
	return report.Duplicates > 0, out.Flush()
}

func appendRow(dst []byte, arrival uint64, o rdap.Object) []byte {
	dst = binary.BigEndian.AppendUint16(dst, 7)
	dst = appendColumn(dst, binary.BigEndian.AppendUint64(nil, arrival))
	for _, field := range []rdap.Field{rdap.RegistrationDate, rdap.LockedDate} {
		date := []byte(o.Value(field))
		if len(date) > 0 {
			date[0] ^= 0x80 // The value orders as unsigned bytes, and bigint is signed.
		}
		dst = appendColumn(dst, date)
	}
	for _, text := range []string{o.Key, o.Value(rdap.Name), reversed(o.Key)} {
		dst = appendColumn(dst, []byte(text))
	}
	return appendColumn(dst, o.JSON)
}

// appendColumn writes an empty value as NULL.
func appendColumn(dst, value []byte) []byte {
	if len(value) == 0 {
		return binary.BigEndian.AppendUint32(dst, 1<<32-1)
	}
	return append(binary.BigEndian.AppendUint32(dst, uint32(len(value))), value...)
}

func reversed(ascii string) string {
	bytes := []byte(ascii)
	slices.Reverse(bytes)
	return string(bytes)
}
