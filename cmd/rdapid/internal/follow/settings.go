package follow

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/rdapid/rdapid/cmd/rdapid/internal/database"
	"github.com/rdapid/rdapid/internal/strictyaml"
)

// Settings are a checked settings file. They never change.
type Settings struct {
	database                     *database.Database
	every, overlap, compareEvery time.Duration
	maxDeletions                 deletionLimit
	zone                         *time.Location
	sources                      []source
}

// source is the SQL of one entry under sources.
type source struct {
	number int // from 1
	whole  string
	// changed gives the rows for a poll, and deleted the keys. Either may be empty.
	changed, deleted string
}

type settingsFile struct {
	Database     string          `yaml:"database"`
	Every        *string         `yaml:"every"`
	Overlap      *string         `yaml:"overlap"`
	CompareEvery *string         `yaml:"compare-every"`
	MaxDeletions *string         `yaml:"max-deletions"`
	TimeZone     *string         `yaml:"time-zone"`
	Sources      []sourceSection `yaml:"sources"`
}

type sourceSection struct {
	Rows    string `yaml:"rows"`
	Changed string `yaml:"changed"`
	Deleted string `yaml:"deleted"`
}

// Load reads a settings file. It does not connect to the database.
func Load(path string) (*Settings, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	settings, err := parseSettings(text, os.LookupEnv)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return settings, nil
}

// environment looks up a variable, like os.LookupEnv.
type environment func(name string) (string, bool)

var variable = regexp.MustCompile(`\$\{(\w+)\}`)

// expand replaces each ${NAME} in one value, so that no variable can change the shape of the file.
func (env environment) expand(text string) (_ string, err error) {
	text = variable.ReplaceAllStringFunc(text, func(reference string) string {
		name := variable.FindStringSubmatch(reference)[1]
		value, isSet := env(name)
		if !isSet {
			err = fmt.Errorf("the environment variable %s is not set", name)
		}
		return value
	})
	return strings.TrimSpace(text), err
}

// quotedValue matches the start of a value in the YAML library's complaints. It could be the password's.
var quotedValue = regexp.MustCompile("(cannot unmarshal \\S+)( `[^\n]*`)? into \\S+")

func parseSettings(text []byte, env environment) (*Settings, error) {
	var file settingsFile
	if _, err := strictyaml.Decode(text, &file); err != nil {
		return nil, errors.New(quotedValue.ReplaceAllString(err.Error(), "the value has the wrong form"))
	}
	s := new(Settings)
	for _, setting := range []struct {
		name   string
		given  *string
		usual  string
		accept func(string) error
	}{
		{"every", file.Every, "5s", duration(&s.every, time.Millisecond)},
		{"overlap", file.Overlap, "1m", duration(&s.overlap, 0)},
		{"compare-every", file.CompareEvery, "1h", duration(&s.compareEvery, time.Millisecond)},
		{"max-deletions", file.MaxDeletions, "10%", s.maxDeletions.parse},
		{"time-zone", file.TimeZone, "UTC", s.setZone},
		{"database", &file.Database, "", s.setDatabase},
	} {
		value, err := env.expand(*cmp.Or(setting.given, &setting.usual))
		if err == nil {
			err = setting.accept(value)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", setting.name, err)
		}
	}
	if len(file.Sources) == 0 {
		return nil, errors.New("sources: at least one is needed")
	}
	for i, section := range file.Sources {
		if err := s.addSource(section, env); err != nil {
			return nil, fmt.Errorf("source %d: %w", i+1, err)
		}
	}
	return s, nil
}

func duration(into *time.Duration, least time.Duration) func(string) error {
	return func(text string) (err error) {
		if *into, err = time.ParseDuration(text); err != nil {
			return fmt.Errorf("%q is not a duration such as 30s, 5m or 1h", text)
		}
		if *into < least {
			return fmt.Errorf("%s is less than %v", text, least)
		}
		return nil
	}
}

func (s *Settings) setZone(name string) (err error) {
	if s.zone, err = time.LoadLocation(name); err != nil || name == "" || name == "Local" {
		return fmt.Errorf("%q is not an IANA name such as UTC or Europe/Prague", name)
	}
	return nil
}

func (s *Settings) setDatabase(url string) (err error) {
	s.database, err = database.New(url, s.zone)
	return err
}

func (s *Settings) addSource(section sourceSection, env environment) (err error) {
	db := s.database
	for _, sql := range []*string{&section.Rows, &section.Changed, &section.Deleted} {
		if *sql, err = env.expand(*sql); err != nil {
			return err
		}
		*sql = strings.TrimRight(*sql, "; \t\r\n")
		if db.Has(*sql, "'"+database.Since+"'") {
			return errors.New("{since} is a bound parameter, and takes no quotes")
		}
	}
	switch polled := db.Has(section.Rows, database.Changed); {
	case section.Rows == "":
		return errors.New("rows: a query is needed")
	case db.Has(section.Rows, database.Since):
		return errors.New("rows: {since} belongs under changed, because a comparison must see every row")
	case polled && section.Changed == "":
		return errors.New("rows has {changed}, but there is no condition under changed")
	case !polled && section.Changed != "":
		return errors.New("changed is given, but rows has no {changed} to put it in")
	case db.Has(section.Changed, database.Changed), db.Has(section.Deleted, database.Changed):
		return errors.New("{changed} can stand only in rows")
	}
	src := source{number: len(s.sources) + 1, whole: db.Replace(section.Rows, database.Changed, "(TRUE)"), deleted: section.Deleted}
	if section.Changed != "" {
		src.changed = db.Replace(section.Rows, database.Changed, "("+section.Changed+"\n)")
	}
	s.sources = append(s.sources, src)
	return nil
}

// alwaysAllowed is how many objects of a class a pass may delete whatever the limit.
const alwaysAllowed = 100

// deletionLimit is a share of a class, or a number of objects.
type deletionLimit struct {
	percent float64
	objects int
}

func (l *deletionLimit) parse(text string) (err error) {
	if number, isShare := strings.CutSuffix(text, "%"); isShare {
		l.percent, err = strconv.ParseFloat(strings.TrimSpace(number), 64)
	} else {
		l.objects, err = strconv.Atoi(text)
	}
	if inRange := l.objects >= 0 && l.percent >= 0 && l.percent <= 100; err != nil || !inRange {
		return fmt.Errorf("%q is neither a share from 0%% to 100%% nor a number of objects", text)
	}
	return nil
}

// of returns how many of a class's stored objects one pass may delete.
func (l deletionLimit) of(stored int) int {
	return max(alwaysAllowed, l.objects, int(l.percent*float64(stored)/100))
}
