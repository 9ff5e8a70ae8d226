package sample

import "strconv"

const endOfReference = `,"rdapid_ref":true}`

// thickCountries are assigned codes, without names, as the gTLD profile asks.
var thickCountries = []country{
	{code: "US", region: "CA"}, {code: "US", region: "NY"}, {code: "US", region: "TX"}, {code: "CA", region: "ON"},
	{code: "GB"}, {code: "DE"}, {code: "FR"}, {code: "AU", region: "NSW"},
}

// people is the number of contacts that the domains of a thick registry share.
func (r *registry) people() int { return max(r.Domains, 3) }

// appendPeopleOf appends the three contacts of domain i. Its registrant is its
// own, and a few technical contacts serve many domains.
func (r *registry) appendPeopleOf(dst []byte, i int) []byte {
	d, n := r.dice(rolesTopic, i), r.people()
	admin, tech := (i+1+d.below(n-1))%n, d.skewed(n)
	for tech == i || tech == admin {
		tech = (tech + 1) % n
	}
	for _, c := range [...]struct {
		person int
		role   string
	}{{i, "registrant"}, {admin, "administrative"}, {tech, "technical"}} {
		dst = add(openPerson(append(dst, ','), c.person), `,"roles":["`, c.role, `"]`)
		if r.References {
			dst = add(dst, endOfReference)
		} else {
			dst = append(r.appendPersonCard(dst, c.person), '}')
		}
	}
	return dst
}

func (r *registry) appendPerson(dst []byte, i int) []byte {
	return append(r.appendPersonCard(openPerson(dst, i), i), '}')
}

func openPerson(dst []byte, i int) []byte {
	dst = strconv.AppendInt(add(dst, `{"objectClassName":"entity","handle":"C`), int64(i)+1, 10)
	return add(dst, `-SAMPLE"`)
}

func (r *registry) appendPersonCard(dst []byte, i int) []byte {
	d := r.dice(personTopic, i)
	given, family, trade := word(&d, d.below(256)), word(&d, i), pick(&d, trades)
	name, company := capitalized(given)+" "+capitalized(family), capitalized(family)+" "+capitalized(trade)+" "+pick(&d, legalForms)
	return r.appendCard(dst, &d, "", name, company, given+"@"+family+"-"+trade+".example")
}
