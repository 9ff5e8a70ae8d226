package sample

import (
	"bytes"
	"encoding/json"
	"io"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"golang.org/x/net/idna"
)

type object struct {
	ObjectClassName, Handle, ParentHandle, LDHName, UnicodeName string
	StartAddress, EndAddress                                    netip.Addr
	StartAutnum, EndAutnum                                      uint32
	IPAddresses                                                 struct{ V4, V6 []netip.Addr }
	Nameservers, Entities                                       []object
	Events                                                      []struct{ EventAction, EventDate string }
	SecureDNS                                                   struct{ DelegationSigned bool }
	size                                                        int
}

func (o object) date(action string) string {
	for _, e := range o.Events {
		if e.EventAction == action {
			return e.EventDate
		}
	}
	return ""
}

func generate(t *testing.T, s Shape) map[string][]object {
	t.Helper()
	var out bytes.Buffer
	if err := Write(&out, s); err != nil {
		t.Fatal(err)
	}
	byClass := map[string][]object{}
	for line := range bytes.Lines(out.Bytes()) {
		o := object{size: len(line)}
		if err := json.Unmarshal(line, &o); err != nil {
			t.Fatalf("%v in %s", err, line)
		}
		byClass[o.ObjectClassName] = append(byClass[o.ObjectClassName], o)
	}
	return byClass
}

func wantShare(t *testing.T, what string, objects []object, low, high float64, has func(object) bool) {
	t.Helper()
	n := 0
	for _, o := range objects {
		if has(o) {
			n++
		}
	}
	if share := float64(n) / float64(len(objects)); share < low || share > high {
		t.Errorf("%s: share %.3f, want %.3f to %.3f", what, share, low, high)
	}
}

func TestDomainsLookLikeARegistrys(t *testing.T) {
	domains := generate(t, Shape{Domains: 5000, Seed: 1})["domain"]
	size, initials := 0, map[byte]bool{}
	for _, o := range domains {
		size += o.size
		initials[o.LDHName[0]] = true
		if n := len(o.Nameservers); n < 2 || n > 4 {
			t.Errorf("%s has %d nameservers", o.LDHName, n)
		}
		if o.date("registration") >= o.date("expiration") {
			t.Errorf("%s expires before its registration", o.LDHName)
		}
		if unicode, err := idna.Registration.ToUnicode(o.LDHName); err != nil || unicode != o.LDHName && unicode != o.UnicodeName {
			t.Errorf("%s is %q, not %q: %v", o.LDHName, unicode, o.UnicodeName, err)
		}
	}
	if mean := size / len(domains); mean < 2400 || mean > 2700 {
		t.Errorf("a domain takes %d bytes, want about 2500", mean)
	}
	for letter := byte('a'); letter <= 'z'; letter++ {
		if !initials[letter] {
			t.Errorf("no name starts with %c", letter)
		}
	}
	wantShare(t, "IDNs", domains, 0.005, 0.02, func(o object) bool { return o.UnicodeName != "" })
	wantShare(t, "signed", domains, 0.03, 0.07, func(o object) bool { return o.SecureDNS.DelegationSigned })
	wantShare(t, "locked", domains, 0.01, 0.03, func(o object) bool { return o.date("locked") != "" })
	wantShare(t, "with registrant", domains, 0.08, 0.12, func(o object) bool { return len(o.Entities) == 2 })
}

func TestKeysAreUniqueAndReserved(t *testing.T) {
	reserved := func(a netip.Addr) bool {
		return slices.ContainsFunc(topNetworks, func(p netip.Prefix) bool { return p.Contains(a) })
	}
	for class, objects := range generate(t, Shape{Domains: 3000, Networks: 6000, BigAddress: true}) {
		seen := map[string]bool{}
		for _, o := range objects {
			key := o.Handle
			addresses := append(o.IPAddresses.V4, o.IPAddresses.V6...)
			switch class {
			case "domain", "nameserver":
				key = o.LDHName
				tld := key[strings.LastIndexByte(key, '.')+1:]
				if !slices.Contains([]string{"example", "test", "invalid"}, tld) && !slices.Contains(reverseZones, key) {
					t.Errorf("%s is not a reserved name", key)
				}
			case "ip network":
				addresses = []netip.Addr{o.StartAddress, o.EndAddress}
			case "autnum":
				if o.StartAutnum < 64496 || o.EndAutnum > 65534 && o.StartAutnum < 4_200_000_000 {
					t.Errorf("%s is not reserved", key)
				}
			}
			if slices.ContainsFunc(addresses, func(a netip.Addr) bool { return !reserved(a) }) {
				t.Errorf("%s has a public address: %v", key, addresses)
			}
			if seen[key] {
				t.Errorf("%s %s comes twice", class, key)
			}
			seen[key] = true
		}
	}
}

func TestWordsAreUnique(t *testing.T) {
	r, seen := registry{}, map[string]int{}
	for i := range 300_000 {
		d := r.dice(domainTopic, i)
		w := word(&d, i)
		if earlier, ok := seen[w]; ok {
			t.Fatalf("%d and %d both give %s", earlier, i, w)
		}
		seen[w] = i
	}
}

func TestNetworksLieInsideTheirParents(t *testing.T) {
	seen := map[netip.Prefix]bool{}
	// The second stretch crosses the point where IPv4 is full.
	for _, start := range []int{len(topNetworks), 2*v4Networks - 5000, maxNetworks - 10_000} {
		for i := start; i < start+10_000; i++ {
			prefix, parent, _ := placeNetwork(i)
			if seen[prefix] || !parent.Contains(prefix.Addr()) || !parent.Contains(lastAddress(prefix)) || parent == prefix {
				t.Fatalf("network %d is %s below %s; seen before: %t", i, prefix, parent, seen[prefix])
			}
			seen[prefix] = true
		}
	}
}

func TestHardShapes(t *testing.T) {
	objects := generate(t, Shape{Domains: 3000, DatesFollowNames: true, OneExpirationDate: true,
		BigNameserver: true, BigAddress: true, BigRegistrar: true})
	domains, atBigAddress := objects["domain"], map[string]bool{}
	for _, host := range objects["nameserver"] {
		atBigAddress[host.LDHName] = host.IPAddresses.V4[0].String() == BigAddressValue
	}
	wantShare(t, "big nameserver", domains, 0.3, 0.37, func(o object) bool { return o.Nameservers[0].LDHName == BigNameserverName })
	wantShare(t, "big address", domains, 0.3, 0.37, func(o object) bool { return atBigAddress[o.Nameservers[0].LDHName] })
	wantShare(t, "big registrar", domains, 0.3, 0.37, func(o object) bool { return o.Entities[0].Handle == BigRegistrarHandle })
	wantShare(t, "one expiration", domains, 1, 1, func(o object) bool { return o.date("expiration") == domains[0].date("expiration") })

	domains = slices.DeleteFunc(domains, func(o object) bool { return slices.Contains(reverseZones, o.LDHName) })
	slices.SortFunc(domains, func(a, b object) int { return strings.Compare(a.LDHName, b.LDHName) })
	if !slices.IsSortedFunc(domains, func(a, b object) int { return strings.Compare(a.date("registration"), b.date("registration")) }) {
		t.Error("registration dates do not follow names")
	}

	domains = generate(t, Shape{Domains: 1000, MostlyIDNs: true})["domain"]
	wantShare(t, "IDNs", domains, 0.85, 0.95, func(o object) bool { return o.UnicodeName != "" })
}

func BenchmarkWrite(b *testing.B) {
	if err := Write(io.Discard, Shape{Domains: b.N}); err != nil {
		b.Fatal(err)
	}
}
