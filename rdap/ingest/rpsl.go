package ingest

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
)

const (
	// maxRPSLList bounds the contacts of one object, and its nserver and ds-rdata attributes.
	maxRPSLList = 1000
	// maxRPSLNesting is how many networks may hold one address.
	maxRPSLNesting = 256

	dummyContact = "DUMY-RIPE"
)

// rpslDatabase holds the objects of all dumps until the input ends, because
// parents and abuse contacts may come in any order. From emitRPSL on it does
// not change, and the workers of the second stage read it.
type rpslDatabase struct {
	rpslHeld
	v4, v6 []placedObject
	// These are by handle. A mntner and a contact may have the same.
	isMaintainer, isContact map[string]bool
	abuseOf                 map[string]rpslID // an organisation's number, if it has an abuse-c

	leftOut  map[string]int
	contacts int
	dummy    rpslID     // the first that shows personal data to have been removed
	values   rpslValues // a buffer
}

// placedObject has all that orders an object, for a sort that stays in the cache.
type placedObject struct {
	span
	id       rpslID
	isDomain bool
}

func (d *rpslDatabase) leaveOut(class string) {
	if d.leftOut == nil {
		d.leftOut = map[string]int{}
	}
	d.leftOut[class]++
}

// add copies the text. It refuses a bad object now, so that none becomes a parent.
func (d *rpslDatabase) add(o rpslObject, from *source, text []byte) (err error) {
	d.keepText(&o, text)
	v := &d.values
	v.read(d.textOf(&o))
	o.class = d.textOf(&o).class()
	if err := checkListSizes(v); err != nil {
		return err
	}

	var places *[]placedObject
	switch class := o.class; class {
	case attrInetnum, attrInet6num:
		if o.span, err = parseNetworkKey(class, v.first(class)); err == nil && isAllAddresses(o.span, class) {
			d.leaveOut("placeholder for all addresses")
			return nil
		}
		places = d.placesOf(class == attrInetnum)
	case attrAutNum, attrASBlock:
		o.span, err = parseASKey(class, v.first(class))
	case attrDomain:
		places, err = d.readDomain(&o, v)
	default:
		err = d.addEntity(class, v)
	}
	if err != nil {
		return err
	}

	id := d.nextID()
	o.hasOrg = len(v[attrOrg]) > 0
	if firstHandle(v[attrAbuseC]) != "" {
		o.abuse = id
	}
	if o.class == attrOrganisation {
		d.abuseOf[entityHandle(o.class, v)] = o.abuse
	}
	if places != nil {
		*places = append(*places, placedObject{o.span, id, o.class == attrDomain})
	}
	if d.dummy == 0 && v.first(attrAdminC) == dummyContact {
		d.dummy = id
	}
	d.keep(o, from)
	return nil
}

func checkListSizes(v *rpslValues) error {
	contacts := 0
	for _, c := range rpslContacts {
		for _, list := range v[c.attribute] {
			contacts += 1 + strings.Count(list, ",")
		}
	}
	if max(contacts, len(v[attrAbuseC]), len(v[attrNserver]), len(v[attrDSRdata])) > maxRPSLList {
		return fmt.Errorf("the object has more contacts, nameservers or DS records than the limit of %d", maxRPSLList)
	}
	return nil
}

func (d *rpslDatabase) placesOf(is4 bool) *[]placedObject {
	if is4 {
		return &d.v4
	}
	return &d.v6
}

func (d *rpslDatabase) readDomain(o *rpslObject, v *rpslValues) (*[]placedObject, error) {
	domain, err := mapRPSLDomain(v)
	if err != nil {
		return nil, err
	}
	if first, last, ok := reverseAddresses(domain.Handle); ok {
		o.span = span{numberOf(first), numberOf(last)}
		return d.placesOf(first.Is4()), nil
	}
	return nil, nil
}

