package api

import (
	"fmt"
	"maps"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
)

func TestDomainLookupsAreCountedByTheTLDsThatAreHeld(t *testing.T) {
	metrics := prometheus.NewRegistry()
	s := newServer(t, domain("a.example")+domain("a.co.test")+domain("a.xn--p1ai")+nameserver("ns.a.invalid"),
		with(func(c *Config) { c.Metrics = metrics }))
	expect := func(want map[string]float64) {
		t.Helper()
		families, err := metrics.Gather()
		check(t, err)
		got := map[string]float64{}
		for _, family := range families {
			for _, m := range family.GetMetric() {
				if family.GetName() == "rdapid_domain_lookups_total" {
					got[m.GetLabel()[0].GetValue()] = m.GetCounter().GetValue()
				}
			}
		}
		if !maps.Equal(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	}
	for _, path := range []string{"/domain/b.example", "/domain/A.EXAMPLE.", "/domain/c.example", "/domain/b.test", "/domain/b.%D1%80%D1%84",
		"/domain/a.invalid", "/domain/invalid", "/nameserver/ns.a.invalid", "/domains?name=a.example"} {
		s.get(path)
	}
	want := map[string]float64{"example": 3, "test": 1, "xn--p1ai": 1, "other": 2}
	expect(want)

	for i := range 2 * maxUnsettledTLDs {
		s.get(fmt.Sprint("/domain/a.made-up", i))
	}
	if n := len(s.tlds.unsettled); n > maxUnsettledTLDs {
		t.Errorf("%d made-up TLDs are remembered", n)
	}
	want["other"] += 2 * maxUnsettledTLDs
	expect(want)

	s.put(domain("a.invalid"))
	s.get("/domain/b.invalid")
	s.store.lost.Store(true)
	expect(want)
	s.store.lost.Store(false)
	want["invalid"] = 1
	expect(want)
}
