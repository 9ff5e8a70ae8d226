package ingest

import (
	"cmp"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/rdapid/rdapid/internal/rawjson"
)

// rpslContacts are the attributes that cite an entity, but for abuse-c, which may be inherited.
var rpslContacts = []struct {
	attribute rpslAttribute
	role      string
}{
	{attrOrg, "registrant"}, {attrAdminC, "administrative"}, {attrTechC, "technical"}, {attrZoneC, "technical"},
	{attrMntIRT, "abuse"}, {attrMntBy, "registrant"},
}

// rpslMapper writes objects as compact JSON. Each worker has one, for its buffers.
type rpslMapper struct {
	*rpslDatabase
	prepared *prepared // takes the warnings
	json     []byte
	values   rpslValues
	cited    []citedEntity
}

type citedEntity struct {
	handle       string
	isMaintainer bool
	roles        [4]string // the unused ones are empty
}

// write returns an object's JSON, in place of what buffer held.
func (m *rpslMapper) write(buffer []byte, r *record) []byte {
	o := r.rpsl.object
	m.rpslDatabase, m.prepared, m.json = r.rpsl.database, &r.prepared, append(buffer[:0], '{')
	m.values.read(m.textOf(o))
	abuse := o.abuse
	switch o.class {
	case attrInetnum, attrInet6num:
		m.declareNetworkExtensions()
		m.writeNetwork(o)
	case attrAutNum, attrASBlock:
		m.writeAutnum(o)
		abuse = m.ownAbuse(o)
	case attrDomain:
		m.writeDomain(o)
	default:
		m.writeEntity(o.class)
	}
	m.writeContacts(abuse)
	m.writeRemarks()
	m.writeEvents()
	m.rpslDatabase, m.prepared = nil, nil // the mapper may be pooled
	return append(m.json, '}')
}

// next starts a member or an element with text that is JSON already.
func (m *rpslMapper) next(json string) { m.json = append(rawjson.AppendComma(m.json), json...) }

func (m *rpslMapper) raw(json string) { m.json = append(m.json, json...) }

func (m *rpslMapper) quote(text string) { m.json = rawjson.AppendQuoted(m.json, text) }

// text writes nothing for an empty value.
func (m *rpslMapper) text(before, value, after string) {
	if value != "" {
		m.next(before)
		m.quote(value)
		m.raw(after)
	}
}

func (m *rpslMapper) address(before string, address netip.Addr) {
	m.next(before)
	m.json = append(address.AppendTo(append(m.json, '"')), '"')
}

func (m *rpslMapper) number(before string, n uint64) {
	m.next(before)
	m.json = strconv.AppendUint(m.json, n, 10)
}

// declareNetworkExtensions names geofeed1 for a network without a feed too, as RFC 9877 §2.3 asks.
func (m *rpslMapper) declareNetworkExtensions() { m.next(`"rdapConformance":["cidr0","geofeed1"]`) }

func (m *rpslMapper) writeNetwork(o *rpslObject) {
	v, is4 := &m.values, o.class == attrInetnum
	version, prefixMember, reserved := "v6", `{"v6prefix":`, reservedV6
	if is4 {
		version, prefixMember, reserved = "v4", `{"v4prefix":`, reservedV4
	}
	first := o.span.first.address(is4)
	m.next(`"objectClassName":"ip network"`)
	m.networkHandle(`"handle":`, o)
	m.address(`"startAddress":`, first)
	m.address(`"endAddress":`, o.span.last.address(is4))
	m.text(`"ipVersion":`, version, "")
	m.text(`"name":`, v.first(attrNetname), "")
	m.text(`"type":`, strings.ToUpper(v.first(attrStatus)), "")
	m.text(`"country":`, strings.ToUpper(v.first(attrCountry)), "")
	if o.parent != 0 {
		m.networkHandle(`"parentHandle":`, m.object(o.parent))
	}
	m.next(`"cidr0_cidrs":[`)
	for rest, done := o.span, false; !done; {
		hostBits := rest.firstBlock()
		m.address(prefixMember, rest.first.address(is4))
		m.number(`"length":`, uint64(first.BitLen()-hostBits))
		m.raw("}")
		last := rest.first.withLowBits(hostBits)
		rest.first, done = last.next(), last == rest.last
	}
	m.raw("]")
	m.text(`"status":[`, statusAmong(reserved, o.span), "]")
	m.text(`"lang":`, strings.ToLower(v.first(attrLanguage)), "")
	if feed := m.geofeed(); feed != "" {
		m.text(`"links":[{"value":`, feed, `,"rel":"geofeed"`)
		m.text(`"href":`, feed, `,"type":"application/geofeed+csv"}]`)
	}
}

