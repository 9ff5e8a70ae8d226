package main

import (
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/rdapid/rdapid/bench/internal/load"
	"github.com/rdapid/rdapid/internal/rawjson"
	"github.com/rdapid/rdapid/internal/sample"
	"github.com/rdapid/rdapid/rdap"
)

const byDate = "registrationDate:d"

type labelledSort struct{ label, sort string }

func nameAndDate() []labelledSort { return []labelledSort{{"by name", "name"}, {"by date", byDate}} }

func foundOrNot(status int) bool { return status == http.StatusOK || status == http.StatusNotFound }

// trial collects searches to be timed against the mix on the ordinary registry.
type trial struct {
	*harness
	entrants []*entrant
}

func (t *trial) add(s *server, task string, paths ...string) *entrant {
	e := t.meter.enter(task, s, load.Cycle(paths...))
	e.stream.Connections = t.meter.fewConnections()
	if len(paths) == 0 {
		t.journal.leaveOut(task + ", as the registry has nothing for it to find")
	} else {
		t.entrants = append(t.entrants, e)
	}
	return e
}

// run records each search's time per page as a multiple of the mix's. A bound of 0 is none.
func (t *trial) run(bound float64) {
	reference := t.meter.enterMix(t.checkedNode(), t.mix())
	reference.stream.Connections = t.meter.fewConnections()
	t.meter.race(append(slices.Clone(t.entrants), reference)...)
	t.journal.recordRates("", reference)
	for _, e := range t.entrants {
		f := timeOf(e.task+", time against the mix", e, reference)
		f.CPUMicroseconds = e.rate().CPUMicroseconds
		t.journal.record(f.AtMost(bound))
	}
}

// each makes a path from every object that has a value for it.
func each(objects []rdap.Object, value func(rdap.Object) string, path func(value string) string) []string {
	var paths []string
	for _, o := range objects {
		if v := value(o); v != "" {
			paths = append(paths, path(v))
		}
	}
	return paths
}

func by(route, sort string) func(string) string {
	return func(value string) string { return search(route, value, sort) }
}

func term(field rdap.Field) func(rdap.Object) string {
	return func(o rdap.Object) string {
		for f, text := range rdap.TermList(o.Value(rdap.Terms)).All() {
			if f == field {
				return text
			}
		}
		return ""
	}
}

// prefix gives a pattern of a field's first characters, where those are plain ASCII.
func prefix(field rdap.Field, length int) func(rdap.Object) string {
	return func(o rdap.Object) string {
		start := o.Value(field)[:min(length, len(o.Value(field)))]
		if start == "" || strings.ContainsFunc(start, func(c rune) bool { return c < ' ' || c > '~' || c == '*' }) {
			return ""
		}
		return start + "*"
	}
}

func searches(h *harness) {
	node, c, t := h.checkedNode(), h.catalog(), trial{harness: h}
	domains, hosts, entities := c.Sample(rdap.Domain), c.Sample(rdap.Nameserver), c.Sample(rdap.Entity)
	t.add(node, "domains?name=ab*", each(domains, prefix(rdap.NameText, 2), by("/domains?name", byDate))...)
	t.add(node, "domains?nsLdhName=NAME", each(domains, term(rdap.HostName), by("/domains?nsLdhName", byDate))...)
	// No domain may use a stored nameserver, so some of these find nothing.
	t.add(node, "domains?nsIp=ADDRESS", slices.Concat(
		each(domains, term(rdap.HostAddress), by("/domains?nsIp", byDate)),
		each(hosts, term(rdap.HostAddress), by("/domains?nsIp", byDate)))...).stream.Workload.Accept = foundOrNot
	t.add(node, "nameservers?name=ns1.a*", each(hosts, prefix(rdap.NameText, 5), by("/nameservers?name", "ipv4"))...)
	t.add(node, "nameservers?ip=ADDRESS", each(hosts, term(rdap.HostAddress), by("/nameservers?ip", "name"))...)
	t.add(node, "entities?fn=ab*", each(entities, prefix(rdap.FnText, 2), by("/entities?fn", "city"))...)
	t.add(node, "entities?handle=ORG-1*", each(entities, prefix(rdap.HandleText, 5), by("/entities?handle", "fn"))...)
	t.run(0)
}

