package sample

import "time"

// Dates are seconds since 1970.
const (
	day  = 24 * 60 * 60
	year = 365 * day
	// today is 2026-01-01, when every sample registry was taken.
	today   = 1767225600
	history = 30 * year
)

// pastDate returns a date in the registry's history, more often a recent one.
func pastDate(d *dice) int64 {
	return today - 1 - int64(min(d.below(history), d.below(history)))
}

func dateSince(d *dice, earlier int64) int64 {
	return earlier + int64(d.below(int(today-earlier)))
}

// dateOfName returns a date in the registry's history that rises with the
// name's first four characters.
func dateOfName(name string) int64 {
	const characters, base = 4, 27
	var rank, span int64 = 0, 1
	for i := range characters {
		rank, span = rank*base, span*base
		if i < len(name) && name[i] >= 'a' {
			rank += int64(name[i]-'a') + 1
		}
	}
	return today - history + rank*history/span
}

// appendEvent adds an event to an open array.
func appendEvent(dst []byte, action string, date int64) []byte {
	if dst[len(dst)-1] != '[' {
		dst = append(dst, ',')
	}
	dst = add(dst, `{"eventAction":"`, action, `","eventDate":"`)
	return add(time.Unix(date, 0).UTC().AppendFormat(dst, time.RFC3339), `"}`)
}

// appendPlainEvents adds the events member of every class but domains.
func appendPlainEvents(dst []byte, d *dice) []byte {
	registered := pastDate(d)
	dst = appendEvent(add(dst, `,"events":[`), "registration", registered)
	return add(appendEvent(dst, "last changed", dateSince(d, registered)), `]`)
}
