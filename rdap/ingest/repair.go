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
)

var repairNames = [...]string{
	repairClass:       "objectClassName set",
	repairLDHName:     "ldhName added",
	repairUnicodeName: "unicodeName added",
	repairIPVersion:   "ipVersion added",
	repairDate:        "date rewritten as RFC 3339",
	repairAddress:     "address rewritten without prefix length or padding",
	repairAutnum:      "startAutnum and endAutnum set",
}

// repair mends what has one possible meaning. A second repair changes nothing,
// which is what lets an export read back the same.
func (p *prepared) repair(class rdap.Class, m *members) {
	if name := class.ObjectClassName(); string(rawjson.Unquote(m.get("objectClassName"))) != name {
		m.set("objectClassName", quoted(name))
		p.repairs[repairClass]++
	}
	edit := func(name string, change func([]byte) []byte) {
		if value := m.get(name); value != nil {
			m.set(name, change(value))
		}
	}
	edit("events", p.repairEvents)
	switch class {
	case rdap.Domain:
		p.addLDHName(m)
		edit("nameservers", p.repairGlue)
	case rdap.Nameserver:
		p.addLDHName(m)
		edit("ipAddresses", func(lists []byte) []byte { return mapAddresses(lists, p.repairAddress) })
	case rdap.Entity:
		edit("asEventActor", p.repairEvents)
	case rdap.Network:
		edit("startAddress", p.repairAddress)
		edit("endAddress", p.repairAddress)
		p.addIPVersion(m)
	case rdap.Autnum:
		p.repairAutnums(m)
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
	if name := rdap.UnicodeName(o.Key); name != o.Key && !m.hasAny("unicodeName") {
		m.set("unicodeName", quoted(name))
		if named, err := rdap.NewObject(o.Class, m.join(), extensions); err == nil {
			p.object = named
			p.repairs[repairUnicodeName]++
		}
	}
}

func (p *prepared) addIPVersion(m *members) {
	start, err := netip.ParseAddr(rawjson.Text(m.get("startAddress")))
	if err == nil && !m.hasAny("ipVersion") {
		m.set("ipVersion", quoted(ipVersion(start)))
		p.repairs[repairIPVersion]++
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

func (p *prepared) repairEvents(events []byte) []byte {
	return mapElements(events, func(event []byte) []byte {
		return mapMembers(event, func(name, value []byte) []byte {
			if string(name) != "eventDate" || isRFC3339(rawjson.Unquote(value)) {
				return value
			}
			date, ok := toRFC3339(rawjson.Text(value))
			if !ok {
				p.warn("eventDate %s is not a date: it is kept as written and sorts as missing", excerpt(value))
				return value
			}
			p.repairs[repairDate]++
			return quoted(date)
		})
	})
}

// repairGlue is the one change to embedded objects: an address that could not
// be searched for as it stands.
func (p *prepared) repairGlue(nameservers []byte) []byte {
	if !bytes.Contains(nameservers, []byte(`ipAddresses"`)) {
		return nameservers
	}
	return mapElements(nameservers, func(nameserver []byte) []byte {
		return mapMembers(nameserver, func(name, value []byte) []byte {
			if string(name) != "ipAddresses" {
				return value
			}
			return mapAddresses(value, func(address []byte) []byte {
				if _, err := netip.ParseAddr(rawjson.Text(address)); err == nil {
					return address
				}
				return p.repairAddress(address)
			})
		})
	})
}

func mapAddresses(ipAddresses []byte, change func([]byte) []byte) []byte {
	return mapMembers(ipAddresses, func(version, list []byte) []byte {
		if string(version) != "v4" && string(version) != "v6" {
			return list
		}
		return mapElements(list, change)
	})
}

func (p *prepared) repairAddress(value []byte) []byte {
	written := rawjson.Text(value)
	plain := plainAddress(written)
	address, err := netip.ParseAddr(plain)
	switch {
	case err != nil:
		p.warn("%s is not an IP address: it is kept as written and sorts as missing", excerpt(value))
	case plain != written:
		p.repairs[repairAddress]++
		return quoted(address.String())
	}
	return value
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
