package api

import (
	"encoding/json"
	"testing"

	"github.com/theory/jsonpath"
)

func TestASearchWithOffsetHasTheFirstDraftsMetadata(t *testing.T) {
	objects, _ := numbered(5)
	s := newServer(t, objects)
	first := s.get("/domains?name=*&limit=2&offset=0").is(200, `"offset":0,"pageCount":2,"nextOffset":2`)
	s.get("/domains?name=*&limit=2&offset=2").is(200, `"offset":2,"pageCount":2,"nextOffset":4`)
	s.get("/domains?name=*&limit=2&offset=3").is(200, `"offset":3,"pageCount":2`).lacks("nextOffset")
	s.get("/domains?name=*&offset=0").is(200, `"paging_metadata":{"offset":0,"pageCount":5}`)
	s.get("/domains?name=*&limit=2").lacks(`"offset"`, "pageCount", "nextOffset")
	s.get(first.link("next")).lacks(`"offset"`, "pageCount", "nextOffset")

	s = newServer(t, objects, withPolicy("tiers: {anonymous: {max-results: 3}}"), with(func(c *Config) { c.EmptySearchStatus = 200 }))
	s.get("/domains?name=*&limit=2&offset=2").is(200, `"offset":2,"pageCount":1`).lacks("nextOffset")
	s.get("/domains?name=x*&offset=1").is(200, `"paging_metadata":{"offset":1,"pageCount":0}`)
}

// RFC 8977 §2.3.1: the value with pref 1 is sorted on, or else the first.
func TestTheJSONPathOfASortLeadsToTheValueThatIsSortedOn(t *testing.T) {
	properties := func(value, parameters string) string {
		return `["fn",{"language":"en"` + parameters + `},"text","` + value + `"],` +
			`["org",{"language":"en"` + parameters + `},"text","` + value + `"],` +
			`["email",{"type":"work"` + parameters + `},"text","` + value + `"],` +
			`["tel",{"type":"fax"` + parameters + `},"text","fax"],` +
			`["tel",{"type":["work","voice"]` + parameters + `},"text","` + value + `"],` +
			`["adr",{"cc":"` + value + `"` + parameters + `},"text",["","","","` + value + `","","","` + value + `"]]`
	}
	s := newServer(t, entity("preferred", `"vcardArray":["vcard",[`+properties("ZZ", "")+","+properties("AA", `,"pref":"1"`)+"]]")+
		entity("first", `"vcardArray":["vcard",[`+properties("BB", "")+","+properties("AA", `,"pref":"2"`)+"]]"))
	for handle, want := range map[string]string{"preferred": "AA", "first": "BB"} {
		a := s.get("/entities?handle=" + handle)
		var document any
		check(t, json.Unmarshal([]byte(a.body), &document))
		paths := map[string]string{}
		for _, sort := range a.Sorting.AvailableSorts {
			paths[sort.Property] = sort.JSONPath
		}
		for _, property := range []string{"fn", "org", "email", "voice", "country", "cc", "city"} {
			s.get("/entities?handle=*&sort="+property).has("preferred", "first")
			path, err := jsonpath.Parse(paths[property])
			check(t, err)
			if got := path.Select(document); len(got) == 0 || got[0] != want {
				t.Errorf("%s selects %q of %s, want %s first", paths[property], got, handle, want)
			}
		}
	}
}
