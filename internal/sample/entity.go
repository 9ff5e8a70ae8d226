package sample

import (
	"fmt"
	"strconv"
	"strings"
)

var (
	legalForms = []string{"Ltd", "LLC", "GmbH", "Inc.", "S.A.", "B.V."}
	// The country codes are among those that ISO 3166 leaves for private use.
	countries = []struct{ code, name string }{
		{"XA", "Exampleland"}, {"XB", "Testonia"}, {"XC", "Sample Islands"}, {"XD", "Republic of Specimen"},
	}
)

type registrar struct {
	zone string
	json string
}

func (r *registry) newRegistrar(i int) registrar {
	d := r.dice(registrarTopic, i)
	name := word(&d, i)
	zone := name + "-names.example"
	company := capitalized(name) + " Domain Services " + pick(&d, legalForms)

	dst := fmt.Appendf(nil, `{"objectClassName":"entity","handle":"REG-%d","roles":["registrar"],`+
		`"publicIds":[{"type":"IANA Registrar ID","identifier":"%d"}],`+
		`"links":[{"value":"https://rdap.%s/","rel":"about","href":"https://www.%[3]s/","type":"text/html"},`+
		`{"value":"https://rdap.%[3]s/","rel":"terms-of-service","href":"https://www.%[3]s/legal/registration-agreement",`+
		`"title":"Registration Agreement","type":"text/html"}]`,
		i+1, 900_001+i, zone)
	dst = appendCard(dst, &d, "org", company, company, "support@"+zone)
	dst = fmt.Appendf(dst, `,"entities":[{"objectClassName":"entity","handle":"REG-%d-ABUSE","roles":["abuse"]`, i+1)
	dst = appendCard(dst, &d, "group", "Abuse Desk", company, "abuse@"+zone)
	return registrar{zone: zone, json: string(add(dst, `}]}`))}
}

func (r *registry) appendRegistrar(dst []byte, i int) []byte {
	d := r.dice(registrarTopic, i)
	dst = add(dst, strings.TrimSuffix(r.registrars[i].json, "}"), `,"status":["active"]`)
	return append(appendPlainEvents(dst, &d), '}')
}

func (r *registry) appendContact(dst []byte, i int) []byte {
	d := r.dice(contactTopic, i)
	dst = add(openContact(dst, &d, i), `,"status":["active"]`)
	return append(appendPlainEvents(dst, &d), '}')
}

// appendContactAs appends contact i as another object embeds it.
func (r *registry) appendContactAs(dst []byte, i int, role string) []byte {
	d := r.dice(contactTopic, i)
	return add(openContact(dst, &d, i), `,"roles":["`, role, `"]}`)
}

func openContact(dst []byte, d *dice, i int) []byte {
	name, trade := word(d, i), pick(d, trades)
	company := capitalized(name) + " " + capitalized(trade) + " " + pick(d, legalForms)
	dst = add(dst, `{"objectClassName":"entity","handle":"ORG-`, strconv.Itoa(i+1), `"`)
	return appendCard(dst, d, "org", company, company, "hostmaster@"+name+"-"+trade+".example")
}

// appendCard adds a jCard whose telephone number is among those set aside for fiction.
func appendCard(dst []byte, d *dice, kind, fn, org, email string) []byte {
	country := pick(d, countries)
	return add(dst, `,"vcardArray":["vcard",[["version",{},"text","4.0"],["kind",{},"text","`, kind,
		`"],["fn",{},"text","`, fn, `"],["org",{},"text","`, org,
		`"],["adr",{"cc":"`, country.code, `"},"text",["","","`, strconv.Itoa(1+d.below(400)), " ",
		capitalized(word(d, d.below(256))), ` Street","`, capitalized(word(d, d.below(256))), `","","`,
		strconv.Itoa(10_000+d.below(90_000)), `","`, country.name,
		`"]],["tel",{"type":"voice"},"uri","tel:+1-`, strconv.Itoa(201+d.below(700)), "-555-0", strconv.Itoa(100+d.below(100)),
		`"],["email",{},"text","`, email, `"]]]`)
}
