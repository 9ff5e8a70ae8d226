// Package rewrite makes a policy's edits to the JSON of an object. It redacts
// contacts (RFC 9537), keeps the paths of a redacted member right wherever the
// object stands, and sets what the gTLD profile leaves to the server.
//
// It mostly runs on the form of an object (package outline), once for all objects
// with that form. A rule that reads a further value needs that value in the form.
package rewrite

import (
	"sync"

	"github.com/rdapid/rdapid/internal/nested"
	"github.com/rdapid/rdapid/internal/rawjson"
	"github.com/rdapid/rdapid/rdap"
)

// maxPooledSize keeps the buffers of a rare huge object from staying in memory.
const maxPooledSize = 1 << 20

// Job describes the edits to one object. Its texts go into JSON strings as they are.
type Job struct {
	Class rdap.Class
	// Position is the index among the results of a search, and empty in a lookup.
	Position string
	Rules    *Rules

	// The rest is for the gTLD profile, and may be empty.

	// Updated is the date of the "last update of RDAP database" event.
	Updated string
	// RequestURL is the context of a domain's related links.
	RequestURL string
	// Related returns what is to follow the last link of a domain with no related one,
	// given the raw value of its registrar's about link.
	Related func(base []byte) []byte
}

// editor is the reusable state of a job.
type editor struct {
	Job
	rawjson.Edits
	walker  nested.Walker
	entries []byte // for the redacted member, each after a comma
	entity  entity
	// registrarBase is the value of the first about link that a registrar of the top object shows.
	registrarBase []byte
	redacted      bool
	scratch       []byte
}

var editors = sync.Pool{New: func() any { return new(editor) }}

// Append appends the edited object, which must be compact, valid JSON. It reports
// whether the result has a redacted member.
func (j *Job) Append(dst, object []byte) (out []byte, redacted bool) {
	e := editors.Get().(*editor)
	e.Job, e.entries, e.registrarBase = *j, e.entries[:0], nil
	e.Reset(object)
	if !e.walker.Walk(object, j.Class == rdap.Entity, e.visit) {
		panic("a stored object is not compact JSON") // rather than serve it unredacted
	}
	out, redacted = e.Edits.Append(dst), e.redacted
	if len(object) < maxPooledSize {
		editors.Put(e)
	}
	return out, redacted
}

func (e *editor) visit(o *nested.Object) bool {
	isTop, redacted := len(o.Path) == 0, o.Get("redacted")
	e.rebase(redacted)
	if o.IsEntity {
		links := o.Get("links")
		e.entity.gone = e.entity.gone[:0]
		if e.Rules != nil && !e.Rules.Spares(o.Roles) {
			e.redactEntity(o)
		}
		if e.Related != nil && e.isOwnContact(o.Path) {
			e.noteRegistrar(o.Roles, links)
		}
	}
	if isTop {
		if e.redacted = len(e.entries) > 0 || redacted != nil; len(e.entries) > 0 {
			e.AddElements("redacted", redacted, e.entries[1:])
		}
		if e.Class == rdap.Domain {
			e.setRelated(o.Get("links"))
		}
	}
	if e.Updated != "" {
		e.setLastUpdate(o.Get("events"), isTop && e.Position == "")
	}
	return false
}

// isOwnContact reports whether an entity is one of a domain's own.
func (e *editor) isOwnContact(path []nested.Step) bool {
	return e.Class == rdap.Domain && len(path) == 2 && string(path[0].Name) == "entities"
}

// appendRoot appends the JSONPath of the top object.
func (e *editor) appendRoot(dst []byte) []byte {
	if dst = append(dst, '$'); e.Position == "" {
		return dst
	}
	dst = append(append(append(dst, '.'), e.Class.ResultsMember()...), '[')
	return append(append(dst, e.Position...), ']')
}

// path returns steps below the current entity, valid until the next use of e.scratch.
func (e *editor) path(start string, steps ...nested.Step) []byte {
	e.scratch = nested.AppendPath(append(e.scratch[:0], start...), steps...)
	return e.scratch
}
