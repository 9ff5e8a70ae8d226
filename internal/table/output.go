package table

import "github.com/rdapid/rdapid/internal/rawjson"

// output is compact JSON that is being written. It places the commas, and knows nothing of RDAP
// or of tables. Its writer may cut buf back to an earlier length, or replace a finished value at its end.
type output struct{ buf []byte }

func (o *output) raw(text string) { o.buf = append(o.buf, text...) }

// next writes the start of a member or an element.
func (o *output) next(text string) {
	o.buf = append(rawjson.AppendComma(o.buf), text...)
}

func (o *output) quoted(text string) { o.buf = rawjson.AppendQuoted(o.buf, text) }

func (o *output) member(name string) {
	o.next(`"`)
	o.raw(name)
	o.raw(`":`)
}

// text writes a member unless its value is empty.
func (o *output) text(name, value string) {
	if value != "" {
		o.member(name)
		o.quoted(value)
	}
}

// each writes a member with an element for each item, unless there is none.
func (o *output) each(name string, items []string, element func(item string)) {
	if len(items) > 0 {
		o.member(name)
		o.array(items, element)
	}
}

func (o *output) array(items []string, element func(item string)) {
	o.raw("[")
	for _, item := range items {
		o.next("")
		element(item)
	}
	o.raw("]")
}

// endArray closes the member that began at start, or takes it back if it is empty.
func (o *output) endArray(start int) {
	if o.buf[len(o.buf)-1] == '[' {
		o.buf = o.buf[:start]
	} else {
		o.raw("]")
	}
}
