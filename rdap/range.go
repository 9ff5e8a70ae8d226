package rdap

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// Range is an inclusive range of IPv4 addresses, IPv6 addresses or AS numbers:
// the first and then the last, big-endian, in 4 or 16 bytes each.
type Range string

func addressRange(first, last netip.Addr) (Range, error) {
	if first.Is4() != last.Is4() {
		return "", fmt.Errorf("%s and %s are of different IP versions", first, last)
	}
	if last.Less(first) {
		return "", fmt.Errorf("the range ends at %s, before its start %s", last, first)
	}
	return Range(append(first.AsSlice(), last.AsSlice()...)), nil
}

func prefixRange(prefix netip.Prefix) Range {
	first := prefix.Masked().Addr().AsSlice()
	last := slices.Clone(first)
	for bit := prefix.Bits(); bit < len(last)*8; bit++ {
		last[bit/8] |= 0x80 >> (bit % 8)
	}
	return Range(append(first, last...))
}

func autnumRange(first, last string) (Range, error) {
	var ends []byte
	for _, text := range [...]string{first, last} {
		number, err := strconv.ParseUint(text, 10, 32)
		if err != nil {
			return "", fmt.Errorf("%.100q is not an AS number: write a decimal number from 0 to 4294967295", text)
		}
		ends = binary.BigEndian.AppendUint32(ends, uint32(number))
	}
	if string(ends[4:]) < string(ends[:4]) {
		return "", fmt.Errorf("the range ends at %s, before its start %s", last, first)
	}
	return Range(ends), nil
}

// key is how an object with no handle is known.
func (r Range) key(c Class) string {
	first, last := []byte(r[:len(r)/2]), []byte(r[len(r)/2:])
	if c == Autnum {
		return fmt.Sprintf("%d-%d", binary.BigEndian.Uint32(first), binary.BigEndian.Uint32(last))
	}
	firstAddress, _ := netip.AddrFromSlice(first)
	lastAddress, _ := netip.AddrFromSlice(last)
	return firstAddress.String() + "-" + lastAddress.String()
}

// parseAddress ignores a zone, as RFC 9082 §3.1.1 asks.
func parseAddress(text string) (netip.Addr, error) {
	address, err := netip.ParseAddr(text)
	if err != nil {
		return address, fmt.Errorf("%.100q is not an IP address", text)
	}
	return address.WithZone(""), nil
}

// parseBlock reads an address, or an address and a prefix length.
func parseBlock(text string) (Range, error) {
	addressText, lengthText, hasLength := strings.Cut(text, "/")
	address, err := parseAddress(addressText)
	if err != nil {
		return "", err
	}
	length := address.BitLen()
	if hasLength {
		given, err := strconv.ParseUint(lengthText, 10, 8)
		if err != nil || int(given) > length {
			return "", fmt.Errorf("%.100q is not a prefix length from 0 to %d", lengthText, length)
		}
		length = int(given)
	}
	return prefixRange(netip.PrefixFrom(address, length)), nil
}

func parseAddressRange(first, last string) (Range, error) {
	firstAddress, err := parseAddress(first)
	if err != nil {
		return "", err
	}
	lastAddress, err := parseAddress(last)
	if err != nil {
		return "", err
	}
	return addressRange(firstAddress, lastAddress)
}

// reverseRange returns the addresses that a reverse domain stands for, or
// nothing for any other name.
func reverseRange(key string) Range {
	if labels, ok := labelsUnder(key, "in-addr.arpa"); ok && len(labels) <= 4 {
		return reverseRange4(labels)
	}
	if labels, ok := labelsUnder(key, "ip6.arpa"); ok && len(labels) <= 32 {
		return reverseRange6(labels)
	}
	return ""
}

// labelsUnder returns the labels below a zone, most significant first.
func labelsUnder(key, zone string) ([]string, bool) {
	rest, ok := strings.CutSuffix(key, zone)
	if !ok || rest == "" {
		return nil, ok
	}
	rest, ok = strings.CutSuffix(rest, ".")
	labels := strings.Split(rest, ".")
	slices.Reverse(labels)
	return labels, ok
}

func reverseRange4(labels []string) Range {
	first, last := [4]byte{}, [4]byte{255, 255, 255, 255}
	for i, label := range labels {
		// The last label may delegate a part of a block: "0/25" (RFC 2317) or "0-127".
		low, high := label, label
		cut := strings.IndexAny(label, "/-")
		if cut >= 0 && i == len(labels)-1 {
			low, high = label[:cut], label[cut+1:]
		}
		from, lowErr := strconv.ParseUint(low, 10, 8)
		to, highErr := strconv.ParseUint(high, 10, 8)
		if lowErr != nil || highErr != nil {
			return ""
		}
		first[i], last[i] = byte(from), byte(to)
		if cut >= 0 && (label[cut] == '/' || to < from) {
			if int(to) <= i*8 || to > 32 {
				return ""
			}
			return prefixRange(netip.PrefixFrom(netip.AddrFrom4(first), int(to)))
		}
	}
	return Range(append(first[:], last[:]...))
}

func reverseRange6(labels []string) Range {
	var address [16]byte
	for i, label := range labels {
		nibble, err := strconv.ParseUint(label, 16, 4)
		if err != nil || len(label) != 1 {
			return ""
		}
		address[i/2] |= byte(nibble) << (4 * (1 - i%2))
	}
	return prefixRange(netip.PrefixFrom(netip.AddrFrom16(address), 4*len(labels)))
}
