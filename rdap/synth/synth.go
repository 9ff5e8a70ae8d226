// Package synth writes sample registries for demonstrations and load tests.
//
// A registry has domains under .example, .test and .invalid, a few reverse
// zones, and nameservers, entities, IP networks and AS numbers, each a few
// percent of the domain count. Addresses and AS numbers come from ranges
// reserved for documentation, benchmarks and private use, and every contact is
// made up. A domain takes about 2.5 KB, or 3.7 KB with its contacts embedded.
package synth

import (
	"errors"
	"io"

	"github.com/rdapid/rdapid/internal/sample"
)

// Options selects a registry. Equal options give equal bytes.
type Options struct {
	// Domains is the exact number of domain objects.
	Domains int
	// Seed tells registries of one size apart.
	Seed uint64
	// Thick makes a public registry that meets ICANN's gTLD profile. Each domain
	// embeds a registrant, an administrative and a technical contact, out of one
	// made-up person for each domain. The domains' names stay the same.
	Thick bool
	// References makes a thick registry whose domains refer to their contacts,
	// registrars and nameservers, which are objects of their own.
	References bool
}

// Write streams a registry to w as JSON Lines, in constant memory. It buffers
// its output and stops at the first write error.
func Write(w io.Writer, o Options) error {
	if w == nil {
		return errors.New("a registry needs a writer")
	}
	return sample.Write(w, sample.Shape{Domains: o.Domains, Seed: o.Seed, Thick: o.Thick, References: o.References})
}
