package rewrite

import (
	"cmp"
	"slices"

	"github.com/rdapid/rdapid/internal/rawjson"
)

// edits collects changes to compact JSON in any order, and makes them in one
// pass. Every part that it is given must be sliced from source.
type edits struct {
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

func (e *edits) reset(source []byte) { e.source, e.list, e.text = source, e.list[:0], e.text[:0] }

func (e *edits) removeElement(element []byte) {
	from := rawjson.Offset(e.source, element)
	e.list = append(e.list, edit{from: from, to: from + len(element), removal: true})
}

func (e *edits) removeMember(name, value []byte) {
	from, to := rawjson.Offset(e.source, name)-len(`"`), rawjson.Offset(e.source, value)+len(value)
	e.list = append(e.list, edit{from: from, to: to, removal: true})
}

// replace puts the joined pieces in place of part. An empty part marks a place to insert at.
func (e *edits) replace(part []byte, pieces ...[]byte) {
	from, textFrom := rawjson.Offset(e.source, part), len(e.text)
	for _, piece := range pieces {
		e.text = append(e.text, piece...)
	}
	e.list = append(e.list, edit{from: from, to: from + len(part), textFrom: textFrom, textTo: len(e.text)})
}

// extend adds elements to an array, or members to an object.
func (e *edits) extend(container []byte, pieces ...[]byte) {
	end := container[len(container)-1:][:0]
	e.replace(end, []byte(","))
	e.replace(end, pieces...)
}

// appendEdited appends the changed source. An edit within another is dropped.
func (e *edits) appendEdited(dst []byte) []byte {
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
