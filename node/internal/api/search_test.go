package api

import (
	"slices"
	"strings"
	"testing"
)

func addresses(version string, values ...string) string {
	return `"ipAddresses":{"` + version + `":["` + strings.Join(values, `","`) + `"]}`
}

func searchable(t testing.TB, options ...option) *server {
	shared := addresses("v4", "192.0.2.53")
	return newServer(t,
		domain("alpha.example", array("nameservers", nameserver("ns1.alpha.example")), registered("2020-03-15T02:00:00Z"))+
			domain("alps.test", array("nameservers", nameserver("ns1.twin.test", shared), nameserver("ns2.twin.test", shared)),
				registered("2020-03-15T10:00:00+09:00"))+
			domain("al.sub.example")+domain("xn--bcher-kva.example")+
			nameserver("ns1.alpha.example", addresses("v6", "2001:db8::1"))+
			nameserver("ns9.example", addresses("v4", "192.0.2.9", "192.0.2.200"))+nameserver("ns10.example", addresses("v4", "192.0.2.10"))+
			entity("E1", card("fn", "Acme", "org", "b"))+entity("E2", card("fn", "ACME", "org", "A"))+entity("E3", card("fn", "acme Ltd"))+
			entity("F1", card("fn", "好运公司"))+entity("F2", card("fn", "q\u0323x"))+
			network("NET-1", "192.0.2.0", "192.0.2.255", `"name":"Test Net"`)+autnum("AS64496", 64496, 64511, `"name":"DOC-AS"`),
		options...)
}

func TestSearches_RFC9082_3_2_and_4_1(t *testing.T) {
	s := searchable(t)
	for target, want := range map[string]string{
		"/domains?name=*":                       "al.sub.example alpha.example alps.test xn--bcher-kva.example",
		"/domains?name=alp*":                    "alpha.example alps.test",
		"/domains?name=al*.example":             "al.sub.example alpha.example",
		"/domains?name=*ha.example":             "alpha.example",
		"/domains?name=ALPHA.example.":          "alpha.example",
		"/domains?name=alpha":                   "",
		"/domains?name=xn--*":                   "xn--bcher-kva.example",
		"/domains?name=xn--bch*.example":        "xn--bcher-kva.example",
		"/domains?name=büch*":                   "xn--bcher-kva.example",
		"/domains?nsLdhName=NS1.alpha.example":  "alpha.example",
		"/domains?nsLdhName=NS*.alpha.example":  "alpha.example",
		"/domains?nsIp=2001:0DB8:0:0:0:0:0:1":   "alpha.example",
		"/nameservers?name=ns1*":                "ns1.alpha.example ns10.example",
		"/nameservers?ip=2001:0DB8:0:0:0:0:0:1": "ns1.alpha.example",
		"/nameservers?ip=192.0.2.200":           "ns9.example",
		"/entities?fn=ACME":                     "E1 E2",
		"/entities?fn=ACME*":                    "E1 E2 E3",
		"/entities?fn=ACME%2A":                  "E1 E2 E3",
		"/entities?fn=acme+l*":                  "E3",
		"/entities?fn=%E5%A5%BD*":               "F1",
		"/entities?fn=q*":                       "",
		"/entities?fn=q%CC%A3*":                 "F2",
		"/entities?handle=f*":                   "F1 F2",
		"/ips?handle=net-*":                     "NET-1",
		"/ips?name=test%20net":                  "NET-1",
		"/autnums?handle=AS6*":                  "AS64496",
		"/autnums?name=doc*":                    "AS64496",
		"/domains?x=%zz&name=alps*&fn=a;b&&=":   "alps.test", // RFC 7480 §4.3
	} {
		s.get(target).has(strings.Fields(want)...)
	}
}

func TestDomainIsListedOnceHoweverOftenItMatches(t *testing.T) {
	s := searchable(t)
	for _, target := range []string{"/domains?nsLdhName=ns*.test&count=true", "/domains?nsIp=192.0.2.53&count=true"} {
		s.get(target).has("alps.test").is(200, `"totalCount":1}`)
	}
}

