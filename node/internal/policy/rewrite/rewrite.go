// Package rewrite edits a rendered RDAP object where it lies in the response
// buffer. It redacts contacts (RFC 9537), keeps the paths of a redacted member
// right wherever the object stands, and sets what the gTLD profile leaves to
// the server. It reads the object once and decodes nothing.
package rewrite

import (
	"strconv"
	"sync"
	"time"

	"github.com/rdapid/rdapid/internal/rawjson"
	"github.com/rdapid/rdapid/rdap"
)

// Lookup is the Position of an object that is the whole answer.
const Lookup = -1

// maxPooledSize keeps the buffers of a rare huge object from staying in memory.
const maxPooledSize = 1 << 20

// Job describes the edits to one object.
type Job struct {
	Class    rdap.Class
	Position int // among the results of a search, or Lookup
	Rules    *Rules
	// Updated, unless zero, becomes the "last update of RDAP database" event.
	Updated time.Time
	// RequestURL, unless empty, becomes the context of a domain's related links.
	RequestURL string
}

// editor is the reusable state of a job.
type editor struct {
	Job
	edits
	steps   []step // from the top object to the value being read
	entries []byte // for the redacted member, each after a comma
	contact contact
	scratch []byte
}

// step is a member's name as written, or else an index.
type step struct {
	name  []byte
	index int
}

// members are those of the top object that a job may change.
type members struct{ redacted, events, links []byte }

var editors = sync.Pool{New: func() any { return new(editor) }}

// Apply edits buf[start:], which must be one compact, valid JSON object. It
// reports whether the object now has a redacted member.
func (j *Job) Apply(buf []byte, start int) (out []byte, redacted bool) {
	e := editors.Get().(*editor)
	e.Job, e.steps, e.entries = *j, e.steps[:0], e.entries[:0]
	e.reset(buf[start:])

	var top members
	e.walkObject(0, j.Class == rdap.Entity, &top)
	if len(e.entries) > 0 {
		e.addElements("redacted", top.redacted, e.entries[1:])
	}
	if !j.Updated.IsZero() {
		e.setLastUpdate(top.events)
	}
	if j.RequestURL != "" && j.Class == rdap.Domain {
		e.setRelatedContext(top.links)
	}
	if len(e.list) > 0 {
		e.scratch = e.appendEdited(e.scratch[:0])
		buf = append(buf[:start], e.scratch...)
	}

	redacted = len(e.entries) > 0 || top.redacted != nil
	if len(buf)-start < maxPooledSize {
		editors.Put(e)
	}
	return buf, redacted
}

// addElements adds to an array member of the top object, whose value is nil if it is absent.
func (e *editor) addElements(name string, value, elements []byte) {
	switch {
	case value == nil:
		e.extend(e.source, []byte(`"`), []byte(name), []byte(`":[`), elements, []byte("]"))
	case rawjson.IsArray(value):
		e.extend(value, elements)
	default:
		e.replace(value, []byte("["), elements, []byte("]"))
	}
}

// walkObject edits the object at offset start with all below it, and returns
// its end. It must take for an entity whatever the rdap.Roles field does.
func (e *editor) walkObject(start int, isEntity bool, top *members) int {
	json, depth := e.source, len(e.steps)
	e.steps = append(e.steps, step{})
	var found members
	var roles []byte
	i := start + 1
	for json[i] != '}' {
		colon := rawjson.StringEnd(json, i)
		name := json[i+1 : colon-1]
		e.steps[depth].name = name
		i = e.walkValue(colon+1, string(name) == "entities")
		switch value := json[colon+1 : i]; string(name) {
		case "roles":
			isEntity, roles = true, value
		case "vcardArray":
			isEntity = true
		case "objectClassName":
			isEntity = isEntity || string(value) == `"entity"`
		case "redacted":
			found.redacted = value
			e.rebase(value)
		case "events":
			found.events = value
		case "links":
			found.links = value
		}
		if json[i] == ',' {
			i++
		}
	}
	e.steps = e.steps[:depth]
	if top != nil {
		*top = found
	}
	if isEntity && e.Rules != nil && !e.Rules.spares(roles) {
		e.redactEntity(json[start:i+1], roles)
	}
	return i + 1
}

func (e *editor) walkValue(i int, holdsEntities bool) int {
	switch e.source[i] {
	case '"':
		return rawjson.StringEnd(e.source, i)
	case '{':
		return e.walkObject(i, holdsEntities, nil)
	case '[':
		depth := len(e.steps)
		e.steps = append(e.steps, step{})
		for i++; e.source[i] != ']'; e.steps[depth].index++ {
			if i = e.walkValue(i, holdsEntities); e.source[i] == ',' {
				i++
			}
		}
		e.steps = e.steps[:depth]
		return i + 1
	}
	return rawjson.End(e.source, i)
}

// appendRoot appends the JSONPath of the top object.
func (e *editor) appendRoot(dst []byte) []byte {
	dst = append(dst, '$')
	if e.Position == Lookup {
		return dst
	}
	return appendIndex(append(append(dst, '.'), e.Class.ResultsMember()...), e.Position)
}

// appendPath appends the JSONPath of the value being read, escaped for a JSON
// string. No entity is ever removed, so it holds before and after redaction.
func (e *editor) appendPath(dst []byte) []byte {
	dst = e.appendRoot(dst)
	for _, s := range e.steps {
		if s.name == nil {
			dst = appendIndex(dst, s.index)
		} else {
			dst = appendName(dst, s.name)
		}
	}
	return dst
}

func appendIndex(dst []byte, index int) []byte {
	return append(strconv.AppendInt(append(dst, '['), int64(index), 10), ']')
}

func appendName(dst, name []byte) []byte {
	plain := len(name) > 0
	for i, c := range name {
		plain = plain && (c == '_' || 'a' <= c|0x20 && c|0x20 <= 'z' || i > 0 && '0' <= c && c <= '9')
	}
	if plain {
		return append(append(dst, '.'), name...)
	}
	// A JSONPath string has JSON's escapes, so the name can stay as it is written.
	quoted := rawjson.AppendQuoted(nil, `["`+string(name)+`"]`)
	return append(dst, quoted[1:len(quoted)-1]...)
}
