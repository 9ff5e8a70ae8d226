package rdap

import (
	"math"
	"slices"
)

// Field is something read from an object, to sort by, search by or serve it
// with. The numbers are stored, so a new field goes at the end, whatever its kind.
type Field uint8

// Sort properties (RFC 8977 §2.3.1). Their values order as bytes.
const (
	Name Field = iota + 1
	Handle
	RegistrationDate
	ReregistrationDate
	LastChangedDate
	ExpirationDate
	DeletionDate
	ReinstantiationDate
	TransferDate
	LockedDate
	UnlockedDate
	IPv4
	IPv6
	Fn
	Org
	Email
	Voice
	Country
	CC
	City

	// Texts, of which an object has at most one each.

	NameText    // the key of a domain or nameserver
	UnicodeText // that name in U-labels, for an internationalised one
	HandleText
	FnText    // the preferred fn
	LabelText // the name member of a network or AS number

	// Facts.

	Terms      // the terms below, as a TermList
	Span       // the Range of a network, AS number or reverse domain
	Parent     // parentHandle
	Statuses   // a TermList of Status, for an object with a Span
	Extensions // the extension identifiers that the source declared, separated by spaces
	// Roles is a JSON array of the distinct roles members of all entities in the
	// object, at any depth and itself included, with [] for an entity that has none.
	Roles

	// Terms, of which an object may have many.

	HostName    // a domain's nameserver
	HostUnicode // the same in U-labels
	HostAddress // an address of a nameserver, or of one embedded in a domain
	OtherFn     // an fn other than the preferred one
	ContactRole // this and the next three are of a directly embedded entity
	ContactHandle
	ContactFn
	ContactEmail
	Status

	// References is a fact, and is not empty for an object with a marked element.
	References
)

// Numbers from firstReserved on are never stored. Joins and the index use them.
const firstReserved Field = 240

type fieldKind uint8

const (
	factField fieldKind = iota
	sortField
	textField
	termField
)

type fieldRow struct {
	name    string
	kind    fieldKind
	classes classSet
	width   int    // of every value, or 0 for a string
	path    string // JSONPath below the object
	read    func(*source) string
}

func dateRow(name, action string) fieldRow {
	return fieldRow{name, sortField, allClasses, 8, `.events[?(@.eventAction=="` + action + `")].eventDate`,
		func(s *source) string { return s.latestEvent(action) }}
}

func addressRow(name, version string, width int) fieldRow {
	return fieldRow{name, sortField, nameservers, width, ".ipAddresses." + version + "[0]",
		func(s *source) string { return s.firstAddress(version, width) }}
}

// cardRow has a path whose first match in a card is the value that card.preferred
// picks. No single filter can say "the one with pref 1, or else the first".
func cardRow(name, filter, below string, read func(card) string) fieldRow {
	preferred, others := `?(`+filter+` && @[1].pref=="1")`, `?(`+filter+` && @[1].pref!="1")`
	return fieldRow{name, sortField, entities, 0, ".vcardArray[1][" + preferred + "," + others + "]" + below,
		func(s *source) string { return sortText(read(s.card)) }}
}

func plainCardRow(name string) fieldRow {
	return cardRow(name, `@[0]=="`+name+`"`, "[3]", func(c card) string { return c.preferred(name, "").text() })
}

func textRow(classes classSet, read func(*source) string) fieldRow {
	return fieldRow{kind: textField, classes: classes, read: read}
}

func factRow(classes classSet, read func(*source) string) fieldRow {
	return fieldRow{kind: factField, classes: classes, read: read}
}

