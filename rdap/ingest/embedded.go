package ingest

import (
	"github.com/rdapid/rdapid/internal/rawjson"
	"github.com/rdapid/rdapid/rdap"
)

// appendEmbedded appends the nameservers and entities inside an object, at any
// depth. One that could not stand alone, for lack of a key, stays embedded only.
func (p *preparer) appendEmbedded(found []prepared, object []byte, extensions []string) []prepared {
	for name, list := range rawjson.Members(object) {
		var class rdap.Class
		switch string(name) {
		case "nameservers":
			class = rdap.Nameserver
		case "entities":
			class = rdap.Entity
		default:
			continue
		}
		for element := range rawjson.Elements(list) {
			if string(rawjson.Member(element, "rdapid_ref")) == "true" {
				continue // it would replace its own target
			}
			var e prepared
			p.members.split(element)
			p.members.take("roles") // they relate an entity to the object around it
			if e.build(class, &p.members, extensions) == nil {
				found = append(found, e)
			}
			found = p.appendEmbedded(found, element, extensions)
		}
	}
	return found
}

// embeddedSet holds one version of each embedded object, in order of first sight.
type embeddedSet struct {
	objects []prepared
	places  map[embeddedKey]int
}

type embeddedKey struct {
	class rdap.Class
	key   string
}

// offer lets the last version win, unless it is a bare reference and the one
// before it was not.
func (s *embeddedSet) offer(p prepared) {
	key := embeddedKey{p.object.Class, p.object.Key}
	place, known := s.places[key]
	switch {
	case !known:
		if s.places == nil {
			s.places = map[embeddedKey]int{}
		}
		s.places[key] = len(s.objects)
		s.objects = append(s.objects, p)
	case hasDetails(p.object) || !hasDetails(s.objects[place].object):
		s.objects[place] = p
	}
}

func hasDetails(o rdap.Object) bool {
	return rawjson.Member(o.JSON, "vcardArray") != nil || rawjson.Member(o.JSON, "ipAddresses") != nil
}
