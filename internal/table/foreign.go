package table

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/rdapid/rdapid/internal/rawjson"
	"github.com/rdapid/rdapid/internal/withheld"
)

// maxForeignDepth keeps an object within the 64 levels that ingest allows,
// wherever in it the rdap column's members go.
const maxForeignDepth = 60

// parseMembers returns the compact form of an rdap cell, with its names spelled plainly.
func parseMembers(_ *Options, text string) (string, error) {
	if text == "null" {
		return "", nil
	}
	var out bytes.Buffer
	encoder, decoder := jsontext.NewEncoder(&out), jsontext.NewDecoder(strings.NewReader(text))
	for {
		token, err := decoder.ReadToken()
		if err == nil {
			err = encoder.WriteToken(token)
		}
		switch {
		case err != nil || text[0] != '{':
			return "", fmt.Errorf("%s is not a JSON object%s", quote(text), syntaxCause(err))
		case decoder.StackDepth() > maxForeignDepth:
			return "", fmt.Errorf("the JSON is nested deeper than the limit of %d levels", maxForeignDepth)
		case decoder.StackDepth() > 0:
		case decoder.InputOffset() < int64(len(text)):
			return "", fmt.Errorf("%s goes on after its JSON object", quote(text))
		default:
			return strings.TrimSpace(out.String()), nil
		}
	}
}

func syntaxCause(err error) string {
	if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		return fmt.Sprintf(": %v after %d bytes", syntax.Err, syntax.ByteOffset)
	}
	return ""
}

// addForeign merges the rdap column into the object that was written from start
// on. It returns which of the hidden fields it has left out.
func (w *writer) addForeign(s *shape, start int, hidden withheld.Fields) withheld.Fields {
	members := w.row.one(s, fieldRDAP)
	if members == "" {
		return 0
	}
	w.foreign = true
	kept := secrets{asked: hidden}
	merged, err := appendMerged(nil, w.out.buf[start:], kept.filter([]byte(members)))
	if err != nil {
		w.fail(s, fieldRDAP, "%v", err)
		return 0
	}
	w.out.buf = append(w.out.buf[:start], merged...)
	return kept.leftOut
}

// propertyFields has the jCard properties that hold a field or give it away.
var propertyFields = map[string]withheld.Fields{
	"fn": withheld.Name, "n": withheld.Name, "nickname": withheld.Name, "org": withheld.Org, "email": withheld.Email,
	"tel": withheld.Voice, "adr": withheld.Address, "label": withheld.Address, "geo": withheld.Address,
	"title": withheld.Title, "role": withheld.Role, "url": withheld.URL, "contact-uri": withheld.ContactURI,
	"note": withheld.Note, "uid": withheld.Handle,
}

// filter returns an rdap cell without what is withheld.
func (s *secrets) filter(members []byte) []byte {
	if s.asked == 0 {
		return members
	}
	out := []byte{'{'}
	for name, value := range rawjson.Members(members) {
		switch string(name) {
		case "handle":
			if !s.shows(withheld.Handle, true) {
				continue
			}
		case "remarks":
			if !s.shows(withheld.Remarks, true) {
				continue
			}
		case "vcardArray":
			value = s.filterCard(value)
		}
		out = appendMember(out, name, value)
	}
	return append(out, '}')
}

func (s *secrets) filterCard(card []byte) []byte {
	out := []byte(cardStart)
	for property := range rawjson.Elements(rawjson.Element(card, 1)) {
		name := propertyName(property)
		field := propertyFields[name]
		if field == withheld.Voice && bytes.Contains(bytes.ToLower(rawjson.Element(property, 1)), []byte(`"fax"`)) {
			field = withheld.Fax
		}
		if s.shows(field, true) {
			out = append(rawjson.AppendComma(out), property...)
		} else if name == "fn" {
			out = append(rawjson.AppendComma(out), emptyName...)
		}
	}
	return append(out, "]]"...)
}

const (
	cardStart = `["vcard",[`
	emptyName = `["fn",{},"text",""]`
)

func propertyName(property []byte) string {
	return strings.ToLower(rawjson.Text(rawjson.Element(property, 0)))
}

func appendMember(object, name, value []byte) []byte {
	object = append(append(rawjson.AppendComma(object), '"'), name...)
	return append(append(object, '"', ':'), value...)
}

// appendMerged appends an object with the members of two.
func appendMerged(dst, ours, theirs []byte) ([]byte, error) {
	dst = append(dst, '{')
	var names []string
	for name, value := range rawjson.Members(ours) {
		names = append(names, string(name))
		merged, err := mergeValues(string(name), value, rawjson.Member(theirs, string(name)))
		if err != nil {
			return nil, err
		}
		dst = appendMember(dst, name, merged)
	}
	for name, value := range rawjson.Members(theirs) {
		if !slices.Contains(names, string(name)) && string(value) != "null" {
			dst = appendMember(dst, name, value)
		}
	}
	return append(dst, '}'), nil
}

func mergeValues(name string, ours, theirs []byte) ([]byte, error) {
	switch {
	case theirs == nil, string(theirs) == "null", bytes.Equal(ours, theirs):
		return ours, nil
	case name == "delegationSigned" && string(ours) == "false": // it may be signed by keyData
		return theirs, nil
	case name == "vcardArray":
		return mergeCards(ours, theirs)
	case rawjson.IsObject(ours) && rawjson.IsObject(theirs):
		return appendMerged(nil, ours, theirs)
	case rawjson.IsArray(ours) && string(theirs) == "[]":
		return ours, nil
	case rawjson.IsArray(ours) && rawjson.IsArray(theirs):
		return append(rawjson.AppendComma(slices.Clone(ours[:len(ours)-1])), theirs[1:]...), nil
	}
	return nil, fmt.Errorf("its %s is %s, but the other columns give %s", name, shorten(string(theirs)), shorten(string(ours)))
}

// mergeCards appends the properties of their jCard to ours.
func mergeCards(ours, theirs []byte) ([]byte, error) {
	if !bytes.HasPrefix(theirs, []byte(cardStart)) {
		return nil, fmt.Errorf("its vcardArray does not start with %s", cardStart)
	}
	out := slices.Clone(ours[:len(ours)-len("]]")])
	for property := range rawjson.Elements(rawjson.Element(theirs, 1)) {
		switch name := propertyName(property); {
		case name == "version", string(property) == emptyName:
		case name == "fn" && bytes.Contains(out, []byte(emptyName)):
			out = bytes.Replace(out, []byte(emptyName), property, 1)
		default:
			out = append(rawjson.AppendComma(out), property...)
		}
	}
	return append(out, "]]"...), nil
}
