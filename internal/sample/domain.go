package sample

import (
	"fmt"
	"strconv"

	"golang.org/x/net/idna"
)

var (
	reverseZones = []string{
		"10.in-addr.arpa", "0.10.in-addr.arpa", "0.0.10.in-addr.arpa", "1.0.10.in-addr.arpa", "1.10.in-addr.arpa",
		"2.0.192.in-addr.arpa", "8.b.d.0.1.0.0.2.ip6.arpa", "0.0.0.0.8.b.d.0.1.0.0.2.ip6.arpa",
	}
	domainStatuses = []string{
		`"client transfer prohibited"`,
		`"client delete prohibited","client renew prohibited","client transfer prohibited","client update prohibited"`,
		`"active"`,
		`"client delete prohibited","client transfer prohibited","client update prohibited"`,
		`"client transfer prohibited","client update prohibited"`,
		`"client delete prohibited","client transfer prohibited"`,
		`"client transfer prohibited","server delete prohibited","server transfer prohibited","server update prohibited"`,
		`"client hold","client transfer prohibited"`,
	}
)

// domainName returns the name of domain i in A-labels and, for an IDN, in U-labels.
func (r *registry) domainName(d *dice, i int) (ldh, unicode string) {
	if zone := i / 50; i%50 == 49 && zone < len(reverseZones) {
		return reverseZones[zone], ""
	}
	label := word(d, i)
	tld := ".example"
	if d.percent(20) {
		tld = pick(d, []string{".test", ".test", ".test", ".invalid"})
	}
	switch {
	case d.percent(1) || r.MostlyIDNs && d.percent(90):
		unicode = internationalized(d, label) + tld
		ldh, _ = idna.Punycode.ToASCII(unicode) // Bare Punycode fails only on overflow.
		return ldh, unicode
	case d.percent(8):
		return label + "-" + pick(d, trades) + tld, ""
	case d.percent(4):
		return label + strconv.Itoa(d.below(100)) + tld, ""
	}
	return label + tld, ""
}

func (r *registry) appendDomain(dst []byte, i int) []byte {
	d := r.dice(domainTopic, i)
	name, unicode := r.domainName(&d, i)
	sponsor := r.sponsor(&d)

	dst = add(dst, `{"objectClassName":"domain","handle":"`)
	dst = strconv.AppendInt(dst, 100_000_000+int64(i)*13+int64(d.below(13)), 10)
	dst = add(dst, `_DOMAIN-SAMPLE","ldhName":"`, name)
	if unicode != "" {
		dst = add(dst, `","unicodeName":"`, unicode)
	}
	dst = append(dst, '"')
	// With references, what depends on the registrar is left to the registrar's object.
	if !r.References {
		dst = add(dst, `,"links":[{"value":"https://rdap.`, sponsor.zone, `/domain/`, name,
			`","rel":"related","href":"https://rdap.`, sponsor.zone, `/domain/`, name, `","type":"application/rdap+json"}]`)
	}
	dst = add(dst, `,"status":[`, domainStatuses[d.skewed(len(domainStatuses))], `],"entities":[`, sponsor.inDomain)
	if r.Thick {
		dst = r.appendPeopleOf(dst, i)
	} else if d.percent(10) {
		dst = r.appendContactAs(append(dst, ','), d.below(r.contacts), "registrant")
	}
	dst = r.appendDomainEvents(add(dst, `],"events":[`), &d, name)
	dst = appendSecureDNS(add(dst, `],"secureDNS":`), &d)
	dst = r.appendDelegation(add(dst, `,"nameservers":[`), &d)
	if r.References {
		return add(dst, `]}`)
	}
	return add(dst, `],"port43":"whois.`, sponsor.zone, `"}`)
}

func (r *registry) sponsor(d *dice) *registrar {
	if !r.BigRegistrar {
		return &r.registrars[d.skewed(len(r.registrars))]
	}
	if d.below(3) == 0 {
		return &r.registrars[0]
	}
	return &r.registrars[1+d.skewed(len(r.registrars)-1)]
}

func (r *registry) appendDomainEvents(dst []byte, d *dice, name string) []byte {
	registered := pastDate(d)
	if r.DatesFollowNames {
		registered = dateOfName(name)
	}
	expires := registered + ((today-registered)/year+1+int64(d.skewed(10)))*year
	if r.OneExpirationDate {
		expires = today + year
	}
	dst = appendEvent(dst, "registration", registered)
	dst = appendEvent(dst, "expiration", expires)
	if d.percent(90) {
		dst = appendEvent(dst, "last changed", dateSince(d, max(registered, today-2*year)))
	}
	if d.percent(8) {
		dst = appendEvent(dst, "transfer", dateSince(d, registered))
	}
	if d.percent(2) {
		dst = appendEvent(dst, "locked", dateSince(d, registered))
	}
	if r.References {
		return dst
	}
	return appendEvent(dst, "last update of RDAP database", today)
}

func appendSecureDNS(dst []byte, d *dice) []byte {
	if !d.percent(5) {
		return add(dst, `{"delegationSigned":false}`)
	}
	return fmt.Appendf(dst, `{"delegationSigned":true,"dsData":[{"keyTag":%d,"algorithm":%d,"digestType":2,"digest":"%016X%016X%016X%016X"}]}`,
		d.below(1<<16), pick(d, []int{13, 13, 8}), d.next(), d.next(), d.next(), d.next())
}
