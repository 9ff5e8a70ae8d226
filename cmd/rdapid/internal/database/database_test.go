package database

import (
	"strings"
	"testing"
	"time"
)

func TestNoErrorShowsThePasswordOfAFaultyURL(t *testing.T) {
	for _, scheme := range []string{"postgres://", "mysql://", "oracle://", ""} {
		for _, rest := range []string{
			"u:top/secret@db.example/r", "u:123/secret@db.example/r", "u:123?secret@db.example/r", "u:123#secret@db.example/r",
			"u:top%secret@db.example/r", "u:topsecret@db.example:port/r", "u:topsecret/r", "u:topsecret@[db/r",
			"u:topsecret@db.example/r?sslmode=sometimes", "db.example/r?password=topsecret&sslmode=sometimes",
			"u:topsecret@db.example/r?sslmode=verify-full&sslrootcert=/none&tls-ca=/none",
		} {
			if _, err := New(scheme+rest, time.UTC); err == nil || strings.Contains(err.Error(), "secret") {
				t.Errorf("%s: got %v", scheme+rest, err)
			}
		}
	}
}

func TestMySQLAddresses(t *testing.T) {
	for rest, want := range map[string]string{
		"u:p%2F%40:@db.example/r":                      "u p/@: tcp db.example:3306 r",
		"u@[::1]:3307/r?tls=skip-verify":               "u  tcp [::1]:3307 r",
		"u:p@/r?socket=/run/mysqld/mysqld.sock":        "u p unix /run/mysqld/mysqld.sock r",
		"u:p/@?@tcp(db.example:3307)/r?timeout=1s":     "u p/@? tcp db.example:3307 r",
		"u:p@unix(/run/mysqld/mysqld.sock)/r":          "u p unix /run/mysqld/mysqld.sock r",
		"db.example/r?user=u&password=p&loc=Asia/Baku": "u p tcp db.example:3306 r",
	} {
		config, _, err := parseMySQL(rest)
		if err != nil {
			t.Errorf("%s: %v", rest, err)
		} else if got := strings.Join([]string{config.User, config.Passwd, config.Net, config.Addr, config.DBName}, " "); got != want || len(config.Params) > 0 {
			t.Errorf("%s: got %q and %v", rest, got, config.Params)
		}
	}
}

func TestPlaceholdersAreTextInStringsAndComments(t *testing.T) {
	for url, texts := range map[string][]string{
		"postgres://db.example/r": {`'it''s {since}'`, `E'\'{since}'`, `"{since}"`, "-- it's {since}\n", "/* {since}\n */", "$$ {since} $$", `'\' #`},
		"mysql://db.example/r":    {`'it''s {since}'`, `'\'{since}'`, `"{since}"`, "`{since}`", "-- it's {since}\n", "# {since}\n", "1--"},
	} {
		db, err := New(url, time.UTC)
		if err != nil {
			t.Fatal(err)
		}
		for _, text := range texts {
			if got := db.Replace(text+Since+" 'a'", Since, "X"); got != text+"X 'a'" {
				t.Errorf("%s: %q gave %q", url, text, got)
			}
		}
	}
}

// When clocks are put back, stamps from after the mark are lower than the mark's own.
func TestSinceErrsEarlyWhenClocksChange(t *testing.T) {
	zone, err := time.LoadLocation("Europe/Prague")
	if err != nil {
		t.Skip(err)
	}
	for _, change := range []time.Time{time.Date(2025, 10, 26, 1, 0, 0, 0, time.UTC), time.Date(2025, 3, 30, 1, 0, 0, 0, time.UTC)} {
		for now := change.Add(-5 * time.Minute); now.Before(change.Add(5 * time.Minute)); now = now.Add(20 * time.Second) {
			since := now.Add(-time.Minute)
			bound := (&mysqlSession{zone: zone, now: now}).wallTime(since)
			for stamped := since; !stamped.After(now); stamped = stamped.Add(10 * time.Second) {
				if stamp := stamped.In(zone).Format("2006-01-02 15:04:05.000000"); stamp < bound {
					t.Fatalf("at %v, {since} is %s and misses %s", now, bound, stamp)
				}
			}
		}
	}
}
