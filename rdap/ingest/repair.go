package ingest

import (
	"bytes"
	"cmp"
	"net/netip"
	"regexp"
	"strconv"
	"strings"

	"github.com/rdapid/rdapid/internal/rawjson"
	"github.com/rdapid/rdapid/rdap"
)

const (
	repairClass = iota
	repairLDHName
	repairUnicodeName
	repairIPVersion
	repairDate
	repairAddress
	repairAutnum
	repairMemberName
	repairShape
	repairNull
	repairCard
	repairName
	repairCode
)

var repairNames = [...]string{
	repairClass:       "objectClassName set",
	repairLDHName:     "ldhName added",
	repairUnicodeName: "unicodeName added",
	repairIPVersion:   "ipVersion added",
	repairDate:        "date rewritten as RFC 3339",
	repairAddress:     "address rewritten without prefix length or padding",
	repairAutnum:      "startAutnum and endAutnum set",
	repairMemberName:  "member's name respelled",
	repairShape:       "value given its JSON type",
	repairNull:        "empty value left out",
	repairCard:        "jCard put in shape",
	repairName:        "ldhName or unicodeName respelled",
	repairCode:        "country or ipVersion corrected",
}

// repair mends what has one possible meaning. A second repair changes nothing,
// which is what lets an export read back the same.
func (p *prepared) repair(class rdap.Class, m *members) {
	if name := class.ObjectClassName(); string(rawjson.Unquote(m.get("objectClassName"))) != name {
		m.set("objectClassName", quoted(name))
		p.repairs[repairClass]++
	}
	if class == rdap.Network {
		widenToPrefix(m)
	}
	p.mendMembers(classShapes[class], "", m)
	switch class {
	case rdap.Domain, rdap.Nameserver:
		p.addLDHName(m)
	case rdap.Network:
		p.setIPVersion(m)
	case rdap.Autnum:
		p.repairAutnums(m)
	}
}

// respellClassMember comes first, since the class tells what the other members are.
func (p *prepared) respellClassMember(m members) {
	const name = "objectClassName"
	if m.index(name) >= 0 {
		return
	}
	for i := range m {
		if f := classShapes[rdap.Entity].misspelled(m[i].name); f != nil && f.name == name {
			m[i].name = []byte(name)
			p.repairs[repairMemberName]++
			return
		}
	}
}

// widenToPrefix is for a network that only its startAddress describes, as a prefix.
func widenToPrefix(m *members) {
	prefix, ok := parsePrefix(rawjson.Text(m.get("startAddress")))
	if !ok || prefix != prefix.Masked() {
		return
	}
	if end, _ := netip.ParseAddr(rawjson.Text(m.get("endAddress"))); end == prefix.Addr() || !m.hasAny("endAddress") {
		m.set("endAddress", quoted(prefix.String()))
	}
}

func (p *prepared) addLDHName(m *members) {
	if m.hasAny("ldhName") || !m.hasAny("unicodeName") {
		return
	}
	name := m.get("unicodeName") // if it is no name, NewObject says why
	if key, err := rdap.ParseName(rawjson.Text(name)); err == nil {
		name = quoted(key)
	}
	m.set("ldhName", name)
	p.repairs[repairLDHName]++
}

// addUnicodeName comes once the key is known, so that only an IDN pays for it.
func (p *prepared) addUnicodeName(m *members, extensions []string) {
	o := p.object
	if o.Class != rdap.Domain && o.Class != rdap.Nameserver {
		return
	}
	switch name, given := rdap.UnicodeName(o.Key), rawjson.Unquote(m.get("unicodeName")); {
	case len(given) > 0 && string(given) != name:
		if key, _ := rdap.ParseName(string(given)); key != o.Key {
			p.warn("unicodeName %q is not the name that ldhName has: it is kept as written", excerpt(given))
		}
	case name != o.Key && !m.hasAny("unicodeName"):
		m.set("unicodeName", quoted(name))
		if named, err := rdap.NewObject(o.Class, m.join(), extensions); err == nil {
			p.object = named
			p.repairs[repairUnicodeName]++
		}
	}
}

func (p *prepared) setIPVersion(m *members) {
	start, err := netip.ParseAddr(rawjson.Text(m.get("startAddress")))
	switch given := m.get("ipVersion"); {
	case err != nil:
	case given == nil:
		m.set("ipVersion", quoted(ipVersion(start)))
		p.repairs[repairIPVersion]++
	case string(rawjson.Unquote(given)) != ipVersion(start):
		m.set("ipVersion", quoted(ipVersion(start)))
		p.repairs[repairCode]++
	}
}

func ipVersion(address netip.Addr) string {
	if address.Is4() {
		return "v4"
	}
	return "v6"
}

var autnumHandle = regexp.MustCompile(`(?i)^AS(\d+)(?:\s*-\s*(?:AS)?(\d+))?$`)

func (p *prepared) repairAutnums(m *members) {
	start, end := m.get("startAutnum"), m.get("endAutnum")
	first, last := strings.Trim(string(start), `"`), strings.Trim(string(end), `"`)
	if match := autnumHandle.FindStringSubmatch(rawjson.Text(m.get("handle"))); match != nil && cmp.Or(first, match[1]) == match[1] {
		first, last = match[1], cmp.Or(last, match[2])
	}
	low, lowErr := strconv.ParseUint(first, 10, 32)
	high, highErr := strconv.ParseUint(cmp.Or(last, first), 10, 32)
	if lowErr != nil || highErr != nil {
		return
	}
	newStart, newEnd := strconv.AppendUint(nil, low, 10), strconv.AppendUint(nil, high, 10)
	if !bytes.Equal(start, newStart) || !bytes.Equal(end, newEnd) {
		m.set("startAutnum", newStart)
		m.set("endAutnum", newEnd)
		p.repairs[repairAutnum]++
	}
}

// plainAddress drops a prefix length and the zeros that pad each number.
func plainAddress(text string) string {
	text = strings.TrimSpace(text)
	if address, length, ok := strings.Cut(text, "/"); ok {
		if bits, err := strconv.ParseUint(length, 10, 8); err == nil && bits <= 128 {
			text = address
		}
	}
	isSeparator := func(c byte) bool { return c == '.' || c == ':' }
	plain := make([]byte, 0, 64)
	for i := range len(text) {
		startsNumber := len(plain) == 0 || isSeparator(plain[len(plain)-1])
		if text[i] != '0' || !startsNumber || i+1 == len(text) || isSeparator(text[i+1]) {
			plain = append(plain, text[i])
		}
	}
	return string(plain)
}
