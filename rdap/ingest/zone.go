package ingest

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/miekg/dns"

	"github.com/rdapid/rdapid/rdap"
)

// zone is held whole, as its records may come in any order.
type zone struct {
	zoneNames
	apex                 string // the SOA record's owner
	hasSOA, apexHasDNAME bool
}

// digestSizes are the bytes of each DS digest type.
var digestSizes = map[uint8]int{dns.SHA1: 20, dns.SHA256: 32, dns.GOST94: 32, dns.SHA384: 48}

func (r *reader) readZone() {
	z := zone{zoneNames: newZoneNames()}
	origin, whole := r.parseZone(&z)
	if !whole {
		return
	}
	if !z.hasSOA {
		var err error
		if z.apex, err = zoneKey(origin); err != nil {
			r.problem(0, "the zone has no SOA record and no $ORIGIN: name it with --origin")
			return
		}
	}
	r.emitZone(&z)
}

// zoneKey is "" for the root.
func zoneKey(name string) (string, error) {
	if name == "." {
		return "", nil
	}
	return rdap.ParseName(unescapeName(name))
}

func (z *zone) name(name string, line int) (int, error) {
	key, err := zoneKey(name)
	if err != nil {
		return 0, err
	}
	return z.number(key, line), nil
}

func (z *zone) addSOA(r zoneRecord) error {
	if len(r.data) != 7 || slices.ContainsFunc(r.data[2:], func(word string) bool { return !isTTL(word) }) {
		return r.badData("two names and five numbers")
	}
	apex, err := zoneKey(r.owner)
	if err == nil && z.hasSOA && apex != z.apex {
		return fmt.Errorf("an SOA record for %q in the zone %q: give each zone a file of its own", apex+".", z.apex+".")
	}
	if err == nil {
		z.apex, z.hasSOA = apex, true
	}
	return err
}

func (z *zone) addNS(r zoneRecord, hostName string) error {
	owner, err := z.name(r.owner, r.line)
	if err != nil {
		return err
	}
	host, err := z.name(hostName, r.line)
	if err == nil {
		z.hosts.add(&z.all[owner].hosts, host)
	}
	return err
}

// addDNAME notes that the zone has no names below the owner (RFC 6672 §2.4).
func (z *zone) addDNAME(r zoneRecord) {
	if owner, err := z.name(r.owner, r.line); err == nil {
		z.all[owner].hasDNAME = true
	}
}

func (z *zone) addDS(r zoneRecord) error {
	ds, err := parseDS(r.data)
	if err != nil || isWildcard(r.owner) {
		return err
	}
	owner, err := z.name(r.owner, r.line)
	if err == nil {
		z.ds.add(&z.all[owner].ds, ds)
	}
	return err
}

// parseDS reads a key tag, an algorithm, a digest type and the parts of a digest.
func parseDS(words []string) (dsData, error) {
	if len(words) >= 4 {
		tag, tagErr := strconv.ParseUint(words[0], 10, 16)
		algorithm, knownAlgorithm := numberOrMnemonic(dns.StringToAlgorithm, words[1])
		digestType, knownType := numberOrMnemonic(dns.StringToHash, strings.ReplaceAll(words[2], "-", ""))
		if tagErr == nil && knownAlgorithm && knownType {
			text := strings.Join(words[3:], "")
			digest, err := hex.DecodeString(text)
			if size := digestSizes[digestType]; err != nil || size != 0 && len(digest) != size {
				return dsData{}, fmt.Errorf("%q is not a whole DS digest of type %d", excerpt(text), digestType)
			}
			return dsData{uint16(tag), algorithm, digestType, strings.ToUpper(text)}, nil
		}
	}
	return dsData{}, fmt.Errorf("DS data needs a key tag, an algorithm, a digest type and a digest, but is %q", excerpt(strings.Join(words, " ")))
}

func numberOrMnemonic(values map[string]uint8, word string) (uint8, bool) {
	if number, err := strconv.ParseUint(word, 10, 8); err == nil {
		return uint8(number), true
	}
	value, ok := values[strings.ToUpper(word)]
	return value, ok
}

func (z *zone) addAddress(r zoneRecord) error {
	address, err := netip.ParseAddr(strings.Join(r.data, " "))
	if err != nil || address.Is4() != (r.rrType == dns.TypeA) || address.Zone() != "" {
		return r.badData("one address of its kind")
	}
	// An owner that is no host name, such as a wildcard, cannot be glue.
	if owner, err := z.name(r.owner, r.line); err == nil {
		z.addresses.add(&z.all[owner].addresses, address)
	}
	return nil
}

// hiddenBy names the delegation or DNAME above a name of the zone, if there is one.
func (z *zone) hiddenBy(key string) string {
	for key != z.apex {
		_, key, _ = strings.Cut(key, ".")
		if key == z.apex && !z.apexHasDNAME {
			break
		}
		switch n, _, found := z.find(key); {
		case found && z.all[n].hasDNAME:
			return "the DNAME record of " + key
		case found && z.all[n].hosts != 0:
			return "the delegation of " + key
		}
	}
	return ""
}

func (r *reader) emitZone(z *zone) {
	apex, _, found := z.find(z.apex)
	z.apexHasDNAME = found && z.all[apex].hasDNAME
	delegations := 0
	for n, name := range z.all {
		switch key := z.key(n); {
		case r.ctx.Err() != nil:
			return
		case name.hosts == 0 || key == z.apex:
		case !isBelow(key, z.apex):
			r.warning(name.line, "ignored the NS records of %s, which is outside the zone %s", key, z.apex)
		case z.hiddenBy(key) != "":
			r.warning(name.line, "ignored the NS records of %s, which is below %s", key, z.hiddenBy(key))
		default:
			delegations++
			r.putMapped(r.source, name.line, z.delegation(n, r.options.References))
		}
	}
	for n, name := range z.all {
		if name.isHost && r.ctx.Err() == nil {
			host := z.nameserver(n)
			host.authority = authorityOver(&host, z.apex, true)
			r.putMapped(r.source, name.line, host)
		}
	}
	if delegations == 0 {
		r.warning(0, "the zone %q delegates no name", z.apex+".")
	}
}

// delegation also marks the name's hosts as nameservers.
func (z *zone) delegation(n int, byReference bool) mapped {
	m := named(rdap.Domain, z.key(n))
	m.Handle, m.Status = m.LDHName, []string{"active"} // some clients refuse a domain with no handle
	hosts := z.hosts.sorted(z.all[n].hosts, func(a, b int) int { return cmp.Compare(z.key(a), z.key(b)) })
	m.Nameservers = make([]mapped, len(hosts))
	for i, host := range hosts {
		z.all[host].isHost = true
		if m.Nameservers[i] = z.nameserver(host); byReference {
			m.Nameservers[i] = m.Nameservers[i].reference()
		}
	}
	ds := z.ds.sorted(z.all[n].ds, func(a, b dsData) int {
		return cmp.Or(cmp.Compare(a.KeyTag, b.KeyTag), cmp.Compare(a.Algorithm, b.Algorithm),
			cmp.Compare(a.DigestType, b.DigestType), cmp.Compare(a.Digest, b.Digest))
	})
	m.SecureDNS = &secureDNS{DelegationSigned: len(ds) > 0, DSData: ds}
	return m
}

func (z *zone) nameserver(n int) mapped {
	m := named(rdap.Nameserver, z.key(n))
	for _, address := range z.addresses.sorted(z.all[n].addresses, netip.Addr.Compare) {
		m.IPAddresses.add(address)
	}
	return m
}
