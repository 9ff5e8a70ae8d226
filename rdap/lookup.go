package rdap

// Lookup asks for one object.
type Lookup struct {
	Class Class
	// Key is tried first, for the classes that are looked up by key.
	Key string
	// Folded is the HandleText to try next, for an entity.
	Folded string
	// Range must lie in the network or AS number that is found.
	Range Range
}

// ParseLookup reads the unescaped value in a lookup path. For a network that
// is an address, or an address, a slash and a prefix length.
func ParseLookup(c Class, value string) (Lookup, error) {
	lookup := Lookup{Class: c}
	err := c.check()
	if err != nil {
		return lookup, err
	}
	switch c {
	case Network:
		lookup.Range, err = parseBlock(value)
	case Autnum:
		lookup.Range, err = autnumRange(value, value)
	default:
		if lookup.Key, err = ParseKey(c, value); err == nil && c == Entity {
			lookup.Folded = matchText(value)
		}
	}
	return lookup, err
}

// Shard returns the one shard that can answer.
func (l Lookup) Shard(shards int) int { return ShardOf(l.Class, l.Key, shards) }
