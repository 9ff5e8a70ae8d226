package ingest

import (
	"strings"
)

// token is XML text with its white space collapsed, as the schemas prescribe.
type token string

func (t *token) UnmarshalText(text []byte) error {
	isSpace := func(r rune) bool { return r == ' ' || r == '\t' || r == '\n' || r == '\r' }
	*t = token(strings.Join(strings.FieldsFunc(string(text), isSpace), " "))
	return nil
}

// escrowObject has the elements of a domain, host, contact and registrar of
// RFC 9022, which share most of them. Its msgpack form is never stored.
type escrowObject struct {
	_msgpack struct{} `msgpack:",as_array"` //nolint:unused // read by msgpack

	Name     token          `xml:"name"`
	ID       token          `xml:"id"`
	ROID     token          `xml:"roid"`
	GURID    token          `xml:"gurid"`
	Statuses []escrowStatus `xml:"status"`
	Grace    []escrowStatus `xml:"rgpStatus"`
	Sponsor  token          `xml:"clID"`

	Created     token `xml:"crDate"`
	Expires     token `xml:"exDate"`
	Updated     token `xml:"upDate"`
	Transferred token `xml:"trDate"`

	Registrant token            `xml:"registrant"`
	Contacts   []typedText      `xml:"contact"`
	HostNames  []token          `xml:"ns>hostObj"`
	HostAttrs  []escrowHostAttr `xml:"ns>hostAttr"`
	MaxSigLife int              `xml:"secDNS>maxSigLife"`
	DS         []dsData         `xml:"secDNS>dsData"`
	Keys       []keyData        `xml:"secDNS>keyData"`

	Addresses []token `xml:"addr"`

	Postal   []escrowPostal  `xml:"postalInfo"`
	Voice    *escrowPhone    `xml:"voice"`
	Fax      *escrowPhone    `xml:"fax"`
	Email    token           `xml:"email"`
	URL      token           `xml:"url"`
	Whois    token           `xml:"whoisInfo>name"`
	Disclose *escrowDisclose `xml:"disclose"`
}

// escrowStatus is an attribute, but a registrar's is text.
type escrowStatus struct {
	S    token `xml:"s,attr"`
	Text token `xml:",chardata"`
}

type typedText struct {
	Type token `xml:"type,attr"`
	Text token `xml:",chardata"`
}

type escrowHostAttr struct {
	Name      token   `xml:"hostName"`
	Addresses []token `xml:"hostAddr"`
}

type escrowPostal struct {
	Type     token   `xml:"type,attr"`
	Name     token   `xml:"name"`
	Org      token   `xml:"org"`
	Street   []token `xml:"addr>street"`
	City     token   `xml:"addr>city"`
	Region   token   `xml:"addr>sp"`
	Postcode token   `xml:"addr>pc"`
	Country  token   `xml:"addr>cc"`
}

type escrowPhone struct {
	Extension token `xml:"x,attr"`
	Number    token `xml:",chardata"`
}

// escrowDisclose lists the fields that a contact wants shown, or not shown.
type escrowDisclose struct {
	Flag  token       `xml:"flag,attr"`
	Name  []typedText `xml:"name"`
	Org   []typedText `xml:"org"`
	Addr  []typedText `xml:"addr"`
	Voice []typedText `xml:"voice"`
	Fax   []typedText `xml:"fax"`
	Email []typedText `xml:"email"`
}