// fields is the one table that indexes, validation and metadata derive from.
var fields = []fieldRow{
	Name: {"name", sortField, named, 0, ".[unicodeName,ldhName]",
		func(s *source) string { return sortText(UnicodeName(s.key)) }},
	Handle: {"handle", sortField, entities | numbered, 0, ".handle",
		func(s *source) string { return sortText(s.handle) }},
	RegistrationDate:    dateRow("registrationDate", "registration"),
	ReregistrationDate:  dateRow("reregistrationDate", "reregistration"),
	LastChangedDate:     dateRow("lastChangedDate", "last changed"),
	ExpirationDate:      dateRow("expirationDate", "expiration"),
	DeletionDate:        dateRow("deletionDate", "deletion"),
	ReinstantiationDate: dateRow("reinstantiationDate", "reinstantiation"),
	TransferDate:        dateRow("transferDate", "transfer"),
	LockedDate:          dateRow("lockedDate", "locked"),
	UnlockedDate:        dateRow("unlockedDate", "unlocked"),
	IPv4:                addressRow("ipv4", "v4", 4),
	IPv6:                addressRow("ipv6", "v6", 16),
	Fn:                  plainCardRow("fn"),
	Org:                 plainCardRow("org"),
	Email:               plainCardRow("email"),
	Voice: cardRow("voice", `@[0]=="tel" && (@[1].type=="voice" || @[1].type[?(@=="voice")])`, "[3]",
		func(c card) string { return c.preferred("tel", "voice").text() }),
	Country: cardRow("country", `@[0]=="adr"`, "[3][6]",
		func(c card) string { return c.preferred("adr", "").component(6) }),
	CC: cardRow("cc", `@[0]=="adr"`, "[1].cc",
		func(c card) string { return c.preferred("adr", "").parameter("cc") }),
	City: cardRow("city", `@[0]=="adr"`, "[3][3]",
		func(c card) string { return c.preferred("adr", "").component(3) }),

	NameText:    textRow(named, func(s *source) string { return s.key }),
	UnicodeText: textRow(named, func(s *source) string { return unicodeText(s.key) }),
	HandleText:  textRow(entities|numbered, func(s *source) string { return matchText(s.handle) }),
	FnText:      textRow(entities, func(s *source) string { return matchText(s.card.preferred("fn", "").text()) }),
	LabelText:   textRow(numbered, func(s *source) string { return matchText(scalar(s.name)) }),

	Terms:      factRow(named|entities, (*source).terms),
	Span:       factRow(domains|numbered, func(s *source) string { return string(s.span) }),
	Parent:     factRow(numbered, func(s *source) string { return scalar(s.parentHandle) }),
	Statuses:   factRow(domains|numbered, (*source).statuses),
	Extensions: factRow(allClasses, func(s *source) string { return s.extensions }),
	Roles:      factRow(allClasses, (*source).roleSets),

	HostName:      {kind: termField},
	HostUnicode:   {kind: termField},
	HostAddress:   {kind: termField},
	OtherFn:       {kind: termField},
	ContactRole:   {name: "role", kind: termField, path: ".entities[*].roles"},
	ContactHandle: {name: "handle", kind: termField, path: ".entities[*].handle"},
	ContactFn:     {name: "fn", kind: termField, path: ".entities[*].vcardArray[1][?(@[0]=='fn')][3]"},
	ContactEmail:  {name: "email", kind: termField, path: ".entities[*].vcardArray[1][?(@[0]=='email')][3]"},
	Status:        {kind: termField},

	References: factRow(allClasses, func(s *source) string { return s.references }),
}

func fieldsOf(c Class, kind fieldKind) []Field {
	var found []Field
	for f, row := range fields {
		if row.kind == kind && row.classes.has(c) {
			found = append(found, Field(f))
		}
	}
	return found
}

// sortFields has a place for any number that may be passed as a Class.
var sortFields = sortFieldsByClass()

func sortFieldsByClass() (byClass [math.MaxUint8 + 1][]Field) {
	for _, c := range Classes() {
		byClass[c] = fieldsOf(c, sortField)
	}
	return byClass
}

// SortFields returns the sort properties of a class, the default one first.
func SortFields(c Class) []Field { return slices.Clone(sortFields[c]) }

// row returns an empty row for an unknown field, such as one of a later release.
func (f Field) row() *fieldRow {
	if int(f) >= len(fields) {
		return &fields[0]
	}
	return &fields[f]
}

// TextFields returns the single-valued fields that a class is searched by.
func TextFields(c Class) []Field { return fieldsOf(c, textField) }

// Name returns the name of a sort or reverse search property.
func (f Field) Name() string { return f.row().name }

// Width returns the length in bytes of every value of a sort property, or 0
// when its values are strings. A string has no zero byte.
func (f Field) Width() int { return f.row().width }

// JSONPath returns where a sort property stands in a search response
// (RFC 8977), or a reverse search property in an object (RFC 9536).
func (f Field) JSONPath(c Class) string {
	if f.row().kind == termField {
		return "$" + f.row().path
	}
	return "$." + c.ResultsMember() + "[*]" + f.row().path
}
