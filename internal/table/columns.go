package table

import (
	"slices"
	"strings"
	"unicode"

	"github.com/rdapid/rdapid/rdap"
)

// field is what a column means.
type field uint8

const (
	// The keys, in the order in which they decide a table's class.
	fieldDomain field = iota
	fieldNetwork
	fieldAutnum
	fieldHost
	fieldEntity

	fieldNameservers
	fieldDS
	fieldResourceName
	fieldType
	fieldCountry
	fieldParent
	fieldAddresses

	fieldName
	fieldOrg
	fieldKind
	fieldEmail
	fieldVoice
	fieldFax
	fieldStreet
	fieldCity
	fieldRegion
	fieldPostcode
	fieldCC
	fieldRoles
	fieldWithhold
	fieldIANAID
	fieldURL
	fieldRDAPURL

	fieldHandle
	fieldPort43
	fieldRemarks
	fieldStatus
	fieldCreated
	fieldExpires
	fieldUpdated
	fieldTransferred
	fieldRDAP

	fieldRegistrant
	fieldAdmin
	fieldTech
	fieldBilling
	fieldAbuse
	fieldReseller
	fieldRegistrar

	fieldCount
	firstRole = fieldRegistrant
)

// roleNames are the RDAP roles of the fields from firstRole on.
var roleNames = [fieldCount - firstRole]string{"registrant", "administrative", "technical", "billing", "abuse", "reseller", "registrar"}

type classSet uint8

const (
	domains   classSet = 1 << rdap.Domain
	hosts     classSet = 1 << rdap.Nameserver
	entities  classSet = 1 << rdap.Entity
	networks  classSet = 1 << rdap.Network
	autnums   classSet = 1 << rdap.Autnum
	resources          = networks | autnums
	anyClass           = domains | hosts | entities | resources
)

var keyClasses = [...]rdap.Class{
	fieldDomain: rdap.Domain, fieldNetwork: rdap.Network, fieldAutnum: rdap.Autnum, fieldHost: rdap.Nameserver, fieldEntity: rdap.Entity,
}

// definition says how the cells of a field are read.
type definition struct {
	// names are folded. One that ends in # may be followed by a number.
	names   string
	classes classSet
	// split cuts a cell into items. With it the field may have several
	// columns, and without it the cell is one item.
	split splitter
	// parse puts an item in its standard form, where "" is no value.
	parse func(o *Options, item string) (string, error)
	// united lets the rows of one object differ.
	united bool
}

