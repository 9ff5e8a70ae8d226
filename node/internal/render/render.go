// Package render writes the objects of an answer as a tier sees them: with their
// self links, with targets in place of references, and with the policy's edits.
//
// Most objects are copied as they are stored, or by a plan. A plan is what
// resolving and editing make of the forms of an object and its targets (package
// outline): fixed text, and places to copy holes to. An object without an outline
// goes through the same steps as its own form, each time that it is served.
package render

import (
	"bytes"
	"context"
	"slices"
	"strings"
	"time"
	"unsafe"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/internal/concat"
	"github.com/rdapid/rdapid/internal/packed"
	"github.com/rdapid/rdapid/internal/rawjson"
	"github.com/rdapid/rdapid/node/internal/policy/rewrite"
	"github.com/rdapid/rdapid/rdap"
)

// Style is how one tier of one policy sees objects. Its plans are its own, so
// nothing passes to another tier or outlives a reload. It is safe for concurrent
// use, and its fields do not change after the first.
type Style struct {
	Rules *rewrite.Rules
	GTLD  bool
	plans planCache
}

// Request is what the objects of one answer have in common. Base and URL need no escaping in JSON.
type Request struct {
	Style    *Style
	Registry Registry
	// Base starts this server's links, and URL is the request's.
	Base, URL string
	IsLookup  bool
	// Updated is when the data was last known to be current.
	Updated time.Time
	// SelfLink returns the parts of a link, or none. They are read before the next call.
	SelfLink func(index.Record) []string
	// Members, unless nil, names what is kept beside objectClassName and the self link.
	Members func(index.Record) []string
	// MaxBytes is where Prepare stops taking objects.
	MaxBytes int
}

// A Writer writes one answer at a time: Prepare, Append for each record in turn,
// then Release. It is for one goroutine. Its zero value is ready, and is worth reusing.
type Writer struct {
	Request
	records []index.Record
	// places has each record's index among the sources, or none if it is in copies.
	places  []int32
	copies  []index.Record
	copier  index.Copier
	updated string
	sources sources

	// slots are the sources of the object that is being written, by their number in tokens.
	slots        []*source
	compiler     compiler
	relatedBases relatedBases
	parts        []string
	scratch      []byte
}

// Prepare fetches the targets of the records' references, and keeps the slice. It
// returns how many records it took: all, or at least one. It fails if the Registry does.
func (w *Writer) Prepare(ctx context.Context, request Request, records []index.Record) (int, error) {
	w.Request, w.places, w.copies, w.updated = request, w.places[:0], w.copies[:0], ""
	w.sources.reset(w.SelfLink)
	if w.Style.GTLD && !w.Updated.IsZero() {
		start := len(w.sources.text)
		w.sources.text = w.Updated.UTC().AppendFormat(w.sources.text, time.RFC3339)
		w.updated = packed.String(w.sources.text[start:])
	}
	for _, record := range records {
		if w.Members == nil && w.needsEdits(record) {
			w.places = append(w.places, w.sources.add(record))
		} else {
			w.places, w.copies = append(w.places, none), append(w.copies, record)
		}
	}
	taken := len(records)
	if loaded := w.sources.load(0, w.MaxBytes); loaded < len(w.sources.list) {
		taken, w.sources.list = slices.Index(w.places, int32(loaded)), w.sources.list[:loaded]
	}
	w.records = records[:taken]
	w.copier.Reset(w.copies)
	return taken, w.sources.fetchTargets(ctx, w.Registry)
}

// needsEdits leaves most objects unread: what is indexed of them shows that there is nothing to do.
func (w *Writer) needsEdits(record index.Record) bool {
	if w.Style.GTLD || record.Value(rdap.References) != "" || strings.Contains(record.Extensions(), "redacted") {
		// Only an object with an outline, or one that was refused it, has references or a redacted member.
		if _, wanted := record.Outline(); wanted {
			return true
		}
	}
	return w.Style.GTLD && w.IsLookup || w.isRedacted(record)
}

// isRedacted goes by the stored roles, which are the served ones only without references.
func (w *Writer) isRedacted(record index.Record) bool {
	return w.Style.Rules != nil && w.Style.Rules.Touches(bytesOf(record.Roles()))
}

// bytesOf is for reading only.
func bytesOf(text string) []byte { return unsafe.Slice(unsafe.StringData(text), len(text)) }

