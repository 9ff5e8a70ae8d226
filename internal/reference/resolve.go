package reference

import (
	"bytes"
	"slices"

	"github.com/rdapid/rdapid/internal/contact"
	"github.com/rdapid/rdapid/internal/nested"
	"github.com/rdapid/rdapid/internal/rawjson"
	"github.com/rdapid/rdapid/rdap"
)

// MaxTargetBytes bounds the targets in one object, since references multiply.
// A reference whose target would pass it stays as written.
const MaxTargetBytes = 32 << 20

// Stored is an object's JSON, with the element that is to be its first link, if any.
type Stored struct{ JSON, SelfLink []byte }

// Append appends an object that has no references.
func (s Stored) Append(dst []byte) []byte {
	var edits rawjson.Edits
	edits.Reset(s.JSON)
	s.addSelfLink(&edits, rawjson.Member(s.JSON, "links"))
	return edits.Append(dst)
}

func (s Stored) addSelfLink(edits *rawjson.Edits, links []byte) {
	switch {
	case s.SelfLink == nil:
	case rawjson.IsArray(links) && len(links) > len("[]"):
		edits.Replace(links[1:1], s.SelfLink, []byte(","))
	default:
		edits.AddElements("links", links, s.SelfLink)
	}
}

// A Finder gives the target for the raw key of a reference, with no JSON if none is stored.
// It is called in the order of the text, with a target's own references before the next.
type Finder func(class rdap.Class, key []byte) Stored

// Resolve returns an object as it is served, but for self links and the policy.
// find returns the stored JSON of a target, or nil.
func Resolve(class rdap.Class, json []byte, find func(Key) []byte) []byte {
	return Append(nil, class, Stored{JSON: json}, func(class rdap.Class, key []byte) Stored {
		return Stored{JSON: find(KeyOf(class, key))}
	})
}

// Append appends an object with the targets in place of its references, and with
// no marks. The targets' redacted entries become the object's.
func Append(dst []byte, class rdap.Class, object Stored, find Finder) []byte {
	r := resolver{class: class, find: find, room: MaxTargetBytes}
	return r.append(dst, object, Site{Class: class}, 0)
}

type resolver struct {
	class  rdap.Class
	find   Finder
	room   int
	walker nested.Walker
	// moved has the entries from the targets, each after a comma.
	moved []byte
}

// append writes an object for the site, whose Path starts at the top of the answer.
func (r *resolver) append(dst []byte, object Stored, at Site, level int) []byte {
	var edits rawjson.Edits
	var sites Sites
	var lists [][]byte
	var roles, links, redacted []byte
	edits.Reset(object.JSON)
	r.walker.Walk(object.JSON, at.Class == rdap.Entity, func(o *nested.Object) bool {
		sites.Note(o)
		for _, m := range o.Members {
			if string(m.Name) == nested.Mark && o.Marked {
				edits.RemoveMember(m.Name, m.Value)
			} else if string(m.Name) == "redacted" && level > 0 {
				edits.RemoveMember(m.Name, m.Value)
				lists = append(lists, m.Value)
			}
		}
		if len(o.Path) == 0 {
			roles, links, redacted = o.Roles, o.Get("links"), o.Get("redacted")
		}
		return false
	})

	switch {
	case at.Roles == nil:
		at.Roles = roles
	case roles == nil:
		edits.Extend(object.JSON, []byte(`"roles":`), at.Roles)
	default:
		edits.Replace(roles, at.Roles)
	}
	object.addSelfLink(&edits, links)
	for _, list := range lists {
		r.move(list, at)
	}
	for _, site := range sites {
		if level == Levels || site.Key == nil {
			continue
		}
		if target := r.find(site.Class, site.Key); target.JSON != nil && len(target.JSON) <= r.room {
			r.room -= len(target.JSON)
			site.Path = slices.Concat(at.Path, site.Path)
			edits.Replace(site.Element, r.append(nil, target, site, level+1))
		}
	}
	if level == 0 && len(r.moved) > 0 {
		edits.AddElements("redacted", redacted, r.moved[1:])
	}
	return edits.Append(dst)
}

// move takes the entries of a target's redacted member to the top of the answer.
func (r *resolver) move(entries []byte, at Site) {
	place := nested.AppendPath([]byte("$"), at.Path...)
	isOwnContact := r.class == rdap.Domain && at.Class == rdap.Entity && len(at.Path) == 2
	var edits rawjson.Edits
	for entry := range rawjson.Elements(entries) {
		if !rawjson.IsObject(entry) {
			continue
		}
		edits.Reset(entry)
		isOfTarget := true
		for _, path := range contact.Paths(entry) {
			root := contact.Root(path, at.Class.ResultsMember())
			isOfTarget = isOfTarget && !bytes.HasPrefix(path[1+len(root):], []byte(".entities"))
			edits.Replace(root, place)
		}
		entry = edits.Append(nil)

		// Only now is the role known, and with it the registered name.
		name := rawjson.Member(entry, "name")
		label, renamed := bytes.CutPrefix(rawjson.Unquote(rawjson.Member(name, "description")), []byte(contact.Unregistered))
		names := contact.RegisteredNames(string(label), at.Roles)
		if !renamed || !isOwnContact || !isOfTarget || names == nil {
			r.moved = append(append(r.moved, ','), entry...)
			continue
		}
		for _, registered := range names {
			edits.Reset(entry)
			edits.Replace(name, []byte(`{"type":"`+registered+`"}`))
			r.moved = edits.Append(append(r.moved, ','))
		}
	}
}
