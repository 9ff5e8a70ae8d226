package api

import (
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/rdapid/rdapid/internal/rawjson"
)

// A document opens with rdapConformance, but whether anything was redacted is known only at
// its end. So the buffer starts with room for the longer opening, and nothing has to move.
const (
	opening         = `{"rdapConformance":["rdap_level_0"`
	redactedOpening = opening + `,"redacted"`
)

// document is the JSON of one answer, with what its rdapConformance has declared so far.
type document struct {
	buf      []byte
	redacted bool
	// latest spares a page the work of declaring the same extensions for each object.
	latest string
	// listed starts in room, which few documents outgrow.
	listed []string
	room   [12]string
}

// start begins anew, up to the inside of the rdapConformance array.
func (d *document) start(identifiers []string) {
	*d = document{buf: append(d.buf[:0], redactedOpening...)}
	d.listed = d.room[:0]
	d.declare(identifiers...)
}

// declare adds identifiers to rdapConformance, once each.
func (d *document) declare(identifiers ...string) {
	for _, identifier := range identifiers {
		switch {
		case identifier == "redacted":
			d.redacted = true
		case identifier != "rdap_level_0" && !slices.Contains(d.listed, identifier):
			d.listed = append(d.listed, identifier)
			d.buf = rawjson.AppendQuoted(append(d.buf, ','), identifier)
		}
	}
}

// declareExtensions declares a record's space-separated identifiers.
func (d *document) declareExtensions(extensions string) {
	if extensions == d.latest {
		return
	}
	d.latest = extensions
	for identifier := range strings.FieldsSeq(extensions) {
		d.declare(identifier)
	}
}

func (d *document) write(text string) { d.buf = append(d.buf, text...) }

// body returns the finished document. The caller has written its closing brace.
func (d *document) body() []byte {
	if d.redacted {
		return d.buf
	}
	body := d.buf[len(redactedOpening)-len(opening):]
	copy(body, opening)
	return body
}

func (d *document) writeNumber(member string, n int) {
	d.buf = append(strconv.AppendInt(append(d.buf, member...), int64(n), 10), ',')
}

func (d *document) writeError(status int, description string) {
	d.write(`,"errorCode":`)
	d.buf = strconv.AppendInt(d.buf, int64(status), 10)
	d.write(`,"title":`)
	d.buf = rawjson.AppendQuoted(d.buf, http.StatusText(status))
	d.write(`,"description":[`)
	d.buf = rawjson.AppendQuoted(d.buf, description)
	d.write("]")
}

func (d *document) writeNotice(title string, lines []string) {
	d.buf = rawjson.AppendComma(d.buf)
	d.write(`{"title":` + quoted(title) + `,"description":[`)
	for _, line := range lines {
		d.buf = rawjson.AppendQuoted(rawjson.AppendComma(d.buf), line)
	}
	d.write("]}")
}

func quoted(text string) string { return string(rawjson.AppendQuoted(nil, text)) }