// Extensions passes on the extension identifiers of each record and each target.
func (w *Writer) Extensions(declare func(identifiers string)) {
	if w.Members != nil {
		return
	}
	for _, record := range w.records {
		declare(record.Extensions())
	}
	for i := w.sources.firstTarget; i < len(w.sources.list); i++ {
		declare(w.sources.list[i].record.Extensions())
	}
}

// Append appends record i, which is the next, and reports whether it has a redacted member.
func (w *Writer) Append(dst []byte, i int) (out []byte, redacted bool) {
	if w.places[i] != none {
		return w.appendEdited(dst, &w.sources.list[w.places[i]], i)
	}
	record, start := w.records[i], len(dst)
	if w.Members != nil {
		dst = w.appendSubset(dst, record)
		if w.isRedacted(record) || !w.refresh(dst[start:]) {
			w.scratch = append(w.scratch[:0], dst[start:]...)
			return w.appendStored(dst[:start], record, i)
		}
		return w.addLinks(dst, record), false
	}
	dst = w.appendCopy(dst, record)
	if w.Style.GTLD && (!w.refresh(dst[start:]) || lacksRelated(record, dst[start:])) {
		w.scratch = record.AppendJSON(w.scratch[:0])
		return w.appendStored(dst[:start], record, i)
	}
	return dst, false
}

func (w *Writer) refresh(object []byte) bool {
	return w.updated == "" || rewrite.RefreshLastUpdate(object, w.updated)
}

// lacksRelated reports whether a domain's registrar may have to supply its related link.
func lacksRelated(record index.Record, object []byte) bool {
	if record.Class() != rdap.Domain || record.Roles() == "" {
		return false
	}
	at := record.LinksAt()
	return at == 0 || !bytes.Contains(object[at:rawjson.End(object, at-1)], []byte(`"rel":"related"`))
}

// appendStored edits the JSON in w.scratch, which has no references.
func (w *Writer) appendStored(dst []byte, record index.Record, position int) ([]byte, bool) {
	s := source{record: record, json: packed.String(w.scratch), self: w.sources.linkTo(record)}
	return w.appendEdited(dst, &s, position)
}

// appendCopy appends the next of w.copies, with its self link first among its links.
func (w *Writer) appendCopy(dst []byte, record index.Record) []byte {
	linksAt := record.LinksAt()
	if linksAt == 0 {
		return w.addLinks(w.copier.AppendNext(dst), record)
	}
	link := w.SelfLink(record)
	if link == nil {
		return w.copier.AppendNext(dst)
	}
	// Leave room for the link before the object, and move only what precedes the
	// links into it. That is usually the shorter part.
	start, room := len(dst), len(",")
	for _, part := range link {
		room += len(part)
	}
	dst = w.copier.AppendNext(slices.Grow(dst, room)[:start+room])
	copy(dst[start:], dst[start+room:][:linksAt])
	comma := len(concat.Append(dst[:start+linksAt], link))
	if dst[comma] = ','; dst[comma+1] == ']' {
		dst = slices.Delete(dst, comma, comma+1)
	}
	return dst
}

// addLinks gives the object that ends dst, and has no links, its self link.
func (w *Writer) addLinks(dst []byte, record index.Record) []byte {
	link := w.SelfLink(record)
	if link == nil {
		return dst
	}
	return append(concat.Append(append(dst[:len(dst)-1], `,"links":[`...), link), "]}"...)
}

// appendSubset appends the wanted members of the next of w.copies.
func (w *Writer) appendSubset(dst []byte, record index.Record) []byte {
	w.scratch = w.copier.AppendNext(w.scratch[:0])
	dst = append(append(append(dst, `{"objectClassName":"`...), record.Class().ObjectClassName()...), '"')
	wanted := w.Members(record)
	missing := len(wanted)
	for name, value := range rawjson.Members(w.scratch) {
		if !slices.Contains(wanted, string(name)) {
			continue
		}
		dst = append(append(append(append(dst, `,"`...), name...), `":`...), value...)
		if missing--; missing == 0 {
			break // keys stand near the start, so this spares most of the reading
		}
	}
	return append(dst, '}')
}

// maxKeptBytes lets the buffers of a rare, huge answer go back to the collector.
const maxKeptBytes = 4 << 20

// Release lets go of the records, which keep old parts of an index alive.
func (w *Writer) Release() {
	if cap(w.sources.text)+cap(w.scratch)+cap(w.compiler.resolved) > maxKeptBytes {
		*w = Writer{}
	}
	clear(w.copies)
	w.sources.reset(nil)
	w.Request, w.records, w.copies = Request{}, nil, w.copies[:0]
}
