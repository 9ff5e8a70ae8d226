package api

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"reflect"
	"slices"
	"testing"

	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/snapshot"
)

type members = map[string]any

// model is a registry in plain maps. It has so few keys that references often
// share a target, lose it, and form cycles.
type model struct {
	*rand.Rand
	stored map[rdap.Class]map[string]members
}

const modelKeys, modelValues = 5, 3

var (
	modelRoles = [modelValues]string{"registrant", "technical", "registrar"}
	keyFormats = map[rdap.Class]string{rdap.Domain: "d%d.test", rdap.Nameserver: "ns%d.test", rdap.Entity: "E%d"}
	listsOf    = map[string]rdap.Class{"entities": rdap.Entity, "nameservers": rdap.Nameserver}
)

func keyMember(class rdap.Class) string {
	if class == rdap.Entity {
		return "handle"
	}
	return "ldhName"
}

// draw returns an object with no others inside.
func (m model) draw(class rdap.Class) members {
	o := members{"objectClassName": class.ObjectClassName(), keyMember(class): fmt.Sprintf(keyFormats[class], m.IntN(modelKeys))}
	if class == rdap.Entity && m.IntN(3) > 0 {
		o["roles"] = []any{modelRoles[m.IntN(modelValues)]}
	}
	if class == rdap.Entity && m.IntN(3) > 0 {
		o["vcardArray"] = []any{"vcard", []any{[]any{"version", members{}, "text", "4.0"},
			[]any{"fn", members{}, "text", fmt.Sprint("name", m.IntN(modelValues))},
			[]any{"email", members{}, "text", fmt.Sprint(m.IntN(modelValues), "@mail.test")}}}
	}
	if class == rdap.Nameserver && m.IntN(3) > 0 {
		o["ipAddresses"] = members{"v4": []any{fmt.Sprint("192.0.2.", m.IntN(modelValues))}}
	}
	return o
}

func (m model) write(s *server) {
	class := []rdap.Class{rdap.Domain, rdap.Nameserver, rdap.Entity, rdap.Entity}[m.IntN(4)]
	o := m.draw(class)
	key := o[keyMember(class)].(string)
	if m.IntN(4) == 0 {
		delete(m.stored[class], key)
		s.store.apply(rdap.Change{Object: rdap.Object{Class: class, Key: key}, Delete: true})
		return
	}
	for _, list := range []string{"entities", "nameservers"} {
		for n := m.IntN(3); n > 0 && (list == "entities" || class == rdap.Domain); n-- {
			element := m.draw(listsOf[list])
			if m.IntN(5) > 0 {
				element["rdapid_ref"] = true
			}
			earlier, _ := o[list].([]any)
			o[list] = append(earlier, element)
		}
	}
	text, err := json.Marshal(o)
	check(s.t, err)
	m.stored[class][key] = o
	s.put(string(text))
}

// served resolves references to a depth. A stored object gets its key in place of a self link.
func (m model) served(class rdap.Class, stored members, depth int) members {
	o := maps.Clone(stored)
	o["links"] = testOrigin + "/" + class.ObjectClassName() + "/" + o[keyMember(class)].(string)
	for list, class := range listsOf {
		var elements []any
		for _, written := range elementsOf(o, list) {
			element := maps.Clone(written)
			delete(element, "rdapid_ref")
			if target := m.stored[class][written[keyMember(class)].(string)]; written["rdapid_ref"] == true && target != nil && depth > 0 {
				if element = m.served(class, target, depth-1); written["roles"] != nil {
					element["roles"] = written["roles"]
				}
			}
			elements = append(elements, element)
			o[list] = elements
		}
	}
	return o
}

func elementsOf(o members, list string) (elements []members) {
	all, _ := o[list].([]any)
	for _, element := range all {
		elements = append(elements, element.(members))
	}
	return elements
}

// abridge gives an answer the form that served does.
func abridge(o members) members {
	delete(o, "rdapConformance")
	if links := elementsOf(o, "links"); len(links) == 1 {
		o["links"] = links[0]["href"]
	}
	for list := range listsOf {
		for _, element := range elementsOf(o, list) {
			abridge(element)
		}
	}
	return o
}

