package main

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"github.com/rdapid/rdapid/bench/internal/catalog"
	"github.com/rdapid/rdapid/internal/rawjson"
	"github.com/rdapid/rdapid/rdap"
)

var errNotFound = errors.New("status 404")

// trusted has the system's authorities, and the certificates that the harness makes.
var trusted = func() *tls.Config {
	roots, err := x509.SystemCertPool()
	if err != nil {
		roots = x509.NewCertPool()
	}
	return &tls.Config{RootCAs: roots}
}()

var client = &http.Client{Transport: &http.Transport{TLSClientConfig: trusted, MaxIdleConnsPerHost: 16}}

// send makes one request outside a timed round. Any status but 2xx is an error.
func send(ctx context.Context, method, url string, body []byte) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, method, url, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Accept-Encoding", "identity")
	response, err := client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	answer := bytes.NewBuffer(make([]byte, 0, max(response.ContentLength, 0)+bytes.MinRead))
	switch _, err := io.Copy(answer, response.Body); {
	case err != nil:
		return nil, err
	case response.StatusCode == http.StatusNotFound:
		return nil, fmt.Errorf("%s %s: %w", method, url, errNotFound)
	case response.StatusCode >= http.StatusMultipleChoices:
		return nil, fmt.Errorf("%s %s: status %d: %.400s", method, url, response.StatusCode, answer)
	}
	return answer.Bytes(), nil
}

// checker reads a server's answers outside the timed rounds, and fails the scenario on a wrong one. It never writes.
type checker struct{ *scope }

func (ck *checker) get(url string) []byte {
	answer, err := send(ck.ctx, http.MethodGet, url, nil)
	ck.check(err)
	return answer
}

// page is the answer to a search.
type page struct {
	objects [][]byte
	total   int
	// links are paths, by relation.
	links map[string]string
}

// page runs a search. No match gives an empty page.
func (ck *checker) page(s *server, class rdap.Class, path string) page {
	answer, err := send(ck.ctx, http.MethodGet, s.url+path, nil)
	if errors.Is(err, errNotFound) {
		return page{}
	}
	ck.check(err)
	if !json.Valid(answer) {
		ck.failf("%s answers %s with invalid JSON", s.name, path)
	}
	p := page{objects: slices.Collect(rawjson.Elements(rawjson.Member(answer, class.ResultsMember())))}
	p.total, p.links = ck.paging(answer, class)
	return p
}

// paging reads an answer's paging_metadata.
func (ck *checker) paging(answer []byte, class rdap.Class) (total int, links map[string]string) {
	metadata := rawjson.Member(answer, "paging_metadata")
	total, _ = strconv.Atoi(string(rawjson.Member(metadata, "totalCount")))
	links = map[string]string{}
	for link := range rawjson.Elements(rawjson.Member(metadata, "links")) {
		// Only the query is used: with --base-url the link may name another host.
		href, err := url.Parse(rawjson.Text(rawjson.Member(link, "href")))
		ck.check(err)
		links[rawjson.Text(rawjson.Member(link, "rel"))] = "/" + class.Plural() + "?" + href.RawQuery
	}
	return total, links
}

func (ck *checker) domain(json []byte) rdap.Object {
	o, err := rdap.NewObject(rdap.Domain, json, nil)
	ck.check(err)
	return o
}

func (ck *checker) keys(p page) []string {
	keys := make([]string, len(p.objects))
	for i, json := range p.objects {
		keys[i] = ck.domain(json).Key
	}
	return keys
}

// checkLookups makes sure that a server answers with the domain that was asked for.
func (ck *checker) checkLookups(s *server, c *catalog.Catalog) {
	for n, name := range c.Names[:min(len(c.Names), 200)] {
		if got := ck.domain(ck.get(s.url + string(lookupsOf(c).Path(nil, n)))).Key; got != name {
			ck.failf("%s answers a lookup of %s with %s", s.name, name, got)
		}
	}
}

// checkMix tests a page of each part against the catalog: its count, length, matches and order.
func (ck *checker) checkMix(s *server, c *catalog.Catalog, m searchMix) {
	for _, part := range m {
		path := part.paths(true)[0]
		filter, err := rdap.ParseSearch(rdap.Domain, "name", part.patterns[0])
		ck.check(err)
		order, err := rdap.ParseSort(rdap.Domain, part.sort)
		ck.check(err)
		pattern, p := filter.Any[0].Pattern, ck.page(s, rdap.Domain, path)
		if want := c.Count(pattern); p.total < want || p.total > want && !c.Partial || len(p.objects) != min(p.total, pageSize) {
			ck.failf("%s answers %s with %d of %d results, but %d names match", s.name, path, len(p.objects), p.total, want)
		}
		var previous rdap.Position
		for i, json := range p.objects {
			o := ck.domain(json)
			position := rdap.Position{Key: o.Key}
			for _, key := range order {
				position.Values = append(position.Values, o.Value(key.Field))
			}
			if !pattern.Match(o.Key) || i > 0 && order.Compare(previous, position) >= 0 {
				ck.failf("%s answers %s with %s at place %d, where it does not belong", s.name, path, o.Key, i+1)
			}
			previous = position
		}
	}
}

// checkSameAnswers compares two servers on some searches of each part.
func (ck *checker) checkSameAnswers(a, b *server, m searchMix) {
	for _, part := range m {
		for _, path := range slices.Compact(part.paths(true)[:3]) {
			ck.checkSamePage(path, ck.page(a, rdap.Domain, path), b, path)
		}
	}
}

func (ck *checker) checkSamePage(what string, want page, s *server, path string) {
	if got := ck.page(s, rdap.Domain, path); got.total != want.total || !slices.Equal(ck.keys(got), ck.keys(want)) {
		ck.failf("%s disagrees on %s:\n%d in all: %v\nagainst %d in all: %v", s.name, what, got.total, ck.keys(got), want.total, ck.keys(want))
	}
}

// walk follows next links from the path of page 1 to that of a later page.
func (ck *checker) walk(s *server, path string, number int) string {
	for range number - 1 {
		// Jumping to the metadata spares parsing a gigabyte of results.
		answer := ck.get(s.url + path)
		at := bytes.LastIndex(answer, []byte(`"paging_metadata":`))
		_, links := ck.paging(append([]byte("{"), answer[max(at, 0):]...), rdap.Domain)
		if links["next"] == "" {
			ck.failf("%s has no next page", path)
		}
		path = links["next"]
	}
	return path
}

// catalogOfServer reads a running server through its searches, in an order that is unrelated to names.
func (ck *checker) catalogOfServer(s *server) *catalog.Catalog {
	const mostPerClass = 200_000
	partial := false
	c, err := catalog.Build(func(add func(rdap.Class, []byte)) error {
		for class, parameter := range map[rdap.Class]string{rdap.Domain: "name", rdap.Nameserver: "name", rdap.Entity: "handle"} {
			path := fmt.Sprintf("/%s?%s=*&sort=registrationDate&limit=500", class.Plural(), parameter)
			for read := 0; path != "" && read < mostPerClass; {
				p := ck.page(s, class, path)
				for _, json := range p.objects {
					add(class, json)
				}
				read, path = read+len(p.objects), p.links["next"]
			}
			partial = partial || class == rdap.Domain && path != ""
		}
		return nil
	})
	ck.check(err)
	c.Partial = partial
	return c
}
