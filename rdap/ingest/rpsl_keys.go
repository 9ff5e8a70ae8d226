package ingest

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/rdapid/rdapid/rdap"
)

// shortPrefix is how LACNIC writes IPv4: 192.0.2/24.
var shortPrefix = regexp.MustCompile(`^\d+(\.\d+){0,2}/\d+$`)

// parseNetworkKey reads a prefix or a range.
func parseNetworkKey(class rpslAttribute, key string) (span, error) {
	is4 := class == attrInetnum
	isOfClass := func(address netip.Addr) bool {
		return address.IsValid() && address.Is4() == is4 && address.Zone() == ""
	}
	if start, end, isRange := strings.Cut(key, "-"); isRange {
		if first, last := rpslAddress(start), rpslAddress(end); isOfClass(first) && isOfClass(last) {
			if last.Less(first) {
				return span{}, fmt.Errorf("the range ends at %s, before its start %s", last, first)
			}
			return span{numberOf(first), numberOf(last)}, nil
		}
	} else if prefix, ok := parsePrefix(key); ok && isOfClass(prefix.Addr()) {
		if prefix != prefix.Masked() {
			return span{}, fmt.Errorf("the prefix %s has bits set beyond its length", prefix)
		}
		return spanOfPrefix(prefix), nil
	} else if address := rpslAddress(key); is4 && isOfClass(address) {
		return span{numberOf(address), numberOf(address)}, nil
	}
	switch {
	case !is4:
		return span{}, fmt.Errorf("the inet6num %q is not an IPv6 prefix", excerpt(key))
	case shortPrefix.MatchString(key), strings.Contains(key, ":"):
		return span{}, fmt.Errorf("the inetnum %q is written as in LACNIC's dialect of RPSL, which cannot be read", excerpt(key))
	}
	return span{}, fmt.Errorf("the inetnum %q is not a range or prefix of IPv4 addresses", excerpt(key))
}

// rpslAddress returns the zero Addr for anything but an address.
func rpslAddress(text string) netip.Addr {
	address, err := netip.ParseAddr(strings.TrimSpace(text))
	if err != nil && !strings.Contains(text, "/") {
		address, _ = netip.ParseAddr(plainAddress(text))
	}
	return address
}

func isAllAddresses(s span, class rpslAttribute) bool {
	return s.first == number{} && (s.last == number{}.withLowBits(128) || class == attrInetnum && s.last.lo == math.MaxUint32)
}

func parseASKey(class rpslAttribute, key string) (span, error) {
	start, end, isRange := strings.Cut(key, "-")
	if !isRange {
		end = start
	}
	first, firstOK := parseASNumber(start)
	last, lastOK := parseASNumber(end)
	switch {
	case class == attrAutNum && key != "" && strings.Trim(key, "0123456789") == "":
		return span{}, fmt.Errorf("the aut-num %q lacks its AS, as in LACNIC's dialect of RPSL, which cannot be read", excerpt(key))
	case class == attrAutNum && (isRange || !firstOK):
		return span{}, fmt.Errorf("the aut-num %q is not an AS number from AS0 to AS4294967295", excerpt(key))
	case !firstOK || !lastOK || last < first:
		return span{}, fmt.Errorf("the as-block %q is not a rising range of AS numbers", excerpt(key))
	}
	return span{number{lo: first}, number{lo: last}}, nil
}

// parseASNumber also reads the dotted form of RFC 5396, which older dumps have.
func parseASNumber(text string) (uint64, bool) {
	digits, ok := strings.CutPrefix(strings.ToUpper(strings.TrimSpace(text)), "AS")
	if high, low, isDotted := strings.Cut(digits, "."); isDotted {
		h, highErr := strconv.ParseUint(high, 10, 16)
		l, lowErr := strconv.ParseUint(low, 10, 16)
		return h<<16 | l, ok && highErr == nil && lowErr == nil
	}
	n, err := strconv.ParseUint(digits, 10, 32)
	return n, ok && err == nil
}

