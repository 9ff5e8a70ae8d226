package render

import (
	"math/bits"
	"strconv"

	"github.com/rdapid/rdapid/internal/concat"
	"github.com/rdapid/rdapid/internal/outline"
	"github.com/rdapid/rdapid/internal/reference"
	"github.com/rdapid/rdapid/rdap"
)

// What a plan leaves open, beside holes. Since no edit sees these texts, none can
// depend on them: a client cannot test a guess at a hidden value through its Host header.
const (
	selfToken     outline.Kind = 'S'
	positionToken outline.Kind = 'P'
	updatedToken  outline.Kind = 'U'
	requestToken  outline.Kind = 'Q'
	// Between these two is the raw value of a registrar's about link.
	relatedToken    outline.Kind = 'R'
	endRelatedToken outline.Kind = 'E'
)

// plan writes every object that has its forms and mode. One in a planCache never changes.
type plan struct {
	mode mode
	// forms has that of the object and, depth first, of its targets, with "" for a missing one.
	forms    []outline.Form
	steps    []step
	redacted bool
}

// mode is all that a plan depends on, beside the style and the forms.
type mode struct {
	class rdap.Class
	// digits is the length of the position in a search, and 0 in a lookup.
	digits           uint8
	hasSelf, isDated bool
}

// step is fixed text, and then what its kind stands for. The last has no kind.
type step struct {
	text string
	// positions are the offsets in text at which the position is to be written.
	positions []int32
	kind      outline.Kind
	// For outline.Text, from and to are among the edges of the source in the slot.
	from, to uint16
	slot     int32
}

func (w *Writer) appendEdited(dst []byte, src *source, position int) ([]byte, bool) {
	var room [20]byte
	digits := room[:0]
	if !w.IsLookup {
		digits = strconv.AppendInt(digits, int64(position), 10)
	}
	m := mode{src.record.Class(), uint8(len(digits)), src.self != "", w.updated != ""}

	var p *plan
	w.slots = w.slots[:0]
	if size := 0; w.fillSlots(src, 0, &size) {
		hash := hashOf(m, w.slots)
		if p = w.Style.plans.find(hash, m, w.slots); p == nil {
			p = w.compileForms(m)
			w.Style.plans.add(hash, p)
		}
	} else {
		p = w.compileJSON(m, src)
	}
	return w.run(dst, p, digits), p.redacted
}

// fillSlots appends a source and its targets, and reports whether one plan can hold them.
func (w *Writer) fillSlots(src *source, level int, size *int) bool {
	if w.slots = append(w.slots, src); len(w.slots) > outline.MaxSources {
		return false
	}
	if src == nil {
		return true
	}
	if *size += len(src.json); src.form == "" || *size > reference.MaxTargetBytes {
		return false
	}
	if level < reference.Levels {
		for _, number := range src.targets {
			if !w.fillSlots(w.sources.target(number), level+1, size) {
				return false
			}
		}
	}
	return true
}

func formOf(src *source) outline.Form {
	if src == nil {
		return ""
	}
	return src.form
}

func hashOf(m mode, slots []*source) uint64 {
	const odd = 0x9e3779b97f4a7c15
	hash := uint64(m.digits) * odd
	for _, src := range slots {
		if hash = bits.RotateLeft64(hash, 29) * odd; src != nil {
			hash ^= src.form.Hash()
		}
	}
	return hash
}

func (w *Writer) run(dst []byte, p *plan, position []byte) []byte {
	parts, related := w.parts[:0], 0
	for i := range p.steps {
		s := &p.steps[i]
		if parts = append(parts, s.text); len(s.positions) > 0 {
			dst, parts = concat.Append(dst, parts), parts[:0]
			text := dst[len(dst)-len(s.text):]
			for j, digit := range position {
				for _, at := range s.positions {
					text[int(at)+j] = digit
				}
			}
		}
		switch s.kind {
		case outline.Text:
			src := w.slots[s.slot]
			parts = append(parts, src.json[src.edges[s.from]:src.edges[s.to]])
		case selfToken:
			parts = append(parts, w.slots[s.slot].self)
		case updatedToken:
			parts = append(parts, w.updated)
		case requestToken:
			parts = append(parts, w.URL)
		case relatedToken:
			related = len(parts)
		case endRelatedToken:
			// The value is a hole or fixed text, and the other parts are empty.
			value := ""
			for _, part := range parts[related:] {
				value += part
			}
			parts = w.appendRelated(parts[:related], value)
		}
	}
	w.parts = parts
	return concat.Append(dst, parts)
}
