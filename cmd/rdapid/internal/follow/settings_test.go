package follow

import (
	"path/filepath"
	"strings"
	"testing"
	"time"
)

const password = "hunter2secret"

func testEnvironment(name string) (string, bool) {
	value, ok := map[string]string{"DB": "postgres://u:" + password + "@db.example/r", "EVERY": "2s", "TLD": "test", "EMPTY": ""}[name]
	return value, ok
}

const oneSource = "\nsources: [{rows: SELECT 1 AS entity}]"

func TestSettingsHaveTheirDefaults(t *testing.T) {
	s, err := parseSettings([]byte("database: ${DB}"+oneSource), testEnvironment)
	if err != nil {
		t.Fatal(err)
	}
	if s.every != 5*time.Second || s.overlap != time.Minute || s.compareEvery != time.Hour || s.zone != time.UTC || s.maxDeletions.of(5000) != 500 || s.maxDeletions.of(10) != 100 {
		t.Errorf("got %+v", s)
	}
}

func TestSettingsPutConditionsIntoRows(t *testing.T) {
	text := "\ufeffdatabase: ${DB}\r\nevery: ${EVERY}\r\noverlap: 0\r\nmax-deletions: 250\r\nsources:\r\n" +
		"  - rows: SELECT '{changed}.${TLD}' AS domain /* {since} */ WHERE x AND {changed};\r\n    changed: a OR b >= {since} -- why\r\n"
	s, err := parseSettings([]byte(text), testEnvironment)
	if err != nil {
		t.Fatal(err)
	}
	const start = "SELECT '{changed}.test' AS domain /* {since} */ WHERE x AND "
	if want := (source{1, start + "(TRUE)", start + "(a OR b >= {since} -- why\n)", ""}); s.sources[0] != want {
		t.Errorf("got %+v", s.sources[0])
	}
	if s.every != 2*time.Second || s.overlap != 0 || s.maxDeletions.of(1e6) != 250 {
		t.Errorf("got %+v", s)
	}
}

func TestFaultySettingsAreRefusedByName(t *testing.T) {
	const db, source = "database: ${DB}\n", "database: ${DB}\nsources:\n- rows: SELECT 1\n- "
	for text, want := range map[string]string{
		"":                                         "empty",
		oneSource:                                  "database: it must be a URL",
		db:                                         "sources: at least one",
		"database: ${UNSET}" + oneSource:           "UNSET is not set",
		"database: ${EMPTY}" + oneSource:           "database: it must be a URL",
		db + "evry: 5s" + oneSource:                `unknown setting "evry"`,
		db + "every:" + oneSource:                  "line 2: a value is missing",
		db + "every: ''" + oneSource:               "every:",
		db + "every: 5" + oneSource:                "not a duration",
		db + "every: 0s" + oneSource:               "every: 0s is less",
		db + "overlap: -1s" + oneSource:            "overlap: -1s is less",
		db + "every: 1s\nevery: 2s" + oneSource:    "already defined",
		db + "max-deletions: 101%" + oneSource:     "max-deletions",
		db + "max-deletions: NaN%" + oneSource:     "max-deletions",
		db + "max-deletions: 0.1" + oneSource:      "max-deletions",
		db + "time-zone: Mars/Base" + oneSource:    "time-zone",
		db + "time-zone: Local" + oneSource:        "time-zone",
		db + oneSource + "\n---\n{}":               "more than one",
		"postgres://u:" + password + "@db/r":       "wrong form",
		source + "row: SELECT 1":                   `unknown setting "row"`,
		source + "deleted: SELECT 1":               "source 2: rows: a query is needed",
		source + "rows: SELECT {changed}":          "source 2: rows has {changed}",
		source + "rows: SELECT {since}":            "source 2: rows: {since} belongs under changed",
		source + "rows: x\n  changed: y":           "source 2: changed is given",
		source + "rows: x\n  deleted: y '{since}'": "takes no quotes",
		source + "rows: x\n  deleted: y {changed}": "only in rows",
	} {
		_, err := parseSettings([]byte(text), testEnvironment)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter") {
			t.Errorf("%q: want %q, got %v", text, want, err)
		}
	}
}

func TestTheShippedSettingsLoad(t *testing.T) {
	for name, url := range map[string]string{"sample": "postgres://db.example/r", "namingo-postgres": "postgres://db.example/r", "namingo-mariadb": "mysql://db.example/r"} {
		t.Setenv("REGISTRY_DB", url)
		if _, err := Load(filepath.Join("../../../../deploy/follow", name+".yaml")); err != nil {
			t.Error(err)
		}
	}
}