var definitions = [fieldCount]definition{
	fieldDomain:  {names: "domain domainname", classes: domains, parse: parseName},
	fieldNetwork: {names: "network", classes: networks, parse: parseNetwork},
	fieldAutnum:  {names: "autnum", classes: autnums, parse: parseAutnum},
	fieldHost:    {names: "nameserver host", classes: hosts, parse: parseName},
	fieldEntity:  {names: "entity", classes: entities, parse: parseHandle},

	fieldNameservers:  {names: "nameservers nameserver# ns#", classes: domains, split: splitWords, parse: parseName, united: true},
	fieldDS:           {names: "ds#", classes: domains, split: splitList, parse: parseDS, united: true},
	fieldResourceName: {names: "name", classes: resources},
	fieldType:         {names: "type", classes: resources},
	fieldCountry:      {names: "country", classes: resources, parse: parseCountry},
	fieldParent:       {names: "parent", classes: networks, parse: parseHandle},
	fieldAddresses:    {names: "addresses", classes: hosts, split: splitWords, parse: parseAddress, united: true},

	fieldName:     {names: "name", classes: entities},
	fieldOrg:      {names: "org", classes: entities},
	fieldKind:     {names: "kind", classes: entities, parse: parseKind},
	fieldEmail:    {names: "email", classes: entities, split: splitEmails},
	fieldVoice:    {names: "voice", classes: entities, split: splitLines, parse: parsePhone},
	fieldFax:      {names: "fax", classes: entities, split: splitLines, parse: parsePhone},
	fieldStreet:   {names: "street#", classes: entities, split: splitLines},
	fieldCity:     {names: "city", classes: entities},
	fieldRegion:   {names: "region", classes: entities},
	fieldPostcode: {names: "postcode", classes: entities},
	fieldCC:       {names: "cc", classes: entities, parse: parseCountry},
	fieldRoles:    {names: "roles", classes: entities, split: splitWords, parse: parseRole, united: true},
	fieldWithhold: {names: "withhold", classes: entities, split: splitWords, parse: parseWithheld, united: true},
	fieldIANAID:   {names: "ianaid", classes: entities, parse: parseIANAID},
	fieldURL:      {names: "url", classes: entities, parse: parseURL},
	fieldRDAPURL:  {names: "rdapurl", classes: entities, parse: parseURL},

	fieldHandle:      {names: "handle", classes: anyClass, parse: parseHandle},
	fieldPort43:      {names: "port43", classes: anyClass},
	fieldRemarks:     {names: "remarks", classes: anyClass, split: splitRemarks, united: true},
	fieldStatus:      {names: "status", classes: anyClass, split: splitStatuses, parse: parseStatus, united: true},
	fieldCreated:     {names: "created", classes: anyClass, parse: parseTime},
	fieldExpires:     {names: "expires", classes: anyClass, parse: parseTime},
	fieldUpdated:     {names: "updated", classes: anyClass, parse: parseTime},
	fieldTransferred: {names: "transferred", classes: anyClass, parse: parseTime},
	fieldRDAP:        {names: "rdap", classes: anyClass, parse: parseMembers},

	fieldRegistrant: {names: "registrant", classes: anyClass, split: splitHolders, parse: parseHandle},
	fieldAdmin:      {names: "admin administrative", classes: anyClass, split: splitList, parse: parseHandle, united: true},
	fieldTech:       {names: "tech technical", classes: anyClass, split: splitList, parse: parseHandle, united: true},
	fieldBilling:    {names: "billing", classes: anyClass, split: splitList, parse: parseHandle, united: true},
	fieldAbuse:      {names: "abuse", classes: anyClass, split: splitList, parse: parseHandle, united: true},
	fieldReseller:   {names: "reseller", classes: anyClass, split: splitHolders, parse: parseHandle},
	fieldRegistrar:  {names: "registrar", classes: anyClass, split: splitHolders, parse: parseHandle},
}

type namedField struct {
	field    field
	numbered bool
}

var fieldsByName = func() map[string][]namedField {
	all := map[string][]namedField{}
	for f, d := range definitions {
		for name := range strings.FieldsSeq(d.names) {
			name, numbered := strings.CutSuffix(name, "#")
			all[name] = append(all[name], namedField{field(f), numbered})
		}
	}
	return all
}()

// fold drops what the names of columns ignore.
func fold(heading string) string {
	return strings.Map(func(r rune) rune {
		if r == '_' || r == '-' || isBlank(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, heading)
}

func findField(classes classSet, folded string) (field, bool) {
	for _, name := range []string{folded, strings.TrimRight(folded, "0123456789")} {
		for _, f := range fieldsByName[name] {
			if definitions[f.field].classes&classes != 0 && (f.numbered || name == folded) {
				return f.field, true
			}
		}
	}
	return 0, false
}

// maxNesting is how many roles may lead a name: two, for registrar.abuse.email.
const maxNesting = 2

// meaning returns the roles that lead to a column's field, and then the field.
// It returns nil for a name that none of the classes has.
func meaning(classes classSet, folded string) []field {
	var path []field
	for part := range strings.SplitSeq(folded, ".") {
		f, ok := findField(classes, part)
		if !ok || len(path) > maxNesting || len(path) > 0 && path[len(path)-1] < firstRole {
			return nil
		}
		if f == fieldEntity && len(path) > 0 {
			f = fieldHandle
		}
		path, classes = append(path, f), entities
	}
	return path
}

// keyAmong returns the first key that one of the folded names stands for.
func keyAmong(names []string) (field, bool) {
	for key, class := range keyClasses {
		if slices.ContainsFunc(names, func(name string) bool {
			f, ok := findField(1<<class, name)
			return ok && f == field(key)
		}) {
			return field(key), true
		}
	}
	return 0, false
}
