// Package rdap is the protocol's vocabulary: objects and their keys, search
// patterns, sort properties and queries. It knows nothing of storage or HTTP.
package rdap

import (
	"fmt"
	"strconv"
	"strings"
)

// Class is one of the five object classes. The numbers are stored.
type Class uint8

// The object classes.
const (
	Domain Class = iota
	Nameserver
	Entity
	Network
	Autnum
)

type classRow struct{ short, plural, objectClassName, results string }

var classNames = [...]classRow{
	Domain:     {"domain", "domains", "domain", "domainSearchResults"},
	Nameserver: {"nameserver", "nameservers", "nameserver", "nameserverSearchResults"},
	Entity:     {"entity", "entities", "entity", "entitySearchResults"},
	Network:    {"ip", "ips", "ip network", "ipSearchResults"},
	Autnum:     {"autnum", "autnums", "autnum", "autnumSearchResults"},
}

// Classes returns every class, in order.
func Classes() [5]Class { return [...]Class{Domain, Nameserver, Entity, Network, Autnum} }

// ParseClass reads any of a class's names, in any letter case.
func ParseClass(name string) (Class, error) {
	for c, names := range classNames {
		for _, known := range [...]string{names.short, names.plural, names.objectClassName} {
			if strings.EqualFold(name, known) {
				return Class(c), nil
			}
		}
	}
	return 0, fmt.Errorf("unknown object class %q: the classes are domain, nameserver, entity, ip and autnum", name)
}

func (c Class) known() bool { return int(c) < len(classNames) }

func (c Class) check() error {
	if !c.known() {
		return fmt.Errorf("unknown object class %d", c)
	}
	return nil
}

// names calls a number that is no class "class 7".
func (c Class) names() *classRow {
	if c.known() {
		return &classNames[c]
	}
	return unknownClass(c)
}

func unknownClass(c Class) *classRow {
	name := "class " + strconv.Itoa(int(c))
	return &classRow{name, name, name, name}
}

// String returns the class's lookup path segment, such as "ip".
func (c Class) String() string { return c.names().short }

// Plural returns the class's search path segment, such as "ips".
func (c Class) Plural() string { return c.names().plural }

// ObjectClassName returns the class's name in JSON, such as "ip network".
func (c Class) ObjectClassName() string { return c.names().objectClassName }

// ResultsMember returns the name of the array in a search response.
func (c Class) ResultsMember() string { return c.names().results }

type classSet uint8

const (
	domains classSet = 1 << iota
	nameservers
	entities
	networks
	autnums

	named      = domains | nameservers
	numbered   = networks | autnums
	allClasses = named | entities | numbered
)

func (s classSet) has(c Class) bool { return s&(1<<c) != 0 }
