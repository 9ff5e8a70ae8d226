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
	row    row

	out      output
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
	w.out.buf, w.redacted, w.foreign, w.err = w.out.buf[:0], w.redacted[:0], false, nil
	s, key := &w.layout.top, w.row.one(&w.layout.top, w.layout.key)
	if w.layout.key == fieldEntity {
		w.entity(s, place{handle: key})
		return w.out.buf, w.err
	}
	w.begin(w.layout.Class())
	w.out.text("handle", w.row.one(s, fieldHandle))
	switch w.layout.Class() {
	case rdap.Domain:
		w.names(key)
		w.delegation(s)
	case rdap.Nameserver:
		w.names(key)
		w.addresses(w.row.list(s, fieldAddresses))
	default:
		w.resource(s, key)
	}
	w.common(s, place{}, true)
	w.out.raw("}")
	w.addForeign(s, 0, 0)
	w.addRedacted()
	return w.out.buf, w.err
}

// handle returns the handle of the object that was last written.
func (w *writer) handle() string { return rawjson.Text(rawjson.Member(w.out.buf, "handle")) }

// fail keeps the first error, and names the field's column in it.
func (w *writer) fail(s *shape, f field, format string, args ...any) {
	if w.err == nil {
		w.err = fmt.Errorf("%s: %s", w.layout.ColumnName(w.layout.columns[s.columns[f][0]].position), fmt.Sprintf(format, args...))
	}
}

func (w *writer) begin(class rdap.Class) {
	w.out.next(`{"objectClassName":"`)
	w.out.raw(class.ObjectClassName())
	w.out.raw(`"`)
}

const endOfReference = `,"rdapid_ref":true}`

func (w *writer) names(key string) {
	w.out.text("ldhName", key)
	if name := rdap.UnicodeName(key); name != key {
		w.out.text("unicodeName", name)
	}
}

func (w *writer) delegation(s *shape) {
	w.out.each("nameservers", w.row.list(s, fieldNameservers), func(name string) {
		w.out.raw(`{"objectClassName":"nameserver"`)
		w.names(name)
		w.out.raw(endOfReference)
	})
	// A table without the column does not say that its domains are unsigned.
	if len(s.columns[fieldDS]) > 0 {
		records := w.row.list(s, fieldDS)
		w.out.next(`"secureDNS":{"delegationSigned":`)
		w.out.raw(strconv.FormatBool(len(records) > 0))
		w.out.each("dsData", records, w.out.raw)
		w.out.raw("}")
	}
}

func isV6(address string) bool { return strings.Contains(address, ":") }

func (w *writer) addresses(all []string) {
	if len(all) > 0 {
		w.out.next(`"ipAddresses":{`)
		w.out.each("v4", slices.DeleteFunc(slices.Clone(all), isV6), w.out.quoted)
		w.out.each("v6", slices.DeleteFunc(slices.Clone(all), func(address string) bool { return !isV6(address) }), w.out.quoted)
		w.out.raw("}")
	}
}

func (w *writer) resource(s *shape, key string) {
	first, last, _ := strings.Cut(key, "-")
	if w.layout.key == fieldAutnum {
		w.out.next(`"startAutnum":` + first + `,"endAutnum":` + last)
	} else {
		version := "v4"
		if isV6(first) {
			version = "v6"
		}
		w.out.text("startAddress", first)
		w.out.text("endAddress", last)
		w.out.text("ipVersion", version)
	}
	w.out.text("name", w.row.one(s, fieldResourceName))
	w.out.text("type", w.row.one(s, fieldType))
	w.out.text("country", w.row.one(s, fieldCountry))
	w.out.text("parentHandle", w.row.one(s, fieldParent))
}

var eventActions = [...]string{"registration", "expiration", "last changed", "transfer"}

// common writes the members that any table may give.
func (w *writer) common(s *shape, at place, showRemarks bool) {
	w.out.each("status", w.row.list(s, fieldStatus), w.out.quoted)
	w.entities(s, at)
	start := len(w.out.buf)
	w.out.next(`"events":[`)
	for i, action := range eventActions {
		if date := w.row.one(s, fieldCreated+field(i)); date != "" {
			w.out.next("{")
			w.out.text("eventAction", action)
			w.out.text("eventDate", date)
			w.out.raw("}")
		}
	}
	w.out.endArray(start)
	if showRemarks {
		w.out.each("remarks", w.row.list(s, fieldRemarks), func(remark string) {
			w.out.raw("{")
			w.out.each("description", appendParts(nil, remark, lineEnds), w.out.quoted)
			w.out.raw("}")
		})
	}
	w.out.text("port43", w.row.one(s, fieldPort43))
}

// entities writes an embedded entity for each role with values of its own, and
// one reference for each other handle, with all of its roles.
func (w *writer) entities(s *shape, at place) {
	var handles [len(roleNames)][]string
	var embedded [len(roleNames)]bool
	roles := map[string]uint8{} // by handle, a bit for each
	for i, inner := range s.embedded {
		handles[i] = w.row.list(s, firstRole+field(i))
		embedded[i] = inner != nil && w.row.describes(inner)
		for _, handle := range handles[i] {
			if !embedded[i] {
				roles[handle] |= 1 << i
			}
		}
	}
	start, count := len(w.out.buf), 0
	w.out.next(`"entities":[`)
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
	w.out.endArray(start)
}

func (w *writer) reference(handle string, roles uint8) {
	w.begin(rdap.Entity)
	w.out.text("handle", handle)
	w.out.next(`"roles":[`)
	for i, role := range roleNames {
		if roles&(1<<i) != 0 {
			w.out.next("")
			w.out.quoted(role)
		}
	}
	w.out.raw("]" + endOfReference)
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
		merged, err := appendMerged(nil, w.out.buf, added)
		if w.out.buf = merged; w.err == nil {
			w.err = err
		}
		return
	}
	w.out.buf = append(append(w.out.buf[:len(w.out.buf)-1], `,"redacted":[`...), w.redacted...)
	w.out.raw("]}")
}
