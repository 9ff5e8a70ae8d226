package api

import (
	"slices"
	"strings"

	"github.com/rdapid/rdapid/internal/rawjson"
)

// A document opens with rdapConformance, but whether anything was redacted is known only at
// its end. So the buffer starts with room for the longer opening, and nothing has to move.
const (
	opening         = `{"rdapConformance":["rdap_level_0"`
	redactedOpening = opening + `,"redacted"`
)

// conformance is what a document has declared so far.
type conformance struct {
	redacted bool
	// latest spares a page the work of declaring the same extensions for each object.
	latest string
	// listed starts in room, which few documents outgrow.
	listed []string
	room   [12]string
}

// open starts a document, up to the inside of its rdapConformance array.
func (x *exchange) open() {
	x.buf = append(x.buf[:0], redactedOpening...)
	x.conformance = conformance{}
	x.conformance.listed = x.conformance.room[:0]
	x.declare(x.policy.Conformance()...)
}

// declare adds identifiers to rdapConformance, once each.
func (x *exchange) declare(identifiers ...string) {
	for _, identifier := range identifiers {
		switch {
		case identifier == "redacted":
			x.conformance.redacted = true
		case identifier != "rdap_level_0" && !slices.Contains(x.conformance.listed, identifier):
			x.conformance.listed = append(x.conformance.listed, identifier)
			x.buf = rawjson.AppendQuoted(append(x.buf, ','), identifier)
		}
	}
}

// declareExtensions declares a record's space-separated identifiers.
func (x *exchange) declareExtensions(extensions string) {
	if extensions == x.conformance.latest {
		return
	}
	x.conformance.latest = extensions
	for identifier := range strings.FieldsSeq(extensions) {
		x.declare(identifier)
	}
}

// endOpening closes rdapConformance and adds the notices: own, which is one notice or empty,
// and those of the policy. Members follow, each after a comma.
func (x *exchange) endOpening(own []byte, holdsDomains bool) {
	x.write("]")
	if len(own) > 0 || x.policy.HasNotices() {
		x.write(`,"notices":[`)
		x.buf = x.policy.AppendNotices(append(x.buf, own...), x.base, x.url, holdsDomains)
		x.write("]")
	}
}

func (x *exchange) write(text string) { x.buf = append(x.buf, text...) }

// document returns the finished document. The caller has written its closing brace.
func (x *exchange) document() []byte {
	if x.conformance.redacted {
		return x.buf
	}
	body := x.buf[len(redactedOpening)-len(opening):]
	copy(body, opening)
	return body
}

// appendSeparator appends a comma, unless an array has just been opened.
func appendSeparator(dst []byte) []byte {
	if dst[len(dst)-1] == '[' {
		return dst
	}
	return append(dst, ',')
}

func quoted(text string) string { return string(rawjson.AppendQuoted(nil, text)) }
