package ingest

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"

	"github.com/miekg/dns"

	"github.com/rdapid/rdapid/rdap"
)

// zone is held whole, as its records may come in any order.
type zone struct {
	zoneNames
	apex   string // the SOA record's owner
	hasSOA bool
}

// digestSizes are the bytes of each DS digest type.
var digestSizes = map[uint8]int{dns.SHA1: 20, dns.SHA256: 32, dns.GOST94: 32, dns.SHA384: 48}

func (r *reader) readZone() {
	z := zone{zoneNames: newZoneNames()}
	origin, whole := r.parseZone(z.add)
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
	return rdap.ParseName(name)
}

func (z *zone) name(name string, line int) (int, error) {
	key, err := zoneKey(name)
	if err != nil {
		return 0, err
	}
	return z.number(key, line), nil
}

func (z *zone) add(rr dns.RR, line int) error {
	switch rr := rr.(type) {
	case *dns.SOA:
		apex, err := zoneKey(rr.Hdr.Name)
		if err == nil && z.hasSOA && apex != z.apex {
			return fmt.Errorf("an SOA record for %q in the zone %q: give each zone a file of its own", apex+".", z.apex+".")
		}
		z.apex, z.hasSOA = apex, err == nil
		return err
	case *dns.NS:
		return z.addNS(rr, line)
	case *dns.DS:
		return z.addDS(rr, line)
	case *dns.A:
		return z.addAddress(rr.Hdr.Name, rr.A.To4(), line)
	case *dns.AAAA:
		return z.addAddress(rr.Hdr.Name, rr.AAAA, line)
	}
	return nil
}

func (z *zone) addNS(rr *dns.NS, line int) error {
	if rr.Ns == "" || rr.Ns == "." {
		return errors.New("the NS record names no host")
	}
	owner, err := z.name(rr.Hdr.Name, line)
	if err != nil {
		return err
	}
	host, err := z.name(rr.Ns, line)
	if err == nil {
		z.hosts.add(&z.all[owner].hosts, host)
	}
	return err
}

func (z *zone) addDS(rr *dns.DS, line int) error {
	digest, err := hex.DecodeString(rr.Digest)
	if size := digestSizes[rr.DigestType]; err != nil || len(digest) == 0 || size != 0 && len(digest) != size {
		return fmt.Errorf("%q is not a whole DS digest of type %d", excerpt(rr.Digest), rr.DigestType)
	}
	owner, err := z.name(rr.Hdr.Name, line)
	if err == nil {
		z.ds.add(&z.all[owner].ds, dsData{rr.KeyTag, rr.Algorithm, rr.DigestType, strings.ToUpper(rr.Digest)})
	}
	return err
}

func (z *zone) addAddress(name string, ip net.IP, line int) error {
	address, ok := netip.AddrFromSlice(ip)
	if !ok {
		return errors.New("the address record has no address")
	}
	// An owner that is no host name, such as a wildcard, cannot be glue.
	if owner, err := z.name(name, line); err == nil {
		z.addresses.add(&z.all[owner].addresses, address)
	}
	return nil
}

func (r *reader) emitZone(z *zone) {
	delegations := 0
	for n, name := range z.all {
		switch key := z.key(n); {
		case r.ctx.Err() != nil:
			return
		case name.hosts == 0 || key == z.apex:
		case z.apex != "" && !strings.HasSuffix(key, "."+z.apex):
			r.warning(name.line, "ignored the NS records of %s, which is outside the zone %s", key, z.apex)
		default:
			delegations++
			r.putMapped(r.source, name.line, z.delegation(n))
		}
	}
	for n, name := range z.all {
		if name.isHost && r.ctx.Err() == nil {
			r.putMapped(r.source, name.line, z.nameserver(n))
		}
	}
	if delegations == 0 {
		r.warning(0, "the zone %q delegates no name", z.apex+".")
	}
}

// delegation also marks the name's hosts as nameservers.
func (z *zone) delegation(n int) mapped {
	m := named(rdap.Domain, z.key(n))
	m.Status = []string{"active"}
	hosts := z.hosts.sorted(z.all[n].hosts, func(a, b int) int { return cmp.Compare(z.key(a), z.key(b)) })
	m.Nameservers = make([]mapped, len(hosts))
	for i, host := range hosts {
		z.all[host].isHost = true
		m.Nameservers[i] = z.nameserver(host)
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
