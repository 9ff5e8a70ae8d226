package rewrite

import (
	"bytes"
	"time"

	"github.com/rdapid/rdapid/internal/rawjson"
)

const (
	lastUpdate      = "last update of RDAP database"
	lastUpdateEvent = `{"eventAction":"` + lastUpdate + `","eventDate":"`
)

func (e *editor) setLastUpdate(events []byte) {
	for event := range rawjson.Elements(events) {
		if isAnyOf(rawjson.Unquote(rawjson.Member(event, "eventAction")), lastUpdate) {
			e.removeElement(event)
		}
	}
	e.scratch = e.Updated.UTC().AppendFormat(append(e.scratch[:0], lastUpdateEvent...), time.RFC3339)
	e.scratch = append(e.scratch, `"}`...)
	e.addElements("events", events, e.scratch)
}

// RefreshLastUpdate overwrites the date of the "last update of RDAP database"
// events that came with an object, at a fraction of the cost of a Job. It
// returns false if one is written in a way that takes a Job to change.
func RefreshLastUpdate(object []byte, updated time.Time) bool {
	// The search is quickest from a rare letter.
	const tail, dateLength = `P database"`, len("2006-01-02T15:04:05Z")
	head := lastUpdateEvent[:len(lastUpdateEvent)-len(tail+`,"eventDate":"`)]
	for {
		at := bytes.Index(object, []byte(tail))
		if at < 0 {
			return true
		}
		date, ok := bytes.CutPrefix(object[max(at-len(head), 0):], []byte(lastUpdateEvent))
		if !ok || bytes.IndexByte(date, '"') != dateLength || bytes.IndexByte(date[:dateLength], '\\') >= 0 {
			return false
		}
		updated.UTC().AppendFormat(date[:0:dateLength], time.RFC3339)
		object = date[dateLength:]
	}
}

func (e *editor) setRelatedContext(links []byte) {
	for link := range rawjson.Elements(links) {
		if string(rawjson.Member(link, "rel")) != `"related"` {
			continue
		}
		e.scratch = rawjson.AppendQuoted(e.scratch[:0], e.RequestURL)
		if value := rawjson.Member(link, "value"); value != nil {
			e.replace(value, e.scratch)
		} else {
			e.extend(link, []byte(`"value":`), e.scratch)
		}
	}
}
