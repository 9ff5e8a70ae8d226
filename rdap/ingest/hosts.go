package ingest

import "strings"

// authority ranks the zones and deposits that give one host. The registry that
// a host lies in knows its addresses; the others have little but its name.
type authority uint8

const (
	unranked authority = iota // no host, or one from another format
	byNameOnly
	withAddresses
	inZone // and one more for each label of the zone, so that the closest wins
)

// authorityOver takes the key of a zone, which is "" for the root.
func authorityOver(host *mapped, zone string, zoneIsKnown bool) authority {
	switch {
	case zoneIsKnown && zone == "":
		return inZone
	case zoneIsKnown && (host.LDHName == zone || isBelow(host.LDHName, zone)):
		return inZone + 1 + authority(strings.Count(zone, "."))
	case len(host.IPAddresses.V4)+len(host.IPAddresses.V6) > 0:
		return withAddresses
	}
	return byNameOnly
}

func isBelow(key, zone string) bool {
	rest, ok := strings.CutSuffix(key, zone)
	return ok && (zone == "" || strings.HasSuffix(rest, "."))
}

// hostAuthorities has the rank of each host that stands, by the hash of its key.
type hostAuthorities map[uint64]authority

// offer compares a host with the one that stands. It returns 0 when rank does not decide.
func (h hostAuthorities) offer(hash uint64, rank authority) int {
	standing := h[hash]
	switch {
	case rank == unranked:
		delete(h, hash)
		return 0
	case rank < standing:
		return -1
	}
	h[hash] = rank
	if standing == unranked {
		return 0
	}
	return int(rank - standing)
}
