package outline

import (
	"github.com/rdapid/rdapid/internal/contact"
	"github.com/rdapid/rdapid/internal/rawjson"
)

// maxEchoTests bounds the work on an entity with very many links and values.
const maxEchoTests = 4096

// entity is what has been read of the object that is being visited.
type entity struct {
	handle, card, linkList []byte
	properties             []contact.Property
	// values are those that a policy may hide, and links and labels what may repeat them.
	values, links, labels []part
	secrets               contact.Secrets
}

// part is a raw value, with the start of a hole in it, or noHole.
type part struct {
	raw  []byte
	hole int32
}

const noHole = -1

func (e *entity) reset() {
	*e = entity{properties: e.properties, values: e.values[:0], links: e.links[:0], labels: e.labels[:0], secrets: e.secrets}
}

// once notes a member, and fails at one that is repeated.
func (m *Maker) once(member *[]byte, value []byte) {
	m.failed, *member = m.failed || *member != nil, value
}

func isEmpty(value []byte) bool { return string(value) == `""` }

// addText makes a hole of a string, but for a scheme that marks it as contact data.
func (m *Maker) addText(value []byte) (start int32) {
	if !rawjson.IsString(value) {
		return noHole
	}
	scheme := contact.Scheme(rawjson.Unquote(value))
	m.failed = m.failed || !contact.IsAnyOf(value[1:][:len(scheme)], scheme)
	from := int32(m.offset(value))
	m.holes = append(m.holes, hole{from + int32(1+len(scheme)), from + int32(len(value)-1), Text, uint8(len(scheme))})
	return from + int32(1+len(scheme))
}

func (m *Maker) addLinks(links []byte) {
	m.once(&m.entity.linkList, links)
	for link := range rawjson.Elements(links) {
		start := int32(noHole)
		for name, value := range rawjson.Members(link) {
			switch string(name) {
			case "rel":
			case "href":
				start = m.addText(value)
			case "value":
				if rawjson.IsString(value) {
					m.addValue(value)
				}
			default:
				m.addMembers(name, value)
			}
		}
		m.entity.links = append(m.entity.links, part{link, start})
	}
}

func (m *Maker) addCard(card []byte) {
	e := &m.entity
	m.once(&e.card, card)
	var inShape bool
	if e.properties, inShape = contact.ReadCard(e.properties, card); !inShape {
		m.addValue(card)
	}
	for i := range e.properties {
		p := &e.properties[i]
		for name, value := range rawjson.Members(p.Parameters) {
			if contact.IsLabel(name) {
				e.labels = append(e.labels, part{value, m.addText(value)})
			} else if string(name) != "type" {
				m.addValue(value)
			}
		}
		m.addValueOf(p)
		if p.Parts > 4 {
			rest := p.Whole[rawjson.Offset(p.Whole, p.Value)+len(p.Value)+len(",") : len(p.Whole)-len("]")]
			m.addValue(rest)
		}
	}
}

func (m *Maker) addValueOf(p *contact.Property) {
	e := &m.entity
	if contact.IsAnyOf(p.Name, "adr") {
		if slots, ok := p.Address(); ok {
			const region, country = 4, 6 // which are never emptied
			for i, slot := range slots {
				if i == region || i == country || !isEmpty(slot) {
					e.values = append(e.values, part{slot, m.addValue(slot).from})
				}
			}
			return
		}
	}
	switch {
	case p.Value == nil, isEmpty(p.Value), string(p.Name) == "version" && string(p.Value) == `"4.0"`:
	case rawjson.IsString(p.Value):
		e.values = append(e.values, part{p.Value, m.addText(p.Value)})
	default:
		e.values = append(e.values, part{p.Value, m.addValue(p.Value).from})
	}
}

// findEchoes notes which links and labels would go with which values.
func (m *Maker) findEchoes() {
	e := &m.entity
	if tests := (len(e.links) + len(e.labels)) * len(e.values); tests == 0 || tests > maxEchoTests {
		m.failed = m.failed || tests > 0
		return
	}
	e.secrets = e.secrets[:0]
	for _, value := range e.values {
		e.secrets.Add(value.raw, nil)
	}
	all := e.secrets
	repeats := func(in, value part, handle []byte) bool {
		secrets := all[len(all):]
		secrets.Add(value.raw, handle)
		return secrets.AreIn(in.raw)
	}
	for i, in := range append(e.links, e.labels...) {
		if !all.AreIn(in.raw) {
			continue
		}
		for _, value := range e.values {
			repeated := repeats(in, value, e.handle)
			if repeated {
				m.echoes, m.failed = append(m.echoes, echo{in.hole, value.hole}), m.failed || in.hole == noHole
			}
			// Links go with a hidden handle. A label stays, so the policy would decide for it.
			m.failed = m.failed || i >= len(e.links) && repeated != repeats(in, value, nil)
		}
	}
}