func (d *rpslDatabase) addEntity(class rpslAttribute, v *rpslValues) error {
	handle := entityHandle(class, v)
	switch {
	case handle == "" && (class == attrPerson || class == attrRole):
		return errors.New("the person or role has no nic-hdl")
	case handle == "":
		return errors.New("the object has no name")
	case len(v[attrNicHdl]) > 1:
		return errors.New("the object has more than one nic-hdl")
	case d.abuseOf == nil:
		d.isMaintainer, d.isContact, d.abuseOf = map[string]bool{}, map[string]bool{}, map[string]rpslID{}
	}
	if class == attrMntner {
		d.isMaintainer[handle] = true
	} else {
		d.isContact[handle] = true
		d.contacts++
	}
	return nil
}

func entityHandle(class rpslAttribute, v *rpslValues) string {
	if class == attrPerson || class == attrRole {
		class = attrNicHdl
	}
	return strings.ToUpper(v.first(class))
}

// maintainerHandle keeps a mntner apart from a person of the same name, as the store has one entity for a handle.
func (d *rpslDatabase) maintainerHandle(name string) string {
	if !d.isContact[name] {
		return name
	}
	for {
		if name += "-MNTNER"; !d.isContact[name] && !d.isMaintainer[name] {
			return name
		}
	}
}

// ownAbuse returns the object that names o's abuse contact: o, or else its organisation.
func (d *rpslDatabase) ownAbuse(o *rpslObject) rpslID {
	if o.abuse != 0 || !o.hasOrg {
		return o.abuse
	}
	return d.abuseOf[d.textOf(o).firstHandle(attrOrg)]
}

// link gives each network and reverse domain the smallest network around it.
// It meets them by start, larger ones first, and keeps those that are still open.
func (d *rpslDatabase) link(placed []placedObject) {
	slices.SortFunc(placed, func(a, b placedObject) int {
		if order := a.first.compare(b.first); order != 0 {
			return order
		}
		if a.last == b.last && a.isDomain != b.isDomain {
			if a.isDomain {
				return 1
			}
			return -1
		}
		return cmp.Or(b.last.compare(a.last), cmp.Compare(b.id, a.id))
	})
	var open []placedObject
	for _, p := range placed {
		open = slices.DeleteFunc(open, func(around placedObject) bool { return around.last.compare(p.first) < 0 })
		isRepeat := false // of a network that comes later in the input, and so wins
		var parent placedObject
		for _, around := range open {
			switch {
			case around.span == p.span && !p.isDomain:
				isRepeat = true
			case around.contains(p.span) && (parent.id == 0 || around.extent().compare(parent.extent()) < 0):
				parent = around
			}
		}
		o := d.object(p.id)
		if o.parent = parent.id; p.isDomain {
			continue // It inherits no abuse contact, and is nobody's parent.
		}
		if o.abuse = d.ownAbuse(o); o.abuse == 0 && o.parent != 0 && !o.ofRegistry {
			o.abuse = d.object(o.parent).abuse
		}
		if !isRepeat {
			if o.tooDeep = len(open) >= maxRPSLNesting; !o.tooDeep {
				open = append(open, p)
			}
		}
	}
}

// emitRPSL comes after the last file. The second stage writes each object's JSON.
func (r *reader) emitRPSL() {
	d := &r.rpsl
	d.link(d.v4)
	d.link(d.v6)
	d.v4, d.v6 = nil, nil
	if d.dummy != 0 {
		o := d.object(d.dummy)
		r.source = d.sourceOf(o)
		r.warning(o.line, "this is a public dump, in which %s and other dummies stand for personal data: they are served as given", dummyContact)
	}
	for _, block := range d.blocks {
		if r.ctx.Err() != nil {
			return
		}
		for i := range block {
			o := &block[i]
			if r.source = d.sourceOf(o); o.tooDeep {
				r.problem(o.line, "the network overlaps more others than the limit of %d", maxRPSLNesting)
			} else {
				r.put(record{source: r.source, line: o.line, rpsl: rpslRecord{d, o}})
			}
		}
	}
}

// rpslRecord is an object on its way to the second stage.
type rpslRecord struct {
	database *rpslDatabase
	object   *rpslObject
}
