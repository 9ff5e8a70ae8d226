package rewrite

import (
	"bytes"
	"net/url"
	"slices"

	"github.com/rdapid/rdapid/internal/rawjson"
)

// minSecretLength keeps a value such as "US" from matching inside every link.
const minSecretLength = 4

// contact is the entity that is being redacted.
type contact struct {
	path       []byte
	roles      []byte
	handle     []byte   // if it is shown
	secrets    [][]byte // the values that were hidden
	properties []property
	firstEntry int // where its entries start
}

// redactEntity hides the fields of one entity, leaving alone those inside it.
func (e *editor) redactEntity(entity, roles []byte) {
	c := &e.contact
	*c = contact{path: e.appendPath(c.path[:0]), roles: roles, secrets: c.secrets[:0], properties: c.properties[:0], firstEntry: len(e.entries)}
	// A client that looks up an entity knows its handle already.
	hideHandle := len(e.steps) > 0 && e.Rules.Hides("handle")
	var links []byte
	for name, value := range rawjson.Members(entity) {
		switch string(name) {
		case "vcardArray":
			if !e.readCard(value) {
				e.withhold("Card", name, value)
			}
		case "jscard", "jscontact", "jscontact_card": // the same data in another form
			e.withhold("Card", name, value)
		case "handle":
			if hideHandle {
				e.withhold("ID", name, value)
			} else {
				c.handle = value
			}
		case "links":
			if hideHandle {
				e.withhold("Links", name, value)
			} else {
				links = value
			}
		case "remarks":
			if e.Rules.Hides("remarks") {
				e.withhold("Remarks", name, value)
			}
		}
	}
	e.redactCard()
	e.redactLinks(links)
}

func (e *editor) withhold(label string, name, value []byte) {
	e.removeMember(name, value)
	e.scratch = appendName(e.scratch[:0], name)
	e.report(label, removal, e.scratch)
}

func (e *editor) redactLinks(links []byte) {
	index := 0
	for link := range rawjson.Elements(links) {
		if e.Rules.fieldOfURI(rawjson.Unquote(rawjson.Member(link, "href"))) != nil || e.contact.isRevealedBy(link) {
			e.removeElement(link)
			e.scratch = appendIndex(append(e.scratch[:0], ".links"...), index)
			e.report("Link", removal, e.scratch)
		}
		index++
	}
}

// keepSecret notes the strings in a value that is being hidden.
func (c *contact) keepSecret(value []byte) {
	for element := range rawjson.Elements(value) {
		c.keepSecret(element)
	}
	if secret := bytes.TrimPrefix(rawjson.Unquote(value), []byte("tel:")); len(secret) >= minSecretLength {
		c.secrets = append(c.secrets, secret)
	}
}

// isRevealedBy reports whether a string, or one in an object, repeats a hidden value.
func (c *contact) isRevealedBy(value []byte) bool {
	for _, member := range rawjson.Members(value) {
		if c.isRevealedBy(member) {
			return true
		}
	}
	text := rawjson.Unquote(value)
	if bytes.ContainsAny(text, "%+") {
		if unescaped, err := url.QueryUnescape(string(text)); err == nil && c.isRepeatedIn([]byte(unescaped)) {
			return true
		}
	}
	return c.isRepeatedIn(text)
}

func (c *contact) isRepeatedIn(text []byte) bool {
	return slices.ContainsFunc(c.secrets, func(secret []byte) bool {
		return bytes.Contains(text, secret) && !bytes.Contains(c.handle, secret)
	})
}
