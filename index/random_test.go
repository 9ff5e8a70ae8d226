package index

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"strings"

	"github.com/rdapid/rdapid/rdap"
)

// dice draws objects and queries from small alphabets, so that they collide and tie.
type dice struct{ *rand.Rand }

func newDice(seed uint64) dice { return dice{rand.New(rand.NewPCG(seed, 0))} }

func pick[T any](d dice, from ...T) T { return from[d.IntN(len(from))] }

func (d dice) word(letters ...string) string {
	word := pick(d, "", "", "", "", "aaaaaaaaaa")
	for range 1 + d.IntN(3) {
		word += pick(d, letters...)
	}
	return word
}

func (d dice) name() string {
	return d.word("a", "a", "b", "b", "x", "xn", "ss", "ß", "ü", "q", "q\u0301", "я") +
		pick(d, ".test", ".test", ".example", ".b.test", ".a.b.test", ".bbbbbbbbbb.test", ".рф", "")
}

func (d dice) host() string {
	return pick(d, "ns1.", "ns2.") + d.word("a", "b", "ü") + pick(d, ".test", ".b.test")
}

func (d dice) text() string {
	return d.word("a", "A", "b", " ", "!", "q", "q\u0301", "好", "\x00") + pick(d, "", "", "", "", "", strings.Repeat("z", 260)+d.word("a", "b"))
}

func (d dice) address(v6 bool) string {
	if v6 {
		return fmt.Sprintf("%s::%x", pick(d, "2001:db8", "ffff:ffff:ffff:ffff"), d.IntN(6))
	}
	return fmt.Sprintf("192.0.2.%d", d.IntN(12))
}

func some[T any](d dice, most int, draw func() T) []T {
	list := []T{}
	for range d.IntN(most + 1) {
		list = append(list, draw())
	}
	return list
}

type members = map[string]any

func (d dice) addresses() members {
	return members{"v4": some(d, 2, func() string { return d.address(false) }), "v6": some(d, 1, func() string { return d.address(true) })}
}

func (d dice) entity(handle string) members {
	properties := some(d, 5, func() []any { return []any{pick(d, "fn", "fn", "org", "email"), members{}, "text", d.text()} })
	return members{"handle": handle, "vcardArray": []any{"vcard", properties},
		"roles": some(d, 2, func() string { return pick(d, "registrar", "technical") })}
}

func (d dice) events() []members {
	var events []members
	for i, action := range []string{"registration", "expiration", "locked"} {
		if d.IntN(100) < []int{97, 60, 10}[i] {
			events = append(events, members{"eventAction": action, "eventDate": fmt.Sprintf("%d-01-01T00:00:00Z", 1965+d.IntN([]int{40, 3, 5}[i]))})
		}
	}
	return events
}

// ends returns a CIDR block within 0 to 255.
func (d dice) ends() (first, last, hostBits int) {
	hostBits = d.IntN(9)
	first = d.IntN(256) >> hostBits << hostBits
	return first, first + 1<<hostBits - 1, hostBits
}

func (d dice) anyEnds() (first, last int) {
	if first, last, _ = d.ends(); d.IntN(3) == 0 {
		first = d.IntN(256)
		last = min(first+d.IntN(60), 255)
	}
	return first, last
}

func (d dice) block() string { return pick(d, "192.0.2.%d", "255.255.255.%d", "2001:db8::%x") }