func (m *rpslMapper) networkHandle(before string, o *rpslObject) {
	is4, hostBits := o.class == attrInetnum, o.span.firstBlock()
	m.next(before)
	m.json = o.span.first.address(is4).AppendTo(append(m.json, '"'))
	if !is4 && o.span.first.withLowBits(hostBits) == o.span.last {
		m.json = strconv.AppendInt(append(m.json, '/'), int64(128-hostBits), 10)
	} else {
		m.json = o.span.last.address(is4).AppendTo(append(m.json, " - "...))
	}
	m.raw(`"`)
}

// geofeed follows RFC 9632 §3: the attribute before a remark, and HTTPS only.
func (m *rpslMapper) geofeed() string {
	feed := m.values.first(attrGeofeed)
	for _, remark := range m.values[attrRemarks] {
		if rest, ok := strings.CutPrefix(remark, "Geofeed "); ok && feed == "" && strings.Contains(rest, "://") {
			feed, _, _ = strings.Cut(rest, " ")
		}
	}
	if feed == "" {
		return ""
	}
	if u, err := url.Parse(feed); err != nil || u.Scheme != "https" || u.Host == "" || strings.Contains(feed, " ") {
		m.prepared.warn("the geofeed %q is not an HTTPS URL, and gives no link", excerpt(feed))
		return ""
	}
	return feed
}

func (m *rpslMapper) writeAutnum(o *rpslObject) {
	handle, name := "AS"+strconv.FormatUint(o.span.first.lo, 10), m.values.first(attrASName)
	if o.class == attrASBlock {
		handle += "-AS" + strconv.FormatUint(o.span.last.lo, 10)
		name = handle
	}
	m.text(`"objectClassName":"autnum","handle":`, handle, "")
	m.number(`"startAutnum":`, o.span.first.lo)
	m.number(`"endAutnum":`, o.span.last.lo)
	m.text(`"name":`, name, "")
	m.text(`"country":`, strings.ToUpper(m.values.first(attrCountry)), "")
	m.text(`"status":[`, statusAmong(reservedAS, o.span), "]")
}

func (m *rpslMapper) writeDomain(o *rpslObject) {
	domain, _ := mapRPSLDomain(&m.values) // it was checked when it was added
	domain.Status = []string{"active"}
	members := marshalled(&domain)
	m.json = append(m.json, members[1:len(members)-1]...)
	if o.parent == 0 {
		return
	}
	m.declareNetworkExtensions()
	m.next(`"network":{`)
	warnings := m.prepared.warnings // those about the network are given with the network
	network := m.object(o.parent)
	m.values.read(m.textOf(network))
	m.writeNetwork(network)
	m.values.read(m.textOf(o))
	m.prepared.warnings = warnings
	m.raw("}")
}

