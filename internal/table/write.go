package table

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/rdapid/rdapid/internal/rawjson"
	"github.com/rdapid/rdapid/internal/withheld"
	"github.com/rdapid/rdapid/rdap"
)

// writer makes the JSON of a run's values. It writes by hand because a
// comparison with a database makes every object of the store.
type writer struct {
	layout *Layout
	values []value

	out      []byte
	redacted []byte // the entries for that member
	foreign  bool
	err      error
}

// place says where an entity is embedded. Its zero value is the object itself.
type place struct {
	path       string // below the object, such as ".entities[1]"
	role       string
	handle     string // from the role's own column
	isOfDomain bool
}

func (w *writer) write() ([]byte, error) {
	w.out, w.redacted, w.foreign, w.err = w.out[:0], w.redacted[:0], false, nil
	s, key := &w.layout.top, w.one(&w.layout.top, w.layout.key)
	if w.layout.key == fieldEntity {
		w.entity(s, place{handle: key})
		return w.out, w.err
	}
	w.begin(w.layout.Class())
	w.text("handle", w.one(s, fieldHandle))
	switch w.layout.Class() {
	case rdap.Domain:
		w.names(key)
		w.delegation(s)
	case rdap.Nameserver:
		w.names(key)
		w.addresses(w.list(s, fieldAddresses))
	default:
		w.resource(s, key)
	}
	w.common(s, place{}, true)
	w.raw("}")
	w.addForeign(s, 0, 0)
	w.addRedacted()
	return w.out, w.err
}

// handle returns the handle of the object that was last written.
func (w *writer) handle() string { return rawjson.Text(rawjson.Member(w.out, "handle")) }

// one returns the value of a field that is no list.
func (w *writer) one(s *shape, f field) string {
	if columns := s.columns[f]; len(columns) > 0 && len(w.values[columns[0]].items) > 0 {
		return w.values[columns[0]].items[0]
	}
	return ""
}

// list returns the items of all of a field's columns, each once. The caller must not change them.
func (w *writer) list(s *shape, f field) []string {
	columns := s.columns[f]
	if len(columns) == 1 && len(w.values[columns[0]].items) <= shortList {
		return w.values[columns[0]].items
	}
	var items []string
	seen := map[string]bool{}
	for _, c := range columns {
		for _, item := range w.values[c].items {
			if !seen[item] {
				items, seen[item] = append(items, item), true
			}
		}
	}
	return items
}

// fail keeps the first error, and names the field's column in it.
func (w *writer) fail(s *shape, f field, format string, args ...any) {
	if w.err == nil {
		w.err = fmt.Errorf("%s: %s", w.layout.ColumnName(w.layout.columns[s.columns[f][0]].position), fmt.Sprintf(format, args...))
	}
}

func (w *writer) raw(text string) { w.out = append(w.out, text...) }

// next writes the start of a member or an element.
func (w *writer) next(text string) {
	w.out = append(appendComma(w.out), text...)
}

func appendComma(json []byte) []byte {
	if len(json) == 0 || json[len(json)-1] == '[' || json[len(json)-1] == '{' {
		return json
	}
	return append(json, ',')
}

func (w *writer) quoted(text string) { w.out = rawjson.AppendQuoted(w.out, text) }

func (w *writer) member(name string) {
	w.next(`"`)
	w.raw(name)
	w.raw(`":`)
}

// text writes a member unless its value is empty.
func (w *writer) text(name, value string) {
	if value != "" {
		w.member(name)
		w.quoted(value)
	}
}

// each writes a member with an element for each item, unless there is none.
func (w *writer) each(name string, items []string, element func(item string)) {
	if len(items) > 0 {
		w.member(name)
		w.array(items, element)
	}
}

func (w *writer) array(items []string, element func(item string)) {
	w.raw("[")
	for _, item := range items {
		w.next("")
		element(item)
	}
	w.raw("]")
}

func (w *writer) begin(class rdap.Class) {
	w.next(`{"objectClassName":"`)
	w.raw(class.ObjectClassName())
	w.raw(`"`)
}

const endOfReference = `,"rdapid_ref":true}`

func (w *writer) names(key string) {
	w.text("ldhName", key)
	if name := rdap.UnicodeName(key); name != key {
		w.text("unicodeName", name)
	}
}

func (w *writer) delegation(s *shape) {
	w.each("nameservers", w.list(s, fieldNameservers), func(name string) {
		w.raw(`{"objectClassName":"nameserver"`)
		w.names(name)
		w.raw(endOfReference)
	})
	// A table without the column does not say that its domains are unsigned.
	if len(s.columns[fieldDS]) > 0 {
		records := w.list(s, fieldDS)
		w.next(`"secureDNS":{"delegationSigned":`)
		w.raw(strconv.FormatBool(len(records) > 0))
		w.each("dsData", records, w.raw)
		w.raw("}")
	}
}

func isV6(address string) bool { return strings.Contains(address, ":") }