func (d dice) object(class rdap.Class) rdap.Object {
	o := members{"status": []string{pick(d, "active", "inactive")}}
	first, last := d.anyEnds()
	switch class {
	case rdap.Domain:
		if o["ldhName"] = d.name(); d.IntN(8) == 0 {
			o["ldhName"] = fmt.Sprintf("%d-%d.2.0.192.in-addr.arpa", first, last)
		}
		o["nameservers"] = some(d, 3, func() members { return members{"ldhName": d.host(), "ipAddresses": pick(d, nil, nil, d.addresses())} })
	case rdap.Nameserver:
		o["ldhName"], o["ipAddresses"] = d.name(), d.addresses()
	case rdap.Entity:
		o = d.entity(d.text())
	case rdap.Network:
		block := d.block()
		o["startAddress"], o["endAddress"] = fmt.Sprintf(block, first), fmt.Sprintf(block, last)
	case rdap.Autnum:
		o["startAutnum"], o["endAutnum"] = first, last
	}
	if (class == rdap.Network || class == rdap.Autnum) && d.IntN(5) > 0 {
		o["handle"], o["parentHandle"], o["name"] = d.word("a", "b", "B", "c"), d.word("a", "b"), d.text()
	}
	o["events"] = d.events()
	o["entities"] = some(d, 3, func() members {
		return pick(d, d.entity(d.word("a", "b")), newDice(d.Uint64N(3)).entity("a"), members{"handle": "a", "roles": []string{"registrar"}})
	})
	data, err := json.Marshal(o)
	if err != nil {
		panic(err)
	}
	return must(rdap.NewObject(class, data, some(d, 1, func() string { return "cidr0" })))
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (d dice) pattern(text string) string {
	runes := []rune(text)
	runes = runes[:min(len(runes), 100)]
	prefix, suffix := string(runes[:d.IntN(len(runes)+1)]), string(runes[d.IntN(len(runes)+1):])
	zone := text[max(strings.IndexByte(text, '.'), 0):min(len(text), 100)]
	return pick(d, "*", "*", string(runes), prefix+"*", string(runes[:1])+"*", "*"+suffix, prefix+"*"+suffix, prefix+"*"+strings.ToValidUTF8(zone, ""))
}

func (d dice) rangeValue(class rdap.Class) string {
	first, last := d.anyEnds()
	switch {
	case class == rdap.Domain:
		return fmt.Sprintf("%d-%d.2.0.192.in-addr.arpa", first, last)
	case class == rdap.Autnum && first == last:
		return fmt.Sprint(first)
	case class == rdap.Autnum:
		return fmt.Sprintf("%d-%d", first, last)
	}
	block, length := d.block(), 32
	if strings.Contains(block, ":") {
		length = 128
	}
	first, _, hostBits := d.ends()
	return fmt.Sprintf(block+"/%d", first, length-hostBits)
}

func (d dice) filter(class rdap.Class) rdap.Filter {
	switch kind := d.IntN(6); {
	case kind == 0:
		var f rdap.Filter
		for range 1 + d.IntN(2) {
			field := pick(d, rdap.ContactFields()...)
			value := map[rdap.Field]string{rdap.ContactRole: pick(d, "registrar", "technical"), rdap.ContactHandle: d.word("a", "b")}[field]
			f.Contact = append(f.Contact, must(rdap.ParseContact(field, d.pattern(cmp.Or(value, d.text())))))
		}
		return f
	case kind <= 3 && class >= rdap.Network, kind == 1 && class == rdap.Domain:
		relation := pick(d, rdap.Up, rdap.Top, rdap.Down, rdap.Bottom)
		return must(rdap.ParseRelation(class, relation, d.rangeValue(class), pick(d, "", "active")))
	}
	parameter := pick(d, append(rdap.SearchParameters(class), rdap.SearchParameters(class)[0])...)
	value := d.pattern(d.text())
	switch {
	case parameter == "ip" || parameter == "nsIp":
		value = d.address(d.IntN(2) == 0)
	case parameter == "nsLdhName":
		value = d.pattern(d.host())
	case parameter == "name" && class <= rdap.Nameserver:
		name := d.name()
		value = d.pattern(pick(d, name, must(rdap.ParseName(name))))
	}
	return must(rdap.ParseSearch(class, parameter, value))
}

func (d dice) query(class rdap.Class) rdap.Query {
	q := rdap.Query{Class: class, Filter: d.filter(class), Sort: rdap.DefaultSort(class), Backward: d.IntN(2) == 0,
		Offset: pick(d, 0, 0, 0, d.IntN(30)), Limit: 1 + d.IntN(12), Count: d.IntN(2) == 0}
	if q.JoinsNameservers() {
		q = q.WithNameservers(some(d, 3, func() string { return must(rdap.ParseName(d.host())) }))
	}
	names := []string{rdap.SortFields(class)[0].Name(), "registrationDate", "expirationDate", "lockedDate", "deletionDate"}
	names = append(names, map[rdap.Class][]string{rdap.Nameserver: {"ipv4", "ipv6"}, rdap.Entity: {"fn", "org", "email"}}[class]...)
	var keys []string
	for _, i := range d.Perm(len(names))[:d.IntN(4)] {
		keys = append(keys, names[i]+pick(d, "", ":d"))
	}
	if keys != nil {
		q.Sort = must(rdap.ParseSort(class, strings.Join(keys, ",")))
	}
	return q
}
