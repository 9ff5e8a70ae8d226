package rewrite

import (
	"bytes"

	"github.com/rdapid/rdapid/internal/rawjson"
)

// property is one property of a jCard (RFC 7095), in raw parts.
type property struct {
	whole, parameters, value []byte
	name                     []byte // without quotes
	index, parts             int
	hidden                   bool
}

// addressParts are what the gTLD profile empties of the seven slots of an
// address. The region and the country stay.
var addressParts = [7]struct{ label, selector string }{
	0: {"Street", "[3][:3]"}, 1: {"Street", "[3][:3]"}, 2: {"Street", "[3][:3]"},
	3: {"City", "[3][3]"},
	5: {"Postal Code", "[3][5]"},
}

// readCard reads the contact's properties. Of a card that is out of shape it
// reads none and returns false, since there is no telling what it holds where.
func (e *editor) readCard(card []byte) bool {
	const opening = `["vcard",[`
	if len(card) < len(opening) || !isAnyOf(card[:len(opening)], opening) {
		return false
	}
	c := &e.contact
	i := len(opening)
	for card[i] == '[' {
		p := property{index: len(c.properties)}
		start := i
		for ; card[i] != ']'; p.parts++ {
			part := card[i+1 : rawjson.End(card, i+1)]
			switch i += 1 + len(part); p.parts {
			case 0:
				p.name = rawjson.Unquote(part)
			case 1:
				p.parameters = part
			case 3:
				p.value = part
			}
		}
		i++
		p.whole = card[start:i]
		c.properties = append(c.properties, p)
		if card[i] == ',' {
			i++
		}
	}
	if string(card[i:]) != "]]" {
		c.properties = c.properties[:0]
		return false
	}
	return true
}

func (e *editor) redactCard() {
	properties := e.contact.properties
	for i := range properties {
		properties[i].hidden = e.redactProperty(&properties[i])
	}
	// A mailing label is free text, and often starts with the name.
	for i := range properties {
		if p := &properties[i]; !p.hidden {
			for name, value := range rawjson.Members(p.parameters) {
				if e.contact.isRevealedBy(value) && isAnyOf(name, "label", "sort-as") {
					e.removeParameter(p, name, value)
				}
			}
		}
	}
}

// redactProperty reports whether the property is one that the rules hide.
func (e *editor) redactProperty(p *property) bool {
	f := e.Rules.fieldOfProperty(p.name)
	if f == nil {
		if p.name == nil {
			e.removeProperty(p, "Card", e.byIndex(p))
			return true
		}
		if f = e.Rules.fieldOfURI(rawjson.Unquote(p.value)); f != nil {
			e.removeProperty(p, "URI", e.byIndex(p))
		}
		return f != nil
	}
	switch {
	case isAnyOf(p.name, "fn"):
		e.emptyName(p)
	case isAnyOf(p.name, "adr") && e.Rules.gtld:
		e.emptyAddress(p)
	case f.name == "tel" && hasWord(rawjson.Member(p.parameters, "type"), "fax"):
		e.removeProperty(p, "Fax", e.byName(p.name, ""))
	case isAnyOf(p.name, "n", "nickname", "uid"):
		// The registered names stand for fn and handle alone.
		e.removeProperty(p, "Other Name", e.byName(p.name, ""))
	default:
		e.removeProperty(p, f.label, e.byName(p.name, ""))
	}
	return true
}

func (e *editor) removeProperty(p *property, label string, path []byte) {
	e.contact.keepSecret(p.value)
	e.removeElement(p.whole)
	e.report(label, removal, path)
}

func (e *editor) removeParameter(p *property, name, value []byte) {
	e.removeMember(name, value)
	e.scratch = appendName(append(e.byIndex(p), "[1]"...), name)
	e.report("Label", removal, e.scratch)
}

// emptyName keeps the fn property, which a jCard must have (RFC 9537 §3.2).
func (e *editor) emptyName(p *property) {
	const empty = `["fn",{},"text",""]`
	if string(p.whole) != empty {
		e.contact.keepSecret(p.value)
		e.replace(p.whole, []byte(empty))
		e.report("Name", emptyValue, e.byName([]byte("fn"), "[3]"))
	}
}

func (e *editor) emptyAddress(p *property) {
	var slots [len(addressParts)][]byte
	count := 0
	for slot := range rawjson.Elements(p.value) {
		slots[min(count, len(slots)-1)] = slot
		count++
	}
	if count != len(slots) || p.parts != 4 || !rawjson.IsObject(p.parameters) && string(p.parameters) != "[]" {
		e.removeProperty(p, "Address", e.byIndex(p))
		return
	}
	for i, slot := range slots {
		if part := addressParts[i]; part.label != "" && !bytes.Equal(slot, []byte(`""`)) {
			e.contact.keepSecret(slot)
			e.replace(slot, []byte(`""`))
			e.report(part.label, emptyValue, e.byName(p.name, part.selector))
		}
	}
	for name, value := range rawjson.Members(p.parameters) {
		if !isAnyOf(name, "cc", "type", "pref", "language", "altid") {
			e.removeParameter(p, name, value)
		}
	}
}

// byName selects the contact's properties of one name, which needs no escaping.
// Unlike an index it selects nothing once they are removed.
func (e *editor) byName(name []byte, below string) []byte {
	e.scratch = append(append(e.scratch[:0], ".vcardArray[1][?(@[0]=='"...), name...)
	e.scratch = append(append(e.scratch, "')]"...), below...)
	return e.scratch
}

// byIndex selects one property, as it stood before redaction.
func (e *editor) byIndex(p *property) []byte {
	e.scratch = appendIndex(append(e.scratch[:0], ".vcardArray[1]"...), p.index)
	return e.scratch
}
