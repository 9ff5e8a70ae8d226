package ingest

import (
	"net/netip"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/rdapid/rdapid/rdap"
)

// mapped is an RDAP object made from another format. It is written as JSON and
// then takes the same way as any other, with the same checks and limits.
type mapped struct {
	Class        string         `json:"objectClassName"`
	Handle       string         `json:"handle,omitzero"`
	LDHName      string         `json:"ldhName,omitzero"`
	UnicodeName  string         `json:"unicodeName,omitzero"`
	StartAddress string         `json:"startAddress,omitzero"`
	EndAddress   string         `json:"endAddress,omitzero"`
	IPVersion    string         `json:"ipVersion,omitzero"`
	StartAutnum  *uint32        `json:"startAutnum,omitzero"`
	EndAutnum    *uint32        `json:"endAutnum,omitzero"`
	Type         string         `json:"type,omitzero"`
	Country      string         `json:"country,omitzero"`
	Roles        []string       `json:"roles,omitzero"`
	Status       []string       `json:"status,omitzero"`
	VCard        []any          `json:"vcardArray,omitzero"`
	PublicIDs    []publicID     `json:"publicIds,omitzero"`
	IPAddresses  ipAddresses    `json:"ipAddresses,omitzero"`
	Nameservers  []mapped       `json:"nameservers,omitzero"`
	SecureDNS    *secureDNS     `json:"secureDNS,omitzero"`
	Entities     []mapped       `json:"entities,omitzero"`
	Events       []event        `json:"events,omitzero"`
	Remarks      []remark       `json:"remarks,omitzero"`
	Port43       string         `json:"port43,omitzero"`
	Redacted     jsontext.Value `json:"redacted,omitzero"`
	IsReference  bool           `json:"rdapid_ref,omitzero"`

	authority authority
}

type publicID struct {
	Type       string `json:"type"`
	Identifier string `json:"identifier"`
}

type ipAddresses struct {
	V4 []string `json:"v4,omitzero"`
	V6 []string `json:"v6,omitzero"`
}

type secureDNS struct {
	DelegationSigned bool      `json:"delegationSigned"`
	MaxSigLife       int       `json:"maxSigLife,omitzero"`
	DSData           []dsData  `json:"dsData,omitzero"`
	KeyData          []keyData `json:"keyData,omitzero"`
}

// dsData and keyData are also read straight from a deposit.
type dsData struct {
	KeyTag     uint16 `json:"keyTag" xml:"keyTag"`
	Algorithm  uint8  `json:"algorithm" xml:"alg"`
	DigestType uint8  `json:"digestType" xml:"digestType"`
	Digest     string `json:"digest" xml:"digest"`
}

type keyData struct {
	Flags     uint16 `json:"flags" xml:"flags"`
	Protocol  uint8  `json:"protocol" xml:"protocol"`
	Algorithm uint8  `json:"algorithm" xml:"alg"`
	PublicKey string `json:"publicKey" xml:"pubKey"`
}

type event struct {
	Action string `json:"eventAction"`
	Date   string `json:"eventDate"`
}

type remark struct {
	Type        string   `json:"type"`
	Description []string `json:"description"`
}

// named starts a domain or nameserver from its key.
func named(class rdap.Class, key string) mapped {
	m := mapped{Class: class.ObjectClassName(), LDHName: key}
	if unicodeName := rdap.UnicodeName(key); unicodeName != key {
		m.UnicodeName = unicodeName
	}
	return m
}

// reference returns what stands for the object inside another.
func (m mapped) reference() mapped {
	return mapped{Class: m.Class, Handle: m.Handle, LDHName: m.LDHName, UnicodeName: m.UnicodeName, Roles: m.Roles, IsReference: true}
}

func (a *ipAddresses) add(address netip.Addr) {
	if address.Is4() {
		a.V4 = append(a.V4, address.String())
	} else {
		a.V6 = append(a.V6, address.String())
	}
}

func (r *reader) putMapped(from *source, line int, m mapped) {
	text, err := json.Marshal(&m, json.Deterministic(true))
	if err != nil {
		r.put(record{source: from, line: line, kind: kindProblem, cause: "the record is not UTF-8: save the file as UTF-8"})
		return
	}
	r.put(record{source: from, line: line, text: text, authority: m.authority})
}
