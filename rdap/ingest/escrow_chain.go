package ingest

import (
	"fmt"
	"slices"
)

// chain is a full deposit and the later ones that apply on top of it, in order.
type chain []*deposit

func (c chain) last() *deposit { return c[len(c)-1] }

func (c chain) has(id string) bool {
	return slices.ContainsFunc(c, func(d *deposit) bool { return d.hasID(id) })
}

func (d *deposit) hasID(id string) bool { return d.id == id || slices.Contains(d.replacedIDs, id) }

// continuesWith follows RFC 8909: a DIFF is the change since the deposit before
// it, an INCR all change since the last full one.
func (c chain) continuesWith(d *deposit) bool {
	switch full := c[0]; {
	case d.tld != "" && full.tld != "" && d.tld != full.tld:
		return false
	case d.prevID == "":
		return d.kind == "INCR" && !d.watermark.Before(c.last().watermark)
	case d.kind == "INCR":
		return c.has(d.prevID) && !d.watermark.Before(c.last().watermark)
	}
	return c.last().hasID(d.prevID)
}

// emitDeposits comes after the last file, because deposits are put in order by
// what they say and not by how their files are named.
func (r *reader) emitDeposits() {
	var chains []chain
	var later []*deposit
	for _, d := range r.withoutRivals(r.deposits) {
		if d.kind == "FULL" {
			chains = append(chains, chain{d})
		} else {
			later = append(later, d)
		}
	}
	slices.SortStableFunc(later, func(a, b *deposit) int { return a.watermark.Compare(b.watermark) })
	for waiting := -1; waiting != len(later); {
		waiting = len(later)
		later = slices.DeleteFunc(later, func(d *deposit) bool { return extend(chains, d) })
	}
	for _, d := range later {
		r.source = d.source
		r.problem(d.line, "%s", whyUnplaced(chains, d))
	}
	for _, c := range chains {
		full := c[0]
		newer := slices.IndexFunc(chains, func(other chain) bool {
			return full.tld != "" && other[0].tld == full.tld && other[0].watermark.After(full.watermark)
		})
		if r.source = full.source; newer >= 0 {
			r.warning(full.line, "the full deposit is not used: %s is a later one of %s", chains[newer][0].source.name, full.tld)
		} else {
			r.emitRegistry(c)
		}
	}
}

func extend(chains []chain, d *deposit) (placed bool) {
	for i, c := range chains {
		if c.continuesWith(d) {
			chains[i], placed = append(c, d), true
		}
	}
	return placed
}

func whyUnplaced(chains []chain, d *deposit) string {
	name := fmt.Sprintf("the %s deposit %q", d.kind, excerpt(d.id))
	switch {
	case len(chains) == 0:
		return name + " holds only changes: give its full deposit in the same command"
	case d.prevID == "":
		return name + " has no prevId, and follows no full deposit that was given"
	case slices.ContainsFunc(chains, func(c chain) bool { return c.has(d.id) }):
		return name + " is given twice"
	}
	return fmt.Sprintf("%s must come directly after the deposit %q: give its full deposit and all between in the same command",
		name, excerpt(d.prevID))
}

// entries returns what stands once the whole chain is applied, in the order
// given. It walks backward, so that an entry falls to any later word on it.
func (c chain) entries() []*escrowEntry {
	var standing []*escrowEntry
	superseded := map[escrowID]bool{}
	for i, d := range slices.Backward(c) {
		for j := range slices.Backward(d.contents) {
			e := &d.contents[j]
			if !superseded[e.id] && !superseded[e.byROID()] {
				standing = append(standing, e)
			}
		}
		if i == 0 {
			break
		}
		for _, e := range d.contents {
			// Hosts may share a name, so only a ROID tells which one changed.
			if e.roid != "" {
				superseded[e.byROID()] = true
			} else {
				superseded[e.id] = true
			}
		}
		for _, id := range d.deletes {
			superseded[id] = id.value != ""
		}
	}
	slices.Reverse(standing)
	return standing
}

// deletions counts what the chain deletes and does not bring back.
func (c chain) deletions(standing []*escrowEntry) int {
	deleted := map[escrowID]bool{}
	for _, d := range c {
		for _, id := range d.deletes {
			deleted[id] = true
		}
	}
	for _, e := range standing {
		delete(deleted, e.id)
		delete(deleted, e.byROID())
	}
	return len(deleted)
}

func (e *escrowEntry) byROID() escrowID { return escrowID{e.id.kind, true, e.roid} }
