// Package reference resolves the marked elements of an object's entities and
// nameservers: in its JSON, and in searches. It stores nothing.
package reference

import (
	"slices"
	"sync"
	"unsafe"

	"github.com/rdapid/rdapid/internal/nested"
	"github.com/rdapid/rdapid/internal/rawjson"
	"github.com/rdapid/rdapid/rdap"
)

// Levels is how many references in a row are followed. That also ends every cycle.
const Levels = 2

// Key names the target of a reference as the store does.
type Key struct {
	Class rdap.Class
	Name  string
}

// KeyOf reads the raw value of a reference's handle or ldhName. The Name is empty
// if no object can have that key. It may share the memory of raw.
func KeyOf(class rdap.Class, raw []byte) Key {
	text := rawjson.Unquote(raw)
	if class == rdap.Entity && len(raw) > 0 && '0' <= raw[0] && raw[0] <= '9' {
		text = raw
	}
	name := unsafe.String(unsafe.SliceData(text), len(text))
	if class == rdap.Nameserver && !isNormal(name) {
		name, _ = rdap.ParseName(name)
	}
	return Key{class, name}
}

// isNormal spares most names the work of rdap.ParseName.
func isNormal(name string) bool {
	for i := range len(name) {
		if c := name[i]; c >= 0x80 || 'A' <= c && c <= 'Z' {
			return false
		}
	}
	return name != "" && name[len(name)-1] != '.'
}

// A Site is a reference in the JSON of an object.
type Site struct {
	Class               rdap.Class
	Element, Key, Roles []byte
	Path                []nested.Step
}

// Sites collects the references during a walk. What lies inside one is no reference.
type Sites []Site

// Note takes each object of the walk.
func (s *Sites) Note(o *nested.Object) {
	member := o.KeyMember()
	if member == "" {
		return
	}
	// Slices of one text that start later have less capacity.
	for n := len(*s); n > 0 && cap((*s)[n-1].Element) < cap(o.JSON); n-- {
		*s = (*s)[:n-1]
	}
	site := Site{rdap.Nameserver, o.JSON, o.Get(member), nil, slices.Clone(o.Path)}
	if member == "handle" {
		site.Class = rdap.Entity
		if hasRoles(o.Roles) {
			site.Roles = o.Roles
		}
	}
	*s = append(*s, site)
}

func hasRoles(roles []byte) bool { return rawjson.Element(roles, 0) != nil || rawjson.IsString(roles) }

func sitesIn(class rdap.Class, json []byte) (sites Sites) {
	walker := walkers.Get().(*nested.Walker)
	defer walkers.Put(walker)
	walker.Walk(json, class == rdap.Entity, func(o *nested.Object) bool {
		sites.Note(o)
		return false
	})
	return sites
}

// walkers spares a load the garbage of a new one for each object.
var walkers = sync.Pool{New: func() any { return new(nested.Walker) }}

// All returns the references in an object, in order. The names may share the memory of json.
func All(class rdap.Class, json []byte) (keys []Key) {
	for _, site := range sitesIn(class, json) {
		if key := KeyOf(site.Class, site.Key); key.Name != "" {
			keys = append(keys, key)
		}
	}
	return keys
}

// Keyless reports whether an object has a marked element without a valid key.
func Keyless(json []byte) bool {
	return slices.ContainsFunc(sitesIn(rdap.Domain, json), func(site Site) bool {
		_, err := rdap.ParseKey(site.Class, KeyOf(site.Class, site.Key).Name)
		return err != nil
	})
}
