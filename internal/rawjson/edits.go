package rawjson

import (
	"cmp"
	"slices"
)

// Edits collects changes to compact JSON in any order, and makes them in one
// pass. Every part that it is given must be sliced from the source. It copies
// the new text. The zero value needs a Reset.
type Edits struct {
	source []byte
	list   []edit
	text   []byte // all replacements, one after another
}

// edit puts text[textFrom:textTo] in place of source[from:to].
type edit struct {
	from, to         int
	textFrom, textTo int
	removal          bool // of a whole element or member, whose comma goes too
}

// Reset starts on another source, which is an object.
func (e *Edits) Reset(source []byte) { e.source, e.list, e.text = source, e.list[:0], e.text[:0] }

// RemoveElement takes an element out of its array.
func (e *Edits) RemoveElement(element []byte) {
	from := Offset(e.source, element)
	e.list = append(e.list, edit{from: from, to: from + len(element), removal: true})
}

// RemoveMember takes a member out of its object.
func (e *Edits) RemoveMember(name, value []byte) {
	from, to := Offset(e.source, name)-len(`"`), Offset(e.source, value)+len(value)
	e.list = append(e.list, edit{from: from, to: to, removal: true})
}

// Replace puts the joined texts in place of part. An empty part marks a place to insert at.
func (e *Edits) Replace(part []byte, texts ...[]byte) {
	from, textFrom := Offset(e.source, part), len(e.text)
	for _, text := range texts {
		e.text = append(e.text, text...)
	}
	e.list = append(e.list, edit{from: from, to: from + len(part), textFrom: textFrom, textTo: len(e.text)})
}

// Extend adds elements to the end of an array, or members to an object.
func (e *Edits) Extend(container []byte, texts ...[]byte) {
	end := container[len(container)-1:][:0]
	e.Replace(end, []byte(","))
	e.Replace(end, texts...)
}

// AddElements adds to an array member of the source, whose value is nil if it is absent.
func (e *Edits) AddElements(name string, value, elements []byte) {
	switch {
	case value == nil:
		e.Extend(e.source, []byte(`"`), []byte(name), []byte(`":[`), elements, []byte("]"))
	case IsArray(value):
		e.Extend(value, elements)
	default:
		e.Replace(value, []byte("["), elements, []byte("]"))
	}
}

// Append appends the changed source. An edit within another is dropped.
func (e *Edits) Append(dst []byte) []byte {
	slices.SortStableFunc(e.list, func(a, b edit) int { return cmp.Compare(a.from, b.from) })
	done := 0
	for _, change := range e.list {
		if change.from < done {
			continue
		}
		dst = append(dst, e.source[done:change.from]...)
		done = change.to
		text, last := e.text[change.textFrom:change.textTo], dst[len(dst)-1]
		switch {
		case change.removal && last == ',':
			dst = dst[:len(dst)-1]
		case change.removal && e.source[done] == ',':
			done++
		case string(text) == "," && (last == '[' || last == '{'):
			// The container that is being extended is empty.
		default:
			dst = append(dst, text...)
		}
	}
	return append(dst, e.source[done:]...)
}
