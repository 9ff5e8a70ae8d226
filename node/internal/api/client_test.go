package api

import (
	"bytes"
	"encoding/json"
	"errors"
	"net/url"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	openrdap "github.com/openrdap/rdap"

	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/rdap/ingest"
)

func TestOpenRDAPClientDecodesEveryQuery(t *testing.T) {
	listener := searchable(t).listen()
	base, err := url.Parse(listener.URL)
	check(t, err)
	client := &openrdap.Client{HTTP: listener.Client()}
	for _, c := range []struct {
		kind        openrdap.RequestType
		query, want string
	}{
		{openrdap.DomainRequest, "bücher.example", "xn--bcher-kva.example"},
		{openrdap.NameserverRequest, "ns9.example", "ns9.example"},
		{openrdap.EntityRequest, "F1", "好运公司"},
		{openrdap.IPRequest, "192.0.2.0/25", "NET-1"},
		{openrdap.AutnumRequest, "64500", "AS64496"},
		{openrdap.HelpRequest, "", "Lookups"},
		{openrdap.DomainSearchRequest, "alp*", "alpha.example"},
		{openrdap.DomainSearchByNameserverRequest, "ns2.*", "alps.test"},
		{openrdap.DomainSearchByNameserverIPRequest, "2001:db8::1", "alpha.example"},
		{openrdap.NameserverSearchRequest, "ns9*", "ns9.example"},
		{openrdap.NameserverSearchByNameserverIPRequest, "192.0.2.10", "ns10.example"},
		{openrdap.EntitySearchRequest, "acme l*", "acme Ltd"},
		{openrdap.EntitySearchByHandleRequest, "E2", "ACME"},
	} {
		// With a server given, the client does not bootstrap.
		response, err := client.Do(openrdap.NewRequest(c.kind, c.query).WithServer(base))
		if err != nil {
			t.Fatalf("%s %s: %v", c.kind, c.query, err)
		}
		if got := firstName(response.Object); got != c.want {
			t.Errorf("%s %s: decoded %q from %T, want %q", c.kind, c.query, got, response.Object, c.want)
		}
	}
	_, err = client.Do(openrdap.NewDomainRequest("none.example").WithServer(base))
	if want := (&openrdap.ClientError{}); !errors.As(err, &want) || want.Type != openrdap.ObjectDoesNotExist {
		t.Errorf("a missing domain gave %v", err)
	}
}

func firstName(decoded any) string {
	switch o := decoded.(type) {
	case *openrdap.Domain:
		return o.LDHName
	case *openrdap.Nameserver:
		return o.LDHName
	case *openrdap.Entity:
		return o.VCard.Name()
	case *openrdap.IPNetwork:
		return o.Handle
	case *openrdap.Autnum:
		return o.Handle
	case *openrdap.Help:
		return o.Notices[0].Title
	case *openrdap.DomainSearchResults:
		return firstName(&o.Domains[0])
	case *openrdap.NameserverSearchResults:
		return firstName(&o.Nameservers[0])
	case *openrdap.EntitySearchResults:
		return firstName(&o.Entities[0])
	}
	return ""
}

func decodeExactly(t testing.TB, text []byte) (members map[string]any) {
	t.Helper()
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	check(t, decoder.Decode(&members))
	return members
}

// withoutSelfLink removes what the server adds to an object, and returns the link's target.
func withoutSelfLink(members map[string]any) string {
	delete(members, "rdapConformance")
	links := members["links"].([]any)
	if members["links"] = links[1:]; len(links) == 1 {
		delete(members, "links")
	}
	return links[0].(map[string]any)["href"].(string)
}

func TestCorpusComesBackWhole(t *testing.T) {
	if testing.Short() {
		t.Skip("it is slow under the race detector")
	}
	corpus := os.Getenv("RDAPID_TEST_CORPUS")
	if corpus == "" {
		t.Skip("RDAPID_TEST_CORPUS names no corpus")
	}
	s := newServer(t, "")
	var changes []rdap.Change
	latest := map[[2]string]rdap.Object{}
	_, err := ingest.Read(t.Context(), []string{filepath.Join(corpus, "root-zone.jsonl"), filepath.Join(corpus, "responses")}, ingest.Options{},
		func(o rdap.Object) error {
			changes, latest[[2]string{o.Class.String(), o.Key}] = append(changes, rdap.Change{Object: o}), o
			return nil
		})
	check(t, err)
	s.store.apply(changes...)

	for _, o := range latest {
		parameter := rdap.SearchParameters(o.Class)[0]
		if !slices.Contains([]rdap.Class{rdap.Domain, rdap.Nameserver}, o.Class) {
			parameter = "handle"
		}
		found := s.get("/" + o.Class.Plural() + "?" + parameter + "=" + url.QueryEscape(o.Key)).is(200)
		result := decodeExactly(t, []byte(found.body))[o.Class.ResultsMember()].([]any)[0].(map[string]any)
		lookup := s.get(withoutSelfLink(result)).is(200)
		served, want := decodeExactly(t, []byte(lookup.body)), decodeExactly(t, o.JSON)
		if withoutSelfLink(served); !reflect.DeepEqual(served, want) {
			lookup.fatalf("want %s", o.JSON)
		}
		// In a search the paths of redactions start at the result.
		delete(want, "redacted")
		if delete(result, "redacted"); !reflect.DeepEqual(result, want) {
			found.fatalf("want %s", o.JSON)
		}
		for _, a := range []*answer{lookup, found} {
			if _, err := openrdap.NewDecoder([]byte(a.body)).Decode(); err != nil {
				a.fatalf("the OpenRDAP client cannot decode it: %v", err)
			}
		}
	}
	if len(latest) < 1000 {
		t.Errorf("the corpus has only %d objects", len(latest))
	}
}
