// Package sample generates registries that look like real ones but use only
// reserved names, addresses and AS numbers.
//
// Every object is a pure function of the shape and its own number, so a
// registry of any size streams in constant memory.
package sample

import (
	"bufio"
	"fmt"
	"io"
)

// Shape describes a registry. The switches bend it toward cases that are hard
// for an index, and combine freely.
type Shape struct {
	Domains int
	Seed    uint64
	// Networks is the number of IP networks; 0 means one per 50 domains.
	Networks int

	// Thick makes a public registry that meets the gTLD profile. Each domain has
	// a registrant, an administrative and a technical contact, out of one contact
	// for each domain. A third of the domains are with ThickBigRegistrarHandle.
	// The domains' names are the same with and without it.
	Thick bool
	// References makes a thick registry whose contacts are objects of their own,
	// and whose domains refer to them, to registrars and to nameservers.
	References bool

	// DatesFollowNames makes registration dates rise with the name.
	DatesFollowNames bool
	// OneExpirationDate lets every domain expire at the same instant.
	OneExpirationDate bool
	// BigNameserver delegates a third of the domains to BigNameserverName.
	BigNameserver bool
	// BigAddress delegates another third to many nameservers that all have
	// the address BigAddressValue.
	BigAddress bool
	// BigRegistrar gives a third of the domains to BigRegistrarHandle.
	BigRegistrar bool
	// MostlyIDNs makes nine names in ten internationalized.
	MostlyIDNs bool
}

// What the Big switches of a Shape make popular.
const (
	BigNameserverName    = "ns1." + bigProviderZone
	BigNameserverAddress = "198.18.0.1"
	BigAddressValue      = "192.0.2.53"
	BigRegistrarHandle   = "REG-1"
)

// ThickBigRegistrarHandle is the registrar of a third of a thick registry's domains.
const ThickBigRegistrarHandle = "900001"

// registry holds what a shape implies.
type registry struct {
	Shape
	providers int
	contacts  int
	// registrars are few and make up half of every domain, so they are rendered once.
	registrars []registrar
}

// Write streams the registry as JSON Lines: domains, nameservers, entities,
// IP networks, then AS numbers.
func Write(w io.Writer, s Shape) error {
	if s.Domains < 0 {
		return fmt.Errorf("the number of domains cannot be negative: %d", s.Domains)
	}
	if s.Networks == 0 {
		s.Networks = min(max(s.Domains/50, 24), maxNetworks)
	}
	if s.Networks < 0 || s.Networks > maxNetworks {
		return fmt.Errorf("the number of networks must be from 0 to %d: %d", maxNetworks, s.Networks)
	}
	s.Thick = s.Thick || s.References
	s.BigRegistrar = s.BigRegistrar || s.Thick
	r := &registry{Shape: s, providers: max(s.Domains/200, 4), contacts: max(s.Domains/50, 8)}
	for i := range min(max(s.Domains/500, 5), 2500) {
		r.registrars = append(r.registrars, r.newRegistrar(i))
	}

	storedPeople := 0
	if s.References {
		storedPeople = r.people()
	}

	out := bufio.NewWriterSize(w, 256<<10)
	var line []byte
	for _, part := range []struct {
		count  int
		append func(dst []byte, i int) []byte
	}{
		{s.Domains, r.appendDomain},
		{r.providers * hostsPerProvider, r.appendNameserver},
		{len(r.registrars), r.appendRegistrar},
		{r.contacts, r.appendContact},
		{storedPeople, r.appendPerson},
		{s.Networks, r.appendNetwork},
		{min(max(s.Domains/100, 12), maxAutnums), r.appendAutnum},
	} {
		for i := range part.count {
			line = append(part.append(line[:0], i), '\n')
			if _, err := out.Write(line); err != nil {
				return err
			}
		}
	}
	return out.Flush()
}

// add appends text that needs no escaping, which is all that this package writes.
func add(dst []byte, parts ...string) []byte {
	for _, p := range parts {
		dst = append(dst, p...)
	}
	return dst
}
