package sample_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"slices"
	"testing"

	"github.com/rdapid/rdapid/internal/sample"
)

type element struct {
	ObjectClassName, Handle, LDHName string
	Roles                            []string
	VCardArray                       json.RawMessage
	Entities, Nameservers            []element
	IsReference                      bool `json:"rdapid_ref"`
}

func elementsOf(t *testing.T, shape sample.Shape) (domains []element, others map[string]element) {
	t.Helper()
	var out bytes.Buffer
	if err := sample.Write(&out, shape); err != nil {
		t.Fatal(err)
	}
	others = map[string]element{}
	for line := range bytes.Lines(out.Bytes()) {
		var e element
		if err := json.Unmarshal(line, &e); err != nil {
			t.Fatal(err)
		}
		if e.ObjectClassName == "domain" {
			domains = append(domains, e)
		} else {
			others[e.Handle], others[e.LDHName] = e, e
		}
	}
	return domains, others
}

func TestPlainRegistryKeepsItsReleasedBytes(t *testing.T) {
	hash := sha256.New()
	if err := sample.Write(hash, sample.Shape{Domains: 3000, Seed: 1}); err != nil {
		t.Fatal(err)
	}
	if got := fmt.Sprintf("%x", hash.Sum(nil)); got != "dc7daf33650c0babf5fdb4c9482e6e078b9ed726e2b3f1c7a99c7573740654b4" {
		t.Errorf("got %s", got)
	}
}

func TestThickRegistryIsTheSameEmbeddedAndByReferences(t *testing.T) {
	const n = 3000
	plain, _ := elementsOf(t, sample.Shape{Domains: n, Seed: 1})
	embedded, _ := elementsOf(t, sample.Shape{Domains: n, Seed: 1, Thick: true})
	referring, targets := elementsOf(t, sample.Shape{Domains: n, Seed: 1, References: true})
	contacts, withBigRegistrar := map[string]bool{}, 0
	for i, domain := range referring {
		if domain.LDHName != plain[i].LDHName || embedded[i].LDHName != plain[i].LDHName {
			t.Fatalf("%s became %s and %s", plain[i].LDHName, embedded[i].LDHName, domain.LDHName)
		}
		var roles []string
		for j, e := range domain.Entities {
			if !e.IsReference || !bytes.Equal(targets[e.Handle].VCardArray, embedded[i].Entities[j].VCardArray) {
				t.Fatalf("%s: %s is not what is embedded", domain.LDHName, e.Handle)
			}
			roles, contacts[e.Handle] = append(roles, e.Roles...), true
		}
		if !slices.Equal(roles, []string{"registrar", "registrant", "administrative", "technical"}) {
			t.Fatalf("%s has the roles %v", domain.LDHName, roles)
		}
		for j, host := range domain.Nameservers {
			if !host.IsReference || targets[host.LDHName].Handle != embedded[i].Nameservers[j].Handle {
				t.Fatalf("%s: %s is not what is embedded", domain.LDHName, host.LDHName)
			}
		}
		if domain.Entities[0].Handle == sample.ThickBigRegistrarHandle {
			withBigRegistrar++
		}
	}
	if len(contacts) < n || len(contacts) > n+n/100 || withBigRegistrar < n*30/100 || withBigRegistrar > n*37/100 {
		t.Errorf("%d domains have %d entities, and %d have the big registrar", n, len(contacts), withBigRegistrar)
	}
}