func TestBadSearchNamesItsCause_RFC8977_3(t *testing.T) {
	s := searchable(t)
	for target, cause := range map[string]string{
		"/domains":                                    "exactly one",
		"/domains?fn=a":                               "name, nsLdhName, nsIp",
		"/domains?name=a*&nsIp=::1":                   "exactly one",
		"/domains?name=a*&name=b*":                    "exactly one",
		"/domains?name=":                              "empty",
		"/domains?name=%FF*":                          "UTF-8",
		"/domains?name=%zz":                           "percent",
		"/domains?nsIp=host":                          "not an IP address",
		"/domains?name=*&sort=":                       "registrationDate",
		"/domains?name=*&sort=fn":                     "unlockedDate",
		"/domains?name=*&sort=name,":                  "not a sort property",
		"/domains?name=*&sort=name:up":                "direction",
		"/domains?name=*&sort=name,ldhName:d":         "repeated",
		"/domains?name=*&sort=name&sort=name":         "repeated",
		"/domains?name=*&count=maybe":                 "count",
		"/domains?name=*&count=":                      "count",
		"/domains?name=*&limit=0":                     "limit",
		"/domains?name=*&limit=-1":                    "limit",
		"/domains?name=*&limit=1.5":                   "limit",
		"/domains?name=*&offset=10001":                "10000",
		"/domains?name=*&offset=-1":                   "offset",
		"/domains?name=*&offset=99999999999999999999": "10000",
		"/domains?name=*&cursor=":                     "cursor",
		"/domains?name=*&cursor=abc":                  "cursor",
		"/domains?name=*&cursor=abc&offset=0":         "beside",
		"/domains?name=*&fieldSet=":                   "id, brief and full", // RFC 8982 §5
		"/domains?name=*&fieldSet=most":               "id, brief and full",
		"/entities?fn=" + strings.Repeat("é", 256):    "255",
	} {
		s.get(target).is(400, cause)
	}
	s.get("/entities?fn=" + strings.Repeat("é", 255)).has()
}

func TestUnsupportedPatternIs422_RFC9082_4_1(t *testing.T) {
	s := searchable(t)
	s.get("/domains?name=a*b*").is(422, "at most one *")
	s.get("/entities?fn=**").is(422, "at most one *")
	s.get("/domains?nsIp=192.0.2.*").is(422, "addresses")
	s.get("/nameservers?ip=*").is(422, "addresses")
}

func TestEmptySearch_RFC7480_5_3(t *testing.T) {
	s := searchable(t)
	s.get("/domains?name=z*").is(404, `"domainSearchResults":[]`).declares()
	s.get("/entities?fn=z*&count=1").is(404, `"entitySearchResults":[]`, `"paging_metadata":{"totalCount":0}`)
	s.get("/domains?name=*&offset=4&count=1").is(404, `"paging_metadata":{"totalCount":4}`)

	s = searchable(t, with(func(c *Config) { c.EmptySearchStatus = 200 }))
	s.get("/domains?name=z*&count=1").is(200, `"domainSearchResults":[]`, `"totalCount":0`).lacks("errorCode")
	s.get("/domain/z.example").has()
}

func TestCount_RFC8977_2_2(t *testing.T) {
	s := searchable(t)
	for _, value := range []string{"true", "yes", "1", "TRUE"} {
		s.get("/domains?name=al*&limit=2&count="+value).is(200, `"totalCount":3,`)
	}
	for _, value := range []string{"false", "no", "0"} {
		s.get("/domains?name=al*&limit=2&count=" + value).is(200).lacks("totalCount")
	}
}

func TestSort_RFC8977_2_3(t *testing.T) {
	s := searchable(t)
	for target, want := range map[string]string{
		"/domains?name=al*&sort=registrationDate":         "alps.test alpha.example al.sub.example",
		"/domains?name=al*&sort=REGISTRATIONDATE:d":       "alpha.example alps.test al.sub.example",
		"/domains?name=al*&sort=lockedDate:d":             "al.sub.example alpha.example alps.test",
		"/domains?name=al*&sort=lockedDate,unicodeName:d": "alps.test alpha.example al.sub.example",
		"/nameservers?name=*&sort=ipv4":                   "ns9.example ns10.example ns1.alpha.example",
		"/entities?handle=E*&sort=org:a":                  "E2 E1 E3",
		"/entities?handle=E*&sort=fn:d":                   "E3 E1 E2",
	} {
		a := s.get(target).has(strings.Fields(want)...)
		if _, sort, _ := strings.Cut(target, "sort="); a.Sorting.CurrentSort != sort {
			a.fatalf("want currentSort %s", sort)
		}
	}
}

