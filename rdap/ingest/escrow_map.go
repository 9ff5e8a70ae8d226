package ingest

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/rdapid/rdapid/internal/epp"
	"github.com/rdapid/rdapid/internal/withheld"
	"github.com/rdapid/rdapid/rdap"
)

// registry is the state that a chain of deposits describes.
type registry struct {
	*reader
	cited      map[escrowID]*escrowEntry // hosts and contacts
	registrars map[token]mapped
	line       int // of the entry being mapped
}

func (r *reader) emitRegistry(c chain) {
	entries := c.entries()
	r.put(record{source: c[0].source, kind: kindDeletions, objectCount: c.deletions(entries)})
	g := registry{reader: r, cited: map[escrowID]*escrowEntry{}, registrars: mapRegistrars(entries)}
	for _, e := range entries {
		if e.id.kind == escrowHost || e.id.kind == escrowContact {
			g.cited[e.id] = e
		}
	}
	watermark := c.last().watermark
	if r.options.References && !watermark.IsZero() && (r.sourceTime.IsZero() || watermark.Before(r.sourceTime)) {
		r.sourceTime = watermark
	}
	for _, e := range entries {
		if r.ctx.Err() != nil {
			return
		}
		r.source, g.line = e.source, e.line
		m := g.mapEntry(e)
		if e.id.kind == escrowHost {
			m.authority = authorityOver(&m, c[0].tld, c[0].tld != "")
		}
		if !r.options.References && !watermark.IsZero() {
			m.Events = append(m.Events, event{"last update of RDAP database", watermark.Format(time.RFC3339Nano)})
		}
		r.putMapped(e.source, e.line, m)
	}
}

func (e *escrowEntry) unpack() *escrowObject {
	var o escrowObject
	if err := msgpack.Unmarshal(e.packed, &o); err != nil {
		panic(err) // it was packed from the same type
	}
	return &o
}

// mapRegistrars gives each registrar its IANA ID for a handle, unless several
// share that ID, as a registry's own accounts do.
func mapRegistrars(entries []*escrowEntry) map[token]mapped {
	all := map[token]*escrowObject{}
	for _, e := range entries {
		if e.id.kind == escrowRegistrar {
			all[token(e.id.value)] = e.unpack()
		}
	}
	uses := map[token]int{}
	for id, o := range all {
		uses[o.GURID]++
		if id != o.GURID {
			uses[id]++
		}
	}
	registrars := map[token]mapped{}
	for id, o := range all {
		m := mapped{Class: rdap.Entity.ObjectClassName(), Handle: string(id), Roles: []string{"registrar"}, VCard: o.vcard(), Port43: string(o.Whois)}
		if o.GURID != "" {
			m.PublicIDs = []publicID{{"IANA Registrar ID", string(o.GURID)}}
			if uses[o.GURID] == 1 {
				m.Handle = string(o.GURID)
			}
		}
		registrars[id] = m
	}
	return registrars
}

func (g *registry) mapEntry(e *escrowEntry) (m mapped) {
	o := e.unpack()
	switch e.id.kind {
	case escrowDomain:
		m = g.mapDomain(e.id.value, o)
	case escrowHost:
		m = mapHost(e.id.value, o.ROID, o.Addresses)
	case escrowContact:
		var leftOut withheld.Contact
		m, leftOut = mapContact(o)
		leftOut.Path = "$"
		m.Redacted = asArray(leftOut.AppendEntries(nil))
		g.escrowContacts++
	case escrowRegistrar:
		m = g.registrars[o.ID]
	}
	for _, status := range slices.Concat(o.Statuses, o.Grace) {
		if s, _ := epp.Status(string(cmp.Or(status.S, status.Text))); s != "" && !slices.Contains(m.Status, s) {
			m.Status = append(m.Status, s)
		}
	}
	for _, e := range []event{
		{"registration", string(o.Created)}, {"expiration", string(o.Expires)},
		{"last changed", string(o.Updated)}, {"transfer", string(o.Transferred)},
	} {
		if e.Date != "" {
			m.Events = append(m.Events, e)
		}
	}
	if o.Sponsor != "" {
		registrar, found := g.registrars[o.Sponsor]
		if !found {
			registrar = g.unresolved(escrowRegistrar, o.Sponsor)
			registrar.Roles = []string{"registrar"}
		}
		if g.options.References {
			registrar = registrar.reference()
		}
		m.Entities = append(m.Entities, registrar)
	}
	return m
}

