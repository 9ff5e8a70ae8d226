package rdap

import (
	"bytes"
	"iter"
	"strings"

	"github.com/rdapid/rdapid/internal/rawjson"
)

// card is the properties of a jCard (RFC 7095).
type card []cardProperty

// cardProperty holds raw JSON. The zero value stands for a missing property.
type cardProperty struct{ name, parameters, value []byte }

func readCard(vcardArray []byte) card {
	var properties card
	for property := range rawjson.Elements(rawjson.Element(vcardArray, 1)) {
		properties = append(properties, cardProperty{
			name:       rawjson.Unquote(rawjson.Element(property, 0)),
			parameters: rawjson.Element(property, 1),
			value:      rawjson.Element(property, 3),
		})
	}
	return properties
}

// preferred returns the property with pref 1, else the first (RFC 8977 §2.3.1).
// A kind narrows the choice to those with that type parameter.
func (c card) preferred(name, kind string) cardProperty {
	var first cardProperty
	for _, property := range c {
		if !property.is(name) || kind != "" && !property.hasType(kind) {
			continue
		}
		if property.parameter("pref") == "1" {
			return property
		}
		if first.name == nil {
			first = property
		}
	}
	return first
}

func (p cardProperty) is(name string) bool { return bytes.EqualFold(p.name, []byte(name)) }

func (p cardProperty) text() string { return firstText(p.value) }

func (p cardProperty) component(n int) string { return firstText(rawjson.Element(p.value, n)) }

func (p cardProperty) parameter(name string) string {
	return firstText(rawjson.Member(p.parameters, name))
}

func (p cardProperty) hasType(kind string) bool {
	for types := range texts(rawjson.Member(p.parameters, "type")) {
		for one := range strings.SplitSeq(types, ",") {
			if strings.EqualFold(one, kind) {
				return true
			}
		}
	}
	return false
}

// scalar returns a string's content or a number's digits, and else nothing.
func scalar(value []byte) string {
	if len(value) > 0 && value[0] >= '0' && value[0] <= '9' {
		return string(value)
	}
	return rawjson.Text(value)
}

// texts yields the elements of an array, or a value that stands in place of one.
func texts(value []byte) iter.Seq[string] {
	return func(yield func(string) bool) {
		if rawjson.IsString(value) {
			yield(rawjson.Text(value))
		}
		for element := range rawjson.Elements(value) {
			if !yield(scalar(element)) {
				return
			}
		}
	}
}

func firstText(value []byte) string {
	if rawjson.IsArray(value) {
		value = rawjson.Element(value, 0)
	}
	return scalar(value)
}
