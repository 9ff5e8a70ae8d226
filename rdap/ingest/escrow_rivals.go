package ingest

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

// withoutRivals keeps one of the deposits that stand for the same day: a deposit
// may be sent again (RFC 8909 §5.1), and a thin one be made beside the full one.
func (r *reader) withoutRivals(all []*deposit) []*deposit {
	ranked := slices.Clone(all)
	slices.SortStableFunc(ranked, func(a, b *deposit) int { return b.compare(a) })
	var kept []*deposit
	for _, d := range ranked {
		i := slices.IndexFunc(kept, func(better *deposit) bool { return better.replaces(d) })
		if i < 0 {
			kept = append(kept, d)
			continue
		}
		better, why := kept[i], "is for the same day"
		switch {
		case d.isThin() && !better.isThin():
			why += ", and is not thin"
		case d.resend < better.resend:
			why = fmt.Sprintf("was sent in its place (resend %d)", better.resend)
		}
		better.replacedIDs = append(better.replacedIDs, d.id)
		r.source = d.source
		r.warning(d.line, "the %s deposit %q is not used: %s %s", d.kind, excerpt(d.id), better.source.name, why)
	}
	return slices.DeleteFunc(slices.Clone(all), func(d *deposit) bool { return !slices.Contains(kept, d) })
}

// replaces is asked of the better of two deposits.
func (d *deposit) replaces(other *deposit) bool {
	day := func(d *deposit) string { return d.watermark.UTC().Format(time.DateOnly) }
	switch {
	case d.kind != other.kind || !d.sameRegistry(other):
		return false
	case d.kind == "FULL":
		return day(d) == day(other)
	}
	return d.resend > other.resend && d.prevID == other.prevID && (d.id == other.id || day(d) == day(other))
}

// sameRegistry goes by ids and names where no header tells the TLD.
func (d *deposit) sameRegistry(other *deposit) bool {
	if d.tld != "" && other.tld != "" {
		return d.tld == other.tld
	}
	a, b := d.firstTLD(), other.firstTLD()
	related := d.id == other.id || d.prevID != "" && d.prevID == other.prevID
	return related && (a == b || a == "" || b == "")
}

func (d *deposit) firstTLD() string {
	for _, e := range d.contents {
		if e.id.kind == escrowDomain {
			return e.id.value[strings.LastIndexByte(e.id.value, '.')+1:]
		}
	}
	return ""
}

// isThin tells the deposit for bulk access, which has only domains and registrars.
func (d *deposit) isThin() bool {
	return d.kind == "FULL" && d.held[escrowHost]+d.held[escrowContact] == 0
}

// compare is positive if d is the better. In the end the content decides, so
// that the order of files never does.
func (d *deposit) compare(other *deposit) int {
	has := func(is bool) int {
		if is {
			return 1
		}
		return 0
	}
	if order := cmp.Or(
		has(other.isThin())-has(d.isThin()),
		cmp.Compare(d.resend, other.resend),
		has(d.held[escrowContact] > 0)-has(other.held[escrowContact] > 0),
		d.watermark.Compare(other.watermark),
		cmp.Compare(d.size, other.size),
	); order != 0 {
		return order
	}
	return slices.CompareFunc(d.contents, other.contents, func(a, b escrowEntry) int { return bytes.Compare(a.packed, b.packed) })
}
