package api

import (
	"context"
	"maps"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/rdapid/rdapid/rdap"
)

const (
	otherTLDs = "other"
	// These two bound what lookups of made-up names can add to a scrape.
	maxUnsettledTLDs = 256
	settleTimeout    = 2 * time.Second
)

// tldCounter counts domain lookups by TLD, and is safe for concurrent use.
//
// Only a TLD that the registry holds gets a series, or clients could make any number. A
// lookup that finds its domain proves that. Misses under other TLDs wait for the next
// scrape, which searches the registry for each, so that no lookup pays for a search.
type tldCounter struct {
	*prometheus.CounterVec
	registry Registry
	other    prometheus.Counter
	held     atomic.Pointer[map[string]prometheus.Counter] // replaced under mu, never changed

	mu        sync.Mutex
	unsettled map[string]int
}

func newTLDCounter(registry Registry) *tldCounter {
	c := &tldCounter{registry: registry, unsettled: map[string]int{}}
	c.CounterVec = prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "rdapid_domain_lookups_total",
		Help: `Domain lookups, found or not, by TLD. Those that the store does not hold are "other".`,
	}, []string{"tld"})
	c.other = c.WithLabelValues(otherTLDs)
	c.held.Store(&map[string]prometheus.Counter{})
	return c
}

// count takes the key of a domain.
func (c *tldCounter) count(name string, found bool) {
	tld := name[strings.LastIndexByte(name, '.')+1:]
	if counter, known := (*c.held.Load())[tld]; known {
		counter.Inc()
		return
	}
	tld = strings.Clone(tld) // or it would keep the whole request in memory
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case found:
		c.seriesOf(tld).Inc()
	case len(c.unsettled) < maxUnsettledTLDs || c.unsettled[tld] > 0:
		c.unsettled[tld]++
	default:
		c.other.Inc()
	}
}

// seriesOf notes that a TLD is held. The caller holds mu.
func (c *tldCounter) seriesOf(tld string) prometheus.Counter {
	held := maps.Clone(*c.held.Load())
	held[tld] = c.WithLabelValues(tld)
	c.held.Store(&held)
	return held[tld]
}

// Collect first settles the misses. Those that it cannot settle wait for the next scrape.
func (c *tldCounter) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), settleTimeout)
	defer cancel()
	c.mu.Lock()
	waiting := maps.Clone(c.unsettled)
	c.mu.Unlock()
	for tld := range waiting {
		held, err := c.isHeld(ctx, tld)
		if err != nil {
			break
		}
		c.settle(tld, held)
	}
	c.CounterVec.Collect(out)
}

func (c *tldCounter) isHeld(ctx context.Context, tld string) (bool, error) {
	if _, known := (*c.held.Load())[tld]; known {
		return true, nil
	}
	filter, err := rdap.ParseSearch(rdap.Domain, "name", "*."+tld)
	if err != nil {
		return false, nil //nolint:nilerr // no stored name ends in what no pattern can
	}
	page, err := c.registry.Search(ctx, rdap.Query{Class: rdap.Domain, Filter: filter, Sort: rdap.DefaultSort(rdap.Domain), Limit: 1})
	defer page.Release()
	return len(page.Records) > 0, err
}

func (c *tldCounter) settle(tld string, held bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	counter := c.other
	if held {
		counter = c.seriesOf(tld)
	}
	counter.Add(float64(c.unsettled[tld]))
	delete(c.unsettled, tld)
}
