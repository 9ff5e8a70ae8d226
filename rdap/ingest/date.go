package ingest

import (
	"cmp"
	"regexp"
	"strings"
	"time"
)

// isRFC3339 is stricter than package time about form, and allows a leap second.
func isRFC3339(date []byte) bool {
	const seconds = len("2006-01-02T15:04:")
	if len(date) < len("2006-01-02T15:04:05Z") || date[seconds-1] != ':' || date[seconds+2] == ',' {
		return false
	}
	if string(date[seconds:seconds+2]) == "60" {
		date = []byte(string(date[:seconds]) + "59" + string(date[seconds+2:]))
	}
	var t time.Time
	return t.UnmarshalText(date) == nil
}

// yearFirst is a date that starts with its year, so that day and month cannot
// be confused, with any part of a time and a zone.
var yearFirst = regexp.MustCompile(`^(?:(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d))` +
	`(?:[T ]+(?:(\d\d?):(\d\d)(?::(\d\d))?|(\d\d)(\d\d)(\d\d))(?:[.,](\d+))?)?` +
	` ?(?:Z|UTC|GMT|([+-]\d\d)(?::?(\d\d))?(?:Z| UTC)?)?$`)

// namedMonth is a date whose month is a word, as WHOIS and HTTP write it.
var namedMonth = regexp.MustCompile(`^(?:[A-Z]{3,9},? )?(?:(\d\d?)[- ]([A-Z]{3})[A-Z]*|([A-Z]{3})[A-Z]* (\d\d?),?)[- ](\d{4})\b`)

// toRFC3339 keeps a date's offset and fraction. No zone means UTC, and no time midnight.
func toRFC3339(text string) (string, bool) {
	text = strings.ToUpper(strings.TrimSpace(text))
	if m := namedMonth.FindStringSubmatch(text); m != nil {
		if day, err := time.Parse("2 Jan 2006", m[1]+m[4]+" "+m[2]+m[3]+" "+m[5]); err == nil {
			text = day.Format(time.DateOnly) + text[len(m[0]):]
		}
	}
	m := yearFirst.FindStringSubmatch(text)
	if m == nil {
		return "", false
	}
	two := func(digits string) string { return "00"[len(digits):] + digits }
	date := m[1] + m[4] + "-" + two(m[2]+m[5]) + "-" + two(m[3]+m[6]) +
		"T" + two(m[7]+m[10]) + ":" + two(m[8]+m[11]) + ":" + two(m[9]+m[12])
	if fraction := m[13]; fraction != "" {
		date += "." + fraction
	}
	zone := m[14] + ":" + cmp.Or(m[15], "00")
	if m[14] == "" || zone == "+00:00" {
		zone = "Z"
	}
	date += zone
	return date, isRFC3339([]byte(date))
}
