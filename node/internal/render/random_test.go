package render

import (
	"fmt"
	"math/rand/v2"
	"net/url"
	"slices"
	"strings"

	"github.com/rdapid/rdapid/internal/rawjson"
	"github.com/rdapid/rdapid/node/internal/policy/rewrite"
	"github.com/rdapid/rdapid/rdap"
)

// dice draws objects. Those drawn with one shape and other values mostly share a
// form, so that a plan made for one is used for the next.
type dice struct{ shape, values *rand.Rand }

func pick[T any](r *rand.Rand, from ...T) T { return from[r.IntN(len(from))] }

func quote(text string) string { return string(rawjson.AppendQuoted(nil, text)) }

// word is now and then short, empty, a URI or equal to another, all of which edits depend on.
func (d dice) word() string {
	if d.values.IntN(40) == 0 {
		return pick(d.values, "", "ab", "same word", "same word", "mailto:a@b.test", "TEL:+1555", "geo:1,2", "tel:", `é "<\`, strings.Repeat("long", 70))
	}
	return fmt.Sprint("w", d.values.IntN(1<<pick(d.values, 10, 20, 30)))
}

func (d dice) text() string { return quote(d.word()) }

// some joins a choice of texts, in any order.
func (d dice) some(texts ...string) string {
	d.shape.Shuffle(len(texts), func(i, j int) { texts[i], texts[j] = texts[j], texts[i] })
	return strings.Join(slices.DeleteFunc(texts, func(text string) bool { return d.shape.IntN(3) == 0 || text == "" }), ",")
}

// rarely stands for the odd things that leave an object without an outline.
func (d dice) rarely(text string) string {
	if d.shape.IntN(60) > 0 {
		return ""
	}
	return text
}

func (d dice) card(name, email string) string {
	slot := func() string { return pick(d.shape, `""`, d.text(), d.text(), "["+d.text()+","+d.text()+"]") }
	label := func() string {
		return d.some(`"label":`+quote(pick(d.shape, d.word(), "c/o "+name)), `"sort-as":`+pick(d.shape, d.text(), "["+d.text()+"]"), `"cc":`+d.text(), `"geo":`+d.text())
	}
	properties := []string{
		`["version",{},"text","4.0"]`,
		`[` + pick(d.shape, `"fn"`, `"fn"`, `"FN"`) + `,{},"text",` + pick(d.shape, quote(name), quote(name), `""`) + `]`,
		`["email",{"pref":"1"},"text",` + quote(email) + `]`, `["E-Mail",[],"text",` + d.text() + `,` + d.text() + `]`,
		`["tel",{"type":"voice"},"uri",` + quote("tel:"+d.word()) + `]`,
		`["tel",{` + pick(d.shape, ``, `"type":"fax"`, `"type":["work","fax"]`) + `},"uri",` + d.text() + `]`,
		`["adr",{` + label() + `},"text",` + pick(d.shape, "null", d.text(), "["+slot()+"]",
			"["+strings.Join([]string{slot(), slot(), slot(), slot(), slot(), slot(), slot()}, ",")+"]",
			`["","",`+strings.Join([]string{slot(), slot(), slot(), slot(), slot()}, ",")+"]") + `]`,
		pick(d.shape, "", `[]`, `[1,{},"text",`+d.text()+`]`, `["org"]`),
		d.rarely(`["note",{},"text",{"roles":[]}]`), d.rarely(`["url",{},"uri","tel\u003a+1234"]`),
	}
	for range 3 {
		name := pick(d.shape, "n", "nickname", "org", "label", "geo", "title", "role", "url", "contact-uri", "note", "uid", "kind", "x-other")
		properties = append(properties, `["`+name+`",{`+label()+`},"text",`+pick(d.shape, d.text(), d.text(), "["+d.text()+"]")+`]`)
	}
	if d.shape.IntN(20) == 0 {
		return `["vcard",` + d.text() + `]`
	}
	return `["vcard",[` + d.some(properties...) + `]]`
}

func (d dice) links(repeated ...string) string {
	link := func(rel, href string) string {
		return "{" + d.some(`"title":`+d.text(), `"type":"text/html"`, `"rel":"`+rel+`"`, `"href":`+quote(href), `"value":`+quote(pick(d.values,
			"https://rdap.registrar.test/", "https://rdap.other.test/v1", testBase+"/", "https://rdap.other.test/entity/7", d.word()))) + "}"
	}
	return `"links":[` + d.some(link("about", "https://a.test/"), link(pick(d.shape, "related", "about", "about"), "https://b.test/"),
		`{"rel":"alternate","href":`+quote(pick(d.shape, "mailto:", "https://c.test/?q=")+url.QueryEscape(pick(d.shape, repeated...)))+`}`,
		d.rarely(quote(repeated[0]))) + "]"
}

func (d dice) events() string {
	event := func(action string) string {
		return fmt.Sprintf(`{"eventAction":%q,"eventDate":"20%d-01-01T00:00:00Z"}`, action, 10+d.values.IntN(20))
	}
	return `"events":[` + d.some(event("registration"), event("expiration"), event("last update of RDAP database")) + "]"
}

func (d dice) roles() string {
	return `"roles":` + pick(d.shape, `[]`, `["registrar"]`, `["registrar"]`, `["abuse"]`, `["registrant"]`, `["technical","registrant"]`, `["abuse","billing"]`, `"registrar"`)
}

func (d dice) redacted() string {
	if d.shape.IntN(4) > 0 {
		return ""
	}
	return `"redacted":[` + d.some(`{"name":{"description":"Contact Email"},"prePath":"$.vcardArray[1][?(@[0]=='email')]"}`,
		`{"name":{"type":"X"},"postPath":"$.entities[?(@.handle=='E1')].x"}`, `{"pathLang":"other","prePath":"$"}`) + "]"
}

// members are those of an entity, but for its handle.
func (d dice) members(depth int) string {
	name, email := d.word(), d.word()+"@mail.test"
	return d.some(`"objectClassName":"entity"`, d.roles(), `"vcardArray":`+d.card(name, email), d.links(name, email), `"status":[`+d.text()+`]`,
		`"remarks":[{"description":[`+d.text()+`]}]`, pick(d.shape, "", `"jscontact_card":{"name":`+d.text()+`}`), pick(d.shape, "", d.events()), d.redacted(),
		`"publicIds":[`+d.some(`{"type":"IANA Registrar ID","identifier":`+d.text()+`}`, `{"identifier":`+d.text()+`,"type":"VAT"}`)+`]`, d.entities(depth+1))
}

func object(members ...string) string {
	return "{" + strings.Join(slices.DeleteFunc(members, func(text string) bool { return text == "" }), ",") + "}"
}

// A key's number decides the shape of its object, and a few have none stored.
const shapes, twins = 12, 4

func (d dice) number() int { return d.shape.IntN(shapes+2)*twins + d.values.IntN(twins) }

func (d dice) entities(depth int) string {
	var entities []string
	for range d.shape.IntN(max(3-depth, 1) + 1) {
		switch kind := d.shape.IntN(8); {
		case kind < 3 && depth < 2:
			entities = append(entities, object(`"handle":`+d.text(), d.members(depth)))
		case kind == 3 && depth < 2:
			entities = append(entities, object(`"rdapid_ref":true`, d.members(depth), fmt.Sprintf(`"handle":"E%d"`, d.number())))
		default:
			entities = append(entities, object(fmt.Sprintf(`"handle":"E%d"`, d.number()), d.some(d.roles()), `"rdapid_ref":`+pick(d.shape, "true", "true", "true", "false")))
		}
	}
	return `"entities":[` + strings.Join(entities, ",") + "]"
}

func (d dice) object(class rdap.Class, number int) string {
	host := func() string {
		return object(fmt.Sprintf(`"ldhName":"`+pick(d.values, "ns%d.test", "NS%d.test.")+`"`, d.number()), d.some(`"rdapid_ref":true`, d.entities(2), `"status":[`+d.text()+`]`))
	}
	common := d.some(`"port43":`+d.text(), d.events(), d.links("nothing"), d.entities(0), d.redacted(), `"handle":`+d.text(),
		pick(d.shape, "", "", `"x_set":[`+d.text()+`,{"a":`+d.text()+`,"b \"c\"":`+object(d.members(1))+`}]`))
	switch class {
	case rdap.Entity:
		return object(fmt.Sprintf(`"handle":"E%d"`, number), d.members(0))
	case rdap.Nameserver:
		return object(common, fmt.Sprintf(`"ldhName":"ns%d.test"`, number))
	}
	return object(fmt.Sprintf(`"ldhName":"d%d.test"`, number), common, `"nameservers":[`+d.some(host(), host())+"]")
}

func randomStyle(r *rand.Rand) (*Style, error) {
	style := &Style{GTLD: r.IntN(2) == 0}
	fields := slices.DeleteFunc(rewrite.Fields(), func(string) bool { return r.IntN(2) == 0 })
	if len(fields) == 0 || r.IntN(5) == 0 {
		return style, nil
	}
	var err error
	style.Rules, err = rewrite.NewRules(fields, pick(r, nil, []string{"registrar", "abuse"}, []string{"registrar", "abuse"}, []string{"registrant"}), style.GTLD)
	if err == nil && style.Rules.Hides("email") && r.IntN(2) == 0 {
		err = style.Rules.ReplaceEmail(pick(r, "relay@nic.test", "https://nic.test/write"))
	}
	return style, err
}
