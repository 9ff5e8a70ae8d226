package sample

import (
	"net/netip"
	"strconv"
)

// Nameservers belong to providers, and a domain uses the first few hosts of one.
const (
	hostsPerProvider = 4
	bigProviderZone  = "parking-dns.example"
)

// sharesBigAddress reports whether the provider's hosts have BigAddressValue.
func (r *registry) sharesBigAddress(provider int) bool { return r.BigAddress && provider%2 == 1 }

func (r *registry) provider(d *dice) int {
	if !r.BigNameserver && !r.BigAddress {
		return d.skewed(r.providers)
	}
	switch third := d.below(3); {
	case third == 0 && r.BigNameserver:
		return 0
	case third == 1 && r.BigAddress:
		return 1 + 2*d.below(r.providers/2)
	}
	return 2 + 2*d.skewed(r.providers/2-1)
}

func (r *registry) appendDelegation(dst []byte, d *dice) []byte {
	first := r.provider(d) * hostsPerProvider
	for host := range pick(d, []int{2, 2, 2, 3, 4, 4}) {
		if host > 0 {
			dst = append(dst, ',')
		}
		if r.References {
			dst = r.appendHostName(add(dst, `{"objectClassName":"nameserver","ldhName":"`), first+host)
			dst = add(dst, `"`, endOfReference)
			continue
		}
		dst = r.openNameserver(dst, first+host)
		// Most domains only name their hosts, so a search by address needs the stored nameserver.
		if first%(5*hostsPerProvider) == 0 {
			dst = r.appendAddresses(dst, first+host)
		}
		dst = append(dst, '}')
	}
	return dst
}

func (r *registry) appendNameserver(dst []byte, host int) []byte {
	d := r.dice(hostTopic, host)
	dst = r.appendAddresses(r.openNameserver(dst, host), host)
	return append(appendPlainEvents(dst, &d), '}')
}

func (r *registry) openNameserver(dst []byte, host int) []byte {
	dst = add(dst, `{"objectClassName":"nameserver","handle":"`)
	dst = strconv.AppendInt(dst, 5_000_000+int64(host), 10)
	dst = r.appendHostName(add(dst, `_HOST-SAMPLE","ldhName":"`), host)
	return add(dst, `","status":["active","associated"]`)
}

func (r *registry) appendHostName(dst []byte, host int) []byte {
	dst = add(dst, "ns", strconv.Itoa(1+host%hostsPerProvider), ".")
	provider := host / hostsPerProvider
	if provider == 0 {
		return add(dst, bigProviderZone)
	}
	d := r.dice(providerTopic, provider)
	return add(appendWord(dst, &d, provider), pick(&d, []string{"-dns.example", "-hosting.example", "-net.test"}))
}

// appendAddresses uses 198.18.0.0/15, which is reserved for benchmarks, and 2001:db8::/32.
func (r *registry) appendAddresses(dst []byte, host int) []byte {
	dst = add(dst, `,"ipAddresses":{"v4":["`)
	if r.sharesBigAddress(host / hostsPerProvider) {
		dst = add(dst, BigAddressValue)
	} else {
		n := (host*2731 + 1) % (1 << 17)
		dst = netip.AddrFrom4([4]byte{198, 18 + byte(n>>16), byte(n >> 8), byte(n)}).AppendTo(dst)
	}
	if host%3 != 2 {
		v6 := [16]byte{0x20, 0x01, 0x0d, 0xb8, byte(host >> 24), byte(host >> 16), byte(host >> 8), byte(host), 15: 0x53}
		dst = netip.AddrFrom16(v6).AppendTo(add(dst, `"],"v6":["`))
	}
	return add(dst, `"]}`)
}