func TestSortingMetadataOffersEveryProperty_RFC8977_2_3_2(t *testing.T) {
	const dates = " registrationDate reregistrationDate lastChangedDate expirationDate deletionDate reinstantiationDate transferDate lockedDate unlockedDate"
	s := searchable(t)
	for target, want := range map[string]string{
		"/domains?name=*":     "name" + dates,
		"/nameservers?name=*": "name" + dates + " ipv4 ipv6",
		"/entities?fn=*":      "handle" + dates + " fn org email voice country cc city",
		"/ips?name=*":         "handle" + dates,
		"/autnums?name=*":     "handle" + dates,
	} {
		a := s.get(target + "&limit=1&count=1").is(200)
		var properties []string
		for i, sort := range a.Sorting.AvailableSorts {
			properties = append(properties, sort.Property)
			if sort.Default != (i == 0) || sort.Default != (sort.Property == a.Sorting.CurrentSort) || !strings.Contains(sort.JSONPath, "SearchResults[*]") {
				a.fatalf("bad entry %+v", sort)
			}
			for j, direction := range []string{"", ":d"} {
				want := link{testOrigin + a.target, "alternate", testOrigin + target + "&limit=1&sort=" + sort.Property + direction, mediaType}
				if sort.Links[j] != want {
					a.fatalf("got the link %v, want %v", sort.Links[j], want)
				}
				s.get(want.Href).is(200)
			}
		}
		if !slices.Equal(properties, strings.Fields(want)) {
			a.fatalf("want the properties %s", want)
		}
	}
}

func TestFieldSets_RFC8982_4(t *testing.T) {
	extras := `"status":["active"],"port43":"whois.example",` + array("entities", entity("R")) + "," +
		array("links", `{"value":"v","rel":"related","href":"https://registrar.example/"}`)
	s := newServer(t, domain("a.example", `"handle":"D1","unicodeName":"a.example"`, extras)+domain("xn--bcher-kva.example", extras)+
		entity("E1", card("fn", "Acme"), extras)+network("N1", "192.0.2.0", "192.0.2.255", `"name":"named"`)+
		`{"objectClassName":"autnum","startAutnum":64496,"endAutnum":64511,"name":"nameless"}`)
	for target, want := range map[string]string{
		"/domains?name=a*&fieldSet=id":    `"domain","ldhName":"a.example"`,
		"/domains?name=xn*&fieldSet=id":   `"domain","ldhName":"xn--bcher-kva.example","unicodeName":"bücher.example"`,
		"/entities?fn=*&fieldSet=id":      `"entity","handle":"E1"`,
		"/ips?name=*&fieldSet=id":         `"ip network","handle":"N1"`,
		"/autnums?name=*&fieldSet=id":     `"autnum","startAutnum":64496,"endAutnum":64511`,
		"/domains?name=a*&fieldSet=brief": `"domain","ldhName":"a.example","handle":"D1","unicodeName":"a.example","status":["active"]`,
	} {
		a := s.get(target+"&sort=registrationDate").is(200, `[{"objectClassName":`+want+`,"links":[{"value"`)
		if links := a.results()[0].Links; len(links) != 1 || links[0].Rel != "self" || !strings.HasSuffix(target, a.Subsetting.CurrentFieldSet) {
			a.fatalf("want the self link alone, and the field set named")
		}
	}
	s.get("/domain/a.example?fieldSet=id").is(200, "port43")

	a := s.get("/domains?name=a*").is(200, "port43", `"currentFieldSet":"full"`)
	for i, name := range []string{"id", "brief", "full"} {
		set := a.Subsetting.AvailableFieldSets[i]
		if set.Name != name || set.Default != (name == "full") || s.get(set.Links[0].Href).Subsetting.CurrentFieldSet != name {
			a.fatalf("bad entry %+v", set)
		}
	}
}
