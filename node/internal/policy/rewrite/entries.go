package rewrite

import (
	"bytes"
	"slices"

	"github.com/rdapid/rdapid/internal/rawjson"
	"github.com/rdapid/rdapid/rdap"
)

// method is how an entry of the redacted member goes on after its name.
type method string

const (
	removal    method = `"},"method":"removal","prePath":"`
	emptyValue method = `"},"method":"emptyValue","postPath":"`
)

// registeredNames are IANA's names for what is redacted of a domain's own contacts.
var registeredNames = []struct {
	role, prefix, id string
	labels           []string
}{
	{"registrant", "Registrant ", "Registry Registrant ID",
		[]string{"ID", "Name", "Organization", "Street", "City", "Postal Code", "Phone", "Fax", "Email"}},
	{"technical", "Tech ", "Registry Tech ID", []string{"ID", "Name", "Phone", "Email"}},
}

// report adds an entry for the current contact to the redacted member. The
// path of what was redacted is that of the contact followed by below.
func (e *editor) report(label string, how method, below []byte) {
	isOwnContact := e.Class == rdap.Domain && len(e.steps) == 2 && string(e.steps[0].name) == "entities"
	registered := false
	for _, names := range registeredNames {
		if !isOwnContact || !hasWord(e.contact.roles, names.role) || !slices.Contains(names.labels, label) {
			continue
		}
		if registered = true; label == "ID" {
			e.addEntry("type", names.id, "", how, below)
		} else {
			e.addEntry("type", names.prefix, label, how, below)
		}
	}
	if !registered {
		e.addEntry("description", "Contact ", label, how, below)
	}
}

func (e *editor) addEntry(kind, prefix, label string, how method, below []byte) {
	start := len(e.entries)
	for _, text := range [...]string{`,{"name":{"`, kind, `":"`, prefix, label, string(how)} {
		e.entries = append(e.entries, text...)
	}
	e.entries = append(append(append(e.entries, e.contact.path...), below...), `"}`...)
	// One path covers all the properties of one name.
	if bytes.Contains(e.entries[e.contact.firstEntry:start], e.entries[start:]) {
		e.entries = e.entries[:start]
	}
}

// hasWord reports whether value is the given string, or an array that holds it.
func hasWord(value []byte, word string) bool {
	for element := range rawjson.Elements(value) {
		if isAnyOf(rawjson.Unquote(element), word) {
			return true
		}
	}
	return isAnyOf(rawjson.Unquote(value), word)
}

// rebase makes the paths of a redacted member that came with the data start at
// the object's place in this answer.
func (e *editor) rebase(redacted []byte) {
	for entry := range rawjson.Elements(redacted) {
		if language := rawjson.Member(entry, "pathLang"); language != nil && string(language) != `"jsonpath"` {
			continue
		}
		for name, path := range rawjson.Members(entry) {
			if !isAnyOf(name, "prePath", "postPath", "replacementPath") || !bytes.HasPrefix(path, []byte(`"$`)) {
				continue
			}
			if e.Rules.Hides("handle") && bytes.Contains(path, []byte("@.handle")) {
				e.removeMember(name, path) // it picks its entity by the hidden value
				continue
			}
			e.scratch = e.appendRoot(e.scratch[:0])
			e.replace(e.rootOf(path[1:]), e.scratch)
		}
	}
}

// rootOf returns the start of path that selects the object, which is more than
// the $ when the object was saved from a search.
func (e *editor) rootOf(path []byte) []byte {
	if rest, ok := bytes.CutPrefix(path[1:], []byte(".")); ok {
		if rest, ok = bytes.CutPrefix(rest, []byte(e.Class.ResultsMember())); ok {
			if rest = bytes.TrimLeft(rest, "[*0123456789"); bytes.HasPrefix(rest, []byte("]")) {
				return path[:len(path)-len(rest)+1]
			}
		}
	}
	return path[:1]
}