// mapRPSLDomain gives a domain's name, nameservers and DS records.
func mapRPSLDomain(v *rpslValues) (mapped, error) {
	key, err := rdap.ParseName(v.first(attrDomain))
	if err != nil {
		return mapped{}, err
	}
	m := named(rdap.Domain, key)
	m.Handle, m.LDHName, m.SecureDNS = key, key+".", &secureDNS{DelegationSigned: len(v[attrDSRdata]) > 0}
	for _, nserver := range v[attrNserver] {
		if err := addNserver(&m, nserver); err != nil {
			return m, fmt.Errorf("nserver: %w", err)
		}
	}
	for _, rdata := range v[attrDSRdata] {
		ds, err := parseDS(strings.FieldsFunc(rdata, func(r rune) bool { return r == ' ' || r == '(' || r == ')' }))
		if err != nil {
			return m, fmt.Errorf("ds-rdata: %w", err)
		}
		m.SecureDNS.DSData = append(m.SecureDNS.DSData, ds)
	}
	return m, nil
}

// addNserver reads a host and its glue, of which each line may give a part.
func addNserver(domain *mapped, nserver string) error {
	name, glue, _ := strings.Cut(nserver, " ")
	key, err := rdap.ParseName(name)
	if err != nil {
		return err
	}
	i := slices.IndexFunc(domain.Nameservers, func(host mapped) bool { return host.LDHName == key })
	if i < 0 {
		i, domain.Nameservers = len(domain.Nameservers), append(domain.Nameservers, named(rdap.Nameserver, key))
	}
	known := &domain.Nameservers[i].IPAddresses
	for text := range strings.FieldsSeq(glue) {
		switch address := rpslAddress(strings.TrimSuffix(strings.TrimSuffix(text, "/32"), "/128")); {
		case !address.IsValid():
			return fmt.Errorf("the glue %q is not an IP address", excerpt(text))
		case len(known.V4)+len(known.V6) >= maxRPSLList:
			return errors.New("the host has more addresses than the limit of " + strconv.Itoa(maxRPSLList))
		case !slices.Contains(known.V4, address.String()) && !slices.Contains(known.V6, address.String()):
			known.add(address)
		}
	}
	return nil
}

// reverseAddresses returns the addresses that a domain stands for, as the index will see them.
func reverseAddresses(key string) (first, last netip.Addr, ok bool) {
	object, err := rdap.NewObject(rdap.Domain, []byte(`{"ldhName":"`+key+`"}`), nil)
	ends := []byte(object.Value(rdap.Span))
	first, _ = netip.AddrFromSlice(ends[:len(ends)/2])
	last, ok = netip.AddrFromSlice(ends[len(ends)/2:])
	return first, last, ok && err == nil
}

// The resources that are not for use on the Internet, from IANA's special-purpose registries.
var (
	reservedV4 = spansOf("0.0.0.0/8 10.0.0.0/8 100.64.0.0/10 127.0.0.0/8 169.254.0.0/16 172.16.0.0/12 192.0.0.0/24 192.0.2.0/24 " +
		"192.168.0.0/16 198.18.0.0/15 198.51.100.0/24 203.0.113.0/24 224.0.0.0/3")
	reservedV6 = spansOf("::/8 100::/64 2001:2::/48 2001:10::/28 2001:db8::/32 3fff::/20 fc00::/7 fe80::/10 fec0::/10 ff00::/8")
	reservedAS = []span{
		{}, {number{lo: 23456}, number{lo: 23456}}, {number{lo: 64496}, number{lo: 131071}}, {number{lo: 4200000000}, number{lo: math.MaxUint32}},
	}
)

func spansOf(prefixes string) (spans []span) {
	for prefix := range strings.FieldsSeq(prefixes) {
		spans = append(spans, spanOfPrefix(netip.MustParsePrefix(prefix)))
	}
	return spans
}

func statusAmong(reserved []span, s span) string {
	if slices.ContainsFunc(reserved, func(r span) bool { return r.contains(s) }) {
		return "reserved"
	}
	return "active"
}
