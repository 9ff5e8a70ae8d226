package rewrite

import (
	"slices"

	"github.com/rdapid/rdapid/internal/contact"
	"github.com/rdapid/rdapid/internal/nested"
	"github.com/rdapid/rdapid/internal/rawjson"
)

// addressParts are what the gTLD profile empties of the slots of an address. The
// region and the country stay.
var addressParts = [contact.AddressSlots]struct{ label, selector string }{
	0: {"Street", "[3][:3]"}, 1: {"Street", "[3][:3]"}, 2: {"Street", "[3][:3]"},
	3: {"City", "[3][3]"},
	5: {"Postal Code", "[3][5]"},
}

func (e *editor) redactCard() {
	properties := e.entity.properties
	var replaced *contact.Property
	if i := slices.IndexFunc(properties, isEmail); i >= 0 && e.Rules.replacement != nil {
		replaced = &properties[i]
	}
	var room [16]*contact.Property
	shown := room[:0]
	for i := range properties {
		switch p := &properties[i]; {
		case replaced != nil && isEmail(*p):
			e.replaceEmail(p, p == replaced)
		case replaced != nil && contact.IsAnyOf(p.Name, "contact-uri"):
			// The stand-in is the one way to write to the contact (gTLD response profile 2.7.8).
			e.removeProperty(p, "Contact URI", e.byIndex(p))
		case !e.redactProperty(p):
			shown = append(shown, p)
		}
	}
	for _, p := range shown {
		for name, value := range rawjson.Members(p.Parameters) {
			if contact.IsLabel(name) && e.entity.secrets.AreIn(value) {
				e.removeParameter(p, name, value)
			}
		}
	}
}

func isEmail(p contact.Property) bool { return contact.IsAnyOf(p.Name, "email", "e-mail") }

// redactProperty reports whether the property is one that the rules hide.
func (e *editor) redactProperty(p *contact.Property) bool {
	f := e.Rules.fieldOfProperty(p.Name)
	if f == nil {
		if p.Name == nil {
			e.removeProperty(p, "Card", e.byIndex(p))
			return true
		}
		if f = e.Rules.fieldOfURI(rawjson.Unquote(p.Value)); f != nil {
			e.removeProperty(p, "URI", e.byIndex(p))
		}
		return f != nil
	}
	switch {
	case contact.IsAnyOf(p.Name, "fn"):
		e.emptyName(p)
	case contact.IsAnyOf(p.Name, "adr") && e.Rules.gtld:
		e.emptyAddress(p)
	case f.name == "tel":
		e.removeTelephone(p)
	case contact.IsAnyOf(p.Name, "n", "nickname", "uid"):
		// The registered names stand for fn and handle alone.
		e.removeProperty(p, "Other Name", e.byName(p.Name, "", ""))
	default:
		e.removeProperty(p, f.label, e.byName(p.Name, "", ""))
	}
	return true
}

func (e *editor) removeProperty(p *contact.Property, label string, path []byte) {
	e.entity.keepSecret(p.Value)
	e.RemoveElement(p.Whole)
	e.report(label, removal, path)
}

func (e *editor) removeParameter(p *contact.Property, name, value []byte) {
	e.RemoveMember(name, value)
	e.report("Label", removal, e.path(".vcardArray[1]", nested.Step{Index: p.Index}, nested.Step{Index: 1}, nested.Step{Name: name}))
}

// faxTest returns the two sides of a comparison that holds for a fax, and for no
// telephone. They are empty for a telephone.
func faxTest(p *contact.Property) (path, word string) {
	const types = "@[1].type"
	value := rawjson.Member(p.Parameters, "type")
	if word := rawjson.Unquote(value); contact.IsAnyOf(word, "fax") {
		return types, "'" + string(word) + "'"
	}
	index := 0
	for element := range rawjson.Elements(value) {
		if word := rawjson.Unquote(element); contact.IsAnyOf(word, "fax") {
			return string(nested.AppendPath([]byte(types), nested.Step{Index: index})), "'" + string(word) + "'"
		}
		index++
	}
	return "", ""
}

// removeTelephone tells a telephone from a fax in the path, if the card has both.
func (e *editor) removeTelephone(p *contact.Property) {
	var noFax []string
	phones, allVoice := 0, true
	for i := range e.entity.properties {
		other := &e.entity.properties[i]
		if string(other.Name) != string(p.Name) {
			continue
		}
		if path, word := faxTest(other); path == "" {
			phones, allVoice = phones+1, allVoice && string(rawjson.Member(other.Parameters, "type")) == `"voice"`
		} else if test := " && " + path + "!=" + word; !slices.Contains(noFax, test) {
			noFax = append(noFax, test)
		}
	}
	label, condition := "Phone", ""
	switch path, word := faxTest(p); {
	case path != "" && phones == 0:
		label = "Fax"
	case path != "":
		label, condition = "Fax", " && "+path+"=="+word
	case noFax != nil && allVoice:
		condition = " && @[1].type=='voice'"
	default:
		for _, test := range noFax {
			condition += test
		}
	}
	e.removeProperty(p, label, e.byName(p.Name, condition, ""))
}

// replaceEmail puts the stand-in in place of the first address, and removes any other.
func (e *editor) replaceEmail(p *contact.Property, first bool) {
	if e.entity.keepSecret(p.Value); first {
		e.Replace(p.Whole, e.Rules.replacement)
	} else {
		e.RemoveElement(p.Whole)
	}
	if !e.Rules.replacesByURI {
		e.report("Email", replacedValue, e.byName([]byte("email"), "", "[3]"))
		return
	}
	path := append(e.byName(p.Name, "", ""), `","replacementPath":"`...)
	e.scratch = append(append(path, e.entity.path...), ".vcardArray[1][?(@[0]=='contact-uri')]"...)
	e.report("Email", replacedProperty, e.scratch)
}

// emptyName keeps the fn property, which a jCard must have (RFC 9537 §3.2).
func (e *editor) emptyName(p *contact.Property) {
	const empty = `["fn",{},"text",""]`
	if string(p.Whole) != empty {
		e.entity.keepSecret(p.Value)
		e.Replace(p.Whole, []byte(empty))
		e.report("Name", emptyValue, e.byName([]byte("fn"), "", "[3]"))
	}
}

func (e *editor) emptyAddress(p *contact.Property) {
	slots, ok := p.Address()
	if !ok || p.Parts != 4 || !rawjson.IsObject(p.Parameters) && string(p.Parameters) != "[]" {
		e.removeProperty(p, "Address", e.byIndex(p))
		return
	}
	for i, slot := range slots {
		if part := addressParts[i]; part.label != "" && string(slot) != `""` {
			e.entity.keepSecret(slot)
			e.Replace(slot, []byte(`""`))
			e.report(part.label, emptyValue, e.byName(p.Name, "", part.selector))
		}
	}
	for name, value := range rawjson.Members(p.Parameters) {
		if !contact.IsAnyOf(name, "cc", "type", "pref", "language", "altid") {
			e.removeParameter(p, name, value)
		}
	}
}

// byName selects the entity's properties of one name, which needs no escaping.
// Unlike an index it selects nothing once they are removed.
func (e *editor) byName(name []byte, condition, below string) []byte {
	e.scratch = append(append(e.path(".vcardArray[1][?(@[0]=='"), name...), '\'')
	e.scratch = append(append(append(e.scratch, condition...), ")]"...), below...)
	return e.scratch
}

// byIndex selects one property, as it stood before redaction.
func (e *editor) byIndex(p *contact.Property) []byte {
	return e.path(".vcardArray[1]", nested.Step{Index: p.Index})
}
