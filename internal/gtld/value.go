package gtld

import (
	"slices"
	"strings"

	"github.com/rdapid/rdapid/internal/rawjson"
)

// value is raw JSON. What is missing or of another type reads as empty.
type value []byte

func (v value) member(name string) value { return rawjson.Member(v, name) }

func (v value) element(n int) value { return rawjson.Element(v, n) }

func (v value) text(name string) string { return rawjson.Text(v.member(name)) }

func (v value) list(name string) []value { return v.member(name).elements() }

func (v value) elements() []value {
	var all []value
	for element := range rawjson.Elements(v) {
		all = append(all, element)
	}
	return all
}

// holds reports whether v is the string, or an array that has it.
func (v value) holds(word string) bool {
	return strings.EqualFold(rawjson.Text(v), word) || slices.ContainsFunc(v.elements(), func(e value) bool { return e.holds(word) })
}

// find returns the first object in a list that has the given member.
func (v value) find(list, name, text string) value {
	for _, element := range v.list(list) {
		if element.text(name) == text {
			return element
		}
	}
	return nil
}

func (v value) entitiesAs(role string) []value {
	return slices.DeleteFunc(v.list("entities"), func(entity value) bool { return !entity.member("roles").holds(role) })
}

func (v value) properties(name string) []value {
	return slices.DeleteFunc(v.member("vcardArray").element(1).elements(), func(p value) bool { return !p.element(0).holds(name) })
}

// has reports whether an entity's jCard has the property, with a value.
func (v value) has(name string) bool {
	return slices.ContainsFunc(v.properties(name), func(p value) bool { return rawjson.Text(p.element(3)) != "" })
}

// hasAll reports whether an entity's jCard has each of the properties, with a value.
func (v value) hasAll(names ...string) bool {
	return !slices.ContainsFunc(names, func(name string) bool { return !v.has(name) })
}

// texts returns the strings of an array.
func (v value) texts() []string {
	var all []string
	for element := range rawjson.Elements(v) {
		all = append(all, rawjson.Text(element))
	}
	return all
}
