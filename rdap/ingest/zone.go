package ingest

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/miekg/dns"

	"github.com/rdapid/rdapid/rdap"
)

// zone gathers the records of a zone file by name, as they may come in any order.
type zone struct {
	apex    string // the SOA record's owner
	hasSOA  bool
	names   map[string]*zoneName
	ordered []*zoneName
}

type zoneName struct {
	key       string
	line      int
	hosts     []*zoneName
	ds        []dsData
	addresses []netip.Addr
	isHost    bool // a delegation names it
}

// digestSizes are the bytes of each DS digest type.
var digestSizes = map[uint8]int{dns.SHA1: 20, dns.SHA256: 32, dns.GOST94: 32, dns.SHA384: 48}

func (r *reader) readZone() {
	z := zone{names: map[string]*zoneName{}}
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

func (z *zone) name(name string, line int) (*zoneName, error) {
	key, err := zoneKey(name)
	if err != nil {
		return nil, err
	}
	n := z.names[key]
	if n == nil {
		n = &zoneName{key: strings.Clone(key), line: line}
		z.names[n.key] = n
		z.ordered = append(z.ordered, n)
	}
	return n, nil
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
		owner.hosts = append(owner.hosts, host)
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
		owner.ds = append(owner.ds, dsData{rr.KeyTag, rr.Algorithm, rr.DigestType, strings.ToUpper(rr.Digest)})
	}
	return err
}

func (z *zone) addAddress(name string, ip net.IP, line int) error {
	address, ok := netip.AddrFromSlice(ip)
	if !ok {
		return errors.New("the address record has no address")
	}
	// An owner that is no host name, such as a wildcard, cannot be glue.
	if owner, _ := z.name(name, line); owner != nil {
		owner.addresses = append(owner.addresses, address)
	}
	return nil
}

// emitZone sorts each list, so that the order of records leaves no trace.
func (r *reader) emitZone(z *zone) {
	for _, n := range z.ordered {
		slices.SortFunc(n.addresses, netip.Addr.Compare)
		n.addresses = slices.Compact(n.addresses)
	}
	delegations := 0
	for _, n := range z.ordered {
		switch {
		case r.ctx.Err() != nil:
			return
		case len(n.hosts) == 0 || n.key == z.apex:
		case z.apex != "" && !strings.HasSuffix(n.key, "."+z.apex):
			r.warning(n.line, "ignored the NS records of %s, which is outside the zone %s", n.key, z.apex)
		default:
			delegations++
			r.putMapped(r.source, n.line, n.delegation())
		}
	}
	for _, n := range z.ordered {
		if n.isHost && r.ctx.Err() == nil {
			r.putMapped(r.source, n.line, n.nameserver())
		}
	}
	if delegations == 0 {
		r.warning(0, "the zone %q delegates no name", z.apex+".")
	}
}

// delegation also marks the name's hosts as nameservers.
func (n *zoneName) delegation() mapped {
	m := named(rdap.Domain, n.key)
	m.Status = []string{"active"}
	slices.SortFunc(n.hosts, func(a, b *zoneName) int { return cmp.Compare(a.key, b.key) })
	for _, host := range slices.Compact(n.hosts) {
		host.isHost = true
		m.Nameservers = append(m.Nameservers, host.nameserver())
	}
	slices.SortFunc(n.ds, func(a, b dsData) int {
		return cmp.Or(cmp.Compare(a.KeyTag, b.KeyTag), cmp.Compare(a.Algorithm, b.Algorithm),
			cmp.Compare(a.DigestType, b.DigestType), cmp.Compare(a.Digest, b.Digest))
	})
	m.SecureDNS = &secureDNS{DelegationSigned: len(n.ds) > 0, DSData: slices.Compact(n.ds)}
	return m
}

func (n *zoneName) nameserver() mapped {
	m := named(rdap.Nameserver, n.key)
	for _, address := range n.addresses {
		m.IPAddresses.add(address)
	}
	return m
}
