package ingest

import (
	"bytes"
	"slices"

	"github.com/rdapid/rdapid/internal/rawjson"
)

const cardOpening = `["vcard",[`

// cardEnd is shape.end for a jCard (RFC 7095).
func cardEnd(json []byte, i int) int {
	if !bytes.HasPrefix(json[i:], []byte(cardOpening)) {
		return misfit
	}
	for i += len(cardOpening); json[i] != ']'; {
		if i = propertyEnd(json, i); i == misfit {
			return misfit
		} else if json[i] == ',' {
			i++
		}
	}
	if json[i+1] != ']' {
		return misfit
	}
	return i + 2
}

// propertyEnd wants a name in lower case, parameters, a type and at least one value.
func propertyEnd(json []byte, i int) int {
	if json[i] != '[' || json[i+1] != '"' {
		return misfit
	}
	start, hasCapital := i+2, false
	for i = start; json[i] != '"'; i++ {
		if json[i] == '\\' {
			return misfit
		}
		hasCapital = hasCapital || json[i]-'A' < 26
	}
	name := json[start:i]
	if hasCapital && !isOwnProperty(name) || json[i+1] != ',' || json[i+2] != '{' {
		return misfit
	}
	if i += 4; json[i-1] != '}' {
		i = rawjson.End(json, i-2)
	}
	if json[i] != ',' || json[i+1] != '"' {
		return misfit
	}
	if i = rawjson.StringEnd(json, i+1); json[i] != ',' || json[i+1] != '"' && (string(name) == "fn" || string(name) == "email") {
		return misfit
	}
	for json[i] == ',' {
		i = rawjson.End(json, i+1)
	}
	return i + 1
}

// isOwnProperty tells names such as ISO-3166-1-alpha-2, which clients know by their capitals.
func isOwnProperty(name []byte) bool { return bytes.Contains(name, []byte{'-'}) }

// mendCard finds the properties where a pair of brackets or the word "vcard" is missing.
func (p *prepared) mendCard(member string, card []byte) []byte {
	if string(card) == "[]" {
		p.repairs[repairNull]++
		return nil
	}
	properties := slices.Collect(rawjson.Elements(card))
	if len(properties) > 0 && bytes.EqualFold(properties[0], []byte(`"vcard"`)) {
		properties = properties[1:]
	}
	startsLikeProperty := func(value []byte) bool { return bytes.HasPrefix(value, []byte(`["`)) }
	switch {
	case len(properties) == 1 && rawjson.IsArray(properties[0]) && !startsLikeProperty(properties[0]):
		properties = slices.Collect(rawjson.Elements(properties[0]))
	case len(properties) == 0, slices.ContainsFunc(properties, func(value []byte) bool { return !startsLikeProperty(value) }),
		bytes.EqualFold(rawjson.Element(properties[0], 0), []byte(`"vcard"`)):
		p.warn("%s must be a jCard, but is %s: it is kept as written", member, excerpt(card))
		return card
	}
	for i, property := range properties {
		if mended := mendProperty(property); propertyEnd(mended, 0) != misfit {
			properties[i] = mended
		} else {
			p.warn("%s has the property %s, not a name, parameters, a type and a value: it is kept as written", member, excerpt(property))
		}
	}
	mended := slices.Concat([]byte(cardOpening), bytes.Join(properties, []byte{','}), []byte("]]"))
	if !bytes.Equal(mended, card) {
		p.repairs[repairCard]++
	}
	return mended
}

func mendProperty(property []byte) []byte {
	parts := slices.Collect(rawjson.Elements(property))
	if len(parts) < 4 || !rawjson.IsString(parts[0]) {
		return property
	}
	name := rawjson.Unquote(parts[0])
	if !isOwnProperty(name) {
		name = bytes.ToLower(name)
	}
	parts[0] = quoted(string(name))
	if string(parts[1]) == "[]" || string(parts[1]) == "null" {
		parts[1] = []byte("{}")
	}
	return slices.Concat([]byte{'['}, bytes.Join(parts, []byte{','}), []byte{']'})
}