func worst(h *harness) {
	h.datasets.needGeneratedData()
	t := trial{harness: h}
	shape := h.datasets.shape(h.domains)
	shape.DatesFollowNames, shape.OneExpirationDate, shape.BigNameserver, shape.BigAddress = true, true, true, true
	hard := h.servers.serve("hard registry", dataset{shape: shape})
	names := func(sort string, patterns ...string) (paths []string) {
		for _, pattern := range patterns {
			paths = append(paths, search("/domains?name", pattern, sort))
		}
		return paths
	}
	t.add(hard, "dates follow names, far end", slices.Concat(names("registrationDate", "s*", "t*", "w*"), names(byDate, "a*", "b*", "c*"))...)
	t.add(hard, "one date for all, second key", names("expirationDate,"+byDate, "*", "s*", "*t.example")...)
	t.add(hard, "one date for all, by that date", names("expirationDate:d", "*", "s*", "*t.example")...)
	for _, order := range nameAndDate() {
		t.add(hard, "a third on one nameserver, "+order.label, search("/domains?nsLdhName", sample.BigNameserverName, order.sort))
		t.add(hard, "a third on one address, "+order.label, search("/domains?nsIp", sample.BigNameserverAddress, order.sort))
		t.add(hard, "half of all nameservers on one address, "+order.label, search("/domains?nsIp", sample.BigAddressValue, order.sort))
	}
	t.add(hard, "nsLdhName=ns*, which all match", search("/domains?nsLdhName", "ns*", byDate))

	node := h.checkedNode()
	var lastPages []string
	for _, path := range slices.Concat(names("lockedDate", "*", "s*"), names(byDate, "*", "s*")) {
		if last := h.answers.page(node, rdap.Domain, path).links["last"]; last != "" {
			lastPages = append(lastPages, last+counted)
		}
	}
	t.add(node, "last page", lastPages...)
	offset := fmt.Sprintf("&offset=%d", min(10_000, h.domains/100))
	t.add(node, "s* at "+offset[1:], names("name", "s*")[0]+offset, names(byDate, "s*")[0]+offset)
	t.add(node, "two-sided, almost no match", names(byDate, "sa*st.invalid", "ma*ng.test", "z*x.example", "xn--*e.example", "s*0.invalid")...).stream.Workload.Accept = foundOrNot
	t.add(node, "two-sided, both sides wide", names(byDate, "s*e", "a*t.example", "m*t")...)

	shape = h.datasets.shape(h.domains)
	shape.MostlyIDNs = true
	idns := h.servers.serve("IDN registry", dataset{shape: shape})
	for _, order := range nameAndDate() {
		t.add(idns, "mostly IDNs, A-labels, "+order.label, names(order.sort, "*", "xn--*", "xn--s*", "xn--*.example", "s*", "*a.example")...)
		t.add(idns, "mostly IDNs, U-labels, "+order.label, names(order.sort, "с*", "ä*", "sä*", "м*.example", "*т.example")...)
	}
	t.run(5)
}

const reverseSearchPolicy = `
tiers:
  anonymous: {searches: all, reverse-search: true}
`

func extensions(h *harness) {
	h.datasets.needGeneratedData()
	d := dataset{shape: h.datasets.shape(h.domains)}
	d.shape.BigRegistrar, d.shape.Networks = true, h.domains
	s := h.servers.serve("with networks", d, "--policy", h.datasets.policyFile(reverseSearchPolicy))
	c, t := h.datasets.catalogOf(d), trial{harness: h}
	domains, networks, autnums := c.Sample(rdap.Domain), c.Sample(rdap.Network), c.Sample(rdap.Autnum)

	for _, set := range []string{"id", "brief"} {
		t.add(s, "fieldSet="+set, each(domains, prefix(rdap.NameText, 2), by("/domains?fieldSet="+set+"&name", byDate))...)
	}

	const reverse = "/reverse_search/entity?"
	for _, order := range nameAndDate() {
		t.add(s, "reverse, registrar of a third, "+order.label, search("/domains"+reverse+"role=registrar&handle", sample.BigRegistrarHandle, order.sort))
	}
	t.add(s, "reverse, domains by handle", each(domains, contact(rdap.ContactHandle), by("/domains"+reverse+"handle", byDate))...)
	t.add(s, "reverse, domains by email", each(domains, contact(rdap.ContactEmail), by("/domains"+reverse+"email", byDate))...)
	t.add(s, "reverse, domains by fn=abc*", each(domains, contact(rdap.ContactFn), func(fn string) string {
		return search("/domains"+reverse+"fn", fn[:3]+"*", byDate)
	})...)
	t.add(s, "reverse, networks by handle", each(networks, contact(rdap.ContactHandle), by("/ips"+reverse+"handle", byDate))...)

	t.add(s, "ips?handle=NET-10-1*", each(networks, prefix(rdap.HandleText, 8), by("/ips?handle", byDate))...)
	t.add(s, "ips?name=AB*", each(networks, prefix(rdap.LabelText, 2), by("/ips?name", ""))...)
	t.add(s, "autnums?handle=AS42*", each(autnums, prefix(rdap.HandleText, 4), by("/autnums?handle", byDate))...)
	t.add(s, "autnums?name=A*", each(autnums, prefix(rdap.LabelText, 1), by("/autnums?name", ""))...)

	relation := func(name rdap.Relation, query string) func(string) string {
		return func(value string) string { return "/ips/rirSearch1/" + string(name) + "/" + value + query }
	}
	for _, name := range []rdap.Relation{rdap.Up, rdap.Top} {
		t.add(s, string(name), each(networks, startAddress, relation(name, ""))...)
		t.add(s, string(name)+", active", each(networks, startAddress, relation(name, "?status=active"))...).stream.Workload.Accept = foundOrNot
	}
	for _, name := range []rdap.Relation{rdap.Down, rdap.Bottom} {
		t.add(s, string(name)+" of a block", each(networks, enclosingBlock, relation(name, "?count=true"))...)
		t.add(s, string(name)+" of a block, active", each(networks, enclosingBlock, relation(name, "?status=active&count=true"))...).stream.Workload.Accept = foundOrNot
		t.add(s, string(name)+" of 10.0.0.0/8", relation(name, "?count=true")("10.0.0.0/8"))
	}
	t.run(2)
}

// contact gives a property of the object's last entity: its registrant if it has one, else its registrar.
func contact(field rdap.Field) func(rdap.Object) string {
	return func(o rdap.Object) (value string) {
		for _, terms := range rdap.Contacts(o.JSON) {
			for f, text := range terms.All() {
				if f == field {
					value = text
				}
			}
		}
		return value
	}
}

func startAddress(o rdap.Object) string { return rawjson.Text(rawjson.Member(o.JSON, "startAddress")) }

// enclosingBlock gives the block of about 145 generated networks around one of the smallest.
func enclosingBlock(o rdap.Object) string {
	if rawjson.Text(rawjson.Member(o.JSON, "type")) != "REASSIGNED" {
		return ""
	}
	start, length := netip.MustParseAddr(startAddress(o)), 52
	if start.Is4() {
		length = 20
	}
	return netip.PrefixFrom(start, length).Masked().String()
}
