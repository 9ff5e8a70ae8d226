package render

import (
	"slices"
	"strings"

	"github.com/rdapid/rdapid/internal/outline"
	"github.com/rdapid/rdapid/internal/packed"
	"github.com/rdapid/rdapid/internal/reference"
	"github.com/rdapid/rdapid/node/internal/policy/rewrite"
	"github.com/rdapid/rdapid/rdap"
)

// compiler has the buffers that a plan is made in.
type compiler struct {
	resolved, edited []byte
	text             []byte
	positions        []int32
	plan             plan
}

func token(kind outline.Kind) string { return string(outline.Token{Kind: kind}.Append(nil)) }

var positionText, updatedText, requestText = token(positionToken), token(updatedToken), token(requestToken)

func wrapRelated(base []byte) []byte {
	return outline.Token{Kind: endRelatedToken}.Append(append(outline.Token{Kind: relatedToken}.Append(nil), base...))
}

// stored gives the text of the source in a slot, with a string that stands for its self link.
func (w *Writer) stored(slot int, text []byte) reference.Stored {
	if w.slots[slot].self == "" {
		return reference.Stored{JSON: text}
	}
	return reference.Stored{JSON: text, SelfLink: append(outline.Token{Kind: selfToken, Number: slot}.Append([]byte{'"'}), '"')}
}

// compileForms returns a new plan for the sources in w.slots.
func (w *Writer) compileForms(m mode) *plan {
	// Targets are resolved in the order in which fillSlots took them.
	slot := 0
	next := func(rdap.Class, []byte) reference.Stored {
		src := w.slots[slot]
		if slot++; src == nil {
			return reference.Stored{}
		}
		return w.stored(slot-1, src.form.AppendText(nil, slot-1))
	}
	made := w.compile(m, next(m.class, nil), next)
	p := &plan{mode: m, steps: slices.Clone(made.steps), redacted: made.redacted}
	for i, s := range p.steps {
		p.steps[i].text, p.steps[i].positions = strings.Clone(s.text), slices.Clone(s.positions)
	}
	for _, src := range w.slots {
		p.forms = append(p.forms, outline.Form(strings.Clone(string(formOf(src)))))
	}
	return p
}

// compileJSON returns a plan for one object alone, which is valid until the next is made.
func (w *Writer) compileJSON(m mode, src *source) *plan {
	w.slots = append(w.slots[:0], src)
	return w.compile(m, w.stored(0, bytesOf(src.json)), func(class rdap.Class, key []byte) reference.Stored {
		target := w.sources.find(reference.KeyOf(class, key))
		if target == nil || len(w.slots) == outline.MaxNumber {
			return reference.Stored{}
		}
		w.slots = append(w.slots, target)
		return w.stored(len(w.slots)-1, bytesOf(target.json))
	})
}

func (w *Writer) compile(m mode, top reference.Stored, find reference.Finder) *plan {
	c := &w.compiler
	if w.slots[0].record.Value(rdap.References) != "" {
		c.resolved = reference.Append(c.resolved[:0], m.class, top, find)
	} else {
		c.resolved = top.Append(c.resolved[:0])
	}
	job := rewrite.Job{Class: m.class, Rules: w.Style.Rules}
	if m.digits > 0 {
		job.Position = positionText
	}
	if m.isDated {
		job.Updated = updatedText
	}
	if w.Style.GTLD && m.hasSelf {
		job.Related = wrapRelated
	}
	if w.Style.GTLD && m.digits == 0 {
		job.RequestURL = requestText
	}
	c.edited, c.plan.redacted = job.Append(c.edited[:0], c.resolved)
	c.parse(int(m.digits), w.slots)
	return &c.plan
}

// parse turns the edited text into steps.
func (c *compiler) parse(digits int, slots []*source) {
	c.text, c.positions, c.plan.steps = c.text[:0], c.positions[:0], c.plan.steps[:0]
	textFrom, positionsFrom := 0, 0
	for rest := c.edited; ; {
		before, t, after := outline.Cut(rest)
		opening, closing := t.Kind.Wrapping()
		if t.Kind == selfToken {
			opening, closing = `"`, `"`
		}
		c.text, rest = append(c.text, before[:len(before)-len(opening)]...), after[len(closing):]
		s := step{text: packed.String(c.text[textFrom:]), positions: c.positions[positionsFrom:], kind: t.Kind, slot: int32(t.Number)}
		switch t.Kind {
		case outline.Echo:
			for t.Kind != outline.EndEcho && t.Kind != 0 {
				_, t, rest = outline.Cut(rest)
			}
			continue
		case positionToken:
			c.positions, c.text = append(c.positions, int32(len(s.text))), append(c.text, make([]byte, digits)...)
			continue
		case outline.Text, outline.Values, outline.Members:
			slot, hole := t.Hole()
			s.kind, s.slot, s.from, s.to = outline.Text, int32(slot), uint16(2*hole), uint16(2*hole+1)
		}
		if n := len(c.plan.steps); n > 0 && s.continues(&c.plan.steps[n-1], slots) {
			c.plan.steps[n-1].to = s.to
		} else {
			c.plan.steps = append(c.plan.steps, s)
		}
		if textFrom, positionsFrom = len(c.text), len(c.positions); t.Kind == 0 {
			return
		}
	}
}

// continues reports whether two steps are one byte range of their source. What lies
// between two holes is the same in all objects of a form.
func (s *step) continues(last *step, slots []*source) bool {
	if s.kind != outline.Text || last.kind != outline.Text || s.slot != last.slot || s.from != last.to+1 {
		return false
	}
	src := slots[s.slot]
	return s.text == src.json[src.edges[last.to]:src.edges[s.from]]
}
