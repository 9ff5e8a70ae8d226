package rewrite

import (
	"bytes"

	"github.com/rdapid/rdapid/internal/contact"
	"github.com/rdapid/rdapid/internal/rawjson"
)

// method is how an entry of the redacted member goes on after its name.
type method string

const (
	removal          method = `"},"method":"removal","prePath":"`
	emptyValue       method = `"},"method":"emptyValue","postPath":"`
	replacedValue    method = `"},"method":"replacementValue","postPath":"`
	replacedProperty method = `"},"method":"replacementValue","prePath":"`
)

// report adds an entry for the current entity to the redacted member. The
// path of what was redacted is that of the entity followed by below.
func (e *editor) report(label string, how method, below []byte) {
	var names []string
	if e.entity.isOwn {
		names = contact.RegisteredNames(label, e.entity.roles)
	}
	for _, name := range names {
		e.addEntry("type", "", name, how, below)
	}
	if names == nil {
		e.addEntry("description", contact.Unregistered, label, how, below)
	}
}

func (e *editor) addEntry(kind, prefix, label string, how method, below []byte) {
	start := len(e.entries)
	for _, text := range [...]string{`,{"name":{"`, kind, `":"`, prefix, label, string(how)} {
		e.entries = append(e.entries, text...)
	}
	e.entries = append(append(append(e.entries, e.entity.path...), below...), `"}`...)
	// One path covers all the properties of one name.
	if bytes.Contains(e.entries[e.entity.firstEntry:start], e.entries[start:]) {
		e.entries = e.entries[:start]
	}
}

// rebase makes the paths of a redacted member that came with the data start at
// the object's place in this answer.
func (e *editor) rebase(redacted []byte) {
	for entry := range rawjson.Elements(redacted) {
		for name, path := range contact.Paths(entry) {
			if e.Rules.Hides("handle") && bytes.Contains(path, []byte("@.handle")) {
				e.RemoveMember(name, path) // it picks its entity by the hidden value
				continue
			}
			e.scratch = e.appendRoot(e.scratch[:0])
			e.Replace(contact.Root(path, e.Class.ResultsMember()), e.scratch)
		}
	}
}
