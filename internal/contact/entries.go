package contact

import (
	"bytes"
	"iter"
	"slices"

	"github.com/rdapid/rdapid/internal/rawjson"
)

// Unregistered starts the description of a field that has no registered name.
const Unregistered = "Contact "

var registeredNames = []struct {
	role, prefix, id string
	labels           []string
}{
	{"registrant", "Registrant ", "Registry Registrant ID",
		[]string{"ID", "Name", "Organization", "Street", "City", "Postal Code", "Phone", "Fax", "Email"}},
	{"technical", "Tech ", "Registry Tech ID", []string{"ID", "Name", "Phone", "Email"}},
}

// RegisteredNames returns IANA's names for a field, such as "Email", of one of a
// domain's own contacts.
func RegisteredNames(label string, roles []byte) (names []string) {
	for _, row := range registeredNames {
		switch {
		case !slices.Contains(row.labels, label) || !HasWord(roles, row.role):
		case label == "ID":
			names = append(names, row.id)
		default:
			names = append(names, row.prefix+label)
		}
	}
	return names
}

// Paths yields the members of a redacted entry that are JSONPath expressions.
func Paths(entry []byte) iter.Seq2[[]byte, []byte] {
	return func(yield func(name, path []byte) bool) {
		if language := rawjson.Member(entry, "pathLang"); language != nil && string(language) != `"jsonpath"` {
			return
		}
		for name, path := range rawjson.Members(entry) {
			if IsAnyOf(name, "prePath", "postPath", "replacementPath") && bytes.HasPrefix(path, []byte(`"$`)) && !yield(name, path) {
				return
			}
		}
	}
}

// Root returns the start of a quoted path that selects the object. That is more
// than the $ when the object was saved from the named results of a search.
func Root(path []byte, results string) []byte {
	path = path[1:]
	if rest, ok := bytes.CutPrefix(path[1:], []byte(".")); ok {
		if rest, ok = bytes.CutPrefix(rest, []byte(results)); ok {
			if rest = bytes.TrimLeft(rest, "[*0123456789"); bytes.HasPrefix(rest, []byte("]")) {
				return path[:len(path)-len(rest)+1]
			}
		}
	}
	return path[:1]
}
