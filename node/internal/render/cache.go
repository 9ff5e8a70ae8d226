package render

import (
	"math/rand/v2"
	"sync/atomic"
)

const (
	cacheSets = 512
	cacheWays = 4
	// maxPlanBytes bounds a cache at 64 MiB. A plan for a thick domain has about 7 KiB.
	maxPlanBytes = 32 << 10
)

// planCache keeps the plans in recent use, and takes no lock. Its zero value is empty.
// It is safe for concurrent use, because a plan never changes once it has been added.
type planCache struct {
	sets [cacheSets][cacheWays]atomic.Pointer[plan]
}

func (c *planCache) find(hash uint64, m mode, slots []*source) *plan {
	set := &c.sets[hash>>32%cacheSets]
	for i := range set {
		if p := set[i].Load(); p != nil && p.mode == m && p.fits(slots) {
			return p
		}
	}
	return nil
}

// fits compares whole forms, so that no choice of data can pass one off as another.
func (p *plan) fits(slots []*source) bool {
	if len(p.forms) != len(slots) {
		return false
	}
	for i, form := range p.forms {
		if form != formOf(slots[i]) {
			return false
		}
	}
	return true
}

func (c *planCache) add(hash uint64, p *plan) {
	const stepSize = 56
	size := 0
	for _, form := range p.forms {
		size += len(form)
	}
	for i := range p.steps {
		size += stepSize + len(p.steps[i].text)
	}
	if size > maxPlanBytes {
		return
	}
	set := &c.sets[hash>>32%cacheSets]
	for i := range set {
		if set[i].CompareAndSwap(nil, p) {
			return
		}
	}
	set[rand.IntN(cacheWays)].Store(p)
}