// unresolved does not warn of a reference, whose target another file may give.
func (g *registry) unresolved(kind escrowKind, id token) mapped {
	if !g.options.References {
		g.warning(g.line, "the deposit lacks the %s %q, which is therefore given by its id alone", kind, excerpt(string(id)))
	}
	return mapped{Class: rdap.Entity.ObjectClassName(), Handle: string(id)}
}

func (g *registry) mapDomain(key string, o *escrowObject) mapped {
	m := named(rdap.Domain, key)
	m.Handle = string(o.ROID)
	for _, name := range o.HostNames {
		id, host := citation(escrowHost, name), &escrowObject{}
		if g.options.References {
			m.Nameservers = append(m.Nameservers, named(rdap.Nameserver, id.value).reference())
			continue
		}
		if e := g.cited[id]; e != nil {
			host = e.unpack()
		}
		m.Nameservers = append(m.Nameservers, mapHost(id.value, host.ROID, host.Addresses))
	}
	// These are no objects, so there is nothing to refer to.
	for _, host := range o.HostAttrs {
		m.Nameservers = append(m.Nameservers, mapHost(citation(escrowHost, host.Name).value, "", host.Addresses))
	}

	for i, ds := range o.DS {
		o.DS[i].Digest = strings.ToUpper(strings.Join(strings.Fields(ds.Digest), ""))
	}
	for i, key := range o.Keys {
		o.Keys[i].PublicKey = strings.Join(strings.Fields(key.PublicKey), "")
	}
	m.SecureDNS = &secureDNS{len(o.DS)+len(o.Keys) > 0, o.MaxSigLife, o.DS, o.Keys}

	g.addContacts(&m, o)
	return m
}

// addContacts gives a contact with several roles once.
func (g *registry) addContacts(m *mapped, o *escrowObject) {
	places := map[token]int{}
	var leftOut []withheld.Contact
	for _, contact := range append([]typedText{{"registrant", o.Registrant}}, o.Contacts...) {
		if contact.Text == "" {
			continue
		}
		if _, known := places[contact.Text]; !known {
			places[contact.Text] = len(m.Entities)
			entity, left := g.contact(contact.Text)
			m.Entities, leftOut = append(m.Entities, entity), append(leftOut, left)
		}
		role, _ := epp.Role(string(contact.Type))
		if roles := &m.Entities[places[contact.Text]].Roles; role != "" && !slices.Contains(*roles, role) {
			*roles = append(*roles, role)
		}
	}
	var entries []byte
	for i, left := range leftOut {
		if g.options.References { // the target lists what it lacks
			m.Entities[i] = m.Entities[i].reference()
		} else if left.Fields != 0 {
			left.Path, left.DomainRoles = fmt.Sprintf("$.entities[%d]", i), m.Entities[i].Roles
			entries = left.AppendEntries(entries)
		}
	}
	m.Redacted = asArray(entries)
}

// asArray returns nil for no elements.
func asArray(elements []byte) []byte {
	if len(elements) == 0 {
		return nil
	}
	return slices.Concat([]byte{'['}, elements, []byte{']'})
}

func (g *registry) contact(id token) (mapped, withheld.Contact) {
	if e := g.cited[citation(escrowContact, id)]; e != nil {
		return mapContact(e.unpack())
	}
	return g.unresolved(escrowContact, id), withheld.Contact{}
}

func mapHost(key string, roid token, addresses []token) mapped {
	m := named(rdap.Nameserver, key)
	m.Handle = string(roid)
	for _, text := range addresses {
		if address, err := netip.ParseAddr(plainAddress(string(text))); err == nil {
			m.IPAddresses.add(address)
		} else { // kept as written, and warned about with the object
			m.IPAddresses.V4 = append(m.IPAddresses.V4, string(text))
		}
	}
	return m
}

func mapContact(o *escrowObject) (mapped, withheld.Contact) {
	m := mapped{Class: rdap.Entity.ObjectClassName(), Handle: string(cmp.Or(o.ROID, o.ID))}
	m.PublicIDs = []publicID{{"EPP Contact ID", string(o.ID)}}
	leftOut, asked := o.withhold()
	if asked {
		m.Remarks = []remark{{"object truncated due to authorization", []string{"The contact has asked that some data not be disclosed."}}}
	}
	m.VCard = o.vcard()
	return m, leftOut
}
