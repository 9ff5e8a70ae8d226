package sample

import (
	"fmt"
	"net/netip"
	"strings"
)

// Below 10.0.0.0/8 and 2001:db8::/32, networks form equal trees of four
// levels, numbered parent first.
var (
	topNetworks = []netip.Prefix{
		netip.MustParsePrefix("10.0.0.0/8"), netip.MustParsePrefix("2001:db8::/32"),
		netip.MustParsePrefix("192.0.2.0/24"), netip.MustParsePrefix("198.18.0.0/15"),
	}
	// treeSizes is the number of networks in and below one network of each level.
	treeSizes    = [...]int{treeSize, 1 + 16*9, 9, 1}
	networkTypes = [...]string{"ALLOCATED", "SUB-ALLOCATED", "ASSIGNED", "REASSIGNED"}
)

const (
	treeSize    = 1 + 16*(1+16*9)
	v4Networks  = treeSize << 8
	maxNetworks = treeSize << 16
	maxAutnums  = 40_000_000
)

// placeNetwork returns the prefix of network i, its parent's, and its type.
func placeNetwork(i int) (prefix, parent netip.Prefix, kind string) {
	if i < len(topNetworks) {
		return topNetworks[i], netip.Prefix{}, "RESERVED"
	}
	// The families take turns until IPv4 is full.
	n := i - len(topNetworks)
	prefix, width := topNetworks[1], 16
	switch {
	case n >= 2*v4Networks:
		n -= v4Networks
	case n%2 == 0:
		prefix, width, n = topNetworks[0], 8, n/2
	default:
		n /= 2
	}
	for level := 0; ; level++ {
		parent, prefix = prefix, subnet(prefix, width, n/treeSizes[level])
		if n %= treeSizes[level]; n == 0 {
			return prefix, parent, networkTypes[level]
		}
		n, width = n-1, 4
	}
}

// subnet returns the nth of the prefixes that are width bits longer than p.
func subnet(p netip.Prefix, width, n int) netip.Prefix {
	bytes := p.Addr().AsSlice()
	for i := range width {
		at := p.Bits() + width - 1 - i
		bytes[at/8] |= byte(n>>i&1) << (7 - at%8)
	}
	addr, _ := netip.AddrFromSlice(bytes)
	return netip.PrefixFrom(addr, p.Bits()+width)
}

func lastAddress(p netip.Prefix) netip.Addr {
	return subnet(p, p.Addr().BitLen()-p.Bits(), -1).Addr()
}

func networkHandle(p netip.Prefix) string {
	parts := strings.FieldsFunc(p.String(), func(c rune) bool { return c == '.' || c == ':' || c == '/' })
	return "NET-" + strings.ToUpper(strings.Join(parts, "-"))
}

func (r *registry) appendNetwork(dst []byte, i int) []byte {
	d := r.dice(networkTopic, i)
	prefix, parent, kind := placeNetwork(i)
	version, last := "v6", lastAddress(prefix)
	if prefix.Addr().Is4() {
		version = "v4"
		if prefix.Bits() == 28 && d.percent(10) { // Real ranges are not all CIDR blocks.
			last = last.Prev().Prev().Prev()
		}
	}
	dst = add(dst, `{"objectClassName":"ip network","handle":"`, networkHandle(prefix),
		`","startAddress":"`, prefix.Addr().String(), `","endAddress":"`, last.String(), `","ipVersion":"`, version)
	if parent.IsValid() {
		dst = add(dst, `","parentHandle":"`, networkHandle(parent))
	}
	return r.closeResource(add(dst, `","name":"`, strings.ToUpper(word(&d, i)), `-NET","type":"`, kind, `"`), &d)
}

// placeAutnum returns the range of AS object i: the documentation and private
// ranges, then blocks of 32 numbers, each followed by 16 single ones inside it.
func placeAutnum(i int) (first, last uint32) {
	const private16, private32, blocksIn16 = 64512, 4_200_000_000, 31
	top := [...][2]uint32{{64496, 64511}, {64500, 64500}, {private16, 65534}, {private32, 4_294_967_294}}
	if i < len(top) {
		return top[i][0], top[i][1]
	}
	block, member := uint32(i-len(top))/17, uint32(i-len(top))%17
	first = private16 + 32*block
	if block >= blocksIn16 {
		first = private32 + 32*(block-blocksIn16)
	}
	if member == 0 {
		return first, first + 31
	}
	return first + member, first + member
}

func (r *registry) appendAutnum(dst []byte, i int) []byte {
	d := r.dice(autnumTopic, i)
	first, last := placeAutnum(i)
	dst = fmt.Appendf(dst, `{"objectClassName":"autnum","handle":"AS%d`, first)
	if last != first {
		dst = fmt.Appendf(dst, "-AS%d", last)
	}
	dst = fmt.Appendf(dst, `","startAutnum":%d,"endAutnum":%d,"name":"%s-AS"`, first, last, strings.ToUpper(word(&d, i)))
	return r.closeResource(dst, &d)
}

// closeResource ends a network or an AS number with what both have.
func (r *registry) closeResource(dst []byte, d *dice) []byte {
	status := "active"
	if d.percent(10) {
		status = "inactive"
	}
	dst = add(dst, `,"country":"`, pick(d, countries).code, `","status":["`, status, `"],"entities":[`)
	dst = r.appendContactAs(dst, d.skewed(r.contacts), "registrant")
	return append(appendPlainEvents(append(dst, ']'), d), '}')
}
