package sample

import (
	"fmt"
	"strconv"
	"strings"
)

var (
	legalForms = []string{"Ltd", "LLC", "GmbH", "Inc.", "S.A.", "B.V."}
	// The country codes are among those that ISO 3166 leaves for private use.
	countries = []country{
		{code: "XA", name: "Exampleland"}, {code: "XB", name: "Testonia"},
		{code: "XC", name: "Sample Islands"}, {code: "XD", name: "Republic of Specimen"},
	}
)

type country struct{ code, name, region string }

type registrar struct {
	zone string
	json string
	// inDomain is json, or a reference to it.
	inDomain string
}

func (r *registry) newRegistrar(i int) registrar {
	d := r.dice(registrarTopic, i)
	name := word(&d, i)
	zone := name + "-names.example"
	company := capitalized(name) + " Domain Services " + pick(&d, legalForms)

	ianaID := 900_001 + i
	handle, abuseHandle := fmt.Sprint("REG-", i+1), fmt.Sprint("REG-", i+1, "-ABUSE")
	if r.Thick {
		handle, abuseHandle = strconv.Itoa(ianaID), fmt.Sprint("A", ianaID, "-SAMPLE")
	}
	opening := `{"objectClassName":"entity","handle":"` + handle + `","roles":["registrar"]`

	dst := fmt.Appendf(nil, `%s,"publicIds":[{"type":"IANA Registrar ID","identifier":"%d"}],`+
		`"links":[{"value":"https://rdap.%s/","rel":"about","href":"https://www.%[3]s/","type":"text/html"},`+
		`{"value":"https://rdap.%[3]s/","rel":"terms-of-service","href":"https://www.%[3]s/legal/registration-agreement",`+
		`"title":"Registration Agreement","type":"text/html"}]`,
		opening, ianaID, zone)
	dst = r.appendCard(dst, &d, "org", company, company, "support@"+zone)
	dst = add(dst, `,"entities":[{"objectClassName":"entity","handle":"`, abuseHandle, `","roles":["abuse"]`)
	dst = r.appendCard(dst, &d, "group", "Abuse Desk", company, "abuse@"+zone)
	json := string(add(dst, `}]}`))
	if r.References {
		return registrar{zone, json, opening + endOfReference}
	}
	return registrar{zone, json, json}
}

func (r *registry) appendRegistrar(dst []byte, i int) []byte {
	d := r.dice(registrarTopic, i)
	dst = add(dst, strings.TrimSuffix(r.registrars[i].json, "}"), `,"status":["active"]`)
	return append(appendPlainEvents(dst, &d), '}')
}

func (r *registry) appendContact(dst []byte, i int) []byte {
	d := r.dice(contactTopic, i)
	dst = add(r.openContact(dst, &d, i), `,"status":["active"]`)
	return append(appendPlainEvents(dst, &d), '}')
}

// appendContactAs appends contact i as another object embeds it.
func (r *registry) appendContactAs(dst []byte, i int, role string) []byte {
	d := r.dice(contactTopic, i)
	return add(r.openContact(dst, &d, i), `,"roles":["`, role, `"]}`)
}

func (r *registry) openContact(dst []byte, d *dice, i int) []byte {
	name, trade := word(d, i), pick(d, trades)
	company := capitalized(name) + " " + capitalized(trade) + " " + pick(d, legalForms)
	dst = add(dst, `{"objectClassName":"entity","handle":"ORG-`, strconv.Itoa(i+1), `"`)
	return r.appendCard(dst, d, "org", company, company, "hostmaster@"+name+"-"+trade+".example")
}

// appendCard adds a jCard whose telephone number is among those set aside for fiction.
func (r *registry) appendCard(dst []byte, d *dice, kind, fn, org, email string) []byte {
	choice := countries
	if r.Thick {
		choice = thickCountries
	}
	country := pick(d, choice)
	dst = add(dst, `,"vcardArray":["vcard",[["version",{},"text","4.0"],`)
	if kind != "" {
		dst = add(dst, `["kind",{},"text","`, kind, `"],`)
	}
	return add(dst, `["fn",{},"text","`, fn, `"],["org",{},"text","`, org,
		`"],["adr",{"cc":"`, country.code, `"},"text",["","","`, strconv.Itoa(1+d.below(400)), " ",
		capitalized(word(d, d.below(256))), ` Street","`, capitalized(word(d, d.below(256))), `","`, country.region, `","`,
		strconv.Itoa(10_000+d.below(90_000)), `","`, country.name,
		`"]],["tel",{"type":"voice"},"uri","tel:+1-`, strconv.Itoa(201+d.below(700)), "-555-0", strconv.Itoa(100+d.below(100)),
		`"],["email",{},"text","`, email, `"]]]`)
}
