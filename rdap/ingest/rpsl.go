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
	objects  []*rpslObject
	v4, v6   []placedObject
	entities map[string]entityKinds // by handle
	abuseOf  map[string]string      // by the handle of an organisation

	leftOut  map[string]int
	contacts int
	dummy    *rpslObject // the first that shows personal data to have been removed

	// Objects and their text are allocated in bulk, which spares the garbage collector.
	spare  []rpslObject
	texts  strings.Builder
	values rpslValues
}

type entityKinds struct{ maintainer, other bool }

// rpslObject is an object of a class that is served.
type rpslObject struct {
	text   rpslText
	source *source
	line   int
	span   span // of a network, of AS numbers, or of a reverse domain

	parent     *rpslObject // the smallest network around a network or a reverse domain
	abuse      string      // of a network or AS number: its own abuse-c, and later the one that applies
	org        string
	ofRegistry bool // a regional registry maintains it
	tooDeep    bool
}

// placedObject has the span beside the pointer, for a sort that stays in the cache.
type placedObject struct {
	span
	*rpslObject
	order    int
	isDomain bool
}

func (d *rpslDatabase) leaveOut(class string) {
	if d.leftOut == nil {
		d.leftOut = map[string]int{}
	}
	d.leftOut[class]++
}

// add copies the text. It refuses a bad object now, so that none becomes a parent.
func (d *rpslDatabase) add(o rpslObject, text []byte) (err error) {
	if d.texts.Cap()-d.texts.Len() < len(text) {
		size := max(len(text), min(1<<20, 2*d.texts.Cap()))
		d.texts.Reset()
		d.texts.Grow(size)
	}
	d.texts.Write(text)
	o.text = rpslText(d.texts.String()[d.texts.Len()-len(text):])
	v := &d.values
	v.read(o.text)
	if err := checkListSizes(v); err != nil {
		return err
	}

	var places *[]placedObject
	switch class := o.text.class(); class {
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

	o.abuse, o.org = firstHandle(v[attrAbuseC]), firstHandle(v[attrOrg])
	if len(d.spare) == 0 {
		d.spare = make([]rpslObject, min(1024, 1+len(d.objects)))
	}
	kept := &d.spare[0]
	*kept, d.spare = o, d.spare[1:]
	if places != nil {
		*places = append(*places, placedObject{o.span, kept, len(d.objects), o.text.class() == attrDomain})
	}
	if d.objects = append(d.objects, kept); d.dummy == nil && v.first(attrAdminC) == dummyContact {
		d.dummy = kept
	}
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
	case d.entities == nil:
		d.entities, d.abuseOf = map[string]entityKinds{}, map[string]string{}
	}
	kinds := d.entities[handle]
	if class == attrMntner {
		kinds.maintainer = true
	} else {
		kinds.other = true
		d.contacts++
	}
	if d.entities[handle] = kinds; class == attrOrganisation {
		d.abuseOf[handle] = firstHandle(v[attrAbuseC])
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
	if !d.entities[name].other {
		return name
	}
	for {
		if name += "-MNTNER"; d.entities[name] == (entityKinds{}) {
			return name
		}
	}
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
		return cmp.Or(b.last.compare(a.last), b.order-a.order)
	})
	var open []placedObject
	for _, o := range placed {
		open = slices.DeleteFunc(open, func(around placedObject) bool { return around.last.compare(o.first) < 0 })
		isRepeat := false // of a network that comes later in the input, and so wins
		for _, around := range open {
			switch {
			case around.span == o.span && !o.isDomain:
				isRepeat = true
			case around.contains(o.span) && (o.parent == nil || around.extent().compare(o.parent.span.extent()) < 0):
				o.parent = around.rpslObject
			}
		}
		if o.abuse = cmp.Or(o.abuse, d.abuseOf[o.org]); o.abuse == "" && o.parent != nil && !o.ofRegistry {
			o.abuse = o.parent.abuse
		}
		if !o.isDomain && !isRepeat {
			if o.tooDeep = len(open) >= maxRPSLNesting; !o.tooDeep {
				open = append(open, o)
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
	if o := d.dummy; o != nil {
		r.source = o.source
		r.warning(o.line, "this is a public dump, in which %s and other dummies stand for personal data: they are served as given", dummyContact)
	}
	for i, o := range d.objects {
		if i%batchRecords == 0 && r.ctx.Err() != nil {
			return
		}
		if r.source = o.source; o.tooDeep {
			r.problem(o.line, "the network overlaps more others than the limit of %d", maxRPSLNesting)
		} else {
			r.put(record{source: o.source, line: o.line, rpsl: rpslRecord{d, o}})
		}
	}
}

// rpslRecord is an object on its way to the second stage.
type rpslRecord struct {
	database *rpslDatabase
	object   *rpslObject
}