func (w *writer) addresses(all []string) {
	if len(all) > 0 {
		w.next(`"ipAddresses":{`)
		w.each("v4", slices.DeleteFunc(slices.Clone(all), isV6), w.quoted)
		w.each("v6", slices.DeleteFunc(slices.Clone(all), func(address string) bool { return !isV6(address) }), w.quoted)
		w.raw("}")
	}
}

func (w *writer) resource(s *shape, key string) {
	first, last, _ := strings.Cut(key, "-")
	if w.layout.key == fieldAutnum {
		w.next(`"startAutnum":` + first + `,"endAutnum":` + last)
	} else {
		version := "v4"
		if isV6(first) {
			version = "v6"
		}
		w.text("startAddress", first)
		w.text("endAddress", last)
		w.text("ipVersion", version)
	}
	w.text("name", w.one(s, fieldResourceName))
	w.text("type", w.one(s, fieldType))
	w.text("country", w.one(s, fieldCountry))
	w.text("parentHandle", w.one(s, fieldParent))
}

var eventActions = [...]string{"registration", "expiration", "last changed", "transfer"}

// common writes the members that any table may give.
func (w *writer) common(s *shape, at place, showRemarks bool) {
	w.each("status", w.list(s, fieldStatus), w.quoted)
	w.entities(s, at)
	start := len(w.out)
	w.next(`"events":[`)
	for i, action := range eventActions {
		if date := w.one(s, fieldCreated+field(i)); date != "" {
			w.next("{")
			w.text("eventAction", action)
			w.text("eventDate", date)
			w.raw("}")
		}
	}
	w.endArray(start)
	if showRemarks {
		w.each("remarks", w.list(s, fieldRemarks), func(remark string) {
			w.raw("{")
			w.each("description", appendParts(nil, remark, lineEnds), w.quoted)
			w.raw("}")
		})
	}
	w.text("port43", w.one(s, fieldPort43))
}

// endArray closes the member that began at start, or takes it back if it is empty.
func (w *writer) endArray(start int) {
	if w.out[len(w.out)-1] == '[' {
		w.out = w.out[:start]
	} else {
		w.raw("]")
	}
}

// entities writes an embedded entity for each role with values of its own, and
// one reference for each other handle, with all of its roles.
func (w *writer) entities(s *shape, at place) {
	var handles [len(roleNames)][]string
	var embedded [len(roleNames)]bool
	roles := map[string]uint8{} // by handle, a bit for each
	for i, inner := range s.embedded {
		handles[i] = w.list(s, firstRole+field(i))
		embedded[i] = inner != nil && w.describes(inner)
		for _, handle := range handles[i] {
			if !embedded[i] {
				roles[handle] |= 1 << i
			}
		}
	}
	start, count := len(w.out), 0
	w.next(`"entities":[`)
	for i, role := range roleNames {
		if embedded[i] {
			inner := place{path: at.path + ".entities[" + strconv.Itoa(count) + "]", role: role, isOfDomain: at.path == "" && w.layout.key == fieldDomain}
			if len(handles[i]) > 1 {
				w.fail(s, firstRole+field(i), "there are %d handles for the one entity that the role's other columns describe", len(handles[i]))
			} else if len(handles[i]) == 1 {
				inner.handle = handles[i][0]
			}
			w.entity(s.embedded[i], inner)
			count++
			continue
		}
		for _, handle := range handles[i] {
			if roles[handle] != 0 {
				w.reference(handle, roles[handle])
				roles[handle] = 0
				count++
			}
		}
	}
	w.endArray(start)
}

// describes reports whether any column of an embedded entity has a value.
func (w *writer) describes(s *shape) bool {
	return slices.ContainsFunc(s.all, func(c int) bool { return len(w.values[c].items) > 0 })
}

func (w *writer) reference(handle string, roles uint8) {
	w.begin(rdap.Entity)
	w.text("handle", handle)
	w.next(`"roles":[`)
	for i, role := range roleNames {
		if roles&(1<<i) != 0 {
			w.next("")
			w.quoted(role)
		}
	}
	w.raw("]" + endOfReference)
}

// report notes what was left out of an entity, for the object's redacted member.
func (w *writer) report(fields withheld.Fields, at place, roles []string) {
	if fields == 0 {
		return
	}
	contact := withheld.Contact{Fields: fields, Path: "$" + at.path}
	if at.isOfDomain {
		contact.DomainRoles = roles
	}
	w.redacted = contact.AppendEntries(w.redacted)
}

// addRedacted comes last, when all that was left out is known.
func (w *writer) addRedacted() {
	if len(w.redacted) == 0 {
		return
	}
	if w.foreign { // it may have given that member too
		added := slices.Concat([]byte(`{"redacted":[`), w.redacted, []byte("]}"))
		merged, err := appendMerged(nil, w.out, added)
		if w.out = merged; w.err == nil {
			w.err = err
		}
		return
	}
	w.out = append(append(w.out[:len(w.out)-1], `,"redacted":[`...), w.redacted...)
	w.raw("]}")
}
