package main

import (
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/rdapid/rdapid/bench/internal/catalog"
	"github.com/rdapid/rdapid/bench/internal/load"
)

const pageSize = 50

func lookupsOf(c *catalog.Catalog) load.Workload {
	return load.Workload{Path: func(dst []byte, n int) []byte {
		return append(append(dst, "/domain/"...), url.PathEscape(c.Names[n%len(c.Names)])...)
	}}
}

// missesOf asks for names that fall between the stored ones, all over the index.
func missesOf(c *catalog.Catalog) load.Workload {
	return load.Workload{
		Path:   func(dst []byte, n int) []byte { return append(lookupsOf(c).Path(dst, n), "-absent"...) },
		Accept: func(status int) bool { return status == http.StatusNotFound },
	}
}

// search returns the path of a search, counted, in the given order if there is one.
func search(route, value, sort string) string {
	path := route + "=" + strings.ReplaceAll(url.QueryEscape(value), "%2A", "*")
	if sort != "" {
		path += "&sort=" + sort
	}
	return path + counted
}

const counted = "&count=true"

// part is one kind of pattern under one sort.
type part struct {
	kind, sort string
	patterns   []string
}

func (p part) name() string { return p.kind + " by " + p.sort }

func (p part) paths(count bool) []string {
	paths := make([]string, len(p.patterns))
	for i, pattern := range p.patterns {
		if paths[i] = search("/domains?name", pattern, p.sort); !count {
			paths[i] = strings.TrimSuffix(paths[i], counted)
		}
	}
	return paths
}

// searchMix has equal parts.
type searchMix []part

const patternsPerPart = 256

func mixOf(c *catalog.Catalog) searchMix {
	names := c.Names[:min(len(c.Names), 300_000)]
	zone := commonestZone(names)
	first := func(text string, n int) string { return text[:min(n, len(text))] }
	var mix searchMix
	for _, kind := range []struct {
		name string
		// pattern returns one that matches the name, or "".
		pattern func(name string) string
	}{
		{"*", func(string) string { return "*" }},
		{"a*", func(name string) string { return first(name, 1) + "*" }},
		{"ab*", func(name string) string { return first(name, 2) + "*" }},
		{"abc*", func(name string) string { return first(name, 3) + "*" }},
		{"ab*" + zone, func(name string) string {
			if label, in := strings.CutSuffix(name, zone); in {
				return first(label, 2) + "*" + zone
			}
			return ""
		}},
		{"*ab" + zone, func(name string) string {
			if label, in := strings.CutSuffix(name, zone); in {
				return "*" + label[max(len(label)-2, 0):] + zone
			}
			return ""
		}},
	} {
		patterns := fillingPatterns(names, kind.pattern)
		for i, sort := range []string{"name", "name:d", "registrationDate", "registrationDate:d", "lockedDate:d,registrationDate"} {
			p := part{kind: kind.name, sort: sort}
			for n := range patternsPerPart {
				p.patterns = append(p.patterns, patterns[(i*patternsPerPart+n)%len(patterns)])
			}
			mix = append(mix, p)
		}
	}
	return mix
}

// commonestZone returns the last label that most names have, with its dot, or "" for names of one label.
func commonestZone(names []string) string {
	counts := map[string]int{}
	for _, name := range names {
		zone := ""
		if dot := strings.LastIndexByte(name, '.'); dot >= 0 {
			zone = name[dot:]
		}
		counts[zone]++
	}
	return slices.MaxFunc(slices.Sorted(maps.Keys(counts)), func(a, b string) int { return counts[a] - counts[b] })
}

// fillingPatterns makes a pattern of each name, and keeps those that fill a
// page, as short pages would flatter every server. If none does, it keeps all.
func fillingPatterns(names []string, patternOf func(string) string) []string {
	var all []string
	matches := map[string]int{}
	for _, name := range names {
		if pattern := patternOf(name); pattern != "" {
			all = append(all, pattern)
			matches[pattern]++
		}
	}
	if filling := slices.DeleteFunc(slices.Clone(all), func(p string) bool { return matches[p] <= pageSize }); len(filling) > 0 {
		return filling
	}
	return all
}

// workload takes the parts in turn, so that any stretch of it is a fair sample.
func (m searchMix) workload(count bool) load.Workload {
	paths := make([]string, len(m)*patternsPerPart)
	for i, p := range m {
		for n, path := range p.paths(count) {
			paths[n*len(m)+i] = path
		}
	}
	return load.Cycle(paths...)
}

// alternate sends a request of each workload in turn.
func alternate(a, b load.Workload) load.Workload {
	return load.Workload{Path: func(dst []byte, n int) []byte {
		if n%2 == 0 {
			return a.Path(dst, n/2)
		}
		return b.Path(dst, n/2)
	}}
}