func (m model) keysWhere(class rdap.Class, list string, matches func(element members) bool) (keys []string) {
	for _, key := range slices.Sorted(maps.Keys(m.stored[class])) {
		if slices.ContainsFunc(elementsOf(m.served(class, m.stored[class][key], 1), list), matches) {
			keys = append(keys, key)
		}
	}
	return keys
}

func holds(value any, text string) bool {
	encoded, _ := json.Marshal(value)
	return bytes.Contains(encoded, []byte(`"`+text+`"`))
}

func (m model) compareObjects(s *server, class rdap.Class) {
	decode := func(a *answer) (o members) {
		check(s.t, json.Unmarshal([]byte(a.body), &o))
		return o
	}
	search := map[rdap.Class]string{rdap.Domain: "/domains?name=*", rdap.Nameserver: "/nameservers?name=*", rdap.Entity: "/entities?handle=*"}[class]
	keys := slices.Sorted(maps.Keys(m.stored[class]))
	s.get(search+"&fieldSet=brief").has(keys...).lacks("rdapid_ref", `"entities":`)
	page := elementsOf(decode(s.get(search).has(keys...)), class.ResultsMember())
	for i, key := range keys {
		want := m.served(class, m.stored[class][key], 2)
		for _, got := range []members{page[i], decode(s.get("/" + class.ObjectClassName() + "/" + key).is(http.StatusOK))} {
			if !reflect.DeepEqual(abridge(got), want) {
				s.t.Fatalf("%s:\ngot  %v\nwant %v", key, got, want)
			}
		}
	}
}

func (m model) compareReverseSearch(s *server, class rdap.Class) {
	predicates := [][3]string{
		{"fn", "vcardArray", fmt.Sprint("name", m.IntN(modelValues))}, {"email", "vcardArray", fmt.Sprint(m.IntN(modelValues), "@mail.test")},
		{"role", "roles", modelRoles[m.IntN(modelValues)]}, {"handle", "handle", fmt.Sprint("E", m.IntN(modelKeys))},
	}
	m.Shuffle(len(predicates), reflect.Swapper(predicates))
	predicates = predicates[:1+m.IntN(2)]
	search := "/" + class.Plural() + "/reverse_search/entity?count=true"
	for _, p := range predicates {
		search += "&" + p[0] + "=" + p[2]
	}
	s.get(search).has(m.keysWhere(class, "entities", func(entity members) bool {
		return !slices.ContainsFunc(predicates, func(p [3]string) bool { return !holds(entity[p[1]], p[2]) })
	})...)
}

func TestReferencesAgreeWithAModel(t *testing.T) {
	if testing.Short() {
		t.Skip("it is slow under the race detector")
	}
	for seed := range uint64(4) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			m := model{rand.New(rand.NewPCG(seed, 0)), map[rdap.Class]map[string]members{rdap.Domain: {}, rdap.Nameserver: {}, rdap.Entity: {}}}
			s := serve(t, newStore(1+int(seed)), withPolicy(openPolicy))
			for step := range 150 {
				if m.write(s); step%40 == 39 {
					for _, shard := range s.store.shards {
						var saved bytes.Buffer
						check(t, snapshot.Write(&saved, shard.View()))
						check(t, snapshot.Restore(&saved, shard))
					}
				}
				for _, class := range []rdap.Class{rdap.Domain, rdap.Nameserver, rdap.Entity} {
					m.compareObjects(s, class)
					for range 3 {
						m.compareReverseSearch(s, class)
					}
				}
				// An embedded nameserver also matches by the stored one of its name.
				address := fmt.Sprint("192.0.2.", m.IntN(modelValues))
				s.get("/domains?nsIp=" + address).has(m.keysWhere(rdap.Domain, "nameservers", func(host members) bool {
					return holds(host["ipAddresses"], address) || holds(m.stored[rdap.Nameserver][host["ldhName"].(string)], address)
				})...)
			}
		})
	}
}