func (m *rpslMapper) writeEntity(class rpslAttribute) {
	v := &m.values
	handle, name, kind := entityHandle(class, v), v.first(class), "individual"
	switch class {
	case attrRole, attrIRT:
		kind = "group"
	case attrOrganisation:
		name, kind = cmp.Or(v.first(attrOrgName), name), "org"
	case attrMntner:
		if own := m.maintainerHandle(handle); own != handle {
			handle = own
			m.prepared.warn("the mntner %q is served as %q, since a contact has its name", excerpt(name), excerpt(handle))
		}
	}
	m.text(`"objectClassName":"entity","handle":`, handle, "")
	m.next(`"vcardArray":["vcard",[["version",{},"text","4.0"],["fn",{},"text",`)
	m.quote(name)
	m.raw("]")
	m.text(`["kind",{},"text",`, kind, "]")
	m.text(`["adr",{"label":`, strings.Join(v[attrAddress], "\n"), `},"text",["","","","","","",""]]`)
	each := func(opening string, values []string) {
		for _, value := range values {
			m.text(opening, value, "]")
		}
	}
	each(`["tel",{"type":"voice"},"text",`, v[attrPhone])
	each(`["tel",{"type":"fax"},"text",`, v[attrFaxNo])
	each(`["email",{"type":"email"},"text",`, v[attrEMail])
	each(`["email",{"type":"abuse"},"text",`, v[attrAbuseMailbox])
	each(`["org",{},"text",`, v[attrOrg])
	m.raw("]]")
	m.text(`"lang":`, strings.ToLower(v.first(attrLanguage)), "")
}

// writeContacts gives a handle once, with its roles merged. The abuse contact
// stands by itself, so that a policy can show it while it hides the others.
func (m *rpslMapper) writeContacts(abuseFrom rpslID) {
	abuse := ""
	if abuseFrom != 0 {
		abuse = m.textOf(m.object(abuseFrom)).firstHandle(attrAbuseC)
	}
	m.cited = m.cited[:0]
	for _, c := range rpslContacts {
		for handle := range handlesIn(m.values[c.attribute]) {
			isMaintainer := c.attribute == attrMntBy
			if isMaintainer {
				handle = m.maintainerHandle(handle)
			}
			i := slices.IndexFunc(m.cited, func(e citedEntity) bool { return e.handle == handle })
			if i < 0 {
				i, m.cited = len(m.cited), append(m.cited, citedEntity{handle: handle})
			}
			e := &m.cited[i]
			if e.isMaintainer = e.isMaintainer || isMaintainer; !slices.Contains(e.roles[:], c.role) {
				e.roles[slices.Index(e.roles[:], "")] = c.role
			}
		}
	}
	if abuse != "" && !slices.ContainsFunc(m.cited, func(e citedEntity) bool { return e.handle == abuse && slices.Contains(e.roles[:], "abuse") }) {
		m.cited = append(m.cited, citedEntity{handle: abuse, roles: [4]string{"abuse"}})
	}
	if len(m.cited) == 0 {
		return
	}
	m.next(`"entities":[`)
	for i := range m.cited {
		e := &m.cited[i]
		m.text(`{"objectClassName":"entity","handle":`, e.handle, `,"roles":[`)
		for _, role := range e.roles {
			m.text("", role, "")
		}
		// A contact that the dumps lack must not be taken for the mntner of its name.
		if !e.isMaintainer && m.isMaintainer[e.handle] && !m.isContact[e.handle] {
			m.raw("]}")
		} else {
			m.raw(`],"rdapid_ref":true}`)
		}
	}
	m.raw("]")
}

func (m *rpslMapper) writeRemarks() {
	if len(m.values[attrDescr])+len(m.values[attrRemarks]) == 0 {
		return
	}
	m.next(`"remarks":[{"description":[`)
	for _, a := range [...]rpslAttribute{attrDescr, attrRemarks} {
		for _, value := range m.values[a] {
			m.text("", value, "")
		}
	}
	m.raw("]}]")
}

func (m *rpslMapper) writeEvents() {
	created, changed := m.values.first(attrCreated), m.values.first(attrLastModified)
	if changed == "" {
		changed = latestDate(m.values[attrChanged])
	}
	if created == "" && changed == "" {
		return
	}
	m.next(`"events":[`)
	m.text(`{"eventAction":"registration","eventDate":`, created, "}")
	m.text(`{"eventAction":"last changed","eventDate":`, changed, "}")
	m.raw("]")
}

// latestDate sorts dates of the form YYYYMMDD, and passes over those that no calendar has.
func latestDate(dates []string) string {
	slices.Sort(dates)
	for _, date := range slices.Backward(dates) {
		if latest, ok := toRFC3339(date); ok {
			return latest
		}
	}
	return ""
}
