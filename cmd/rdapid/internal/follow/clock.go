package follow

import (
	"time"

	"github.com/rdapid/rdapid/cmd/rdapid/internal/database"
	"github.com/rdapid/rdapid/internal/rawjson"
)

// passClock works out how recent a pass's snapshot is.
type passClock struct {
	database.Clock
	// began is this machine's time just before the snapshot.
	began time.Time
	// newest is the latest time that an object was made or changed at. It is kept only when the lag is in doubt.
	newest time.Time
}

// observe takes an object's JSON. A replica that shows a change has replayed up to its time.
func (c *passClock) observe(object []byte) {
	if c.Doubt == "" {
		return
	}
	for event := range rawjson.Elements(rawjson.Member(object, "events")) {
		if action := rawjson.Text(rawjson.Member(event, "eventAction")); action != "registration" && action != "last changed" {
			continue
		}
		date, err := time.Parse(time.RFC3339, rawjson.Text(rawjson.Member(event, "eventDate")))
		if err == nil && date.After(c.newest) && !date.After(c.Now) {
			c.newest = date
		}
	}
}

// mark returns the time, by the database's clock, up to which the snapshot has
// every commit. It takes the mark of an earlier pass. Zero means that none is known.
func (c *passClock) mark(earlier time.Time) time.Time {
	if c.Doubt == "" {
		return c.Now.Add(-c.Lag)
	}
	if c.newest.After(earlier) {
		return c.newest
	}
	return earlier
}

// local returns a mark by this machine's clock, against which its age will be taken.
func (c *passClock) local(mark time.Time) time.Time { return c.began.Add(mark.Sub(c.Now)).Round(0) }

// longAgo is before any change, and in range for every column of times.
var longAgo = time.Date(1970, time.January, 3, 0, 0, 0, 0, time.UTC)

// since returns the value of {since}.
func (p *pass) since() time.Time {
	from := p.from
	if p.clock.Now.Before(from) { // the database's clock was put back
		from = p.clock.Now
	}
	if from = from.Add(-p.settings.overlap); from.Before(longAgo) {
		return longAgo
	}
	return from
}
