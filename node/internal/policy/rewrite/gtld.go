package rewrite

import (
	"bytes"
	"slices"

	"github.com/rdapid/rdapid/internal/contact"
	"github.com/rdapid/rdapid/internal/rawjson"
)

const lastUpdateEvent = `{"eventAction":"` + contact.LastUpdate + `","eventDate":"`

// setLastUpdate refreshes the events that came with an object. If one is
// required, there is just one afterwards.
func (e *editor) setLastUpdate(events []byte, required bool) {
	if events == nil && !required {
		return
	}
	e.scratch = append(append(append(e.scratch[:0], lastUpdateEvent...), e.Updated...), `"}`...)
	for event := range rawjson.Elements(events) {
		switch {
		case !contact.IsLastUpdate(event):
		case required:
			e.RemoveElement(event)
		default:
			e.Replace(event, e.scratch)
		}
	}
	if required {
		e.AddElements("events", events, e.scratch)
	}
}

// RefreshLastUpdate overwrites the date of the "last update of RDAP database"
// events that came with an object, at a fraction of the cost of a Job. It
// returns false if one is written in a way that takes a Job to change.
func RefreshLastUpdate(object []byte, updated string) bool {
	// The search is quickest from a rare letter.
	const tail = `P database"`
	dateLength := len(updated)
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
		copy(date, updated)
		object = date[dateLength:]
	}
}

// noteRegistrar looks among the links that one of a domain's entities shows for the
// registrar's RDAP base URL (response profile 2.4.6).
func (e *editor) noteRegistrar(roles, links []byte) {
	if e.registrarBase != nil || !contact.HasWord(roles, "registrar") {
		return
	}
	index := 0
	for link := range rawjson.Elements(links) {
		if value := rawjson.Member(link, "value"); hasRelation(link, "about") && rawjson.IsString(value) && !slices.Contains(e.entity.gone, index) {
			e.registrarBase = value
			return
		}
		index++
	}
}

func hasRelation(link []byte, rel string) bool {
	return contact.IsAnyOf(rawjson.Unquote(rawjson.Member(link, "rel")), rel)
}

func hasRelated(links []byte) bool {
	for link := range rawjson.Elements(links) {
		if hasRelation(link, "related") {
			return true
		}
	}
	return false
}

// setRelated follows section 3.2 of the implementation guide.
func (e *editor) setRelated(links []byte) {
	if e.registrarBase != nil && rawjson.IsArray(links) && !hasRelated(links) {
		e.Replace(links[len(links)-1:][:0], e.Related(e.registrarBase))
	}
	for link := range rawjson.Elements(links) {
		if e.RequestURL == "" || !hasRelation(link, "related") {
			continue
		}
		e.scratch = append(append(append(e.scratch[:0], '"'), e.RequestURL...), '"')
		if value := rawjson.Member(link, "value"); value != nil {
			e.Replace(value, e.scratch)
		} else {
			e.Extend(link, []byte(`"value":`), e.scratch)
		}
	}
}
