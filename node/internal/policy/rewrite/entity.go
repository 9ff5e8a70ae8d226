package rewrite

import (
	"github.com/rdapid/rdapid/internal/contact"
	"github.com/rdapid/rdapid/internal/nested"
	"github.com/rdapid/rdapid/internal/rawjson"
)

// entity is the one that is being redacted.
type entity struct {
	// path holds before and after redaction, since no entity is ever removed.
	path       []byte
	isOwn      bool
	roles      []byte
	handle     []byte // if it is shown
	secrets    contact.Secrets
	properties []contact.Property
	gone       []int // the indexes of the links that were removed
	firstEntry int   // where its entries start
}

// redactEntity hides the fields of one entity, leaving alone those inside it.
func (e *editor) redactEntity(o *nested.Object) {
	c := &e.entity
	*c = entity{path: nested.AppendPath(e.appendRoot(c.path[:0]), o.Path...), isOwn: e.isOwnContact(o.Path), roles: o.Roles,
		secrets: c.secrets[:0], properties: c.properties[:0], gone: c.gone[:0], firstEntry: len(e.entries)}
	// A client that looks up an entity knows its handle already.
	hideHandle := len(o.Path) > 0 && e.Rules.Hides("handle")
	if !hideHandle {
		c.handle = o.Get("handle")
	}
	for _, m := range o.Members {
		switch name := string(m.Name); {
		case name == "vcardArray":
			var inShape bool
			if c.properties, inShape = contact.ReadCard(c.properties, m.Value); inShape {
				e.redactCard()
			} else {
				e.withhold("Card", m)
			}
		case contact.IsOtherCard(m.Name):
			e.withhold("Card", m)
		case name == "handle" && hideHandle:
			e.withhold("ID", m)
		case name == "links" && hideHandle:
			e.withhold("Links", m)
			for range rawjson.Elements(m.Value) {
				c.gone = append(c.gone, len(c.gone))
			}
		case name == "publicIds" && e.Rules.Hides("handle"):
			e.redactPublicIDs(m)
		case name == "remarks" && e.Rules.Hides("remarks"):
			e.withhold("Remarks", m)
		}
	}
	if !hideHandle {
		e.redactLinks(o.Get("links"))
	}
}

func (e *editor) withhold(label string, m nested.Member) {
	e.RemoveMember(m.Name, m.Value)
	e.report(label, removal, e.path("", nested.Step{Name: m.Name}))
}

// redactPublicIDs spares an IANA Registrar ID, which is public by definition.
func (e *editor) redactPublicIDs(m nested.Member) {
	const iana = "IANA Registrar ID"
	var others [][]byte
	spared := false
	for id := range rawjson.Elements(m.Value) {
		if string(rawjson.Unquote(rawjson.Member(id, "type"))) == iana {
			spared = true
		} else {
			others = append(others, id)
		}
	}
	if !spared && string(m.Value) != "[]" {
		e.withhold("Public IDs", m)
		return
	}
	for _, id := range others {
		e.RemoveElement(id)
		e.report("Public IDs", removal, e.path(".publicIds[?(@.type!='"+iana+"')]"))
	}
}

func (e *editor) redactLinks(links []byte) {
	index := 0
	for link := range rawjson.Elements(links) {
		if e.Rules.fieldOfURI(rawjson.Unquote(rawjson.Member(link, "href"))) != nil || e.entity.secrets.AreIn(link) {
			e.RemoveElement(link)
			e.entity.gone = append(e.entity.gone, index)
			e.report("Link", removal, e.path(".links", nested.Step{Index: index}))
		}
		index++
	}
}

func (c *entity) keepSecret(value []byte) { c.secrets.Add(value, c.handle) }
