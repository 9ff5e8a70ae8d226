package table

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// parseTime returns RFC 3339 in UTC.
func parseTime(o *Options, text string) (string, error) {
	zone := cmp.Or(o.Zone, time.UTC)
	t, ok := readStandardTime(text, zone)
	if !ok {
		// Databases have these for "never" and "unknown".
		if consistsOf(text, "0-: .TZ+") && strings.HasPrefix(text, "0000-") || strings.TrimPrefix(text, "-") == "infinity" {
			return "", nil
		}
		var err error
		if t, err = readAnyTime(text, zone, o.DateOrder); err != nil {
			return "", fmt.Errorf("%s %w", quote(text), err)
		}
	}
	if t = t.UTC(); t.Year() < 1 || t.Year() > 9999 {
		return "", fmt.Errorf("%s is not in the years 1 to 9999", quote(text))
	}
	return t.Format(time.RFC3339Nano), nil
}

// readStandardTime is the fast path, for the forms that databases write.
func readStandardTime(text string, zone *time.Location) (time.Time, bool) {
	const date, seconds = len(time.DateOnly), len(time.DateTime)
	clock, offset := "00:00:00", ""
	switch {
	case len(text) == date:
	case len(text) >= seconds && (text[date] == ' ' || text[date] == 'T'):
		offset = strings.TrimLeft(text[seconds:], ".0123456789")
		clock = text[date+1 : len(text)-len(offset)]
	default:
		return time.Time{}, false
	}
	if len(offset) == len("+01") {
		offset += ":00"
	}
	var t time.Time
	if t.UnmarshalText([]byte(text[:date]+"T"+clock+cmp.Or(offset, "Z"))) != nil {
		return t, false
	}
	if offset == "" && zone != time.UTC {
		t = time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), t.Nanosecond(), zone)
	}
	return t, true
}

var (
	yearFirst  = regexp.MustCompile(`^(\d{4})(?:[-/.](\d\d?)[-/.](\d\d?)|(\d\d)(\d\d))`)
	yearLast   = regexp.MustCompile(`^(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d+)`)
	namedMonth = regexp.MustCompile(`^(?:(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? )?` +
		`(?:(\d\d?)(?:ST|ND|RD|TH|\.)?[- /]([A-Z]{3,9})\.?,?|([A-Z]{3,9})\.? (\d\d?)(?:ST|ND|RD|TH)?,?)[- /](\d+)`)
	timeOfDay = regexp.MustCompile(`^(?:[T, ]+(?:(\d\d?):(\d\d)(?::(\d\d))?|(\d\d)(\d\d)(\d\d))(?:[.,](\d+))? ?([AP]M)?)?` +
		` ?(Z|UTC|GMT)?(?:([+-])(\d\d?)(?::?(\d\d))?(?: UTC)?)?$`)
)

// A timeError goes on from the text that it is about.
type timeError string

func (e timeError) Error() string { return string(e) }

const (
	errNoTime     timeError = "is not a time: write it as 2020-12-31 or 2020-12-31 23:59:00"
	errNumber     timeError = "is a number, not a time: format the column as a date, such as 2020-12-31"
	errShortYear  timeError = "does not have a year of four digits"
	errAmbiguous  timeError = "may have its day or its month first: say which with --date-order dmy or mdy"
	errNoSuchTime timeError = "is not in the calendar"
	errOtherOrder timeError = "is not in the calendar with this --date-order"
)

func readAnyTime(text string, zone *time.Location, order DateOrder) (time.Time, error) {
	text = strings.ToUpper(strings.Join(strings.Fields(text), " "))
	if len(text) != len("20201231") && consistsOf(text, digits+".,") && strings.Count(text, ".") < 2 {
		return time.Time{}, errNumber
	}
	day, rest, err := readDate(text, order)
	if err != nil {
		return day, err
	}
	m := timeOfDay.FindStringSubmatch(rest)
	if m == nil {
		return day, errNoTime
	}
	hour, minute, second := number(m[1]+m[4]), number(m[2]+m[5]), number(m[3]+m[6])
	if hour > 23 || minute > 59 || second > 60 || m[8] != "" && hour > 12 || number(m[11]) > 23 || number(m[12]) > 59 {
		return day, errNoSuchTime
	}
	switch m[8] {
	case "AM":
		hour %= 12
	case "PM":
		hour = hour%12 + 12
	}
	if m[9]+m[10] != "" {
		zone = time.FixedZone("", number(m[10]+"1")*(3600*number(m[11])+60*number(m[12])))
	}
	return time.Date(day.Year(), day.Month(), day.Day(), hour, minute, second, number((m[7] + "000000000")[:9]), zone), nil
}

// readDate reads the date with which text starts.
func readDate(text string, order DateOrder) (date time.Time, rest string, err error) {
	var year string
	var month, day int
	outside := errNoSuchTime
	if m := yearFirst.FindStringSubmatch(text); m != nil {
		year, month, day, rest = m[1], number(m[2]+m[4]), number(m[3]+m[5]), text[len(m[0]):]
	} else if m := namedMonth.FindStringSubmatch(text); m != nil {
		year, month, day, rest = m[5], monthNamed(m[2]+m[3]), number(m[1]+m[4]), text[len(m[0]):]
	} else if m := yearLast.FindStringSubmatch(text); m != nil {
		year, month, day, rest = m[4], number(m[3]), number(m[1]), text[len(m[0]):]
		switch {
		case m[2] == "." || len(year) != 4:
		case order == "" && day != month && day <= 12 && month <= 12:
			return date, "", errAmbiguous
		case order == MonthFirst, order == "" && month > 12:
			month, day = day, month
		}
		if order != "" && m[2] != "." {
			outside = errOtherOrder
		}
	} else {
		return date, "", errNoTime
	}
	if len(year) != 4 {
		return date, "", errShortYear
	}
	date = time.Date(number(year), time.Month(month), day, 0, 0, 0, 0, time.UTC)
	if int(date.Month()) != month || date.Day() != day {
		return date, "", outside
	}
	return date, rest, nil
}

// monthNamed returns 0 for a word that does not start an English month's name.
func monthNamed(word string) int {
	for month := time.January; month <= time.December; month++ {
		if strings.HasPrefix(strings.ToUpper(month.String()), word) {
			return int(month)
		}
	}
	return 0
}

// number reads what a pattern has matched as digits, or as nothing.
func number(text string) int {
	n, _ := strconv.Atoi(text)
	return n
}
