package ingest

import (
	"iter"
	"strings"
)

// rpslAttribute is an attribute that RDAP has a use for. No other is ever kept,
// which is what keeps password hashes and notification addresses out of the store.
type rpslAttribute byte

const (
	attrOther rpslAttribute = iota

	// The classes that are served. Each is also the first attribute of its objects.
	attrInetnum
	attrInet6num
	attrAutNum
	attrASBlock
	attrDomain
	attrPerson
	attrRole
	attrOrganisation
	attrIRT
	attrMntner

	attrDescr
	attrRemarks
	attrCreated
	attrLastModified
	attrChanged // only its date
	attrAdminC
	attrTechC
	attrZoneC
	attrOrg
	attrMntBy
	attrMntIRT
	attrAbuseC
	attrLanguage
	attrNetname
	attrASName
	attrCountry
	attrStatus
	attrGeofeed
	attrNserver
	attrDSRdata
	attrNicHdl
	attrOrgName
	attrAddress
	attrPhone
	attrFaxNo
	attrEMail
	attrAbuseMailbox

	// These are looked at, but not kept.
	attrSource
	attrMntLower
	attrSecret
	attrDelete
	attrOfLACNIC
	attrUnservedClass
)

var rpslAttributes = func() map[string]rpslAttribute {
	all := map[string]rpslAttribute{
		"inetnum": attrInetnum, "inet6num": attrInet6num, "aut-num": attrAutNum, "as-block": attrASBlock, "domain": attrDomain,
		"person": attrPerson, "role": attrRole, "organisation": attrOrganisation, "irt": attrIRT, "mntner": attrMntner,
		"descr": attrDescr, "remarks": attrRemarks, "created": attrCreated, "last-modified": attrLastModified, "changed": attrChanged,
		"admin-c": attrAdminC, "tech-c": attrTechC, "zone-c": attrZoneC, "org": attrOrg, "mnt-by": attrMntBy, "mnt-irt": attrMntIRT,
		"abuse-c": attrAbuseC, "language": attrLanguage, "netname": attrNetname, "as-name": attrASName, "country": attrCountry,
		"status": attrStatus, "geofeed": attrGeofeed, "nserver": attrNserver, "ds-rdata": attrDSRdata, "nic-hdl": attrNicHdl,
		"org-name": attrOrgName, "address": attrAddress, "phone": attrPhone, "fax-no": attrFaxNo, "e-mail": attrEMail,
		"abuse-mailbox": attrAbuseMailbox, "source": attrSource, "mnt-lower": attrMntLower, "delete": attrDelete,
	}
	for attribute, names := range map[rpslAttribute]string{
		attrSecret:        "auth password override notify upd-to mnt-nfy ref-nfy irt-nfy",
		attrOfLACNIC:      "ownerid owner-c inetrev inetnum-up nic-hdl-br responsible",
		attrUnservedClass: "route route6 as-set route-set rtr-set filter-set peering-set inet-rtr key-cert poem poetic-form limerick dictionary",
	} {
		for name := range strings.FieldsSeq(names) {
			all[name] = attribute
		}
	}
	all["owner"] = attrOfLACNIC // but a key-cert has it too
	return all
}()

// foreignClasses open the objects of dialects that look like RPSL, and mean something else.
var foreignClasses = map[string]string{
	"nethandle": dialectOfARIN, "v6nethandle": dialectOfARIN, "ashandle": dialectOfARIN, "orgid": dialectOfARIN, "pochandle": dialectOfARIN,
	"netrange": dialectOfARIN, "asnumber": dialectOfARIN, "orgname": dialectOfARIN,
	"network": "the dialect of RWhois", "nic-hdl-br": dialectOfLACNIC, "nic-hdl": dialectOfLACNIC,
}

const (
	dialectOfARIN   = "ARIN's WHOIS format"
	dialectOfLACNIC = "LACNIC's dialect of RPSL"
)

func unsupportedDialect(dialect string) string {
	return "this is " + dialect + ", and only RPSL in the style of RIPE, APNIC and AFRINIC can be read"
}

func (a rpslAttribute) isServedClass() bool { return attrInetnum <= a && a <= attrMntner }

func (a rpslAttribute) isKept() bool { return attrOther < a && a < attrSource }

// rpslText is an object's kept attributes: each is its number above a line end,
// its value in UTF-8, and a line end.
type rpslText string

func (a rpslAttribute) mark() byte { return '\n' + byte(a) }

func (t rpslText) class() rpslAttribute { return rpslAttribute(t[0] - '\n') }

func (t rpslText) all() iter.Seq2[rpslAttribute, string] {
	return func(yield func(rpslAttribute, string) bool) {
		for rest := t; rest != ""; {
			end := strings.IndexByte(string(rest), '\n')
			if !yield(rest.class(), string(rest[1:end])) {
				return
			}
			rest = rest[end+1:]
		}
	}
}

func (t rpslText) firstHandle(wanted rpslAttribute) string {
	for a, value := range t.all() {
		if a != wanted {
			continue
		}
		if handle := firstHandle([]string{value}); handle != "" {
			return handle
		}
	}
	return ""
}

// rpslValues is an rpslText taken apart. It is reused from object to object.
type rpslValues [attrSource][]string

func (v *rpslValues) read(t rpslText) {
	for a := range v {
		v[a] = v[a][:0]
	}
	for a, value := range t.all() {
		if value != "" {
			v[a] = append(v[a], value)
		}
	}
}

func (v *rpslValues) first(a rpslAttribute) string {
	if len(v[a]) == 0 {
		return ""
	}
	return v[a][0]
}

// handlesIn yields the handles of a list, in the capitals that they are stored in.
func handlesIn(values []string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, list := range values {
			for handle := range strings.SplitSeq(list, ",") {
				if handle = strings.TrimSpace(handle); handle != "" && !yield(strings.ToUpper(handle)) {
					return
				}
			}
		}
	}
}

func firstHandle(values []string) string {
	for handle := range handlesIn(values) {
		return handle
	}
	return ""
}
